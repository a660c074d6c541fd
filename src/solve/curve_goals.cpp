#include "solve/curve_goals.hpp"

#include "parallel/memory.hpp"
#include "solve/angle_sweep.hpp"
#include "solve/curve_trial.hpp"
#include "tuning/curves.hpp"

namespace dafmm::solve {
namespace {

/// The largest difference of the two far fields, over their largest value.
double far_field_error(Trial& trial, const Excitation& excitation, const Emission& plain,
                       const Emission& rich) {
  const curves::Scene& scene = trial.rich()->scene();
  if (scene.strength == 0 || !scene.background.has_far_field(grid::root_square(scene.arrangement->domain())))
    return 0;
  fields::Sources receivers;
  for (const double angle : equal_angles(tuning::checked_directions))
    receivers.emplace_back(fields::FarField{angle + 0.1});
  const Matrix values = trial.rich()->measured(rich, receivers);
  const RealVector errors =
      (values - trial.plain()->measured(plain, receivers)).cwiseAbs().colwise().maxCoeff();
  const RealVector sizes =
      (values + trial.rich()->known_data(excitation, receivers)).cwiseAbs().colwise().maxCoeff();
  // Nothing leaves a duct, or a shell that is an obstacle.
  return (sizes.array() > 0).select(errors.array() / sizes.array(), 0).maxCoeff();
}

void solve_blocks(Trial& trial, const fields::Sources& sources, const BlockSink& sink) {
  const CurveSystem& system = *trial.rich();
  std::optional<AngleSweep> sweep = AngleSweep::of(sources, trial.context().comm, trial.residual());
  for (Index first = 0, count = 0; first < std::ssize(sources); first += count) {
    auto own = std::span(sources).subspan(first, std::min(trial.block_size(), std::ssize(sources) - first));
    own = own.first(count = background::same_phase(own));
    system.scene().background.follow(own.front());
    Solution block{nullptr,     trial.context().settings.tolerance, {own.begin(), own.end()}, {}, {},
                   trial.rich()};
    const Excitation excitation = trial.excitation(own);
    const Load load = system.load(excitation);
    block.densities =
        trial.solve(load.right, own, &block.convergence, sweep ? sweep->guess(load.right) : Matrix());
    if (sweep) sweep->add(load.right, block.densities);
    if (trial.estimates()) {
      trial.estimate([&] {
        if (const auto known = sweep ? sweep->inherited_error(block.tolerance) : std::nullopt) return *known;
        const Emission rich = system.emission(load.traces, block.densities);
        const Trial::Check check = trial.check(trial.plain()->load(excitation), load, rich);
        const double error = trial.margin() * std::max(check.field_error,
                                                       far_field_error(trial, excitation, check.plain, rich));
        if (sweep) sweep->set_error(error);
        return error;
      });
    }
    // After a miss the other blocks still show where the panels are too coarse.
    if (trial.goes_on()) sink(std::move(block), first);
  }
}

/// For one attempt. A few mixtures of the sources are checked before all are solved for.
class CurveSurvey {
 public:
  CurveSurvey(Trial& trial, const fields::Sources& sources, const fields::Sources& receivers)
      : trial_(trial),
        system_(*trial.rich()),
        sources_(sources),
        receivers_(receivers),
        weights_(mixing_weights(std::ssize(sources))) {}

  Matrix run(const Completion& completion) && {
    Matrix known = system_.known_data(trial_.excitation(sources_), receivers_);
    if (completion.data.size() > 0) known += completion.data;
    const bool is_whole = weights_.rows() == weights_.cols();
    if (!is_whole && !trial_.estimates()) return known + all_data(trial_.has_direct_factors());
    const Load load = trial_.mixed_load(system_, sources_, weights_);
    const Emission rich = system_.emission(load.traces, trial_.solve(load.right, sources_));
    const Matrix mixed = system_.measured(rich, receivers_);
    const double size =
        std::max((mixed + known * weights_).norm(), completion.least_norm) / tuning::data_margin;
    const auto error_of = [&](const Matrix& other) {
      return system_.scene().strength > 0 && size > 0 ? (other - mixed).norm() / size : 0;
    };
    double error = 0;
    if (trial_.estimates()) {
      trial_.estimate([&] {
        const Emission plain =
            trial_.check(trial_.mixed_load(*trial_.plain(), sources_, weights_), load, rich).plain;
        return error = trial_.margin() * error_of(trial_.plain()->measured(plain, receivers_));
      });
    }
    if (is_whole || !trial_.goes_on()) return is_whole ? Matrix(known + mixed) : Matrix();
    if (trial_.has_direct_factors()) {
      const Matrix data = all_data(true);
      const double both = trial_.context().comm.max(error + error_of(data * weights_));
      if (both <= trial_.context().settings.tolerance) {
        trial_.estimate([&] { return both; });
        return known + data;
      }
    }
    return known + all_data(false);
  }

 private:
  Matrix all_data(bool directly) {
    Matrix data(receivers_.size(), sources_.size());
    trial_.for_tiles(sources_, [&](std::span<const fields::Source> tile, Index first) {
      const Load load = system_.load(trial_.excitation(tile));
      const Matrix solved = directly ? trial_.solve_directly(load.right) : trial_.solve(load.right, tile);
      data.middleCols(first, solved.cols()) =
          system_.measured(system_.emission(load.traces, solved), receivers_);
    });
    if (directly) trial_.forget_iterations();
    return data;
  }

  Trial& trial_;
  const CurveSystem& system_;
  const fields::Sources& sources_;
  const fields::Sources& receivers_;
  Matrix weights_;
};

void warn_if_infinite(const Context& context, const Lists& lists) {
  const std::vector<Point> receivers = fields::singular_points(lists.receivers);
  for (const Point point : fields::singular_points(lists.sources)) {
    if (!context.curves->is_on_edge(point) ||
        std::find(receivers.begin(), receivers.end(), point) == receivers.end())
      continue;
    return context.progress.warn(text(
        "a receiver sits on a source at (", point.x, ", ", point.y,
        "), on an edge; unless a is the "
        "background's on both sides, the scattered field is infinite there, and such entries mean nothing"));
  }
}

}  // namespace

void solve_curve_fields(Model& model, const fields::Sources& sources, const BlockSink& sink) {
  adapt_curves(model, sources, std::ssize(sources),
               [&](Trial& trial) { solve_blocks(trial, sources, sink); });
}

Matrix solve_curve_data(Model& model, const Lists& lists, Completion completion) {
  if (lists.swapped) completion.data.transposeInPlace();
  lists.check_size(model.context(),
                   usable_memory(model.context().comm, model.context().settings.memory_limit));
  warn_if_infinite(model.context(), lists);
  Matrix data;
  adapt_curves(model, lists.sources, std::ssize(lists.sources), [&](Trial& trial) {
    data = CurveSurvey(trial, lists.sources, lists.receivers).run(completion);
  });
  if (lists.swapped) data.transposeInPlace();
  return data;
}

void prepare_curves(Model& model) {
  model.curves_for({});
  const Trial trial(model, 1, 1, true);
}

}  // namespace dafmm::solve
