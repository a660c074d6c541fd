#include "solve/jacobian_goal.hpp"

#include "fields/near_pairs.hpp"
#include "grid/parameters.hpp"
#include "numerics/random.hpp"
#include "tuning/continued.hpp"
#include "tuning/derivatives.hpp"

namespace dafmm::solve {
namespace {

Matrix random_phases(const fields::Sources& list, int seed) {
  return Vector::NullaryExpr(std::ssize(list),
                             [=](Index k) { return std::polar(1.0, 2 * pi * uniform(seed, k)); });
}

/// Collective. How a row of the Jacobian changes with the absorbers, as by Echo. Its two fields change by
/// `echoes`, and a pixel's own continuation fades sooner.
Matrix echo_row(const System& system, const media::Material& material, Parameter parameter,
                const Matrix& fields, const Matrix& echoes) {
  const grid::Grid& grid = *system.grid();
  const equation::Sensitivity sensitivity(grid, system.coefficients(), material, parameter);
  Vector products = Vector::Zero(fields.rows());
  sensitivity.add_products(tuning::echo_gain * fields.col(0), fields.col(1), products);
  Vector changed = products;
  sensitivity.add_products(fields, echoes.rowwise().reverse(), changed);
  return grid::nodes_to_parameters(grid, *equation::pixels_of(material.advanced(), parameter), changed) -
         grid::nodes_to_parameters(grid, *equation::pixels_of(material, parameter), products);
}

/// The fields of one random mixture of the sources and one of the receivers give a combination of the
/// Jacobian's rows, which is checked against a better one.
class JacobianGoal final : public Goal {
 public:
  explicit JacobianGoal(const Lists& lists)
      : lists_(lists), weights_{random_phases(lists.sources, 21), random_phases(lists.receivers, 22)} {}

  KeptFields::Tiles value() && { return std::move(tiles_); }

  Request request() const override { return lists_.request(Purpose::derivatives); }

  Outcome attempt(Attempt& attempt) override {
    tiles_ = {};
    Outcome outcome{attempt.method};
    if (attempt.context.settings.estimates) {
      Survey survey(attempt, lists_);
      Tiling tiling(survey, lists_, tiles_);
      Matrix mixed = Matrix::Zero(attempt.system.grid()->local_size(), 2);
      if (attempt.method.way == Way::direct) mix_tiles(attempt.context, tiling, mixed);
      outcome.estimate = survey.estimate([&] {
        for (int side = 0; side < 2 && attempt.method.way != Way::direct; ++side)
          mixed.col(side) = tiling.total(survey.incident(tiling.list(side), weights_[side]), side, 0);
        return check(survey, mixed);
      });
      outcome.tally = survey.tally;
      error_ = outcome.estimate->error;
      if (!outcome.estimate->meets(attempt.context.settings.tolerance)) tiles_ = {};
    }
    if (attempt.method.way != Way::probe) outcome_ = outcome;
    return outcome;
  }

  /// Each field's error reaches the other's points. The forecasts answer for the products within a leaf.
  Shares shares(Attempt& attempt) override {
    const equation::Correction correction = std::exchange(correction_, {});
    return {{}, attempt.stages.estimator().shares(correction, correction.total.rowwise().reverse()), error_};
  }

  Outcome finish(Attempt& /*attempt*/) override { return outcome_; }

 private:
  void mix_tiles(Context& context, Tiling& tiling, Matrix& mixed) const {
    context.progress.phase("solve", context.figures.seconds.solve, [&] {
      for (const int side : {0, 1}) {
        for (Index first = 0; first < std::ssize(tiling.list(side)); first += tiling.width(side)) {
          const KeptFields::Tile& part = tiling.tile(side, first);
          mixed.col(side) += fields::combine(*part.fields, weights_[side].middleRows(first, part.size()));
        }
      }
      return "fields, directly";
    });
  }

  /// `mixed` holds the two total fields.
  Estimate check(const Survey& survey, const Matrix& mixed) {
    const System& system = survey.attempt.system;
    const Estimator& estimator = survey.attempt.stages.estimator();
    const grid::Grid& fine = estimator.fine_grid();
    fields::Coupling coupling = finer_coupling(system);
    Matrix incident(fine.local_size(), 2);
    incident << coupling.incident(fine, lists_.sources, weights_[0]),
        coupling.incident(fine, lists_.receivers, weights_[1]);
    correction_ = estimator.correct(survey.attempt.iteration, survey.check(true), std::move(incident),
                                    system.equation().density(mixed));
    const Matrix better = correction_.total + correction_.field;

    const media::Material& material = *survey.attempt.stages.mesh()->filling;
    const std::optional<equation::Echo>& echo = estimator.echo();
    const Matrix echoes =
        echo ? system.potential(echo->densities(survey.attempt.iteration, mixed, false)) : Matrix();
    Estimate estimate{0, correction_.converged};
    for (const Parameter parameter : {Parameter::contrast, Parameter::density}) {
      const media::Medium* pixels = equation::pixels_of(material, parameter);
      if (pixels == nullptr) continue;
      const auto row = [&](const grid::Grid& on, const grid::Coefficients& coefficients, const Matrix& two) {
        const equation::Sensitivity sensitivity(on, coefficients, material, parameter);
        Vector products = Vector::Zero(on.local_size());
        fields::add_near_pair_products(
            on, [&](Index r, Index s) { return weights_[1](r) * weights_[0](s); }, lists_.sources,
            lists_.receivers, survey.accuracy(), products);
        products = sensitivity.mass(products);
        sensitivity.add_products(two.col(0), two.col(1), products);
        return grid::nodes_to_parameters(on, *pixels, products);
      };
      const Matrix truth = lists_.held.without(row(fine, estimator.coefficients(), better));
      const double missed =
          (lists_.held.without(row(*system.grid(), system.coefficients(), mixed)) - truth).stableNorm();
      const double heard =
          echo ? lists_.held.without(echo_row(system, material, parameter, mixed, echoes)).stableNorm() : 0;
      if (heard > 0) estimate.of_absorbers = std::max(estimate.of_absorbers, heard / truth.stableNorm());
      const double both = std::hypot(tuning::derivative_margin * missed, heard);
      const double own = both == 0 ? 0 : both / truth.stableNorm() + system.rounding_error();
      if (!(own <= estimate.error)) estimate.error = std::isnan(own) ? HUGE_VAL : own;
    }
    return estimate;
  }

  const Lists& lists_;
  std::array<Matrix, 2> weights_;
  KeptFields::Tiles tiles_;
  Outcome outcome_;  ///< Of the last attempt that was no probe.
  equation::Correction correction_;
  double error_ = 0;
};

}  // namespace

std::shared_ptr<KeptFields> fields_for_jacobian(Model& model, Stages& stages, const Lists& lists) {
  if (auto kept = std::move(stages.kept_fields);
      kept && kept->key == KeptFields::Key(model.context(), stages, lists))
    return kept;
  JacobianGoal goal(lists);
  Verdict verdict = adapt(goal, model, stages);
  return std::make_shared<KeptFields>(
      KeptFields{{model.context(), stages, lists}, std::move(verdict), std::move(goal).value()});
}

}  // namespace dafmm::solve
