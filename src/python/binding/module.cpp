// dafmm._core: the C API, call for call. The package checks the arguments and makes the arrays, which come
// as plain buffers, so that one build serves every NumPy. _core.pyi lists the types.
//
// Callbacks are borrowed. The package keeps them alive, where the garbage collector can see them.
#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <algorithm>

#include "fork.hpp"
#include "owners.hpp"
#include "process_tuning.hpp"
#include "runtime.hpp"
#include "shapes.hpp"

namespace dafmm::python {
namespace {

std::size_t count_of(const SourcesOwner& sources) {
  PetscInt count = 0;
  call(DafmmSourcesGetCount(sources.object, &count));
  return count;
}

/// Of its sources.
std::size_t count_of(const SolutionOwner& solution) {
  PetscInt count = 0;
  call(DafmmSolutionGetDensities(solution.object, &count, nullptr, nullptr));
  return count;
}

/// Of its data.
std::size_t count_of(const SolverOwner& solver, const SourcesOwner& sources, const SourcesOwner& receivers) {
  PetscInt band = 0;
  call(DafmmSolverGetBandSize(solver.object, &band));
  return std::max<PetscInt>(band, 1) * count_of(sources) * count_of(receivers);
}

py::handle borrowed(void* context) { return static_cast<PyObject*>(context); }

/// The points go as a copy, since a traceback or the callback may keep them.
template <class... More>
PetscErrorCode sample(void* function, PetscInt count, const PetscReal points[], PetscScalar values[],
                      More... more) {
  return call_back([&] {
    const py::bytes copy(reinterpret_cast<const char*>(points), 2 * sizeof(PetscReal) * count);
    std::copy_n(Scalars(borrowed(function)(copy, more...), count).data(), count, values);
  });
}

PetscErrorCode sample_contrast(PetscInt count, const PetscReal points[], PetscScalar q[], void* context) {
  return sample(context, count, points, q);
}

PetscErrorCode sample_field(PetscReal kappa, PetscInt count, const PetscReal points[], PetscScalar values[],
                            void* context) {
  return sample(context, count, points, values, kappa);
}

PetscErrorCode tell(DafmmEvent event, const char phase[], const char message[], void* context) {
  return call_back([&] { borrowed(context)(static_cast<int>(event), phase, message); });
}

PetscErrorCode poll(void* context) {
  return call_back([&] { borrowed(context)(); });
}

/// The context takes kappa and returns a function that loads a solver. Only that one communicates, so it runs
/// once the first has succeeded on all ranks.
PetscErrorCode disperse(DafmmSolver member, MPI_Comm group, PetscScalar kappa, void* context) {
  PyObject* load = nullptr;
  const PetscErrorCode code = call_back([&] { load = borrowed(context)(kappa).release().ptr(); });
  int has_failed = code != 0 ? 1 : 0;
  MPI_Allreduce(MPI_IN_PLACE, &has_failed, 1, MPI_INT, MPI_MAX, group);
  if (code != 0) return code;
  return call_back([&] {
    const auto owned = py::reinterpret_steal<py::object>(load);
    auto lent = std::make_unique<SolverOwner>();
    lent->object = member;
    lent->is_lent = true;
    if (has_failed == 0) owned(std::move(lent));
  });
}

/// For the functions that add a source for each group of `Width` numbers.
template <auto Add, std::size_t Width>
void add_each(SourcesOwner& self, const py::buffer& numbers) {
  const Reals items(numbers);
  run([&, count = items.count(Width)] { return Add(self.object, count, items.data()); });
}

template <auto Set>
void set_pixels(SolverOwner& self, PetscInt rows, const py::buffer& values, int interpolation) {
  const Scalars pixels(values);
  set<Set>(self, rows, pixels.count(rows), pixels.data(), static_cast<DafmmInterpolation>(interpolation));
}

template <auto Set>
void set_function(SolverOwner& self, const py::function& function) {
  set<Set>(self, sample_contrast, function.ptr(), 0.0);
}

void set_layers(SolverOwner& self,
                const std::vector<std::tuple<PetscReal, int, PetscScalar, PetscScalar>>& given) {
  std::vector<DafmmLayer> layers;
  layers.reserve(given.size());
  for (const auto& [y, kind, q, rho] : given)
    layers.push_back({y, static_cast<DafmmLayerKind>(kind), q, rho});
  set<DafmmSolverSetLayers>(self, detail::count(layers.size()), layers.data());
}

void set_continued(SolverOwner& self, const std::vector<int>& given,
                   const std::optional<std::array<PetscReal, 4>>& window) {
  std::vector<DafmmSide> sides;
  sides.reserve(given.size());
  for (const int side : given) sides.push_back(static_cast<DafmmSide>(side));
  set<DafmmSolverSetContinued>(self, detail::count(sides.size()), sides.data(),
                               window ? window->data() : nullptr);
}

/// For the scattered and the incident data.
template <auto Measure>
void measure(SolverOwner& self, SourcesOwner& sources, SourcesOwner& receivers, const py::buffer& data) {
  const Items<PetscScalar> result(data, count_of(self, sources, receivers));
  run([&] { return Measure(self.object, sources.object, receivers.object, result.data()); });
}

/// For the Jacobian and its adjoint.
template <auto Apply, bool FromPixels>
void multiply(SolverOwner& self, SourcesOwner& sources, SourcesOwner& receivers, const py::buffer& input,
              const py::buffer& output) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  run([&] { return DafmmSolverGetPixelShape(self.object, &rows, &columns); });
  const std::size_t pixels = static_cast<std::size_t>(rows) * columns;
  const std::size_t data = count_of(self, sources, receivers);
  const Scalars from(input, FromPixels ? pixels : data);
  const Items<PetscScalar> to(output, FromPixels ? data : pixels);
  run([&] { return Apply(self.object, sources.object, receivers.object, from.data(), to.data()); });
}

/// `constructor` is a capsule of petsc4py's C API, whose object takes a reference of its own.
template <class Object, PetscErrorCode (*Get)(DafmmSolver, Object*)>
py::object lend(SolverOwner& self, const py::capsule& constructor) {
  Object object = nullptr;
  run([&] { return Get(self.object, &object); });
  PyObject* wrapper = reinterpret_cast<PyObject* (*)(Object)>(constructor.get_pointer())(object);
  if (wrapper == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(wrapper);
}

void bind_sources(py::module_& module) {
  py::class_<SourcesOwner>(module, "Sources")
      .def(py::init([] {
        auto self = std::make_unique<SourcesOwner>();
        run([&] { return DafmmSourcesCreate(&self->object); });
        return self;
      }))
      .def("add_plane_waves", add_each<DafmmSourcesAddPlaneWaves, 1>)
      .def("add_far_fields", add_each<DafmmSourcesAddFarFields, 1>)
      .def("add_points", add_each<DafmmSourcesAddPoints, 2>)
      .def("add_array",
           [](SourcesOwner& self, const py::buffer& points, const py::buffer& weights) {
             const Reals where(points);
             const Scalars factors(weights, where.count(2));
             run([&, count = factors.count()] {
               return DafmmSourcesAddArray(self.object, count, where.data(), factors.data());
             });
           })
      .def("add_beam",
           [](SourcesOwner& self, Position focus, PetscReal angle, PetscReal waist) {
             run([&] { return DafmmSourcesAddBeam(self.object, focus.data(), angle, waist); });
           })
      .def("add_port",
           [](SourcesOwner& self, int side, PetscInt mode) {
             run([&] { return DafmmSourcesAddPort(self.object, static_cast<DafmmSide>(side), mode); });
           })
      .def("add_order",
           [](SourcesOwner& self, int side, PetscInt order) {
             run([&] { return DafmmSourcesAddOrder(self.object, static_cast<DafmmOrderSide>(side), order); });
           })
      .def("add_function", [](SourcesOwner& self, const py::function& field) {
        run([&] { return DafmmSourcesAddFunction(self.object, sample_field, field.ptr()); });
      });
}

/// A row for each order of one source, and the absorbed share.
py::tuple orders_of(SolutionOwner& self, PetscInt source) {
  PetscInt count = 0;
  const DafmmOrder* orders = nullptr;
  PetscReal absorbed = 0;
  run([&] { return DafmmSolutionGetOrders(self.object, source, &count, &orders, &absorbed); });
  py::list rows;
  for (const DafmmOrder& one : std::span(orders, count))
    rows.append(
        py::make_tuple(static_cast<int>(one.side), one.order, one.angle, one.amplitude, one.efficiency));
  return py::make_tuple(rows, absorbed);
}

void bind_solution(py::module_& module) {
  py::class_<SolutionOwner>(module, "Solution")
      .def("destroy", &SolutionOwner::destroy)
      .def("evaluate",
           [](SolutionOwner& self, PetscInt source, int field, const py::buffer& points,
              const py::buffer& values) {
             const Reals where(points);
             const Items<PetscScalar> result(
                 values, (source == DAFMM_ALL_SOURCES ? count_of(self) : 1) * where.count(2));
             run([&, count = where.count(2)] {
               return DafmmSolutionEvaluate(self.object, source, static_cast<DafmmField>(field), count,
                                            where.data(), result.data());
             });
           })
      .def("far_field",
           [](SolutionOwner& self, const py::buffer& angles, const py::buffer& values) {
             const Reals where(angles);
             const Items<PetscScalar> result(values, count_of(self) * where.count());
             run([&, count = where.count()] {
               return DafmmSolutionFarField(self.object, DAFMM_ALL_SOURCES, count, where.data(),
                                            result.data());
             });
           })
      .def("orders", orders_of)
      .def("cross_sections",
           [](SolutionOwner& self, const py::buffer& scattering, const py::buffer& absorption) {
             const Items<PetscReal> scattered(scattering, count_of(self));
             const Items<PetscReal> absorbed(absorption, count_of(self));
             run([&] {
               return DafmmSolutionCrossSections(self.object, DAFMM_ALL_SOURCES, scattered.data(),
                                                 absorbed.data());
             });
           });
}

/// `comm` is a Fortran handle, the one form of a communicator that every version of mpi4py gives.
std::unique_ptr<SolverOwner> create_solver(std::optional<MPI_Fint> comm, PetscReal kappa,
                                           const std::array<PetscReal, 4>& domain) {
  auto self = std::make_unique<SolverOwner>();
  run([&] {
    return DafmmSolverCreate(comm ? MPI_Comm_f2c(*comm) : MPI_COMM_SELF, kappa, domain.data(), &self->object);
  });
  return self;
}

void bind_settings(py::class_<SolverOwner>& solver) {
  solver.def("set_wavenumber", set<DafmmSolverSetComplexWavenumber, PetscScalar>)
      .def("set_polarization",
           [](SolverOwner& self, int kind) {
             set<DafmmSolverSetPolarization>(self, static_cast<DafmmPolarization>(kind));
           })
      .def("set_derivative",
           [](SolverOwner& self, int kind) {
             set<DafmmSolverSetDerivative>(self, static_cast<DafmmDerivative>(kind));
           })
      .def("set_tolerance", set<DafmmSolverSetTolerance, PetscReal>)
      .def("set_memory_limit", set<DafmmSolverSetMemoryLimit, PetscReal>)
      .def("set_far_field_only",
           [](SolverOwner& self, bool only) {
             set<DafmmSolverSetFarFieldOnly>(self, only ? PETSC_TRUE : PETSC_FALSE);
           })
      .def("set_refinement",
           [](SolverOwner& self, bool estimate, PetscInt most) {
             set<DafmmSolverSetRefinement>(self, estimate ? PETSC_TRUE : PETSC_FALSE, most);
           })
      .def("read_options",
           [](SolverOwner& self, const std::string& prefix) {
             KSP ksp = nullptr;
             set<DafmmSolverSetOptionsPrefix>(self, prefix.c_str());
             run([&] { return DafmmSolverGetKSP(self.object, &ksp); });
           })
      .def("set_pixels", set_pixels<DafmmSolverSetContrastPixels>)
      .def("set_function", set_function<DafmmSolverSetContrastFunction>)
      .def("set_density_pixels", set_pixels<DafmmSolverSetDensityPixels>)
      .def("set_density_function", set_function<DafmmSolverSetDensityFunction>)
      .def("remove_density",
           [](SolverOwner& self) { set<DafmmSolverSetDensityFunction>(self, nullptr, nullptr, 0.0); })
      .def("set_layers", set_layers)
      .def("set_continued", set_continued)
      .def("set_periodic",
           [](SolverOwner& self, bool periodic) {
             set<DafmmSolverSetPeriodic>(self, periodic ? PETSC_TRUE : PETSC_FALSE);
           })
      .def("set_bloch_phase", set<DafmmSolverSetBlochPhase, PetscReal>)
      .def("set_callbacks",
           [](SolverOwner& self, const py::function& monitor, const py::function& interrupt) {
             set<DafmmSolverSetMonitor>(self, tell, monitor.ptr());
             set<DafmmSolverSetInterrupt>(self, poll, interrupt.ptr());
           });
}

void find_traces(SolverOwner& self, SourcesOwner& sources, SourcesOwner& receivers, PetscReal speed,
                 PetscReal time_step, PetscInt samples, PetscReal ricker, const py::buffer& times,
                 const py::buffer& values, const py::buffer& traces) {
  const Reals when(times);
  const Reals wavelet(values, when.count());
  const Items<PetscReal> result(traces, count_of(sources) * count_of(receivers) * samples);
  const DafmmPulse pulse{speed, time_step, samples, ricker, when.count(), when.data(), wavelet.data()};
  set<DafmmSolverTraces>(self, sources.object, receivers.object, &pulse, result.data());
}

std::vector<std::unique_ptr<SolutionOwner>> solve_band(SolverOwner& self, SourcesOwner& sources) {
  PetscInt count = 0;
  call(DafmmSolverGetBandSize(self.object, &count));
  std::vector<DafmmSolution> made(count);
  std::vector<std::unique_ptr<SolutionOwner>> owners(count);
  for (auto& owner : owners) owner = std::make_unique<SolutionOwner>();
  set<DafmmSolverSolveBand>(self, sources.object, made.data());
  for (PetscInt k = 0; k < count; ++k) owners[k]->object = made[k];
  return owners;
}

void bind_band(py::class_<SolverOwner>& solver) {
  solver
      .def("set_band",
           [](SolverOwner& self, const std::vector<PetscScalar>& kappas) {
             set<DafmmSolverSetBand>(self, detail::count(kappas.size()), kappas.data());
           })
      .def("set_checkpoint",
           [](SolverOwner& self, const std::string& folder) {
             set<DafmmSolverSetCheckpoint>(self, folder.c_str(), "");
           })
      .def("set_dispersion",
           [](SolverOwner& self, const py::object& prepare) {
             set<DafmmSolverSetDispersion>(self, prepare.is_none() ? nullptr : disperse, prepare.ptr());
           })
      .def("set_attenuation",
           [](SolverOwner& self, int kind, PetscReal kappa, PetscReal power, PetscInt rows,
              const py::buffer& values) {
             const Reals pixels(values);
             set<DafmmSolverSetAttenuation>(self, static_cast<DafmmAttenuation>(kind), kappa, power, rows,
                                            pixels.count(rows), pixels.data());
           })
      .def("remove_attenuation",
           [](SolverOwner& self) {
             set<DafmmSolverSetAttenuation>(self, DAFMM_NEPERS, 0.0, 0.0, 0, 0, nullptr);
           })
      .def("solve_band", solve_band)
      .def("traces", find_traces);
}

py::dict figures(SolverOwner& self) {
  py::dict all;
  for (const auto& [name, figure] : {std::pair{"unknowns", DAFMM_UNKNOWNS},
                                     {"panels", DAFMM_PANELS},
                                     {"refinements", DAFMM_REFINEMENTS},
                                     {"iterations", DAFMM_ITERATIONS},
                                     {"frequencies", DAFMM_FREQUENCIES},
                                     {"converged", DAFMM_CONVERGED},
                                     {"error_estimate", DAFMM_ERROR_ESTIMATE},
                                     {"tolerance_met", DAFMM_TOLERANCE_MET},
                                     {"grid", DAFMM_SECONDS_GRID},
                                     {"operator", DAFMM_SECONDS_OPERATOR},
                                     {"preconditioner", DAFMM_SECONDS_PRECONDITIONER},
                                     {"solve", DAFMM_SECONDS_SOLVE},
                                     {"estimate", DAFMM_SECONDS_ESTIMATE}}) {
    PetscReal value = 0;
    call(DafmmSolverGetFigure(self.object, figure, &value));
    all[name] = value;
  }
  return all;
}

void bind_solver(py::module_& module) {
  py::class_<SolverOwner> solver(module, "Solver");
  bind_settings(solver);
  bind_band(solver);
  bind_shapes(module, solver);
  solver.def(py::init(&create_solver))
      .def("destroy", &SolverOwner::destroy)
      .def("solve",
           [](SolverOwner& self, SourcesOwner& sources) {
             auto solution = std::make_unique<SolutionOwner>();
             run([&] { return DafmmSolverSolve(self.object, sources.object, &solution->object); });
             return solution;
           })
      .def("data", measure<DafmmSolverData>)
      .def("incident_data", measure<DafmmSolverIncidentData>)
      .def("jacobian", multiply<DafmmSolverJacobian, true>)
      .def("jacobian_adjoint", multiply<DafmmSolverJacobianAdjoint, false>)
      .def("figures", figures)
      .def("shortfall",
           [](SolverOwner& self) {
             const char* sentence = nullptr;
             call(DafmmSolverGetShortfall(self.object, &sentence));
             return sentence;
           })
      .def("mat", lend<Mat, DafmmSolverGetMat>)
      .def("ksp", lend<KSP, DafmmSolverGetKSP>)
      .def("pc", lend<PC, DafmmSolverGetPC>);
}

void bind_options(py::module_& module) {
  module.def("options_help", [] {
    const char* help = nullptr;
    run([&] { return DafmmGetOptionsHelp(&help); });
    return help;
  });
  module.def("set_option", [](const std::string& name, const char* value) {
    run([&] { return PetscOptionsSetValue(nullptr, ("-" + name).c_str(), value); });
  });
  module.def("option_was_read", [](const std::string& name) {
    PetscBool used = PETSC_FALSE;
    run([&] { return PetscOptionsUsed(nullptr, name.c_str(), &used); });
    return used == PETSC_TRUE;
  });
  module.def("clear_option", [](const std::string& name) {
    if (running()) call(PetscOptionsClearValue(nullptr, ("-" + name).c_str()));
  });
}

void bind_process(py::module_& module) {
#ifdef OPEN_MPI
  module.attr("is_open_mpi") = true;
#else
  module.attr("is_open_mpi") = false;
#endif
  module.def("mpi_library", mpi_library)
      .def("mpi_has_started", mpi_has_started)
      .def("start_mpi", start_mpi)
      .def("start_petsc", start_petsc)
      .def("running", running)
      .def("hold_gate", hold_gate, py::call_guard<py::gil_scoped_release>())
      .def("release_gate", release_gate)
      .def("after_fork", after_fork)
      .def("mpi_is_inherited", mpi_is_inherited);
}

/// What a callback's failure on another rank raises here.
PyObject* stopped = nullptr;

PyObject* exception_for(PetscErrorCode code) {
  switch (code) {
    case PETSC_ERR_USER_INPUT:
    case PETSC_ERR_ARG_WRONG:
    case PETSC_ERR_ARG_OUTOFRANGE:
    case PETSC_ERR_ARG_INCOMP:
    case PETSC_ERR_ARG_UNKNOWN_TYPE:
      return PyExc_ValueError;
    case PETSC_ERR_MEM:
      return PyExc_MemoryError;
    case PETSC_ERR_USER:
      return stopped;
    default:
      return PyExc_RuntimeError;
  }
}

void bind_errors(py::module_& module) {
  stopped = PyErr_NewException("dafmm._core.Stopped", PyExc_RuntimeError, nullptr);
  module.attr("Stopped") = py::handle(stopped);
  py::register_local_exception_translator([](std::exception_ptr failure) {
    try {
      std::rethrow_exception(std::move(failure));
    } catch (const Error& error) {
      PyErr_SetString(exception_for(error.code()), error.what());
    }
  });
}

}  // namespace
}  // namespace dafmm::python

PYBIND11_MODULE(_core, module) {
  using namespace dafmm::python;
  module.attr("version") = DAFMM_VERSION;
  module.def("return_free_pages", return_free_pages);
  module.def("shares_petsc", shares_petsc);
  module.def("meet", meet);
  module.def("out_of_memory_here", dafmm::out_of_memory_here);
  bind_process(module);
  bind_errors(module);
  bind_options(module);
  bind_sources(module);
  bind_solution(module);
  bind_solver(module);
}
