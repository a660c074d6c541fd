#include "solve/survey.hpp"

#include <iomanip>
#include <numeric>

#include "parallel/memory.hpp"
#include "solve/advice.hpp"
#include "tuning/data.hpp"
#include "volume/quadrature.hpp"

namespace dafmm::solve {
namespace {

double tighter_accuracy(double accuracy) {
  return std::max(tuning::coupling_share * accuracy, volume::full_accuracy);
}

}  // namespace

Lists::Lists(const fields::Sources& given_sources, const fields::Sources& given_receivers,
             HeldSides with_ports, bool may_swap)
    : swapped(may_swap && given_receivers.size() < given_sources.size()),
      sources(swapped ? given_receivers : given_sources),
      receivers(swapped ? given_sources : given_receivers),
      shape(text(given_sources.size(), " x ", given_receivers.size())),
      held(with_ports) {}

Request Lists::request(Purpose purpose) const {
  std::vector<Point> points = fields::singular_points(sources);
  const std::vector<Point> more = fields::singular_points(receivers);
  points.insert(points.end(), more.begin(), more.end());
  std::vector<Rectangle> lines = background::lines_of(sources);
  for (const Rectangle& line : background::lines_of(receivers)) lines.push_back(line);
  const auto are_points = [](const fields::Sources& list) {
    return std::none_of(list.begin(), list.end(),
                        [](const auto& one) { return fields::singular_points(one).empty(); });
  };
  return {purpose,
          std::ssize(sources),
          std::ssize(receivers),
          std::move(points),
          std::move(lines),
          purpose == Purpose::data && are_points(sources) && are_points(receivers),
          text(purpose == Purpose::data ? "data" : "derivatives", " of ", shape, " sources and receivers")};
}

void Lists::check_size(const Context& context, double room) const {
  check_memory(text("keeping ", shape, " data"),
               tuning::data_copies * sizeof(Complex) * std::ssize(sources) * std::ssize(receivers) *
                   context.comm.size(),
               room);
  warn_if_singular(context, sources, receivers);
}

Stages& Lists::stages_for(Purpose purpose, Model& model) const {
  Stages& stages = model.stages_for(request(purpose));
  check_size(model.context(), model.context().room());
  return stages;
}

Survey::Survey(Attempt& present, const Lists& lists)
    : attempt(present),
      lists_(lists),
      accuracy_(tighter_accuracy(present.system.kernel()->options().tolerance)),
      coupling_(present.system.grid()->tree, present.system.grid()->background.free_space(), accuracy_) {}

Matrix Survey::incident(std::span<const fields::Source> sources, const Matrix& weights) {
  return coupling_.incident(*attempt.system.grid(), sources, weights);
}

Matrix Survey::measure(const Matrix& densities) {
  return coupling_.measure(*attempt.system.grid(), lists_.receivers, densities);
}

Matrix Survey::solve(Matrix incident, const fields::Sources& names, Index first) {
  return solve_for(attempt.system.equation().density(std::move(incident)), names, first);
}

Matrix Survey::solve_for(Matrix right_hand_sides, const fields::Sources& names, Index first) {
  const Index width = attempt.iteration.block_size();
  for (Index done = 0; done < right_hand_sides.cols(); done += width) {
    auto block = right_hand_sides.middleCols(done, std::min(width, right_hand_sides.cols() - done));
    Matrix densities;
    const std::vector<Convergence> outcomes =
        attempt.iteration.solve(block, densities, [&](int iteration, double residual) {
          attempt.context.progress.update(
              iteration_state(solved_, std::max(planned_, solved_ + block.cols()), iteration, residual));
        });
    tally.add(std::span(names).subspan(first + done, outcomes.size()), outcomes);
    block = densities;
    solved_ += block.cols();
  }
  return right_hand_sides;
}

Estimate Survey::estimate(Index solves, const std::function<Estimate()>& work) {
  plan(solves);
  Estimate found;
  attempt.context.progress.phase("estimate", attempt.context.figures.seconds.estimate, [&] {
    found = work();
    if (std::isnan(found.error)) found.error = HUGE_VAL;
    return text("the error is about ", std::setprecision(2), found.error);
  });
  return found;
}

fields::Coupling finer_coupling(const System& system) {
  return {system.grid()->tree, system.grid()->background.free_space(),
          tighter_accuracy(tighter_accuracy(system.kernel()->options().tolerance))};
}

/// Combined by the errors' conjugates, the receivers measure the norm of the errors.
Shares shares_at_receivers(const Estimator& estimator, const iteration::Iteration& iteration,
                           const equation::Correction& correction, const fields::Sources& receivers,
                           const Matrix& errors, double error) {
  const double norm = errors.stableNorm();
  const auto reversed = background::BlochScope::reversed(estimator.fine_grid().background.period());
  const Matrix incident = finer_coupling(estimator.system())
                              .incident(estimator.fine_grid(), receivers, errors.conjugate() / norm);
  Shares shares{{}, estimator.shares(correction, estimator.total_fields(iteration, incident))};
  shares.of_mesh = error * std::accumulate(shares.spread.begin(), shares.spread.end(), 0.0) / norm;
  shares.are_complete = true;
  return shares;
}

}  // namespace dafmm::solve
