#include "solve/data_goal.hpp"

#include "dense/product.hpp"
#include "fields/near_pairs.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"
#include "solve/adapt.hpp"
#include "tuning/data.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

/// Scaled so that the norm of any matrix times them has that matrix's norm as its root mean square.
Matrix random_mixtures(Index sources) {
  if (sources <= tuning::data_probes) return Matrix::Identity(sources, sources);
  return Matrix::NullaryExpr(sources, tuning::data_probes, [](Index k, Index j) {
    return std::polar(1 / std::sqrt(tuning::data_probes), 2 * pi * uniform(11 + j, k));
  });
}

/// From 0, if the columns are parallel, to 1, if they are orthogonal and of equal size.
double spread_of(const Matrix& errors) {
  const Matrix scaled = errors / errors.stableNorm();
  return (1 / Matrix(scaled.adjoint() * scaled).squaredNorm() - 1) / (errors.cols() - 1.0);
}

/// Data have a row for each receiver, and a column for each source or mixture.
class DataGoal final : public Goal {
 public:
  DataGoal(const Lists& lists, Completion completion)
      : lists_(lists),
        completion_(std::move(completion)),
        mixtures_(random_mixtures(std::ssize(lists.sources))) {
    if (lists.swapped) completion_.data.transposeInPlace();
  }

  Matrix value() && {
    if (completion_.data.size() > 0) data_ += completion_.data;
    return lists_.swapped ? Matrix(data_.transpose()) : std::move(data_);
  }

  Request request() const override { return lists_.request(Purpose::data); }

  Outcome attempt(Attempt& attempt) override {
    Survey survey(attempt, lists_);
    if (attempt.method.way == Way::probe) return probe(survey);
    complete_.reset();
    if (attempt.method.way == Way::direct) return *(complete_ = from_factors(survey));
    // A poor grid is better found before all sources have been solved on it.
    if (attempt.context.settings.estimates && std::ssize(lists_.sources) > tuning::rehearsed_sources) {
      Outcome early = probe(survey);
      if (early.tally.all_converged() && !early.estimate->meets(attempt.context.settings.tolerance))
        return early;
    }
    return *(complete_ = by_iteration(survey));
  }

  Shares shares(Attempt& attempt) override {
    const Finding last = std::exchange(finding_, {});
    return shares_at_receivers(attempt.stages.estimator(), attempt.iteration, last.correction,
                               lists_.receivers, last.errors, last.error);
  }

  Outcome finish(Attempt& attempt) override {
    if (complete_) return *complete_;
    Survey survey(attempt, lists_);
    return by_iteration(survey);
  }

 private:
  struct Finding {
    equation::Correction correction;
    Matrix errors;
    double error = 0;
  };

  Outcome from_factors(Survey& survey) {
    Context& context = survey.attempt.context;
    context.progress.phase("solve", context.figures.seconds.solve, [&] {
      data_ = survey.attempt.factors->data(lists_.sources, lists_.receivers);
      add_near_pairs(survey, nullptr, data_);
      return text(lists_.shape, " data, directly");
    });
    dafmm::check(KSPViewFromOptions(context.krylov->ksp(), nullptr, "-ksp_view"));
    if (!context.settings.estimates) return {survey.attempt.method};
    return {survey.attempt.method, {}, survey.estimate(mixtures_.cols(), [&] {
              Matrix densities =
                  survey.attempt.system.equation().density(survey.incident(lists_.sources, mixtures_));
              survey.attempt.factors->apply(densities, false);
              return check(survey, product_of(Form::plain, data_, mixtures_), densities,
                           size_of(data_, nullptr));
            })};
  }

  Outcome by_iteration(Survey& survey) {
    Context& context = survey.attempt.context;
    const Index total = std::ssize(lists_.sources);
    const Index width = survey.attempt.iteration.block_size();
    Matrix mixed = Matrix::Zero(survey.attempt.system.grid()->local_size(), mixtures_.cols());
    survey.tally = {};
    survey.plan(total);
    finding_ = {};
    data_.resize(std::ssize(lists_.receivers), total);
    context.progress.phase("solve", context.figures.seconds.solve, [&] {
      for (Index first = 0; first < total; first += width) {
        const Index count = std::min(width, total - first);
        const Matrix densities = survey.solve(
            survey.incident(std::span(lists_.sources).subspan(first, count), Matrix::Identity(count, count)),
            lists_.sources, first);
        data_.middleCols(first, count) = survey.measure(densities);
        multiply(Form::plain, densities, mixtures_.middleRows(first, count), Update::add, mixed);
      }
      add_near_pairs(survey, nullptr, data_);
      return survey.tally.description();
    });
    if (!context.settings.estimates || !survey.tally.all_converged())
      return {survey.attempt.method, survey.tally};
    context.krylov->free_basis();
    return {survey.attempt.method, survey.tally, survey.estimate(mixtures_.cols(), [&] {
              return check(survey, product_of(Form::plain, data_, mixtures_), mixed, size_of(data_, nullptr));
            })};
  }

  Outcome probe(Survey& survey) {
    const Estimate estimate = survey.estimate(mixtures_.cols(), [&] {
      const Matrix densities = survey.solve(survey.incident(lists_.sources, mixtures_), lists_.sources, 0);
      Matrix data = survey.measure(densities);
      add_near_pairs(survey, &mixtures_, data);
      return check(survey, data, densities, size_of(data, &mixtures_));
    });
    return {survey.attempt.method, survey.tally, estimate};
  }

  void add_near_pairs(const Survey& survey, const Matrix* mixtures, Matrix& data) const {
    const System& system = survey.attempt.system;
    fields::add_near_pairs(*system.grid(), system.equation().mass(), lists_.sources, lists_.receivers,
                           survey.accuracy(), mixtures, data);
  }

  /// For the complete data of the mixtures, whose densities need only be close. `size` is the norm of all
  /// data.
  Estimate check(Survey& survey, const Matrix& data, const Matrix& densities, double size) {
    const System& system = survey.attempt.system;
    const Estimator& estimator = survey.attempt.stages.estimator();
    const grid::Grid& fine = estimator.fine_grid();
    fields::Coupling coupling = finer_coupling(system);
    finding_ = {};
    auto& [correction, errors, error] = finding_;
    correction = estimator.correct(survey.attempt.iteration, survey.check(false),
                                   coupling.incident(fine, lists_.sources, mixtures_), densities);
    Matrix better = std::move(correction.density);
    for (Index j = 0; j < densities.cols(); ++j) better.col(j) += estimator.refined(densities.col(j));
    errors = coupling.measure(fine, lists_.receivers, better) - data;
    fields::add_near_pairs(fine, estimator.equation().mass(), lists_.sources, lists_.receivers,
                           survey.accuracy(), &mixtures_, errors);

    const double seen = tuning::estimate_margin * whole_norm(errors);
    const double echo = system.mesh().continuation ? whole_norm(echoes(survey, correction.total)) : 0;
    const double missed = std::hypot(seen, echo) + dropped_data(system.mesh());
    error = seen / size;
    return {missed == 0 ? 0 : missed / size + system.rounding_error(),
            correction.converged,
            {},
            echo == 0 ? 0 : echo / size};
  }

  /// The norm of what the caller gets, from the scattered data or from these mixtures of them.
  double size_of(const Matrix& data, const Matrix* mixtures) const {
    const Matrix& rest = completion_.data;
    if (rest.size() == 0) return data.stableNorm();
    return std::max(
        completion_.least_norm,
        (data + (mixtures != nullptr ? product_of(Form::plain, rest, *mixtures) : rest)).stableNorm());
  }

  /// About the most that a matrix with these mixtures can have.
  double whole_norm(const Matrix& mixed) const {
    const double norm = mixed.stableNorm();
    return norm > 0 && mixtures_.rows() > mixtures_.cols() ? tuning::probe_margin(spread_of(mixed)) * norm
                                                           : norm;
  }

  /// What the receivers hear of the absorbers, from total fields at the finer nodes.
  static Matrix echoes(Survey& survey, const Matrix& fine_totals) {
    const Attempt& attempt = survey.attempt;
    Matrix totals(attempt.system.grid()->local_size(), fine_totals.cols());
    for (Index j = 0; j < totals.cols(); ++j)
      totals.col(j) = grid::resample(attempt.stages.estimator().fine_grid().basis,
                                     attempt.system.grid()->basis, fine_totals.col(j));
    return survey.measure(attempt.stages.estimator().echo()->densities(attempt.iteration, totals,
                                                                       attempt.method.way == Way::direct));
  }

  /// A bound on the norm of the data of the leaves that were dropped, which the finer grid lacks too.
  double dropped_data(const grid::Discretisation& mesh) const {
    const grid::Grid& grid = *mesh.grid;
    const auto norm = [&](const fields::Sources& list, const Square& square) {
      const auto size = [&](Index k) { return grid.background.size_in(list[k], square); };
      return RealVector(RealVector::NullaryExpr(std::ssize(list), size)).stableNorm();
    };
    double sum = 0;
    grid.comm.together([&] {
      for (std::size_t k = grid.comm.rank(); k < mesh.dropped.size(); k += grid.comm.size()) {
        const grid::DroppedLeaf& leaf = mesh.dropped[k];
        sum += leaf.mass * norm(lists_.sources, leaf.square) * norm(lists_.receivers, leaf.square);
      }
    });
    return grid.comm.sum(sum);
  }

  const Lists& lists_;
  Completion completion_;
  Matrix mixtures_;  ///< Column j holds the weights of mixture j. A few sources each stand for themselves.
  Matrix data_;
  std::optional<Outcome> complete_;  ///< Of `data_`, if those are of the present stages.
  Finding finding_;                  ///< The last.
};

}  // namespace

Matrix solve_data(Model& model, const Lists& lists, Completion completion) {
  DataGoal goal(lists, std::move(completion));
  Stages& stages = lists.stages_for(Purpose::data, model);
  report(adapt(goal, model, stages), stages, model.context());
  return std::move(goal).value();
}

}  // namespace dafmm::solve
