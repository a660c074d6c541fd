#include "solve/field_solve.hpp"

#include <iomanip>

#include "solve/remedy.hpp"
#include "solve/tally.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

class FieldSolve {
 public:
  FieldSolve(Model& model, const Settings& settings, const fields::Sources& sources, Progress& progress,
             Figures& figures)
      : model_(model),
        krylov_(model.krylov()),
        settings_(settings),
        sources_(sources),
        progress_(progress),
        figures_(figures),
        remedies_(settings.tolerance, settings.max_refinements) {}

  /// False if the accuracy fell short and has been raised, so that all must be solved again.
  bool attempt(const BlockSink& sink) {
    const Index total = std::ssize(sources_);
    Tally tally;
    figures_.error_estimate.reset();
    reliable_ = true;
    progress_.begin("solve");
    for (Index first = 0; first < total; first += krylov_.block_size()) {
      Solution block;
      progress_.time(figures_.seconds.solve, [&] { block = solve_block(first); });
      tally.add(block.sources, block.convergence);
      const bool last = first + block.size() == total;
      if (last) progress_.end(tally.description());
      if (settings_.estimates && tally.all_converged()) {
        const std::optional<ErrorEstimate> estimate = estimate_if_due(block, first, last);
        // The block lets go of the grid meanwhile, so that a finer one can take its memory.
        block.system.reset();
        if (estimate && !accepts(*estimate, tally.residual())) {
          if (improve(*estimate, tally, last)) return false;
          if (!last) progress_.begin("solve");
        }
        block.system = model_.system();
      }
      sink(std::move(block), first);
    }
    figures_.seconds.product = krylov_.product_seconds();
    figures_.iterations = tally.most_iterations();
    figures_.converged = tally.all_converged();
    figures_.tolerance_met = tally.all_converged() && reliable_ &&
                             figures_.error_estimate.value_or(HUGE_VAL) <= settings_.tolerance;
    if (!tally.all_converged())
      figures_.shortfall = tally.failure(model_.system()->flux_range());
    else if (!no_remedy_.empty())
      figures_.shortfall = missed_tolerance(*figures_.error_estimate, no_remedy_);
    else if (!reliable_)
      figures_.shortfall = unreliable_estimate;
    return true;
  }

 private:
  /// The densities that the sources would induce if these were their scattered fields.
  Matrix induced(std::span<const fields::Source> sources, const Matrix& scattered) const {
    const grid::Grid& grid = *model_.system()->grid();
    Matrix fields = equation::incident_at_nodes(grid, sources);
    if (scattered.cols() > 0) fields += scattered;
    return model_.system()->equation().density(std::move(fields));
  }

  Solution solve_block(Index first) {
    const Index total = std::ssize(sources_);
    const auto sources = std::span(sources_).subspan(first, std::min(krylov_.block_size(), total - first));
    Solution block{model_.system(), settings_.tolerance, {sources.begin(), sources.end()}, {}, {}};
    if (first == 0 && first_densities_.cols() >= std::ssize(sources))
      block.densities = first_densities_.leftCols(sources.size());
    block.convergence =
        krylov_.solve(induced(sources, {}), block.densities, [&](int iteration, double residual) {
          progress_.update(iteration_state(first, total, iteration, residual));
        });
    if (first == 0) {
      for (Convergence& convergence : block.convergence) convergence.iterations += first_iterations_;
      first_densities_ = block.densities;
      first_iterations_ = block.convergence.front().iterations;
    }
    return block;
  }

  /// The first block is estimated alone, so that a poor grid is found early.
  std::optional<ErrorEstimate> estimate_if_due(const Solution& block, Index first, bool last) {
    std::optional<ErrorEstimate> estimate;
    progress_.time(figures_.seconds.estimate, [&] {
      // The estimate then fits into memory that is already ours.
      if (first == 0) krylov_.free_basis();
      Estimator& estimator = model_.estimator();
      if (first == 0) estimator.clear();
      estimator.mix(block.sources, block.densities, first);
      estimated_ = {first + block.size() - estimator.mixed(), estimator.mixed()};
      if (first == 0 || last || estimator.mixed() + krylov_.block_size() > tuning::sources_per_estimate)
        estimate = estimator.estimate(krylov_);
    });
    return estimate;
  }

  bool accepts(const ErrorEstimate& estimate, double residual) {
    figures_.error_estimate = std::max(estimate.error, figures_.error_estimate.value_or(0));
    reliable_ = reliable_ && estimate.reliable;
    return estimate.error <= settings_.tolerance || !model_.tolerance_binds(residual) || !no_remedy_.empty();
  }

  /// False if nothing more can be done.
  bool improve(const ErrorEstimate& estimate, const Tally& tally, bool last) {
    if (!last) progress_.end(tally.description());
    progress_.begin("estimate");
    progress_.end(text("the error is about ", std::setprecision(2), estimate.error));
    const Remedy remedy = remedies_.next(estimate, estimated_.first, estimated_.first + estimated_.count,
                                         tally.residual(), krylov_);
    no_remedy_ = remedy.reason;
    if (remedy.kind != Remedy::Kind::refine) return no_remedy_.empty();
    // The scattered field is smooth where the density jumps with q, so it is the better one to interpolate.
    Matrix scattered = model_.system()->potential(first_densities_);
    no_remedy_ = model_.refine(demand_of(estimate, remedy.factor), scattered);
    if (!no_remedy_.empty()) return false;
    model_.set_up_preconditioner();
    first_densities_ = induced(std::span(sources_).first(scattered.cols()), scattered);
    return true;
  }

  Model& model_;
  Krylov& krylov_;
  const Settings& settings_;
  const fields::Sources& sources_;
  Progress& progress_;
  Figures& figures_;
  Remedies remedies_;
  std::string no_remedy_;   ///< Why the tolerance is out of reach, once it is.
  Matrix first_densities_;  ///< Of the first block, from which the next attempt starts.
  int first_iterations_ = 0;
  equation::Range estimated_;  ///< The sources of the last estimate.
  bool reliable_ = true;       ///< Whether every estimate of this attempt was.
};

}  // namespace

void solve_fields(Model& model, const Settings& settings, const fields::Sources& sources, Progress& progress,
                  Figures& figures, const BlockSink& sink) {
  FieldSolve solve(model, settings, sources, progress, figures);
  while (!solve.attempt(sink)) {
  }
}

}  // namespace dafmm::solve
