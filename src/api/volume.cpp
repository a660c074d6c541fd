// A volume's life: its settings, its set-up, and the matrices and contrasts on its grid.
#include "api/volume.hpp"

#include "api/arguments.hpp"
#include "api/dropped_leaves.hpp"

#include "parallel/memory.hpp"
#include "petsc/pc_shell.hpp"
#include "tuning/solve.hpp"

namespace dafmm::api {
namespace {

DafmmVolumeImpl& unbuilt_volume(DafmmVolume volume) {
  require_pointer(volume, "volume");
  if (volume->system) throw PetscFailure(PETSC_ERR_ORDER, "the volume is already set up");
  return *volume;
}

/// Leaves the volume as it was if it fails.
void set_up_volume(DafmmVolumeImpl& self, const media::Medium& medium) {
  equation::SystemOptions options =
      equation::SystemOptions::read(self.comm, self.prefix, self.options.tolerance);
  options.grid.reserved_contrast = self.options.reserved_contrast;
  options.grid.hollows_conductors = false;
  options.grid.point_sources = self.options.point_sources;
  options.grid.memory = available_memory(self.comm);
  options.grid.bytes_per_unknown = tuning::volume_bytes_per_unknown;
  grid::Discretisation discretisation = grid::discretise(self.comm, self.kappa, medium, options.grid);
  discretisation.rule.reset();
  const Index unknowns = discretisation.grid->size();
  check_memory(text("a grid of ", unknowns, " unknowns"), options.grid.bytes_per_unknown * unknowns,
               options.grid.memory);
  self.system = std::make_shared<equation::System>(
      std::make_shared<grid::Discretisation>(std::move(discretisation)), options.mat);
  self.options = std::move(options.grid);
  if (const auto error = self.system->product_error()) print_product_error(self.comm, *error);
}

/// Collective. Clears the caller's handle first, so that it can be destroyed after any error.
DafmmVolumeImpl& volume_for_mat(DafmmVolume volume, Mat* mat) {
  give(mat, nullptr);
  DafmmVolumeImpl& self = built_volume(volume);
  self.comm.together([&] { require_pointer(mat, "mat"); });
  return self;
}

}  // namespace

DafmmVolumeImpl& built_volume(DafmmVolume volume) {
  require_pointer(volume, "volume");
  if (!volume->system) throw PetscFailure(PETSC_ERR_ORDER, "call DafmmVolumeSetUp() first");
  return *volume;
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmVolumeCreate(MPI_Comm comm, PetscReal kappa, const PetscReal domain[4],
                                 DafmmVolume* volume) {
  return api::entry_point(__func__, [&] {
    api::give(volume, nullptr);
    const Communicator own = api::communicator_from(comm);
    own.together([&] { api::require_pointer(volume, "volume"); });
    const Rectangle box = api::domain_from(own, kappa, domain);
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
    self.options.tolerance = api::tolerance_from(self.comm, tolerance);
  });
}

PetscErrorCode DafmmVolumeKeepEmptyLeaves(DafmmVolume volume, PetscReal largest_contrast) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    self.comm.together([&] {
      if (!(largest_contrast > 0 && std::isfinite(largest_contrast)))
        throw InputError(text("the largest contrast must be positive and finite, not ", largest_contrast));
    });
    self.comm.require_same({largest_contrast}, "the largest contrast");
    self.options.reserved_contrast = largest_contrast;
  });
}

PetscErrorCode DafmmVolumeAddPointSource(DafmmVolume volume, PetscReal x, PetscReal y) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    self.comm.together([&] { api::require_point({x, y}, self.kappa, "the point source"); });
    self.comm.require_same({x, y}, "the point source");
    self.options.point_sources.push_back({x, y});
  });
}

PetscErrorCode DafmmVolumeSetUp(DafmmVolume volume, DafmmContrastFunction contrast, void* context) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::unbuilt_volume(volume);
    api::set_up_volume(self, *api::callback_medium(self.comm, self.domain, contrast, context, 0));
  });
}

PetscErrorCode DafmmVolumeGetNodes(DafmmVolume volume, PetscInt* count, const PetscReal** points,
                                   const PetscReal** weights) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::built_volume(volume);
    const grid::Grid& grid = *self.system->grid();
    if (points != nullptr && self.nodes.empty()) self.nodes = grid.nodes();
    if (weights != nullptr && self.weights.size() == 0) self.weights = grid.weights();
    api::give(count, grid.local_size());
    api::give(points, reinterpret_cast<const PetscReal*>(self.nodes.data()));
    api::give(weights, self.weights.data());
  });
}

PetscErrorCode DafmmVolumeGetLeaves(DafmmVolume volume, PetscReal root[3], PetscInt* count,
                                    const PetscInt** boxes, PetscInt* order, const char** basis) {
  return api::entry_point(__func__, [&] {
    DafmmVolumeImpl& self = api::built_volume(volume);
    const grid::Grid& grid = *self.system->grid();
    for (auto leaf = static_cast<int>(self.boxes.size() / 3); leaf < grid.tree->leaf_count(); ++leaf) {
      const tree::BoxId id = grid.tree->leaf_id(leaf);
      self.boxes.insert(self.boxes.end(), {id.level, id.x, id.y});
    }
    const Square& square = grid.tree->root();
    if (root != nullptr)
      std::copy_n(std::array{square.centre.x, square.centre.y, square.half_width}.begin(), 3, root);
    api::give(count, grid.tree->leaf_count());
    api::give(boxes, self.boxes.data());
    api::give(order, grid.basis.order());
    api::give(basis, grid.basis.kind() == grid::BasisKind::legendre ? "legendre" : "chebyshev");
  });
}

PetscErrorCode DafmmVolumeCreateLippmannSchwinger(DafmmVolume volume, Mat* mat) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::volume_for_mat(volume, mat);
    *mat =
        equation::named_shell(self.system->equation().matrix(self.system->kernel()), self.prefix).release();
  });
}

PetscErrorCode DafmmVolumeCreatePotential(DafmmVolume volume, Mat* mat) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::volume_for_mat(volume, mat);
    *mat = equation::named_shell(kernel::Operator::bare(self.system->kernel()), self.prefix).release();
  });
}

PetscErrorCode DafmmVolumeSampleContrast(DafmmVolume volume, DafmmContrastFunction contrast, void* context,
                                         Vec q) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    const auto medium = api::callback_medium(self.comm, self.domain, contrast, context, 0);
    const auto grid = self.system->grid();
    Vector values(grid->local_size());
    self.comm.together([&] {
      api::require_vector(q, values.size(), "q");
      medium->sample(grid->nodes(), {values.data(), static_cast<std::size_t>(values.size())});
    });
    api::check_dropped_leaves(*grid, *medium, values, self.options);
    api::write_vector(self.comm, values, q, "q");
  });
}
