#include "solve/field_goal.hpp"

#include <iomanip>

#include "grid/resample.hpp"
#include "solve/adapt.hpp"
#include "solve/angle_sweep.hpp"
#include "solve/mixture.hpp"
#include "tuning/grid.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

/// In a background that absorbs, some directions would count for far more than others. With surroundings, a
/// flux, or a source among the leaves, the far field's estimate is not sure enough to stand alone.
bool bounds_far_field_only(const Context& context, const fields::Sources& sources) {
  const Square root = grid::root_square(context.material->domain());
  const auto is_near = [&](const fields::Source& source) {
    return background::is_near(source, root, tuning::source_reach);
  };
  return context.settings.far_field_only && context.settings.surroundings == Surroundings() &&
         context.settings.kappa.is_real() && !context.material->has_flux() &&
         std::none_of(sources.begin(), sources.end(), is_near);
}

class FieldGoal final : public Goal {
 public:
  FieldGoal(const Context& context, const fields::Sources& sources, const BlockSink& sink)
      : sources_(sources), sink_(sink), far_field_only_(bounds_far_field_only(context, sources)) {}

  Request request() const override {
    Request own{far_field_only_ ? Purpose::far_fields : Purpose::fields, std::ssize(sources_), 1,
                fields::singular_points(sources_), background::lines_of(sources_)};
    own.longest_run = background::longest_run(sources_);
    return own;
  }

  Outcome attempt(Attempt& attempt) override {
    outcome_ = {attempt.method};
    mixture_.reset();
    held_.reset();
    done_ = 0;
    sweep_ = AngleSweep::of(sources_, attempt.context.comm, attempt.method.residual);
    attempt.context.progress.begin("solve");
    return go_on(attempt, attempt.context.settings.tolerance);
  }

  Shares shares(Attempt& attempt) override {
    Shares shares = mixture_->shares(attempt.iteration);
    mixture_.reset();
    attempt.system.grid()->background.follow(sources_.front());
    // The scattered field is smooth where the density jumps with q, so it is the better one to interpolate.
    start_.scattered = attempt.system.potential(start_.densities);
    return shares;
  }

  Outcome finish(Attempt& attempt) override {
    if (!held_) return outcome_;
    mixture_.reset();
    if (done_ + held_->size() < std::ssize(sources_)) attempt.context.progress.begin("solve");
    hand_over(attempt);
    return go_on(attempt, HUGE_VAL);
  }

 private:
  /// Of the first block, from which the next attempt starts.
  struct Start {
    std::shared_ptr<const grid::Grid> grid;
    Matrix densities;
    Matrix scattered;
    int iterations = 0;
    media::ContinuationPtr continuation;  ///< With another, the grids have nothing in common.
  };

  /// Until all are solved, or a block's error exceeds `allowed`. That block is held back.
  Outcome go_on(Attempt& attempt, double allowed) {
    Progress& progress = attempt.context.progress;
    Seconds& seconds = attempt.context.figures.seconds;
    while (done_ < std::ssize(sources_)) {
      progress.time(seconds.solve, [&] { held_ = solve_block(attempt); });
      outcome_.tally.add(held_->sources, held_->convergence);
      const bool last = done_ + held_->size() == std::ssize(sources_);
      if (last) progress.end(outcome_.tally.description());
      if (attempt.context.settings.estimates && outcome_.tally.all_converged())
        progress.time(seconds.estimate, [&] { estimate_if_due(attempt, last, allowed); });
      if (outcome_.estimate && outcome_.estimate->error > allowed) {
        if (!last) progress.end(outcome_.tally.description());
        progress.begin("estimate");
        progress.end(text("the error is about ", std::setprecision(2), outcome_.estimate->error));
        break;
      }
      hand_over(attempt);
    }
    return outcome_;
  }

  /// Only now does the block get its system, so that a finer one could have taken the memory.
  void hand_over(Attempt& attempt) {
    Solution block = *std::exchange(held_, std::nullopt);
    block.system = attempt.stages.system();
    const Index first = std::exchange(done_, done_ + block.size());
    sink_(std::move(block), first);
  }

  Solution solve_block(Attempt& attempt) {
    const grid::Grid& grid = *attempt.system.grid();
    const Index total = std::ssize(sources_);
    auto sources =
        std::span(sources_).subspan(done_, std::min(attempt.iteration.block_size(), total - done_));
    sources = sources.first(background::same_phase(sources));
    grid.background.follow(sources.front());
    Solution block{nullptr, attempt.context.settings.tolerance, {sources.begin(), sources.end()}, {}, {}};
    Matrix incident = equation::incident_at_nodes(*attempt.system.kernel(), sources);
    const Index count = incident.cols();
    if (done_ == 0 && start_.grid.get() == &grid && start_.densities.cols() >= count) {
      block.densities = start_.densities.leftCols(count);
    } else if (done_ == 0 && start_.scattered.cols() >= count &&
               start_.continuation == attempt.system.mesh().continuation) {
      block.densities = attempt.system.equation().density(
          incident + grid::transfer(*start_.grid, grid, start_.scattered.leftCols(count)));
    }
    const Matrix right = attempt.system.equation().density(std::move(incident));
    if (sweep_ && done_ > 0) block.densities = sweep_->guess(right);
    block.convergence = attempt.iteration.solve(right, block.densities, [&](int iteration, double residual) {
      attempt.context.progress.update(iteration_state(done_, total, iteration, residual));
    });
    if (sweep_) sweep_->add(right, block.densities);
    if (done_ > 0) return block;
    for (Convergence& convergence : block.convergence) convergence.iterations += start_.iterations;
    start_ = {attempt.system.grid(),
              block.densities,
              {},
              block.convergence.front().iterations,
              attempt.system.mesh().continuation};
    return block;
  }

  /// The first block is estimated alone, so that a poor grid is found early. The mixture is kept if it fails.
  void estimate_if_due(Attempt& attempt, bool last, double allowed) {
    if (const auto error =
            sweep_ ? sweep_->inherited_error(attempt.context.settings.tolerance) : std::nullopt) {
      outcome_.estimate->error = std::max(outcome_.estimate->error, *error);
      return;
    }
    // The estimate then fits into memory that is already ours.
    if (done_ == 0) attempt.context.krylov->free_basis();
    if (!mixture_) mixture_.emplace(attempt.stages.estimator(), done_, far_field_only_);
    mixture_->add(held_->sources, held_->densities);
    const bool goes_on =
        !last && background::same_phase(std::span(sources_).subspan(done_ + held_->size() - 1, 2)) == 2;
    if (done_ > 0 && goes_on &&
        mixture_->size() + attempt.iteration.block_size() <= tuning::sources_per_estimate)
      return;
    const Estimate found = mixture_->estimate(attempt.iteration);
    if (sweep_) sweep_->set_error(found.error);
    const Estimate before = outcome_.estimate.value_or(found);
    outcome_.estimate = {std::max(found.error, before.error), found.reliable && before.reliable,
                         found.sources, std::max(found.of_absorbers, before.of_absorbers)};
    if (found.error <= allowed) mixture_.reset();
  }

  const fields::Sources& sources_;
  const BlockSink& sink_;
  bool far_field_only_;
  Start start_;
  Outcome outcome_;
  Index done_ = 0;  ///< Sources that the sink has had.
  std::optional<Solution> held_;
  std::optional<Mixture> mixture_;
  std::optional<AngleSweep> sweep_;
};

}  // namespace

void solve_fields(Model& model, const fields::Sources& sources, const BlockSink& sink) {
  FieldGoal goal(model.context(), sources, sink);
  Stages& stages = model.stages_for(goal.request());
  report(adapt(goal, model, stages), stages, model.context());
}

}  // namespace dafmm::solve
