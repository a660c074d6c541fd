// The fields of both lists of a survey, for the derivatives by shapes.
#include "equation/shape_sensitivity.hpp"
#include "numerics/random.hpp"
#include "parallel/memory.hpp"
#include "solve/curve_goals.hpp"
#include "solve/curve_trial.hpp"
#include "tuning/curves.hpp"

namespace dafmm::solve {

using equation::ShapeSensitivity;

/// They serve any number of products.
struct ShapeFields {
  std::array<fields::Sources, 2> lists;
  std::unique_ptr<ShapeSensitivity> sensitivity{};
  std::array<Matrix, 2> samples{};
  Figures figures{};
};

namespace {

/// Of a few random rows of the Jacobian. Lengths and other parameters have different units, so each kind must
/// meet the tolerance by itself.
double rows_error(const ShapeSensitivity& rich, const std::array<Matrix, 2>& of_rich,
                  const ShapeSensitivity& plain, const std::array<Matrix, 2>& of_plain, double kappa) {
  const std::vector<bool> are_lengths = rich.motion().are_lengths();
  std::array<double, 2> errors{};
  std::array<double, 2> sizes{};
  for (int row = 0; row < tuning::curve_mixtures; ++row) {
    const Matrix data = Matrix::NullaryExpr(of_rich[1].cols(), of_rich[0].cols(), [&](Index i, Index j) {
      return std::polar(1.0, 2 * pi * uniform(100 + row, i + of_rich[1].cols() * j));
    });
    const Vector values = rich.adjoint(of_rich, data, false);
    const Vector others = plain.adjoint(of_plain, data, false);
    for (Index k = 0; k < values.size(); ++k) {
      const double unit = are_lengths[k] ? kappa : 1;
      errors[are_lengths[k] ? 1 : 0] += std::norm((values[k] - others[k]) / unit);
      sizes[are_lengths[k] ? 1 : 0] += std::norm(values[k] / unit);
    }
  }
  // The edges of a shape that is like its surroundings have no effect, and obstacles have no material.
  const double least = 1e-6 * (sizes[0] + sizes[1]);
  return least > 0 ? std::sqrt(std::max(errors[0] / std::max(sizes[0], least),
                                        errors[1] / std::max(sizes[1], least)))
                   : 0;
}

/// The second list holds the receivers.
background::BlochScope phase_of_list(const Trial& trial, int list) {
  return background::BlochScope::reversed(trial.rich()->scene().background.period(), list == 1);
}

void check_mixtures(Trial& trial, const ShapeFields& fields, const std::array<Excitation, 2>& excitations,
                    int digits) {
  const CurveSystem& system = *trial.rich();
  std::array<Matrix, 2> weights;
  std::array<Load, 2> loads;
  std::array<Emission, 2> emissions;
  for (const int list : {0, 1}) {
    const auto scope = phase_of_list(trial, list);
    weights[list] = mixing_weights(std::ssize(fields.lists[list]), 10 * std::uint64_t{list == 0});
    loads[list] = trial.mixed_load(system, fields.lists[list], weights[list]);
    emissions[list] = system.emission(loads[list].traces, trial.solve(loads[list].right, fields.lists[list]));
  }
  if (!trial.estimates()) return;
  trial.estimate([&] {
    const ShapeSensitivity plain(trial.plain(), excitations, digits - 2);
    std::array<Matrix, 2> of_rich;
    std::array<Matrix, 2> of_plain;
    for (const int list : {0, 1}) {
      const auto scope = phase_of_list(trial, list);
      const Load load = trial.mixed_load(*trial.plain(), fields.lists[list], weights[list]);
      of_plain[list] = plain.emitted(trial.check(load, loads[list], emissions[list]).plain);
      of_plain[list] += plain.known(list, weights[list]);
      of_rich[list] = fields.sensitivity->emitted(emissions[list]);
      of_rich[list] += fields.sensitivity->known(list, weights[list]);
    }
    return tuning::data_margin *
           rows_error(*fields.sensitivity, of_rich, plain, of_plain, trial.context().settings.kappa);
  });
}

void find_fields(Trial& trial, ShapeFields& fields) {
  const Context& context = trial.context();
  const CurveSystem& system = *trial.rich();
  const std::array excitations{trial.excitation(fields.lists[0]), trial.excitation(fields.lists[1])};
  const int digits =
      3 + static_cast<int>(std::ceil(-std::log10(context.settings.tolerance))) + context.figures.refinements;
  fields.sensitivity = std::make_unique<ShapeSensitivity>(trial.rich(), excitations, digits);
  if (context.settings.estimates) check_mixtures(trial, fields, excitations, digits);
  if (!trial.goes_on()) return;
  const Index count = std::ssize(fields.lists[0]) + std::ssize(fields.lists[1]);
  check_memory(text("keeping the fields of ", count, " sources and receivers"),
               tuning::bytes_per_kept_unknown * system.size() * count, context.room());
  for (const int list : {0, 1}) {
    const auto scope = phase_of_list(trial, list);
    fields.samples[list] = fields.sensitivity->known(list, {});
    trial.for_tiles(fields.lists[list], [&](std::span<const fields::Source> tile, Index first) {
      const Load load = system.load(trial.excitation(tile));
      fields.samples[list].middleCols(first, std::ssize(tile)) +=
          fields.sensitivity->emitted(system.emission(load.traces, trial.solve(load.right, tile)));
    });
  }
}

std::shared_ptr<const ShapeFields> fields_for(Model& model, const Lists& lists) {
  Context& context = model.context();
  for (int zone = 1; zone < context.curves->zones(); ++zone) {
    if (std::abs(1.0 + context.curves->filling(zone).contrast) < tuning::least_differentiable_permittivity)
      throw InputError("derivatives by shapes need an index that is not zero, unlike that of " +
                       context.curves->name_of(zone));
  }
  model.curves().scene();
  if (const auto& kept = model.curves().kept_fields;
      kept && fields::are_same(kept->lists[0], lists.sources) &&
      fields::are_same(kept->lists[1], lists.receivers) &&
      kept->figures.error_estimate.has_value() == context.settings.estimates) {
    context.figures = kept->figures;
    return kept;
  }
  lists.check_size(context, usable_memory(context.comm, context.settings.memory_limit));
  const auto made = std::make_shared<ShapeFields>(ShapeFields{{lists.sources, lists.receivers}});
  fields::Sources both = lists.sources;
  both.insert(both.end(), lists.receivers.begin(), lists.receivers.end());
  for (const Point point : fields::singular_points(both)) {
    if (context.curves->is_on_edge(point))
      throw InputError(text("the point (", point.x, ", ", point.y,
                            ") lies on an edge, where the data have no derivative by shapes"));
  }
  adapt_curves(model, both, std::ssize(both), [&](Trial& trial) { find_fields(trial, *made); });
  made->figures = context.figures;
  made->figures.seconds = {};
  return model.curves().kept_fields = made;
}

}  // namespace

Matrix apply_shape_jacobian(Model& model, const Lists& lists, const Matrix& change) {
  const auto fields = fields_for(model, lists);
  const Matrix data = fields->sensitivity->apply(fields->samples, change.transpose(), true);
  return lists.swapped ? data.transpose() : data;
}

Matrix apply_shape_adjoint(Model& model, const Lists& lists, const Matrix& data) {
  const auto fields = fields_for(model, lists);
  return fields->sensitivity->adjoint(fields->samples, lists.swapped ? data.transpose() : data, true)
      .transpose();
}

}  // namespace dafmm::solve
