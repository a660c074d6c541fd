#include "solve/course.hpp"

#include <numeric>

#include "grid/junctions.hpp"
#include "parallel/memory.hpp"
#include "solve/model.hpp"
#include "tuning/continued.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/flux.hpp"
#include "tuning/grid.hpp"
#include "tuning/layers.hpp"
#include "tuning/periods.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

/// For errors that add up: the level to which the largest must be cut down for their sum to shrink by
/// `factor`.
double level_for_sum(std::vector<double> errors, double factor) {
  std::sort(errors.begin(), errors.end());
  double left = factor * std::accumulate(errors.begin(), errors.end(), 0.0);
  double level = 0;
  for (std::size_t k = 0; k < errors.size(); left -= errors[k++]) {
    level = left / static_cast<double>(errors.size() - k);
    if (errors[k] > level) break;
  }
  return level;
}

bool blames_junctions(const grid::Discretisation& mesh, const std::vector<double>& shares) {
  const std::vector<double> exponents = grid::sharp_exponents(mesh.junctions, shares.size());
  double balance = 0;
  for (std::size_t leaf = 0; leaf < shares.size(); ++leaf)
    balance += exponents[leaf] < 1 ? shares[leaf] : -shares[leaf];
  return balance > 0;
}

/// The least tolerance that factors for direct data may be given. Those in double precision are of no use if
/// the caller has fixed a looser one.
double tightest_factors(const Context& context, Purpose purpose, const Request& request) {
  const double fixed = context.wishes.factors ? context.wishes.factors->tolerance.value_or(0) : 0;
  const bool may_be_double = purpose == Purpose::data && request.sources >= tuning::fewest_double_sources &&
                             !context.material->has_flux() && fixed < tuning::tightest_single_factors;
  return may_be_double ? tuning::tightest_double_factors : tuning::tightest_single_factors;
}

}  // namespace

grid::Demand demand_of(const Shares& shares, double error, double factor) {
  const double level = level_for_sum(shares.spread, factor);
  if (shares.local.empty()) return {factor, shares.spread, level};
  grid::Demand demand{factor, shares.local,
                      factor * *std::max_element(shares.local.begin(), shares.local.end())};
  if (level == 0) return demand;
  demand.allowed = std::max(demand.allowed, factor * tuning::seen_own_share * error);
  for (std::size_t k = 0; k < shares.spread.size(); ++k)
    demand.errors[k] = std::max(demand.errors[k], shares.spread[k] * demand.allowed / level);
  return demand;
}

Course::Course(Context& context, Stages& stages, const Request& request)
    : context_(context),
      stages_(stages),
      request_(request),
      tolerance_(context.settings.tolerance),
      tightest_factors_(tightest_factors(context, stages.purpose(), request)) {
  const bool fills_block = request.sources >= tuning::widest_block;
  residual_ = context.wishes.residual.value_or(
      tolerance_ * (fills_block ? tuning::block_residual_share : tuning::residual_share));
  if (context.wishes.fix_residual()) return;
  residual_ = stages.system()->form().residual(residual_, tolerance_);
  if (context.settings.surroundings.repeats)
    residual_ = std::max(tuning::least_residual, tuning::periodic_residual_share * residual_);
}

double Course::data_tolerance() const {
  const Surroundings& around = context_.settings.surroundings;
  const bool is_open = around.layers.empty() && !around.has_continued();
  // Factors for the fields of a flux are tight enough anyway.
  const bool has_edge_pixels =
      around.has_continued() && stages_.purpose() == Purpose::derivatives && !context_.material->has_flux();
  const double share = is_open           ? 1
                       : has_edge_pixels ? tuning::edge_pixel_share
                                         : tuning::surrounded_factors_share;
  return stages_.lessons.data_tolerance.value_or(std::max(share * tolerance_, tightest_factors_));
}

Method Course::method() {
  if (way_.value_or(Way::direct) == Way::direct && chooses_direct()) {
    if (tighter_) stages_.lessons.data_tolerance = tighter_;
    return {Way::direct, data_tolerance(), residual_};
  }
  // Factors for data are the best preconditioner too.
  const direct::Factors* kept = stages_.kept_factors();
  return {way_ == Way::probe ? Way::probe : Way::iteration,
          kept != nullptr && context_.wishes.allow_direct() ? kept->options.data_tolerance : std::nullopt,
          residual_};
}

/// By a count of the work, unless the caller's options decide.
bool Course::chooses_direct() {
  const System& system = *stages_.system();
  const grid::Grid& grid = *system.grid();
  const equation::Formulation::Traits& traits = system.form().traits;
  const bool wants_fields = request_.purpose == Purpose::derivatives;
  if (grid.background.period() && context_.wishes.is_preonly) throw InputError(no_direct_period);
  if (!request_.is_survey() || grid.size() == 0 || grid.background.period() ||
      !context_.wishes.allow_direct() || tolerance_ < tuning::direct_data_room * tightest_factors_)
    return false;
  if (context_.wishes.is_preonly) return true;
  // The factors' channels would double with each level of a junction.
  if (system.mesh().is_graded ||
      grid.kappa.decay() * grid.tree->root().half_width > tuning::deepest_direct_decay)
    return false;

  const direct::FactorOptions options =
      data_factor_options(context_, stages_, tighter_.value_or(data_tolerance()));
  const double product = system.kernel()->product().statistics().flops;
  // A gradient takes two more solves for each source, however many receivers there are.
  const double iterating =
      (options.serves_fields ? 3.0 : 1.0) * request_.sources * tuning::iterated_data_work(product);
  const double of_fields =
      wants_fields ? tuning::direct_field_work * product * (request_.sources + request_.receivers) : 0;
  if (const direct::Factors* kept = stages_.kept_factors();
      kept != nullptr && kept->options.data_tolerance && kept->options.is_single() == options.is_single())
    return of_fields < iterating;
  const Vector contrast = system.coefficients().equivalent_contrast();
  const double work = direct::expected_data_work(grid, contrast, options);
  const double bytes =
      tuning::bytes_per_unknown * grid.size() + direct::expected_bytes(grid, contrast, options);
  if ((wants_fields ? 3 : 1) * request_.sources < traits.fewest_direct_sources ||
      bytes > context_.memory_limit() || (!way_ && work + of_fields >= iterating))
    return false;
  check_memory("solving directly, which a lower memory limit would prevent,", bytes, context_.room());
  return true;
}

double Course::wanted_factor(double error) const {
  return std::max(tuning::strongest_refinement, tuning::refinement_aim * tolerance_ / error);
}

Step Course::next(const Outcome& outcome, Index block_size, const std::function<Shares()>& shares) {
  const Way way = outcome.method.way;
  if (way == Way::probe) return after_probe(*outcome.estimate, shares);
  if (!outcome.estimate || !outcome.tally.all_converged()) return {};
  const Estimate& estimate = *outcome.estimate;
  const bool caller_decides = !stages_.mesh()->follows_tolerance() ||
                              (context_.wishes.fix_residual() && outcome.tally.residual() > tolerance_);
  if (estimate.meets(tolerance_) || caller_decides) return {};
  if (!stages_.mesh()->resolves(request_.points, tuning::source_reach)) return {Step::new_mesh};
  if (estimate.of_absorbers > tuning::blameless_absorber_share * tolerance_ &&
      estimate.of_absorbers > tuning::blameless_absorber_share * estimate.error)
    return after_reflection(estimate);
  if (way == Way::direct) return after_direct(estimate, shares);
  // A finer mesh would not make an estimate's solve converge.
  if (estimate.error <= tolerance_ || (!estimate.reliable && !std::isfinite(estimate.error))) return {};
  if (stages_.system()->rounding_error() > tuning::rounding_share * tolerance_) {
    return {Step::stop,
            "the rounding of kappa times the coordinates allows no better; if the domain is far from the "
            "origin, move it"};
  }
  return after_iteration(outcome, block_size, shares());
}

Step Course::after_reflection(const Estimate& estimate) {
  if (!(estimate.of_absorbers < tuning::least_progress * std::exchange(reflected_, estimate.of_absorbers)))
    return {Step::stop, "thicker absorbers no longer lower what the continued sides send back"};
  if (const int most = context_.settings.max_refinements; context_.figures.refinements >= most)
    return {Step::stop, text("max_refinements is ", most)};
  refined_.reset();
  return {Step::thicker_absorbers, "", {wanted_factor(estimate.of_absorbers)}};
}

Step Course::after_direct(const Estimate& estimate, const std::function<Shares()>& shares) {
  const double present = data_tolerance();
  const double tighter = std::max(present * wanted_factor(estimate.error), tightest_factors_);
  const bool may_tighten = ++direct_attempts_ < tuning::most_direct_attempts &&
                           tighter < tuning::least_progress * present && !context_.wishes.factors->tolerance;
  if (may_tighten) tighter_ = tighter;
  if (context_.wishes.is_preonly)
    return may_tighten ? after_probe(estimate, shares)
                       : Step{Step::stop, "-ksp_type preonly allows no iteration"};
  way_ = may_tighten ? Way::probe : Way::iteration;
  return {Step::again};
}

Step Course::after_probe(const Estimate& estimate, const std::function<Shares()>& shares) {
  way_ = Way::direct;
  if (estimate.error <= tuning::blameless_grid_share * tolerance_) return {Step::again};
  Step step = refinement(estimate.error, shares(), tuning::refinement_aim);
  // Tighter factors are of no use on a mesh that cannot be made good enough.
  step.is_optional = estimate.error <= tolerance_;
  if (step.kind == Step::stop && step.is_optional) return {Step::again};
  // Following junctions down ends the direct way, so only their own error is a reason to.
  step.demand.follows_junctions =
      !context_.wishes.is_preonly && blames_junctions(*stages_.mesh()->parts, step.demand.errors);
  return step;
}

Step Course::after_iteration(const Outcome& outcome, Index block_size, const Shares& shares) {
  const Estimate& estimate = *outcome.estimate;
  // The residual is the cheapest cause to remove, so it goes first unless the leaves show that they are to
  // blame. Local errors may add up unseen, so with those the residual must be able to explain the error. Once
  // a finer mesh has fallen short, a resonance may amplify it by more than the iteration shows.
  const double residual = outcome.tally.residual();
  const double amplification =
      tuning::largest_amplification(stages_.lessons.experience.smallest_singular_value);
  const bool suspect = shares.of_mesh < tuning::blameless_grid_share * tolerance_ &&
                       (shares.are_complete || refined_ || estimate.error < amplification * residual);
  const bool errors_spread = stages_.system()->form().traits.errors_spread;
  if (!context_.wishes.fix_residual() && residual_ > tuning::least_residual) {
    // An estimate that is solved at the finer nodes sees the residual's error whole.
    const double factor = (suspect || !shares.are_complete ? wanted_factor(estimate.error) : 1) *
                          (suspect || refined_ || errors_spread ? 1 : tuning::amplified_share);
    residual_ = std::clamp(factor * residual / std::sqrt(block_size), tuning::least_residual, residual_);
    // After many sources a wrong guess would cost more than a finer mesh does.
    if (suspect && estimate.sources.first == 0 && std::exchange(polished_, stages_.mesh()) != stages_.mesh())
      return {Step::again};
  }

  Step step = refinement(estimate.error, shares, tuning::mesh_aim);
  const std::optional<Estimate> before = std::exchange(refined_, estimate);
  // Other sources have errors of their own, which say nothing of what the last mesh gained. With a flux the
  // leaves' errors partly cancel, and splitting only some may raise their sum once.
  const bool has_stalled = before && before->sources.overlaps(estimate.sources) &&
                           !(estimate.error < tuning::least_progress * before->error);
  if (step.kind != Step::stop && has_stalled && ++stalls_ > (errors_spread ? 1 : 0))
    return {Step::stop, "refinement no longer lowers the error"};
  return step;
}

Step Course::refinement(double error, const Shares& shares, double aim) const {
  if (const int most = context_.settings.max_refinements; context_.figures.refinements >= most)
    return {Step::stop, text("max_refinements is ", most)};
  return {Step::finer_mesh, "",
          demand_of(shares, error, wanted_factor(error) * aim / tuning::refinement_aim)};
}

}  // namespace dafmm::solve
