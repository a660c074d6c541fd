// Incident fields at a volume's nodes, and the fields of a density elsewhere.
#include "api/arguments.hpp"
#include "api/volume.hpp"
#include "numerics/error.hpp"
#include "scattering/incident.hpp"
#include "volume/evaluation.hpp"
#include "volume/field_map.hpp"

namespace dafmm::api {
namespace {

void require_angle(double angle) {
  if (!std::isfinite(angle)) throw InputError(text("an angle must be finite, not ", angle));
}

void write_incident(const DafmmVolumeImpl& self, const scattering::Incident& incident, Vec field) {
  write_vector(self.comm, scattering::incident_field(incident, self.kappa, self.kernel->grid()->nodes()),
               field, "field");
}

}  // namespace
}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmVolumePlaneWave(DafmmVolume volume, PetscReal angle, Vec field) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    self.comm.together([&] { api::require_angle(angle); });
    api::require_same(self.comm, {angle}, "the angle");
    api::write_incident(self, scattering::PlaneWave{std::remainder(angle, 2 * pi) * 180 / pi}, field);
  });
}

PetscErrorCode DafmmVolumePointSource(DafmmVolume volume, PetscReal x, PetscReal y, Vec field) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    self.comm.together([&] { api::require_point({x, y}, self.kappa, "the point source"); });
    api::require_same(self.comm, {x, y}, "the point source");
    api::write_incident(self, scattering::PointSource{{x, y}}, field);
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
    const Matrix densities = api::read_vector(self.comm, density, self.kernel->local_size(), "density");
    volume::FieldMap map(self.kernel->grid(), std::move(targets), self.kernel->options().tolerance);
    std::copy_n(map.potential(densities).data(), count, values);
  });
}

PetscErrorCode DafmmVolumeFarField(DafmmVolume volume, Vec density, PetscInt count, const PetscReal angles[],
                                   PetscScalar values[]) {
  return api::entry_point(__func__, [&] {
    const DafmmVolumeImpl& self = api::built_volume(volume);
    std::vector<double> own;
    self.comm.together([&] {
      api::require_array(count, angles, "angles");
      api::require_array(count, values, "values");
      own.assign(angles, angles + count);
      std::for_each(own.begin(), own.end(), api::require_angle);
    });
    api::require_same(self.comm, own, "the angles");
    const Vector densities = api::read_vector(self.comm, density, self.kernel->local_size(), "density");
    std::copy_n(volume::far_field(*self.kernel->grid(), densities, own).data(), count, values);
  });
}
