#include "solve/data_solve.hpp"

#include <iomanip>

#include "dense/product.hpp"
#include "petsc/pc_shell.hpp"
#include "solve/remedy.hpp"
#include "solve/survey.hpp"
#include "solve/tally.hpp"
#include "tuning/data.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

class DataSolve {
 public:
  DataSolve(Model& model, const Settings& settings, const fields::Sources& sources,
            const fields::Sources& receivers, Progress& progress, Figures& figures)
      : model_(model),
        krylov_(model.krylov()),
        settings_(settings),
        swapped_(receivers.size() < sources.size()),
        sources_(swapped_ ? receivers : sources),
        receivers_(swapped_ ? sources : receivers),
        shape_(text(sources.size(), " x ", receivers.size())),
        progress_(progress),
        figures_(figures) {}

  Matrix run() {
    // Factors that are there get their chance even if the sources have moved, as long as the result is
    // checked.
    suited_ = model_.prepare_for_data(sources_, receivers_, settings_.estimates);
    model_.check_fit(text("keeping ", shape_, " data"), tuning::data_copies * sizeof(Complex) *
                                                            std::ssize(sources_) * std::ssize(receivers_) *
                                                            model_.system()->grid()->comm.size());
    while (!(chooses_direct() ? solve_directly() : iterate())) {
    }
    figures_.converged = tally_.all_converged();
    figures_.iterations = tally_.most_iterations();
    figures_.seconds.product = krylov_.product_seconds();
    if (estimate_) figures_.error_estimate = estimate_->error;
    figures_.tolerance_met = figures_.converged && estimate_ && is_good(*estimate_);
    if (!figures_.converged)
      figures_.shortfall = tally_.failure();
    else if (estimate_ && !estimate_->reliable)
      figures_.shortfall = unreliable_estimate;
    else if (estimate_ && !figures_.tolerance_met && !no_remedy_.empty())
      figures_.shortfall = missed_tolerance(estimate_->error, no_remedy_);
    if (swapped_) return data_.transpose();
    return std::move(data_);
  }

 private:
  bool is_good(const Survey::Estimate& estimate) const {
    return estimate.reliable && estimate.error <= settings_.tolerance;
  }
  /// By a count of the work, unless the caller's options decide.
  bool chooses_direct() {
    const System& system = *model_.system();
    if (must_iterate_ || system.grid()->size() == 0 || !krylov_.may_skip_iteration()) return false;
    if (model_.data_tolerance()) return true;
    if (settings_.tolerance < tuning::tightest_direct_data) return false;
    if (krylov_.must_skip_iteration()) return true;
    direct::InverseOptions options;
    options.data_tolerance = settings_.tolerance;
    const double bytes = tuning::bytes_per_unknown * system.grid()->size() +
                         direct::expected_bytes(*system.grid(), system.contrast(), options);
    return bytes <= model_.memory() &&
           tuning::direct_data_work(direct::expected_modes(*system.grid(), system.contrast(), 0)) <
               std::ssize(sources_) *
                   tuning::iterated_data_work(system.kernel()->product().statistics().flops);
  }

  Survey set_up(const char* how) {
    krylov_.serve_data(model_.data_tolerance());
    model_.set_up_preconditioner();
    petsc::set_role(krylov_.preconditioner(), text("data of ", shape_, " sources and receivers: ", how));
    tally_ = {};
    estimate_.reset();
    return {model_, sources_, receivers_};
  }

  /// These two return false if they have changed something, and the solve must be tried again.
  bool solve_directly() {
    std::optional<double>& of_factors = model_.data_tolerance();
    of_factors = of_factors.value_or(settings_.tolerance);
    const Survey survey = set_up("solved directly, with no iteration");
    const direct::Inverse& factors = petsc::hodlr_inverse(krylov_.preconditioner());
    progress_.phase("solve", figures_.seconds.solve, [&] {
      data_ = factors.data(sources_, receivers_);
      survey.add_near_pairs(data_);
      return text(shape_, " data, directly");
    });
    check(KSPViewFromOptions(krylov_.ksp(), nullptr, "-ksp_view"));
    if (!settings_.estimates) return true;
    estimate_ = estimate([&] {
      Matrix densities = survey.right_hand_sides(0, survey.mixtures());
      factors.apply(densities, false);
      return check_data(survey, std::move(densities), true);
    });
    if (is_good(*estimate_) || !model_.follows_tolerance()) return true;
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
    const Survey::Estimate of_grid = krylov_.must_skip_iteration() ? *estimate_ : rehearse(survey);
    if (of_grid.error > tuning::blamed_grid_share * settings_.tolerance) refine(of_grid.error);
    // Tighter factors are of no use on a grid that cannot be made good enough.
    if (!no_remedy_.empty() && of_grid.error > settings_.tolerance) return true;
    of_factors = tighter;
    return false;
  }

  bool iterate() {
    const Survey survey = set_up("the factors precondition an iteration");
    const Index total = std::ssize(sources_);
    // A poor grid is better found before all sources have been solved on it.
    if (settings_.estimates && total > tuning::rehearsed_sources && no_remedy_.empty()) {
      const Survey::Estimate early = rehearse(survey);
      if (!is_good(early) && tally_.all_converged() && improve(early)) return false;
    }

    Matrix mixed = Matrix::Zero(model_.system()->grid()->local_size(), survey.mixtures().cols());
    tally_ = {};
    data_.resize(std::ssize(receivers_), total);
    progress_.phase("solve", figures_.seconds.solve, [&] {
      for (Index first = 0; first < total; first += krylov_.block_size()) {
        const Index count = std::min(krylov_.block_size(), total - first);
        const Matrix densities =
            solve_block(survey.right_hand_sides(first, Matrix::Identity(count, count)), first);
        data_.middleCols(first, count) = survey.measure(densities);
        multiply(Form::plain, densities, survey.mixtures().middleRows(first, count), Update::add, mixed);
      }
      survey.add_near_pairs(data_);
      return tally_.description();
    });
    if (!settings_.estimates || !tally_.all_converged()) return true;
    krylov_.free_basis();
    estimate_ = estimate([&] { return check_data(survey, std::move(mixed), false); });
    return is_good(*estimate_) || !no_remedy_.empty() || !improve(*estimate_);
  }

  Matrix solve_block(const Matrix& right_hand_sides, Index first) {
    Matrix densities;
    const std::vector<Convergence> outcomes =
        krylov_.solve(right_hand_sides, densities, [&](int iteration, double residual) {
          progress_.update(iteration_state(first, std::ssize(sources_), iteration, residual));
        });
    tally_.add(std::span(sources_).subspan(first, outcomes.size()), outcomes);
    return densities;
  }

  Survey::Estimate estimate(const std::function<Survey::Estimate()>& work) {
    Survey::Estimate found;
    progress_.phase("estimate", figures_.seconds.estimate, [&] {
      found = work();
      return text("the error is about ", std::setprecision(2), found.error);
    });
    return found;
  }

  /// `densities` are those of the mixtures.
  Survey::Estimate check_data(const Survey& survey, Matrix densities, bool direct) const {
    return survey.check(product_of(Form::plain, data_, survey.mixtures()), std::move(densities),
                        data_.stableNorm(), direct);
  }

  /// The error of the grid and the residual, from solving for the mixtures alone.
  Survey::Estimate rehearse(const Survey& survey) {
    return estimate([&] {
      Matrix densities = survey.right_hand_sides(0, survey.mixtures());
      for (Index first = 0; first < densities.cols(); first += krylov_.block_size()) {
        auto block = densities.middleCols(first, std::min(krylov_.block_size(), densities.cols() - first));
        block = solve_block(block, first);
      }
      const Matrix data = survey.mixed_data(densities);
      return survey.check(data, std::move(densities), std::nullopt, false);
    });
  }

  void start_afresh() { suited_ = model_.prepare_for_data(sources_, receivers_, false); }

  /// After an iteration. False if nothing more can be done.
  bool improve(const Survey::Estimate& estimate) {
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
      refine(estimate.error);
    return no_remedy_.empty();
  }

  void refine(double error) {
    Matrix no_fields(model_.system()->grid()->local_size(), 0);
    no_remedy_ = figures_.refinements >= settings_.max_refinements
                     ? refinement_limit(settings_.max_refinements)
                     : model_.refine({}, wanted_factor(error, settings_.tolerance), no_fields);
  }

  Model& model_;
  Krylov& krylov_;
  const Settings& settings_;
  bool swapped_;  ///< By reciprocity the shorter list may be the one that is solved for.
  const fields::Sources& sources_;
  const fields::Sources& receivers_;
  std::string shape_;
  Progress& progress_;
  Figures& figures_;
  bool suited_ = true;  ///< Whether the grid was made for these sources and receivers.
  bool must_iterate_ = false;
  int direct_attempts_ = 0;
  double previous_error_ = HUGE_VAL;
  std::string no_remedy_;  ///< Why the tolerance is out of reach, once it is.
  Matrix data_;
  Tally tally_;
  std::optional<Survey::Estimate> estimate_;
};

}  // namespace

Matrix solve_data(Model& model, const Settings& settings, const fields::Sources& sources,
                  const fields::Sources& receivers, Progress& progress, Figures& figures) {
  return DataSolve(model, settings, sources, receivers, progress, figures).run();
}

}  // namespace dafmm::solve
