#include "solve/data_solve.hpp"

#include "dense/product.hpp"
#include "tuning/data.hpp"

namespace dafmm::solve {
namespace {

class DataSolve final : SurveySolve {
 public:
  explicit DataSolve(const SurveyJob& job) : SurveySolve(job, "data") {}

  Matrix run() {
    prepare();
    // Only a grid for derivatives has leaves without any q.
    const System& system = *model_.system();
    if (system.grid()->size() > 0 &&
        system.grid()->largest(system.coefficients().equivalent_contrast()) == 0) {
      set_up(false);
      data_.setZero(std::ssize(receivers_), std::ssize(sources_));
      if (settings_.estimates) estimate_.emplace();
    } else {
      reach_tolerance();
    }
    report();
    if (swapped_) return data_.transpose();
    return std::move(data_);
  }

 private:
  void from_factors(const Survey& survey, const direct::Inverse& factors) override {
    progress_.phase("solve", figures_.seconds.solve, [&] {
      data_ = factors.data(sources_, receivers_);
      survey.add_near_pairs(data_);
      return text(shape_, " data, directly");
    });
    check(KSPViewFromOptions(krylov_.ksp(), nullptr, "-ksp_view"));
    if (!settings_.estimates) return;
    estimate_ = estimate([&] {
      Matrix densities = survey.right_hand_sides(0, survey.mixtures());
      factors.apply(densities, false);
      return check_data(survey, densities, true);
    });
  }

  bool by_iteration(const Survey& survey) override {
    const Index total = std::ssize(sources_);
    // A poor grid is better found before all sources have been solved on it.
    if (settings_.estimates && total > tuning::rehearsed_sources && no_remedy_.empty()) {
      const Estimate early = rehearse(survey);
      if (!is_good(early) && tally_.all_converged() && improve(early)) return false;
    }

    Matrix mixed = Matrix::Zero(model_.system()->grid()->local_size(), survey.mixtures().cols());
    tally_ = {};
    data_.resize(std::ssize(receivers_), total);
    progress_.phase("solve", figures_.seconds.solve, [&] {
      for (Index first = 0; first < total; first += krylov_.block_size()) {
        const Index count = std::min(krylov_.block_size(), total - first);
        const Matrix densities =
            solve(survey.right_hand_sides(first, Matrix::Identity(count, count)), sources_, first);
        data_.middleCols(first, count) = survey.measure(densities);
        multiply(Form::plain, densities, survey.mixtures().middleRows(first, count), Update::add, mixed);
      }
      survey.add_near_pairs(data_);
      return tally_.description();
    });
    if (!settings_.estimates || !tally_.all_converged()) return true;
    krylov_.free_basis();
    estimate_ = estimate([&] { return check_data(survey, mixed, false); });
    return is_good(*estimate_) || !no_remedy_.empty() || !improve(*estimate_);
  }

  Estimate rehearse(const Survey& survey) override {
    return estimate([&] {
      Matrix densities = solve(survey.right_hand_sides(0, survey.mixtures()), sources_, 0);
      const Matrix data = survey.mixed_data(densities);
      return survey.check(data, densities, std::nullopt, false);
    });
  }

  /// `densities` are those of the mixtures.
  Estimate check_data(const Survey& survey, const Matrix& densities, bool direct) const {
    return survey.check(product_of(Form::plain, data_, survey.mixtures()), densities, data_.stableNorm(),
                        direct);
  }

  Matrix data_;
};

}  // namespace

Matrix solve_data(const SurveyJob& job) { return DataSolve(job).run(); }

}  // namespace dafmm::solve
