// A volume's life: its settings, its set-up, and the matrices and contrasts on its grid.
#include "api/volume.hpp"

#include "api/arguments.hpp"
#include "api/dropped_leaves.hpp"
#include "api/matrix.hpp"
#include "parallel/memory.hpp"
#include "petsc/pc_shell.hpp"
#include "scattering/media.hpp"

namespace dafmm::api {
namespace {

// V, the nodes and one Mat. The caller's solver comes on top.
constexpr double volume_bytes_per_unknown = 200;

DafmmVolumeImpl& unbuilt_volume(DafmmVolume volume) {
  require_pointer(volume, "volume");
  if (volume->kernel) throw PetscFailure(PETSC_ERR_ORDER, "the volume is already set up");
  return *volume;
}

/// Collective.
scattering::ContrastPtr callback_contrast(const DafmmVolumeImpl& self, DafmmContrastFunction function,
                                          void* context) {
  static_assert(sizeof(Point) == 2 * sizeof(PetscReal));
  self.comm.together([&] { require_pointer(function, "contrast"); });
  const auto sample = [=](std::span<const Point> points, std::span<Complex> values) {
    std::fill(values.begin(), values.end(), 0);
    forget_error_message();
    check_callback(function(static_cast<PetscInt>(points.size()),
                            reinterpret_cast<const PetscReal*>(points.data()), values.data(), context),
                   "contrast");
  };
  return scattering::function_contrast(self.domain, sample, 0);
}

/// Leaves the volume as it was if it fails.
void set_up_volume(DafmmVolumeImpl& self, const volume::Contrast& contrast) {
  volume::GridOptions grid_options = self.options;
  petsc::MatOptions mat_options;
  mat_options.product.tolerance = petsc::product_share_of_tolerance * grid_options.tolerance;
  petsc::OptionReader reader(nullptr, self.prefix.c_str());
  self.comm.together([&] {
    petsc::read_options(reader, grid_options);
    petsc::read_options(reader, mat_options);
  });
  require_same(self.comm,
               {static_cast<double>(grid_options.rule), static_cast<double>(grid_options.basis),
                1.0 * grid_options.order.value_or(0), grid_options.tolerance, grid_options.feature_size},
               "the -grid options");
  require_same_options(self.comm, mat_options);
  reader.print_help_if_asked(self.comm.get(), "DAFMM volume options");
  grid_options.memory = available_memory(self.comm);
  grid_options.bytes_per_unknown = volume_bytes_per_unknown;

  volume::Discretisation medium = volume::discretise(self.comm, self.kappa, contrast, grid_options);
  medium.rule.reset();
  check_memory(text("a grid of ", medium.grid->size(), " unknowns"),
               volume_bytes_per_unknown * static_cast<double>(medium.grid->size()), grid_options.memory);
  auto kernel = petsc::volume_kernel(medium.grid, mat_options.product);
  report_product_error(*kernel, mat_options);

  self.nodes.clear();
  self.nodes.reserve(2 * medium.grid->local_size());
  for (const Point node : medium.grid->nodes()) self.nodes.insert(self.nodes.end(), {node.x, node.y});
  self.weights = medium.grid->weights();
  self.contrast = std::move(medium.contrast);
  self.options = std::move(grid_options);
  self.kernel = std::move(kernel);
}

/// Collective. Clears the caller's handle first, so that it can be destroyed after any error.
DafmmVolumeImpl& volume_for_mat(DafmmVolume volume, Mat* mat) {
  if (mat != nullptr) *mat = nullptr;
  DafmmVolumeImpl& self = built_volume(volume);
  self.comm.together([&] { require_pointer(mat, "mat"); });
  return self;
}

}  // namespace

DafmmVolumeImpl& built_volume(DafmmVolume volume) {
  require_pointer(volume, "volume");
  if (!volume->kernel) throw PetscFailure(PETSC_ERR_ORDER, "call DafmmVolumeSetUp() first");
  return *volume;
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmVolumeCreate(MPI_Comm comm, PetscReal kappa, const PetscReal domain[4],
                                 DafmmVolume* volume) {
  return api::entry_point(__func__, [&] {
    if (volume != nullptr) *volume = nullptr;
    const Communicator own = api::communicator_from(comm);
    Rectangle box;
    own.together([&] {
      api::require_pointer(volume, "volume");
      api::require_pointer(domain, "domain");
      api::require_wavenumber(kappa);
      box = {domain[0], domain[1], domain[2], domain[3]};
      api::require_point({box.xmin, box.ymin}, kappa, "the domain's corner");
      api::require_point({box.xmax, box.ymax}, kappa, "the domain's corner");
      if (box.width() <= 0 || box.height() <= 0)
        throw InputError("the domain must have xmin < xmax and ymin < ymax");
      if (kappa * std::max(box.width(), box.height()) < 1e-20)
        throw InputError("kappa times the domain's size must be at least 1e-20");
    });
    api::require_same(own, {kappa, box.xmin, box.xmax, box.ymin, box.ymax}, "kappa and the domain");
    petsc::register_hodlr();
    *volume = std::make_unique<DafmmVolumeImpl>(DafmmVolumeImpl{own, kappa, box}).release();
  });
}

PetscErrorCode DafmmVolumeDestroy(DafmmVolume* volume) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(volume, "volume");
    delete std::exchange(*volume, nullptr);
  });
}

PetscErrorCode DafmmVolumeSetOptionsPrefix(DafmmVolume volume, const char prefix[]) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    std::string name;
    self.comm.together([&] { name = api::prefix_from(prefix); });
    self.prefix = std::move(name);
  });
}

PetscErrorCode DafmmVolumeSetTolerance(DafmmVolume volume, PetscReal tolerance) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    self.comm.together([&] { api::require_tolerance(tolerance, 1e-13); });
    api::require_same(self.comm, {tolerance}, "the tolerance");
    self.options.tolerance = tolerance;
  });
}

PetscErrorCode DafmmVolumeKeepEmptyLeaves(DafmmVolume volume, PetscReal largest_contrast) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    self.comm.together([&] {
      if (!(largest_contrast > 0 && std::isfinite(largest_contrast)))
        throw InputError(text("the largest contrast must be positive and finite, not ", largest_contrast));
    });
    api::require_same(self.comm, {largest_contrast}, "the largest contrast");
    self.options.reserved_contrast = largest_contrast;
  });
}

PetscErrorCode DafmmVolumeAddPointSource(DafmmVolume volume, PetscReal x, PetscReal y) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    self.comm.together([&] { api::require_point({x, y}, self.kappa, "the point source"); });
    api::require_same(self.comm, {x, y}, "the point source");
    self.options.point_sources.push_back({x, y});
  });
}

PetscErrorCode DafmmVolumeSetUp(DafmmVolume volume, DafmmContrastFunction contrast, void* context) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    api::set_up_volume(self, *api::callback_contrast(self, contrast, context));
  });
}

PetscErrorCode DafmmVolumeGetNodes(DafmmVolume volume, PetscInt* count, const PetscReal** points,
                                   const PetscReal** weights) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    if (count != nullptr) *count = static_cast<PetscInt>(self.weights.size());
    if (points != nullptr) *points = self.nodes.data();
    if (weights != nullptr) *weights = self.weights.data();
  });
}

PetscErrorCode DafmmVolumeCreateLippmannSchwinger(DafmmVolume volume, Mat* mat) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::volume_for_mat(volume, mat);
    *mat = api::hand_over(petsc::lippmann_schwinger_mat(self.kernel, self.contrast), self.prefix);
  });
}

PetscErrorCode DafmmVolumeCreatePotential(DafmmVolume volume, Mat* mat) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::volume_for_mat(volume, mat);
    *mat = api::hand_over(petsc::kernel_mat(self.kernel), self.prefix);
  });
}

PetscErrorCode DafmmVolumeSampleContrast(DafmmVolume volume, DafmmContrastFunction contrast, void* context,
                                         Vec q) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    const auto medium = api::callback_contrast(self, contrast, context);
    const auto grid = self.kernel->grid();
    Vector values(grid->local_size());
    self.comm.together([&] {
      api::require_vector(q, values.size(), "q");
      medium->sample(grid->nodes(), {values.data(), static_cast<std::size_t>(values.size())});
    });
    api::check_dropped_leaves(*grid, *medium, values, self.options);
    api::write_vector(self.comm, values, q, "q");
  });
}
