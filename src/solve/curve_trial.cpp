#include "solve/curve_trial.hpp"

#include <iomanip>

#include "iteration/ksp_tools.hpp"
#include "numerics/random.hpp"
#include "solve/adapt.hpp"
#include "tuning/curves.hpp"
#include "tuning/periods.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

const Level& rich_level(Model& model, Index sources) {
  const Context& context = model.context();
  std::optional<direct::FactorOptions> options;
  if (context.wishes.factors) options = factor_options(context, sources);
  // They repay their cost in an iteration too.
  if (context.curves->repeats() && context.wishes.is_preonly) throw InputError(no_direct_period);
  if (context.wishes.allow_direct() && !context.curves->repeats() &&
      sources >= tuning::fewest_direct_curve_sources && model.curves().medium() == nullptr)
    options->data_tolerance = context.settings.tolerance;
  return model.curves().rich(options);
}

}  // namespace

Trial::Trial(Model& model, Index sources, Index longest_run, bool is_final)
    : context_(model.context()),
      stages_(model.curves()),
      sources_(sources),
      is_final_(is_final),
      rich_(rich_level(model, sources)),
      iteration_(*context_.krylov, context_.wishes, rich_.factors.get(),
                 {longest_run, context_.settings.tolerance,
                  context_.wishes.residual.value_or(tuning::enriched_share * stages_.residual())},
                 stages_.experience),
      roughness_(stages_.plan().size()) {
  const CurveSystem& system = *rich_.system;
  Figures& figures = context_.figures;
  figures.unknowns = system.size();
  figures.product_error = rich_.product_error;
  figures.panels = system.mesh().panel_count();
  figures.leaves = system.grid() ? system.grid()->tree->leaf_count() : 0;
  figures.order = system.grid() ? system.grid()->basis.order() : 0;
  for (const curves::Panel& panel : system.mesh().panels)
    figures.order = std::max(figures.order, system.grid() ? 0 : panel.order);
}

Excitation Trial::excitation(std::span<const fields::Source> sources) const {
  return {rich_.system->scene(), sources};
}

void Trial::for_tiles(std::span<const fields::Source> sources,
                      const std::function<void(std::span<const fields::Source>, Index)>& visit) const {
  const Index width =
      block_size() * (1 + static_cast<Index>(tuning::values_per_tile / rich_.system->size() / block_size()));
  for (Index first = 0; first < std::ssize(sources); first += width)
    visit(sources.subspan(first, std::min(width, std::ssize(sources) - first)), first);
}

Load Trial::mixed_load(const CurveSystem& system, const fields::Sources& sources,
                       const Matrix& weights) const {
  Load sum{Matrix::Zero(system.kernel()->local_size(), weights.cols()),
           Matrix::Zero(system.mesh().local_size(), weights.cols())};
  for_tiles(sources, [&](std::span<const fields::Source> tile, Index first) {
    const Load load = system.load(excitation(tile));
    multiply(Form::plain, load.right, weights.middleRows(first, std::ssize(tile)), Update::add, sum.right);
    multiply(Form::plain, load.traces, weights.middleRows(first, std::ssize(tile)), Update::add, sum.traces);
  });
  return sum;
}

Matrix Trial::solve(const Matrix& right, std::span<const fields::Source> names,
                    std::vector<Convergence>* outcomes, const Matrix& guess) {
  Matrix solved(right.rows(), right.cols());
  context_.progress.time(context_.figures.seconds.solve, [&] {
    for (Index first = 0; first < right.cols(); first += block_size()) {
      const Index count = std::min(block_size(), right.cols() - first);
      Matrix block = guess;
      const std::vector<Convergence> found =
          iteration_.solve(right.middleCols(first, count), block, [&](int iteration, double residual) {
            context_.progress.update(
                iteration_state(std::min(solved_, sources_ - 1), sources_, iteration, residual));
          });
      solved.middleCols(first, count) = block;
      solved_ += count;
      tally_.add(names.subspan(first, count), found);
      if (outcomes != nullptr) outcomes->insert(outcomes->end(), found.begin(), found.end());
    }
  });
  return solved;
}

Matrix Trial::solve_directly(Matrix right) const {
  context_.progress.time(context_.figures.seconds.solve, [&] { rich_.factors->apply(right, false); });
  return right;
}

/// The smaller of the incident field and the scattered one, on the edges.
RealVector Trial::sizes_of(const Load& load, const Emission& emission) const {
  const curves::Mesh& mesh = rich_.system->mesh();
  const std::vector<Index> nodes = mesh.nodes_of(curves::outer_zone, false);
  const auto values = Eigen::seqN(0, mesh.size() / 2, 2);
  const Matrix incident = mesh.gathered(load.traces)(values, Eigen::indexing::all);
  const Eigen::Map<const RealVector> weights(mesh.weights.data(), incident.rows());
  // The peak beside a source does not count.
  const auto size_of = [](const Vector& field, const RealVector& own) {
    const RealVector squares = field.cwiseAbs2();
    return std::sqrt(std::min(squares.maxCoeff(),
                              tuning::highest_peak * tuning::highest_peak * own.dot(squares) / own.sum()));
  };
  RealVector sizes(incident.cols());
  for (Index j = 0; j < sizes.size(); ++j) {
    const Vector total = emission.unknowns(values, j);
    double size = size_of(incident(nodes, j), weights(nodes));
    // A source in or on a shape has no incident field in the outer zone, and its own takes that place.
    if (size == 0)
      size = size_of(total, weights);
    else if (mesh.scene->strength > 0)
      size = std::min(size, size_of(total(nodes) - incident(nodes, j), weights(nodes)));
    sizes[j] = size > 0 ? size : 1;
  }
  return sizes;
}

double Trial::medium_error(const Emission& plain, const Emission& rich, const RealVector& sizes) {
  const Estimator& estimator = stages_.medium()->estimator();
  const grid::Grid& fine = estimator.fine_grid();
  leaf_errors_.resize(fine.leaves().size());
  double largest = 0;
  for (Index j = 0; j < sizes.size(); ++j) {
    Matrix error =
        estimator.potential(plain.densities.col(j) - estimator.refined(rich.densities.col(j))) / sizes[j];
    largest = std::max(largest, fine.largest(error));
    // What a leaf causes varies within it.
    error.resize(fine.basis.size(), fine.leaves().size());
    for (Index leaf = 0; leaf < error.cols(); ++leaf)
      leaf_errors_[leaf] =
          std::max(leaf_errors_[leaf], (error.col(leaf).array() - error.col(leaf).mean()).abs().maxCoeff());
  }
  return largest;
}

Trial::Check Trial::check(const Load& plain_load, const Load& rich_load, const Emission& rich) {
  const Level& level = stages_.plain(sources_);
  const auto precondition = [&](Matrix values) {
    level.factors->apply(values, false);
    return values;
  };
  // From zero, so that it shares no error of the other iteration.
  const RealVector norms = iteration::column_norms(context_.comm, plain_load.right).cwiseMax(1e-300);
  const auto [solved, converged] = iteration_.rough_solve(
      level.matrix, precondition, plain_load.right * norms.cwiseInverse().asDiagonal(), stages_.residual());
  is_reliable_ = is_reliable_ && converged;
  if (context_.curves->repeats()) gain_ = iteration::column_norms(context_.comm, solved).maxCoeff();
  Check result{level.system->emission(plain_load.traces, solved * norms.asDiagonal())};
  const RealVector sizes = sizes_of(rich_load, rich);
  const curves::Comparison comparison(level.system->mesh(), rich_.system->mesh());
  comparison.add_roughness(rich.unknowns, sizes, roughness_);
  result.field_error = comparison.difference(result.plain.unknowns, rich.unknowns, sizes);
  if (stages_.medium() != nullptr)
    result.field_error = std::max(result.field_error, medium_error(result.plain, rich, sizes));
  return result;
}

double Trial::margin() const {
  return (stages_.medium() != nullptr ? tuning::immersed_margin : 1) * tuning::resonant_margin(gain_);
}

void Trial::estimate(const std::function<double()>& work) {
  context_.progress.time(context_.figures.seconds.estimate, [&] {
    const double error = work();
    // All ranks must decide alike.
    error_ = std::max(error_.value_or(0), context_.comm.max(std::isnan(error) ? HUGE_VAL : error));
  });
}

Matrix mixing_weights(Index sources, std::uint64_t seed) {
  if (sources <= tuning::most_unmixed_sources) return Matrix::Identity(sources, sources);
  return Matrix::NullaryExpr(sources, tuning::curve_mixtures, [&](Index k, Index j) {
    return std::polar(1.0, 2 * pi * uniform(seed + j, k));
  });
}

void adapt_curves(Model& model, const fields::Sources& sources, Index solves,
                  const std::function<void(Trial&)>& goal) {
  Context& context = model.context();
  const Settings& settings = context.settings;
  CurveStages& stages = model.curves_for({Purpose::fields, solves, 1, fields::singular_points(sources)});
  double last = HUGE_VAL;
  int stalls = 0;
  for (std::string obstacle;;) {
    if (obstacle.empty() && context.figures.refinements >= settings.max_refinements)
      obstacle = text("max_refinements is ", settings.max_refinements);
    Trial trial(model, solves, background::longest_run(sources), !obstacle.empty());
    context.progress.begin("solve");
    goal(trial);
    context.progress.end(trial.solved_ > 0 ? trial.tally_.description() : "solved directly");
    if (trial.goes_on()) {
      const auto estimate =
          trial.error_ ? std::optional(Estimate{*trial.error_, trial.is_reliable_}) : std::nullopt;
      report({{{}, trial.tally_, estimate}, obstacle}, stages.experience, "", context);
      if (trial.solved_ == 0) context.figures.iterations = 0;
      return;
    }
    context.progress.begin("estimate");
    context.progress.end(text("the error is about ", std::setprecision(2), *trial.error_));
    if (!(*trial.error_ < tuning::least_progress * std::exchange(last, *trial.error_)) && ++stalls > 1)
      obstacle = "refinement no longer lowers the error";
    else
      obstacle = stages.refine(
          std::max(tuning::boldest_curve_step, tuning::refinement_aim * settings.tolerance / *trial.error_),
          trial.roughness_, context.comm.concatenate(trial.leaf_errors_));
  }
}

}  // namespace dafmm::solve
