// Incident fields at a volume's nodes, and the fields of a density elsewhere.
#include "api/arguments.hpp"
#include "api/volume.hpp"
#include "fields/evaluation.hpp"
#include "fields/field_map.hpp"
#include "fields/sources.hpp"
#include "numerics/error.hpp"

namespace dafmm::api {
namespace {

void write_incident(const DafmmVolumeImpl& self, const fields::Source& source, Vec field) {
  const grid::Grid& grid = *self.system->grid();
  // The caller gets plain values, except where what is scattered beside a point source may dominate.
  const bool is_plain = !self.system->coefficients().flux && grid.kappa.is_real() && !grid.background.stack();
  if (grid.background.period())
    throw InputError(
        "a volume with a period gives no incident fields; evaluate those of a solution at its nodes");
  grid.background.check(source, "sources");
  write_vector(self.comm,
               is_plain ? equation::incident_together(grid, {&source, 1}, grid.nodes())
                        : equation::incident_at_nodes(*self.system->kernel(), {&source, 1}),
               field, "field");
}

}  // namespace
}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmVolumePlaneWave(DafmmVolume volume, PetscReal angle, Vec field) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    api::write_incident(self, fields::PlaneWave{api::angles_from(self.comm, 1, &angle).front()}, field);
  });
}

PetscErrorCode DafmmVolumePointSource(DafmmVolume volume, PetscReal x, PetscReal y, Vec field) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    self.comm.together([&] { api::require_point({x, y}, self.kappa, "the point source"); });
    self.comm.require_same({x, y}, "the point source");
    api::write_incident(self, fields::PointSource{{x, y}}, field);
  });
}

PetscErrorCode DafmmVolumeEvaluate(DafmmVolume volume, Vec density, PetscInt count, const PetscReal points[],
                                   PetscScalar values[]) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    std::vector<Point> targets;
    self.comm.together([&] {
      targets = api::points_from(count, points, self.kappa);
      api::require_array(count, values, "values");
    });
    const Matrix densities =
        api::read_vector(self.comm, density, self.system->kernel()->local_size(), "density");
    self.system->require_in_window(targets);
    fields::FieldMap map(self.system->grid(), std::move(targets), self.system->kernel()->options().tolerance);
    std::copy_n(map.potential(densities).data(), count, values);
  });
}

PetscErrorCode DafmmVolumeFarField(DafmmVolume volume, Vec density, PetscInt count, const PetscReal angles[],
                                   PetscScalar values[]) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    const std::vector<double> own = api::angles_from(self.comm, count, angles);
    self.comm.together([&] { api::require_array(count, values, "values"); });
    const Vector densities =
        api::read_vector(self.comm, density, self.system->kernel()->local_size(), "density");
    self.system->require_closed();
    std::copy_n(fields::far_field(*self.system->grid(), densities, own).data(), count, values);
  });
}
