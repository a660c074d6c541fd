#include "cli/solver_calls.hpp"

#include "cli/option_checks.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::cli {
namespace {

PetscErrorCode sample_medium(PetscInt count, const PetscReal points[], PetscScalar q[], void* medium) {
  return guarded("sample_medium", [&] {
    const auto size = static_cast<std::size_t>(count);
    static_cast<const io::FunctionMedium*>(medium)->sample({reinterpret_cast<const Point*>(points), size},
                                                           {q, size});
  });
}

void load(const Solver& solver, const io::Medium& medium,
          decltype(&DafmmSolverSetContrastFunction) set_function,
          decltype(&DafmmSolverSetContrastPixels) set_pixels) {
  if (const auto* function = std::get_if<io::FunctionMedium>(&medium))
    return call(set_function(solver.get(), sample_medium, const_cast<io::FunctionMedium*>(function),
                             function->feature_size));
  const auto& pixels = std::get<io::PixelMedium>(medium);
  const Matrix by_rows = pixels.values.transpose();
  call(set_pixels(solver.get(), static_cast<PetscInt>(by_rows.cols()), static_cast<PetscInt>(by_rows.rows()),
                  by_rows.data(), pixels.interpolation));
}

}  // namespace

std::string with_option_names(std::string message) {
  for (const auto& [setting, option] :
       {std::pair<std::string_view, const char*>{"max_refinements", "-max_refinements"},
        {"the work callback failed: ", ""},
        {"widen the domain or check the background",
         "widen -domain or check the background's index or speed"},
        {"give q = (c0/c)^2 - 1", "give -speed_file and -background_speed, or q = (c0/c)^2 - 1"}}) {
    if (const auto at = message.find(setting); at != std::string::npos)
      message = text(message.substr(0, at), option, message.substr(at + setting.size()));
  }
  return message;
}

void load_contrast(const Solver& solver, const io::Medium& medium) {
  load(solver, medium, DafmmSolverSetContrastFunction, DafmmSolverSetContrastPixels);
}

Solver make_solver(const Communicator& comm, const io::Problem& problem) {
  const Rectangle& box = problem.domain;
  Solver solver(comm.get(), problem.kappa, {box.xmin, box.xmax, box.ymin, box.ymax}, problem.tolerance);
  solver.set_complex_wavenumber(problem.kappa.value());
  solver.set_refinement(problem.wants_estimate, problem.max_refinements);
  solver.set_far_field_only(problem.far_field_only);
  solver.set_memory_limit(problem.memory_limit.value_or(0));
  solver.set_polarization(problem.polarization);
  naming("-layers", [&] {
    call(DafmmSolverSetLayers(solver.get(), static_cast<PetscInt>(problem.layers.size()),
                              problem.layers.data()));
  });
  if (!problem.continued.empty()) {
    const std::array window{problem.asked.xmin, problem.asked.xmax, problem.asked.ymin, problem.asked.ymax};
    naming("-continued", [&] {
      call(DafmmSolverSetContinued(solver.get(), static_cast<PetscInt>(problem.continued.size()),
                                   problem.continued.data(), window.data()));
    });
  }
  if (problem.periodic) naming("-periodic", [&] { solver.set_periodic(true); });
  // Whole turns count, since they renumber the orders.
  if (problem.bloch_degrees)
    naming("-bloch_phase", [&] { solver.set_bloch_phase(*problem.bloch_degrees * pi / 180); });
  solver.set_pixel_curves(problem.allows_pixel_curves);
  if (!problem.shapes_alone) load_contrast(solver, problem.medium);
  if (!problem.shapes.empty()) naming(problem.shapes_option, [&] { solver.set_shapes(problem.shapes); });
  if (const std::optional<io::Attenuation>& loss = problem.attenuation) {
    const RealMatrix by_rows = loss->values.transpose();
    naming(loss->kind == DAFMM_QUALITY ? "-quality_factor" : "-attenuation", [&] {
      solver.set_attenuation(loss->kind, loss->kappa, loss->power,
                             {by_rows.data(), static_cast<std::size_t>(by_rows.size())},
                             static_cast<PetscInt>(by_rows.rows()));
    });
  }
  if (!problem.density) return solver;
  naming(std::holds_alternative<io::PixelMedium>(*problem.density) ? "-density_file" : "-density_expr",
         [&] { load(solver, *problem.density, DafmmSolverSetDensityFunction, DafmmSolverSetDensityPixels); });
  return solver;
}

Sources make_sources(const std::vector<io::Source>& list, io::Role role) {
  const auto radians = [](double degrees) { return std::remainder(degrees, 360) * pi / 180; };
  const auto position = [](Point point) { return Position{point.x, point.y}; };
  Sources sources;
  for (const io::Source& source : list) {
    io::by_kind(
        source,
        [&](const io::PlaneWave& wave) {
          if (role == io::Role::source)
            sources.add_plane_waves({radians(wave.degrees)});
          else
            sources.add_far_fields({radians(wave.degrees)});
        },
        [&](const io::PointSource& point) { sources.add_points({position(point.position)}); },
        [&](const io::Beam& beam) {
          sources.add_beam(position(beam.focus), radians(beam.degrees), beam.waist);
        },
        [&](const io::PointArray& array) {
          std::vector<Position> points(array.points.size());
          std::transform(array.points.begin(), array.points.end(), points.begin(), position);
          sources.add_array(points, array.weights);
        },
        [&](const io::Port& port) { call(DafmmSourcesAddPort(sources.get(), port.side, port.mode)); },
        [&](const io::Order& order) { sources.add_order(order.side, order.number); });
  }
  return sources;
}

void read_figures(const Solver& solver, io::Results& results) {
  const auto if_known = [&](DafmmFigure figure) {
    return std::isnan(solver.figure(figure)) ? std::nullopt : std::optional(solver.figure(figure));
  };
  results.unknowns = static_cast<Index>(solver.figure(DAFMM_UNKNOWNS));
  results.leaves = static_cast<int>(solver.figure(DAFMM_LEAVES));
  results.order = static_cast<int>(solver.figure(DAFMM_ORDER));
  results.panels = static_cast<Index>(solver.figure(DAFMM_PANELS));
  results.refinements = static_cast<int>(solver.figure(DAFMM_REFINEMENTS));
  results.error_estimate = if_known(DAFMM_ERROR_ESTIMATE);
  results.product_error = if_known(DAFMM_PRODUCT_ERROR);
  results.tolerance_met = solver.figure(DAFMM_TOLERANCE_MET) != 0;
  results.seconds.grid = solver.figure(DAFMM_SECONDS_GRID);
  results.seconds.operator_setup = solver.figure(DAFMM_SECONDS_OPERATOR);
  results.seconds.preconditioner_setup = solver.figure(DAFMM_SECONDS_PRECONDITIONER);
  results.seconds.solve = solver.figure(DAFMM_SECONDS_SOLVE);
  results.seconds.matvec = solver.figure(DAFMM_SECONDS_PRODUCT);
  results.seconds.estimate = solver.figure(DAFMM_SECONDS_ESTIMATE);
  results.shortfall = with_option_names(solver.shortfall());
}

io::Results results_of_data(const Solver& solver) {
  io::Results results;
  read_figures(solver, results);
  results.data = {solver.figure(DAFMM_CONVERGED) != 0, static_cast<int>(solver.figure(DAFMM_ITERATIONS)),
                  results.error_estimate, results.tolerance_met};
  if (!results.data->converged && results.shortfall.empty()) results.shortfall = "the solve did not converge";
  return results;
}

}  // namespace dafmm::cli
