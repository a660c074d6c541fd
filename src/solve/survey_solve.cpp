#include "solve/survey_solve.hpp"

#include <iomanip>

#include "grid/junctions.hpp"
#include "petsc/pc_shell.hpp"
#include "solve/remedy.hpp"
#include "tuning/data.hpp"
#include "tuning/flux.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

bool blames_junctions(const System& system, const std::vector<double>& shares) {
  if (shares.empty()) return false;
  const std::vector<double> exponents = grid::sharp_exponents(system.junctions(), shares.size());
  double balance = 0;
  for (std::size_t leaf = 0; leaf < shares.size(); ++leaf)
    balance += exponents[leaf] < 1 ? shares[leaf] : -shares[leaf];
  return balance > 0;
}

}  // namespace

SurveySolve::SurveySolve(const SurveyJob& job, const char* subject)
    : model_(job.model),
      krylov_(job.model.krylov()),
      settings_(job.settings),
      swapped_(job.receivers.size() < job.sources.size()),
      sources_(swapped_ ? job.receivers : job.sources),
      receivers_(swapped_ ? job.sources : job.receivers),
      shape_(text(job.sources.size(), " x ", job.receivers.size())),
      progress_(job.progress),
      figures_(job.figures),
      subject_(subject) {}

void SurveySolve::prepare() {
  // Factors that are there get their chance even if the sources have moved, as long as the result is checked.
  suited_ = model_.prepare_for_data(sources_, receivers_, settings_.estimates);
  model_.check_fit(text("keeping ", shape_, " data"), tuning::data_copies * sizeof(Complex) *
                                                          std::ssize(sources_) * std::ssize(receivers_) *
                                                          model_.system()->grid()->comm.size());
  if (model_.material()->has_flux()) warn_if_singular();
}

void SurveySolve::warn_if_singular() const {
  std::vector<Point> shared = fields::singular_points(sources_);
  const std::vector<Point> others = fields::singular_points(receivers_);
  std::erase_if(shared,
                [&](Point point) { return std::find(others.begin(), others.end(), point) == others.end(); });
  std::vector<Complex> inertia(shared.size());
  model_.comm().together([&] { model_.material()->sample_inertia(shared, inertia); });
  const auto found = std::find_if(inertia.begin(), inertia.end(),
                                  [&](Complex value) { return std::abs(value) > settings_.tolerance; });
  if (found == inertia.end()) return;
  const Point point = shared[found - inertia.begin()];
  progress_.warn(
      text("a receiver sits on a source at (", point.x, ", ", point.y, "), where the ",
           model_.material()->is_te() ? "permittivity" : "density",
           " is not the background's; the scattered field is infinite there, and such entries hold its mean "
           "over about the spacing of the nodes"));
}

void SurveySolve::reach_tolerance() {
  while (!(chooses_direct() ? solve_directly() : by_iteration(set_up(false)))) {
  }
}

void SurveySolve::report() {
  figures_.converged = tally_.all_converged();
  figures_.iterations = tally_.most_iterations();
  figures_.seconds.product = krylov_.product_seconds();
  if (estimate_) figures_.error_estimate = estimate_->error;
  figures_.tolerance_met = figures_.converged && estimate_ && is_good(*estimate_);
  if (!figures_.converged)
    figures_.shortfall = tally_.failure(model_.system()->flux_range());
  else if (estimate_ && !estimate_->reliable)
    figures_.shortfall = unreliable_estimate;
  else if (estimate_ && !figures_.tolerance_met && !no_remedy_.empty())
    figures_.shortfall = missed_tolerance(estimate_->error, no_remedy_);
}

// By a count of the work, unless the caller's options decide.
bool SurveySolve::chooses_direct() {
  const System& system = *model_.system();
  if (must_iterate_ || system.grid()->size() == 0 || !krylov_.may_skip_iteration()) return false;
  // The factors' channels would double with each level of a junction.
  if (system.is_graded() && !krylov_.must_skip_iteration()) return false;
  if (model_.data_tolerance()) return true;
  if (settings_.tolerance < tuning::tightest_direct_data) return false;
  if (krylov_.must_skip_iteration()) return true;
  if (settings_.kappa.decay() * system.grid()->tree->root().half_width > tuning::deepest_direct_decay)
    return false;
  if (model_.material()->has_flux() && std::ssize(sources_) < tuning::fewest_direct_flux_sources)
    return false;
  const Vector contrast = system.coefficients().equivalent_contrast();
  direct::InverseOptions options;
  options.data_tolerance = settings_.tolerance;
  options.serves_fields = model_.options().grid.for_derivatives;
  const double bytes = tuning::bytes_per_unknown * system.grid()->size() +
                       direct::expected_bytes(*system.grid(), contrast, options);
  const double modes = direct::expected_modes(*system.grid(), contrast, options.serves_fields ? -1 : 0);
  // A gradient takes two more solves for each source.
  const Index solves = (options.serves_fields ? 3 : 1) * std::ssize(sources_);
  return bytes <= model_.memory() &&
         tuning::direct_data_work(modes) <
             solves * tuning::iterated_data_work(system.kernel()->product().statistics().flops);
}

Survey SurveySolve::set_up(bool direct) {
  krylov_.serve_data(model_.data_tolerance(), model_.options().grid.for_derivatives);
  model_.set_up_preconditioner();
  petsc::set_role(krylov_.preconditioner(), text(subject_, " of ", shape_, " sources and receivers: ",
                                                 direct ? "solved directly, with no iteration"
                                                        : "the factors precondition an iteration"));
  tally_ = {};
  estimate_.reset();
  return {model_, sources_, receivers_};
}

const direct::Inverse& SurveySolve::factors() const { return petsc::hodlr_inverse(krylov_.preconditioner()); }

bool SurveySolve::solve_directly() {
  std::optional<double>& of_factors = model_.data_tolerance();
  of_factors = of_factors.value_or(model_.first_data_tolerance());
  const Survey survey = set_up(true);
  from_factors(survey, factors());
  if (!estimate_ || is_good(*estimate_) || !model_.follows_tolerance()) return true;
  if (!suited_) {
    start_afresh();
    return false;
  }

  const double tighter = std::max(*of_factors * wanted_factor(estimate_->error, settings_.tolerance),
                                  tuning::tightest_data_factors);
  const bool may_tighten =
      ++direct_attempts_ < tuning::most_direct_attempts && tighter < tuning::least_progress * *of_factors &&
      !petsc::hodlr_options(model_.system()->grid()->comm, krylov_.preconditioner()).tolerance;
  if (!may_tighten && krylov_.must_skip_iteration()) {
    no_remedy_ = "-ksp_type preonly allows no iteration";
    return true;
  }
  if (!may_tighten) {
    must_iterate_ = true;
    return false;
  }
  Estimate of_grid = krylov_.must_skip_iteration() ? *estimate_ : rehearse(survey);
  if (krylov_.must_skip_iteration() || !blames_junctions(*model_.system(), of_grid.shares))
    of_grid.shares.clear();
  if (no_remedy_.empty() && of_grid.error > tuning::blamed_grid_share * settings_.tolerance) refine(of_grid);
  // Tighter factors are of no use on a grid that cannot be made good enough.
  if (!no_remedy_.empty() && of_grid.error > settings_.tolerance) return true;
  if (!model_.system()->is_graded()) of_factors = tighter;
  return false;
}

Matrix SurveySolve::solve(Matrix right_hand_sides, const fields::Sources& names, Index first) {
  for (Index done = 0; done < right_hand_sides.cols(); done += krylov_.block_size()) {
    auto block =
        right_hand_sides.middleCols(done, std::min(krylov_.block_size(), right_hand_sides.cols() - done));
    Matrix densities;
    const std::vector<Convergence> outcomes =
        krylov_.solve(block, densities, [&](int iteration, double residual) {
          progress_.update(iteration_state(first + done, std::ssize(names), iteration, residual));
        });
    tally_.add(std::span(names).subspan(first + done, outcomes.size()), outcomes);
    block = densities;
  }
  return right_hand_sides;
}

SurveySolve::Estimate SurveySolve::estimate(const std::function<Estimate()>& work) {
  Estimate found;
  progress_.phase("estimate", figures_.seconds.estimate, [&] {
    found = work();
    return text("the error is about ", std::setprecision(2), found.error);
  });
  return found;
}

void SurveySolve::start_afresh() { suited_ = model_.prepare_for_data(sources_, receivers_, false); }

bool SurveySolve::improve(const Estimate& estimate) {
  if (!model_.tolerance_binds(tally_.residual()) || !estimate.reliable) return false;
  if (!suited_) {
    start_afresh();
    return true;
  }
  krylov_.tighten(wanted_factor(estimate.error, settings_.tolerance) * tally_.residual());
  if (model_.estimator().rounding_error() > tuning::rounding_share * settings_.tolerance)
    no_remedy_ = rounding_limits;
  else if (!(estimate.error < tuning::least_progress * std::exchange(previous_error_, estimate.error)))
    no_remedy_ = no_progress;
  else
    refine(estimate);
  return no_remedy_.empty();
}

void SurveySolve::refine(const Estimate& estimate) {
  Matrix no_fields(model_.system()->grid()->local_size(), 0);
  no_remedy_ =
      figures_.refinements >= settings_.max_refinements
          ? refinement_limit(settings_.max_refinements)
          : model_.refine(demand_of(estimate.shares, wanted_factor(estimate.error, settings_.tolerance)),
                          no_fields);
  if (model_.system()->is_graded()) model_.data_tolerance().reset();
}

}  // namespace dafmm::solve
