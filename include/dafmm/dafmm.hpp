// dafmm for C++20: the C API with owners for its objects, lambdas for its callbacks, and exceptions for its
// error codes. dafmm.h describes each call. Owners must be destroyed before PetscFinalize().
//
// Owners can be moved but not copied, and get() lends their object to any C function. What a callback
// captures by reference must stay valid while it is kept. An exception in a callback becomes an Error with
// its message and PETSC_ERR_USER, on every rank.
#ifndef DAFMM_DAFMM_HPP
#define DAFMM_DAFMM_HPP

#include <dafmm/dafmm.h>

#include <array>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace dafmm {

/// Thrown on every rank of the communicator.
class Error : public std::runtime_error {
 public:
  Error(PetscErrorCode code, const std::string& message) : std::runtime_error(message), code_(code) {}
  PetscErrorCode code() const { return code_; }

 private:
  PetscErrorCode code_;
};

/// Throws Error unless `code`, from PETSc or from the C API, is zero.
inline void call(PetscErrorCode code) {
  if (code == 0) return;
  const char* generic = nullptr;
#if PETSC_VERSION_GE(3, 25, 0)
  const char* specific = nullptr;
#else
  char* specific = nullptr;
#endif
  static_cast<void>(PetscErrorMessage(code, &generic, &specific));
  if (specific != nullptr && *specific != '\0') throw Error(code, specific);
  throw Error(code, generic != nullptr ? generic : "PETSc error");
}

using Position = std::array<PetscReal, 2>;
using ContrastFunction = std::function<PetscScalar(PetscReal x, PetscReal y)>;

namespace detail {

struct Destroy {
  void operator()(Mat mat) const { static_cast<void>(MatDestroy(&mat)); }
  void operator()(DafmmVolume volume) const { static_cast<void>(DafmmVolumeDestroy(&volume)); }
  void operator()(DafmmSources sources) const { static_cast<void>(DafmmSourcesDestroy(&sources)); }
  void operator()(DafmmSolver solver) const { static_cast<void>(DafmmSolverDestroy(&solver)); }
  void operator()(DafmmSolution solution) const { static_cast<void>(DafmmSolutionDestroy(&solution)); }
};

inline const PetscReal* coordinates(std::span<const Position> points) {
  return reinterpret_cast<const PetscReal*>(points.data());
}

inline PetscInt count(std::size_t size) { return static_cast<PetscInt>(size); }

template <class Body>
PetscErrorCode without_exceptions(const Body& body) noexcept {
  try {
    body();
    return static_cast<PetscErrorCode>(0);
  } catch (const std::bad_alloc& error) {
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER, "out of memory on rank %d, in a callback: %s", rank,
            error.what());
  } catch (const std::exception& error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER, "%s", error.what());
  } catch (...) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER, "an exception of unknown type");
  }
}

inline PetscErrorCode sample(PetscInt size, const PetscReal points[], PetscScalar q[], void* context) {
  return without_exceptions([&] {
    const auto& contrast = *static_cast<const ContrastFunction*>(context);
    for (PetscInt k = 0; k < size; ++k) q[k] = contrast(points[2 * k], points[2 * k + 1]);
  });
}

}  // namespace detail

/// get() lends the Mat to PETSc.
using OwnedMat = std::unique_ptr<std::remove_pointer_t<Mat>, detail::Destroy>;

struct VolumeSettings {
  PetscReal tolerance = 1e-6;
  /// If not zero, empty leaves are kept, for later contrasts up to this size.
  PetscReal largest_contrast = 0;
  std::vector<Position> point_sources{};
  std::string prefix{};
};

/// A DafmmVolume that is set up. get() lends it to the C API.
class Volume {
 public:
  /// `domain` is xmin, xmax, ymin, ymax.
  Volume(MPI_Comm comm, PetscReal kappa, const std::array<PetscReal, 4>& domain, ContrastFunction contrast,
         const VolumeSettings& settings = {}) {
    DafmmVolume volume = nullptr;
    call(DafmmVolumeCreate(comm, kappa, domain.data(), &volume));
    volume_.reset(volume);
    call(DafmmVolumeSetOptionsPrefix(volume, settings.prefix.c_str()));
    call(DafmmVolumeSetTolerance(volume, settings.tolerance));
    if (settings.largest_contrast != 0) call(DafmmVolumeKeepEmptyLeaves(volume, settings.largest_contrast));
    for (const Position& source : settings.point_sources)
      call(DafmmVolumeAddPointSource(volume, source[0], source[1]));
    call(DafmmVolumeSetUp(volume, detail::sample, &contrast));
  }

  /// Takes over a volume that is set up.
  explicit Volume(DafmmVolume volume) : volume_(volume) {}

  DafmmVolume get() const { return volume_.get(); }

  std::span<const Position> nodes() const {
    PetscInt size = 0;
    const PetscReal* points = nullptr;
    call(DafmmVolumeGetNodes(get(), &size, &points, nullptr));
    return {reinterpret_cast<const Position*>(points), static_cast<std::size_t>(size)};
  }
  std::span<const PetscReal> weights() const {
    PetscInt size = 0;
    const PetscReal* values = nullptr;
    call(DafmmVolumeGetNodes(get(), &size, nullptr, &values));
    return {values, static_cast<std::size_t>(size)};
  }

  OwnedMat lippmann_schwinger() const {
    Mat mat = nullptr;
    call(DafmmVolumeCreateLippmannSchwinger(get(), &mat));
    return OwnedMat(mat);
  }
  OwnedMat potential() const {
    Mat mat = nullptr;
    call(DafmmVolumeCreatePotential(get(), &mat));
    return OwnedMat(mat);
  }

  void sample_contrast(ContrastFunction contrast, Vec q) const {
    call(DafmmVolumeSampleContrast(get(), detail::sample, &contrast, q));
  }
  void plane_wave(PetscReal angle, Vec field) const { call(DafmmVolumePlaneWave(get(), angle, field)); }
  void point_source(Position source, Vec field) const {
    call(DafmmVolumePointSource(get(), source[0], source[1], field));
  }

  std::vector<PetscScalar> evaluate(Vec density, std::span<const Position> points) const {
    std::vector<PetscScalar> values(points.size());
    call(DafmmVolumeEvaluate(get(), density, detail::count(points.size()), detail::coordinates(points),
                             values.data()));
    return values;
  }
  std::vector<PetscScalar> far_field(Vec density, std::span<const PetscReal> angles) const {
    std::vector<PetscScalar> values(angles.size());
    call(DafmmVolumeFarField(get(), density, detail::count(angles.size()), angles.data(), values.data()));
    return values;
  }

 private:
  std::unique_ptr<DafmmVolumeImpl, detail::Destroy> volume_;
};

using FieldFunction = std::function<PetscScalar(PetscReal kappa, PetscReal x, PetscReal y)>;

/// A DafmmSources. Each function adds to the list and returns it.
class Sources {
 public:
  Sources() {
    DafmmSources sources = nullptr;
    call(DafmmSourcesCreate(&sources));
    sources_.reset(sources);
  }

  DafmmSources get() const { return sources_.get(); }

  PetscInt size() const {
    PetscInt count = 0;
    call(DafmmSourcesGetCount(get(), &count));
    return count;
  }

  Sources& add_plane_waves(const std::vector<PetscReal>& angles) {
    call(DafmmSourcesAddPlaneWaves(get(), detail::count(angles.size()), angles.data()));
    return *this;
  }
  Sources& add_points(const std::vector<Position>& points) {
    call(DafmmSourcesAddPoints(get(), detail::count(points.size()), detail::coordinates(points)));
    return *this;
  }

  Sources& add_array(const std::vector<Position>& points, const std::vector<PetscScalar>& weights) {
    if (weights.size() != points.size())
      throw Error(PETSC_ERR_USER_INPUT, "an array needs one weight for each point");
    call(DafmmSourcesAddArray(get(), detail::count(points.size()), detail::coordinates(points),
                              weights.data()));
    return *this;
  }
  Sources& add_beam(Position focus, PetscReal angle, PetscReal waist) {
    call(DafmmSourcesAddBeam(get(), focus.data(), angle, waist));
    return *this;
  }
  Sources& add_far_fields(const std::vector<PetscReal>& angles) {
    call(DafmmSourcesAddFarFields(get(), detail::count(angles.size()), angles.data()));
    return *this;
  }
  Sources& add_port(DafmmSide side, PetscInt mode = 0) {
    call(DafmmSourcesAddPort(get(), side, mode));
    return *this;
  }
  Sources& add_order(DafmmOrderSide side, PetscInt order) {
    call(DafmmSourcesAddOrder(get(), side, order));
    return *this;
  }
  /// The list and its solutions keep the function.
  Sources& add_function(FieldFunction field) {
    const auto sample = [](PetscReal kappa, PetscInt count, const PetscReal points[], PetscScalar values[],
                           void* context) {
      return detail::without_exceptions([&] {
        const auto& function = *static_cast<const FieldFunction*>(context);
        for (PetscInt k = 0; k < count; ++k) values[k] = function(kappa, points[2 * k], points[2 * k + 1]);
      });
    };
    functions_.push_back(std::make_shared<FieldFunction>(std::move(field)));
    call(DafmmSourcesAddFunction(get(), sample, functions_.back().get()));
    return *this;
  }

 private:
  friend class Solver;

  std::vector<std::shared_ptr<FieldFunction>> functions_;
  std::unique_ptr<DafmmSourcesImpl, detail::Destroy> sources_;
};

/// A DafmmShape that owns its numbers, as in {DAFMM_CIRCLE, {x, y, radius}, DAFMM_MATERIAL, q}.
struct Shape {
  DafmmShapeKind kind = DAFMM_CIRCLE;
  std::vector<PetscReal> numbers{};
  DafmmLayerKind filling = DAFMM_MATERIAL;
  PetscScalar q = 0;
  PetscScalar rho = 1;
};

namespace detail {

inline std::vector<DafmmShape> views(const std::vector<Shape>& shapes) {
  std::vector<DafmmShape> all;
  all.reserve(shapes.size());
  for (const Shape& one : shapes)
    all.push_back({one.kind, count(one.numbers.size()), one.numbers.data(), one.filling, one.q, one.rho});
  return all;
}

}  // namespace detail

/// The smallest domain that holds the shapes.
inline std::array<PetscReal, 4> bounds(const std::vector<Shape>& shapes) {
  std::array<PetscReal, 4> domain{};
  call(DafmmShapesGetBounds(detail::count(shapes.size()), detail::views(shapes).data(), domain.data()));
  return domain;
}

struct Convergence {
  bool converged = false;
  PetscInt iterations = 0;
  PetscReal residual = 0;
};

struct CrossSections {
  PetscReal scattering = 0;
  PetscReal absorption = 0;
};

struct Diffraction {
  std::vector<DafmmOrder> orders{};
  PetscReal absorbed = 0;
};

/// A DafmmSolution. Results for all sources come one source after another.
class Solution {
 public:
  DafmmSolution get() const { return solution_; }

  /// The number of sources.
  PetscInt size() const {
    PetscInt sources = 0;
    call(DafmmSolutionGetDensities(get(), &sources, nullptr, nullptr));
    return sources;
  }
  Convergence convergence(PetscInt source) const {
    Convergence result;
    PetscBool converged = PETSC_FALSE;
    call(DafmmSolutionGetConvergence(get(), source, &converged, &result.iterations, &result.residual));
    result.converged = converged == PETSC_TRUE;
    return result;
  }
  std::vector<PetscScalar> evaluate(DafmmField field, std::span<const Position> points,
                                    PetscInt source = DAFMM_ALL_SOURCES) const {
    std::vector<PetscScalar> values(points.size() * count(source));
    call(DafmmSolutionEvaluate(get(), source, field, detail::count(points.size()),
                               detail::coordinates(points), values.data()));
    return values;
  }
  std::vector<PetscScalar> far_field(std::span<const PetscReal> angles,
                                     PetscInt source = DAFMM_ALL_SOURCES) const {
    std::vector<PetscScalar> values(angles.size() * count(source));
    call(DafmmSolutionFarField(get(), source, detail::count(angles.size()), angles.data(), values.data()));
    return values;
  }
  std::vector<CrossSections> cross_sections() const {
    std::vector<PetscReal> scattering(size());
    std::vector<PetscReal> absorption(size());
    call(DafmmSolutionCrossSections(get(), DAFMM_ALL_SOURCES, scattering.data(), absorption.data()));
    std::vector<CrossSections> both(size());
    for (std::size_t k = 0; k < both.size(); ++k) both[k] = {scattering[k], absorption[k]};
    return both;
  }
  Diffraction orders(PetscInt source) const {
    PetscInt size = 0;
    const DafmmOrder* first = nullptr;
    PetscReal absorbed = 0;
    call(DafmmSolutionGetOrders(get(), source, &size, &first, &absorbed));
    return {{first, first + size}, absorbed};
  }

 private:
  friend class Solver;
  Solution(DafmmSolution solution, bool owned) : solution_(solution), owner_(owned ? solution : nullptr) {}
  std::size_t count(PetscInt source) const { return source == DAFMM_ALL_SOURCES ? size() : 1; }

  std::vector<std::shared_ptr<FieldFunction>> functions_;
  DafmmSolution solution_;
  std::unique_ptr<DafmmSolutionImpl, detail::Destroy> owner_;
};

/// A DafmmSolver. It keeps the functions that it is given.
class Solver {
 public:
  using Monitor = std::function<void(DafmmEvent, const std::string& phase, const std::string& message)>;
  using BlockFunction = std::function<void(const Solution& block, PetscInt first)>;
  using WorkFunction = std::function<std::string(Solver& member, MPI_Comm group, PetscInt index)>;
  using ResultFunction = std::function<void(PetscInt index, std::string_view result)>;
  using Dispersion = std::function<void(Solver& member, PetscScalar kappa)>;

  /// `domain` is xmin, xmax, ymin, ymax.
  Solver(MPI_Comm comm, PetscReal kappa, const std::array<PetscReal, 4>& domain, PetscReal tolerance = 1e-6,
         const std::string& prefix = {}) {
    DafmmSolver solver = nullptr;
    call(DafmmSolverCreate(comm, kappa, domain.data(), &solver));
    owner_.reset(solver_ = solver);
    call(DafmmSolverSetOptionsPrefix(solver, prefix.c_str()));
    set_tolerance(tolerance);
  }

  DafmmSolver get() const { return owner_ || is_lent_ ? solver_ : nullptr; }

  void set_wavenumber(PetscReal kappa) { call(DafmmSolverSetWavenumber(get(), kappa)); }
  void set_complex_wavenumber(PetscScalar kappa) { call(DafmmSolverSetComplexWavenumber(get(), kappa)); }
  void set_polarization(DafmmPolarization polarization) {
    call(DafmmSolverSetPolarization(get(), polarization));
  }
  void set_derivative(DafmmDerivative derivative) { call(DafmmSolverSetDerivative(get(), derivative)); }
  void set_tolerance(PetscReal tolerance) { call(DafmmSolverSetTolerance(get(), tolerance)); }
  void set_refinement(bool estimate, PetscInt max_refinements) {
    call(DafmmSolverSetRefinement(get(), estimate ? PETSC_TRUE : PETSC_FALSE, max_refinements));
  }
  void set_far_field_only(bool only) {
    call(DafmmSolverSetFarFieldOnly(get(), only ? PETSC_TRUE : PETSC_FALSE));
  }
  void set_memory_limit(PetscReal bytes) { call(DafmmSolverSetMemoryLimit(get(), bytes)); }
  void set_contrast(ContrastFunction contrast, PetscReal feature_size = 0) {
    auto kept = std::make_unique<ContrastFunction>(std::move(contrast));
    call(DafmmSolverSetContrastFunction(get(), detail::sample, kept.get(), feature_size));
    contrast_ = std::move(kept);
  }
  /// `pixels` holds one row of `columns` values after another.
  void set_contrast(std::span<const PetscScalar> pixels, PetscInt columns,
                    DafmmInterpolation interpolation = DAFMM_LINEAR) {
    call(DafmmSolverSetContrastPixels(get(), whole_rows(pixels, columns), columns, pixels.data(),
                                      interpolation));
  }

  /// An empty function removes the density.
  void set_density(ContrastFunction density, PetscReal feature_size = 0) {
    auto kept = std::make_unique<ContrastFunction>(std::move(density));
    call(DafmmSolverSetDensityFunction(get(), *kept ? detail::sample : nullptr, kept.get(), feature_size));
    density_ = std::move(kept);
  }

  void set_density(std::span<const PetscScalar> pixels, PetscInt columns,
                   DafmmInterpolation interpolation = DAFMM_LINEAR) {
    call(DafmmSolverSetDensityPixels(get(), whole_rows(pixels, columns), columns, pixels.data(),
                                     interpolation));
  }

  void set_layers(const std::vector<DafmmLayer>& layers) {
    call(DafmmSolverSetLayers(get(), detail::count(layers.size()), layers.data()));
  }
  void set_continued(const std::vector<DafmmSide>& sides) {
    call(DafmmSolverSetContinued(get(), detail::count(sides.size()), sides.data(), nullptr));
  }
  /// `window` is xmin, xmax, ymin, ymax.
  void set_continued(const std::vector<DafmmSide>& sides, const std::array<PetscReal, 4>& window) {
    call(DafmmSolverSetContinued(get(), detail::count(sides.size()), sides.data(), window.data()));
  }
  void set_periodic(bool periodic) {
    call(DafmmSolverSetPeriodic(get(), periodic ? PETSC_TRUE : PETSC_FALSE));
  }
  void set_bloch_phase(PetscReal phase) { call(DafmmSolverSetBlochPhase(get(), phase)); }

  void set_shapes(const std::vector<Shape>& shapes) {
    call(DafmmSolverSetShapes(get(), detail::count(shapes.size()), detail::views(shapes).data()));
  }
  void set_pixel_curves(bool allowed) {
    call(DafmmSolverSetPixelCurves(get(), allowed ? PETSC_TRUE : PETSC_FALSE));
  }

  void set_monitor(Monitor monitor) {
    const auto tell = [](DafmmEvent event, const char phase[], const char message[], void* context) {
      return detail::without_exceptions([&] { (*static_cast<Monitor*>(context))(event, phase, message); });
    };
    auto kept = std::make_unique<Monitor>(std::move(monitor));
    call(DafmmSolverSetMonitor(get(), *kept ? +tell : nullptr, kept.get()));
    monitor_ = std::move(kept);
  }
  /// `interrupt` throws to stop the work.
  void set_interrupt(std::function<void()> interrupt) {
    const auto ask = [](void* context) {
      return detail::without_exceptions(*static_cast<std::function<void()>*>(context));
    };
    auto kept = std::make_unique<std::function<void()>>(std::move(interrupt));
    call(DafmmSolverSetInterrupt(get(), *kept ? +ask : nullptr, kept.get()));
    interrupt_ = std::move(kept);
  }

  Solution solve(const Sources& sources) {
    DafmmSolution solution = nullptr;
    call(DafmmSolverSolve(get(), sources.get(), &solution));
    Solution owner(solution, true);
    owner.functions_ = sources.functions_;
    return owner;
  }
  void solve_in_blocks(const Sources& sources, BlockFunction take) {
    const auto lend = [](DafmmSolution block, PetscInt first, void* context) {
      return detail::without_exceptions(
          [&] { (*static_cast<BlockFunction*>(context))(Solution(block, false), first); });
    };
    call(DafmmSolverSolveInBlocks(get(), sources.get(), lend, &take));
  }

  /// One row of receivers for each source, one after another.
  std::vector<PetscScalar> data(const Sources& sources, const Sources& receivers) {
    std::vector<PetscScalar> values(data_size(sources, receivers));
    call(DafmmSolverData(get(), sources.get(), receivers.get(), values.data()));
    return values;
  }

  /// What those data lack of the total field.
  std::vector<PetscScalar> incident_data(const Sources& sources, const Sources& receivers) {
    std::vector<PetscScalar> values(data_size(sources, receivers));
    call(DafmmSolverIncidentData(get(), sources.get(), receivers.get(), values.data()));
    return values;
  }

  /// The change of the data for a change of the pixels, or of the shapes with DAFMM_BY_SHAPES.
  std::vector<PetscScalar> jacobian(const Sources& sources, const Sources& receivers,
                                    std::span<const PetscScalar> pixels) {
    if (pixels.size() != pixel_count())
      throw Error(PETSC_ERR_USER_INPUT, "the Jacobian needs one value for each pixel");
    std::vector<PetscScalar> values(data_size(sources, receivers));
    call(DafmmSolverJacobian(get(), sources.get(), receivers.get(), pixels.data(), values.data()));
    return values;
  }
  std::vector<PetscScalar> jacobian_adjoint(const Sources& sources, const Sources& receivers,
                                            std::span<const PetscScalar> data) {
    if (data.size() != data_size(sources, receivers))
      throw Error(PETSC_ERR_USER_INPUT, "the adjoint needs one value for each source and receiver");
    std::vector<PetscScalar> values(pixel_count());
    call(DafmmSolverJacobianAdjoint(get(), sources.get(), receivers.get(), data.data(), values.data()));
    return values;
  }

  void set_band(const std::vector<PetscScalar>& kappas) {
    call(DafmmSolverSetBand(get(), detail::count(kappas.size()), kappas.data()));
  }
  PetscInt band_size() const {
    PetscInt count = 0;
    call(DafmmSolverGetBandSize(get(), &count));
    return count;
  }
  std::vector<Solution> solve_band(const Sources& sources) {
    std::vector<DafmmSolution> made(band_size());
    std::vector<Solution> owners;
    owners.reserve(made.size());
    call(DafmmSolverSolveBand(get(), sources.get(), made.data()));
    for (DafmmSolution one : made) owners.push_back(Solution(one, true));
    for (Solution& owner : owners) owner.functions_ = sources.functions_;
    return owners;
  }
  /// `work` returns the bytes that `take` gets.
  void sweep(WorkFunction work, ResultFunction take = {}) {
    struct State {
      WorkFunction work;
      ResultFunction take;
      std::string result{};
    } state{std::move(work), std::move(take)};
    const auto run = [](DafmmSolver member, MPI_Comm group, PetscInt index, const char** result, size_t* size,
                        void* context) {
      return detail::without_exceptions([&] {
        State& own = *static_cast<State*>(context);
        Solver lent(member);
        own.result = own.work(lent, group, index);
        *result = own.result.data();
        *size = own.result.size();
      });
    };
    const auto hand_out = [](PetscInt index, const char result[], size_t size, void* context) {
      return detail::without_exceptions([&] { static_cast<State*>(context)->take(index, {result, size}); });
    };
    call(DafmmSolverSweep(get(), run, state.take ? +hand_out : nullptr, &state));
  }
  /// An empty folder stores nothing.
  void set_checkpoint(const std::string& folder, const std::string& key = {}) {
    call(DafmmSolverSetCheckpoint(get(), folder.c_str(), key.c_str()));
  }
  /// An empty function removes it.
  void set_dispersion(Dispersion dispersion) {
    const auto set = [](DafmmSolver member, MPI_Comm, PetscScalar kappa, void* context) {
      return detail::without_exceptions([&] {
        KeptDispersion& own = *static_cast<KeptDispersion*>(context);
        Solver lent(member);
        own.set(lent, kappa);
        own.functions[{kappa.real(), kappa.imag()}] = {std::move(lent.contrast_), std::move(lent.density_)};
      });
    };
    auto kept = std::make_unique<KeptDispersion>(KeptDispersion{std::move(dispersion)});
    call(DafmmSolverSetDispersion(get(), kept->set ? +set : nullptr, kept.get()));
    dispersion_ = std::move(kept);
  }
  /// `values` holds one row of `columns` after another. None remove the loss.
  void set_attenuation(DafmmAttenuation kind, PetscReal kappa, PetscReal power,
                       std::span<const PetscReal> values, PetscInt columns = 1) {
    call(DafmmSolverSetAttenuation(get(), kind, kappa, power, whole_rows(values, columns), columns,
                                   values.empty() ? nullptr : values.data()));
  }
  /// The samples of each receiver of each source, one after another.
  std::vector<PetscReal> traces(const Sources& sources, const Sources& receivers, const DafmmPulse& pulse) {
    std::vector<PetscReal> values(static_cast<std::size_t>(pulse.samples > 0 ? pulse.samples : 0) *
                                  sources.size() * receivers.size());
    call(DafmmSolverTraces(get(), sources.get(), receivers.get(), &pulse, values.data()));
    return values;
  }

  PetscReal figure(DafmmFigure which) const {
    PetscReal value = 0;
    call(DafmmSolverGetFigure(get(), which, &value));
    return value;
  }
  std::string shortfall() const {
    const char* sentence = nullptr;
    call(DafmmSolverGetShortfall(get(), &sentence));
    return sentence;
  }

  KSP ksp() { return fetch(DafmmSolverGetKSP); }
  PC pc() { return fetch(DafmmSolverGetPC); }
  Mat mat() { return fetch(DafmmSolverGetMat); }
  Volume volume() { return Volume(fetch(DafmmSolverCreateVolume)); }

 private:
  struct KeptDispersion {
    Dispersion set;
    /// The functions that it has set, by the two parts of kappa.
    std::map<std::pair<PetscReal, PetscReal>, std::array<std::unique_ptr<ContrastFunction>, 2>> functions{};
  };
  explicit Solver(DafmmSolver member) : solver_(member), is_lent_(true) {}

  template <class Value>
  static PetscInt whole_rows(std::span<const Value> pixels, PetscInt columns) {
    const PetscInt size = detail::count(pixels.size());
    return columns > 0 && size % columns == 0 ? size / columns : 0;
  }

  std::size_t data_size(const Sources& sources, const Sources& receivers) const {
    return static_cast<std::size_t>(band_size() > 0 ? band_size() : 1) * sources.size() * receivers.size();
  }
  std::size_t pixel_count() const {
    PetscInt rows = 0;
    PetscInt columns = 0;
    call(DafmmSolverGetPixelShape(get(), &rows, &columns));
    return static_cast<std::size_t>(rows) * columns;
  }
  template <class Object>
  Object fetch(PetscErrorCode (*getter)(DafmmSolver, Object*)) {
    Object object = nullptr;
    call(getter(get(), &object));
    return object;
  }

  std::unique_ptr<ContrastFunction> contrast_;
  std::unique_ptr<ContrastFunction> density_;
  std::unique_ptr<Monitor> monitor_;
  std::unique_ptr<std::function<void()>> interrupt_;
  std::unique_ptr<KeptDispersion> dispersion_;
  DafmmSolver solver_ = nullptr;
  bool is_lent_ = false;
  std::unique_ptr<DafmmSolverImpl, detail::Destroy> owner_;
};

inline OwnedMat helmholtz_mat(MPI_Comm comm, PetscReal kappa, PetscReal tolerance,
                              std::span<const Position> points, const std::string& prefix = {}) {
  Mat mat = nullptr;
  call(DafmmMatCreateHelmholtz(comm, prefix.c_str(), kappa, tolerance, detail::count(points.size()),
                               detail::coordinates(points), &mat));
  return OwnedMat(mat);
}

inline OwnedMat complex_helmholtz_mat(MPI_Comm comm, PetscScalar kappa, PetscReal tolerance,
                                      std::span<const Position> points, const std::string& prefix = {}) {
  Mat mat = nullptr;
  call(DafmmMatCreateComplexHelmholtz(comm, prefix.c_str(), kappa, tolerance, detail::count(points.size()),
                                      detail::coordinates(points), &mat));
  return OwnedMat(mat);
}

/// `entry(row, row_position, column, column_position)` returns one entry. The Mat refers to `entry`, which
/// must outlive it.
template <class Entry>
OwnedMat kernel_mat(MPI_Comm comm, PetscReal kappa, PetscReal tolerance, std::span<const Position> points,
                    Entry& entry, const std::string& prefix = {}) {
  const auto entries = [](PetscInt row_count, const PetscInt rows[], const PetscReal x[],
                          PetscInt column_count, const PetscInt columns[], const PetscReal y[],
                          PetscScalar block[], void* context) {
    return detail::without_exceptions([&] {
      Entry& function = *static_cast<Entry*>(context);
      for (PetscInt j = 0; j < column_count; ++j) {
        for (PetscInt i = 0; i < row_count; ++i) {
          *block++ = function(rows[i], Position{x[2 * i], x[2 * i + 1]}, columns[j],
                              Position{y[2 * j], y[2 * j + 1]});
        }
      }
    });
  };
  Mat mat = nullptr;
  call(DafmmMatCreateKernel(comm, prefix.c_str(), kappa, tolerance, detail::count(points.size()),
                            detail::coordinates(points), entries,
                            const_cast<std::remove_const_t<Entry>*>(&entry), &mat));
  return OwnedMat(mat);
}

}  // namespace dafmm

#endif
