#include "solve/jacobian_goal.hpp"

#include "fields/near_pairs.hpp"
#include "grid/resample.hpp"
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
  const equation::Sensitivity present(*system.grid(), system.coefficients(), material, parameter);
  const equation::Sensitivity advanced(*system.grid(), system.coefficients(), material.advanced(), parameter);
  Vector products = Vector::Zero(fields.rows());
  present.add_products(tuning::echo_gain * fields.col(0), fields.col(1), products);
  Vector changed = products;
  present.add_products(fields, echoes.rowwise().reverse(), changed);
  return advanced.to_pixels(changed) - present.to_pixels(products);
}

/// The fields of one random mixture of the sources and one of the receivers give a combination of the
/// Jacobian's rows, which is checked against a better one.
class JacobianGoal final : public Goal {
 public:
  explicit JacobianGoal(const Lists& lists)
      : lists_(lists), weights_{random_phases(lists.sources, 21), random_phases(lists.receivers, 22)} {}

  const std::array<Estimate, 2>& estimates() const { return kept_estimates_; }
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
      outcome.estimate = survey.estimate(2, [&] {
        for (int side = 0; side < 2 && attempt.method.way != Way::direct; ++side)
          mixed.col(side) = tiling.total(side, tiling.list(side), weights_[side], tiling.list(side), 0);
        return check(survey, mixed);
      });
      outcome.tally = survey.tally;
      error_ = outcome.estimate->error;
      if (!outcome.estimate->meets(attempt.context.settings.tolerance)) tiles_ = {};
    }
    if (attempt.method.way != Way::probe)
      std::tie(outcome_, kept_estimates_) = std::pair(outcome, estimates_);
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

  Vector near_products(const Survey& survey, const grid::Grid& grid) const {
    Vector products = Vector::Zero(grid.local_size());
    fields::add_near_pair_products(
        grid, [&](Index r, Index s) { return weights_[1](r) * weights_[0](s); }, lists_.sources,
        lists_.receivers, survey.accuracy(), products);
    return products;
  }

  equation::Correction corrected(const Survey& survey, const Matrix& mixed) const {
    const System& system = survey.attempt.system;
    const Estimator& estimator = survey.attempt.stages.estimator();
    const background::PeriodPtr& period = system.grid()->background.period();
    fields::Coupling coupling = finer_coupling(system);
    Matrix incident(estimator.fine_grid().local_size(), 2);
    for (const int side : {0, 1}) {
      const auto scope = background::BlochScope::reversed(period, side == 1);
      incident.col(side) = coupling.incident(estimator.fine_grid(),
                                             side == 0 ? lists_.sources : lists_.receivers, weights_[side]);
    }
    const auto correct = [&](Index first, Index count) {
      const auto scope = background::BlochScope::reversed(period, first == 1);
      return estimator.correct(survey.attempt.iteration, survey.check(true),
                               incident.middleCols(first, count),
                               system.equation().density(mixed.middleCols(first, count)));
    };
    if (!period) return correct(0, 2);
    // The two have different matrices.
    equation::Correction both = correct(0, 1);
    const equation::Correction other = correct(1, 1);
    for (const auto part : {&equation::Correction::total, &equation::Correction::field})
      both.*part = (Matrix(incident.rows(), 2) << both.*part, other.*part).finished();
    both.converged = both.converged && other.converged;
    return both;
  }

  /// `mixed` holds the two total fields.
  Estimate check(const Survey& survey, const Matrix& mixed) {
    const System& system = survey.attempt.system;
    const Estimator& estimator = survey.attempt.stages.estimator();
    const grid::Grid& fine = estimator.fine_grid();
    correction_ = corrected(survey, mixed);
    const Matrix better = correction_.total + correction_.field;

    const media::Material& material = *survey.attempt.stages.mesh()->filling;
    const std::optional<equation::Echo>& echo = estimator.echo();
    // Large terms cancel in the echo of a row, and only for fields that solve the equation.
    Matrix exact(mixed.rows(), 2);
    for (const int j : {0, 1}) exact.col(j) = grid::resample(fine.basis, system.grid()->basis, better.col(j));
    const Matrix echoes = echo ? system.potential(echo->densities(survey.attempt.iteration, exact, false,
                                                                  tuning::edge_pixel_product_share))
                               : Matrix();
    const Vector own_pairs = near_products(survey, *system.grid());
    const Vector fine_pairs = near_products(survey, fine);
    for (const Parameter parameter : {Parameter::contrast, Parameter::density}) {
      if (equation::pixels_of(material, parameter) == nullptr) continue;
      const auto row = [&](const grid::Grid& on, const grid::Coefficients& coefficients, const Vector& pairs,
                           const Matrix& two) {
        const equation::Sensitivity sensitivity(on, coefficients, material, parameter);
        Vector products = sensitivity.mass(pairs);
        sensitivity.add_products(two.col(0), two.col(1), products);
        return sensitivity.to_pixels(products);
      };
      const Matrix truth = lists_.held.without(row(fine, estimator.coefficients(), fine_pairs, better));
      const double missed =
          (lists_.held.without(row(*system.grid(), system.coefficients(), own_pairs, mixed)) - truth)
              .stableNorm();
      const double heard =
          echo ? lists_.held.without(echo_row(system, material, parameter, exact, echoes)).stableNorm() : 0;
      const double both = std::hypot(tuning::derivative_margin * missed, heard);
      const double own = both == 0 ? 0 : both / truth.stableNorm() + system.rounding_error();
      estimates_[static_cast<int>(parameter)] = {std::isnan(own) ? HUGE_VAL : own,
                                                 correction_.converged,
                                                 {},
                                                 heard > 0 ? heard / truth.stableNorm() : 0};
    }
    return estimates_[static_cast<int>(survey.attempt.context.settings.parameter)];
  }

  const Lists& lists_;
  std::array<Matrix, 2> weights_;
  KeptFields::Tiles tiles_;
  Outcome outcome_;  ///< Of the last attempt that was no probe.
  equation::Correction correction_;
  double error_ = 0;
  std::array<Estimate, 2> estimates_;       ///< Of the last attempt, by parameter.
  std::array<Estimate, 2> kept_estimates_;  ///< Those that go with `outcome_`.
};

}  // namespace

std::shared_ptr<KeptFields> fields_for_jacobian(Model& model, Stages& stages, const Lists& lists) {
  const Settings& settings = model.context().settings;
  if (auto kept = std::move(stages.kept_fields);
      kept && kept->key == KeptFields::Key(model.context(), stages, lists)) {
    // They may serve the other parameter too.
    const Estimate& estimate = kept->estimates[static_cast<int>(settings.parameter)];
    if (settings.estimates) kept->verdict.outcome.estimate = estimate;
    if (!settings.estimates || settings.parameter == kept->parameter || estimate.meets(settings.tolerance))
      return kept;
  }
  JacobianGoal goal(lists);
  Verdict verdict = adapt(goal, model, stages);
  return std::make_shared<KeptFields>(KeptFields{{model.context(), stages, lists},
                                                 settings.parameter,
                                                 std::move(verdict),
                                                 goal.estimates(),
                                                 std::move(goal).value()});
}

}  // namespace dafmm::solve
