// Lists of sources.
#include "api/arguments.hpp"
#include "api/solver.hpp"

namespace dafmm::api {
namespace {

fields::Sources& list_of(DafmmSources sources) {
  require_pointer(sources, "sources");
  return sources->list;
}

}  // namespace

fields::Sources sources_from(const solve::Solver& solver, DafmmSources sources, const char* name) {
  solver.comm().together([&] {
    require_pointer(sources, name);
    if (sources->list.empty()) throw InputError(text("the list of ", name, " is empty"));
    for (const Point point : fields::singular_points(sources->list))
      require_point(point, solver.settings().kappa, "the point source");
  });
  solver.comm().require_same(fields::numbers_of(sources->list), text("the ", name).c_str());
  return sources->list;
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSourcesCreate(DafmmSources* sources) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(sources, "sources");
    *sources = std::make_unique<DafmmSourcesImpl>().release();
  });
}

PetscErrorCode DafmmSourcesDestroy(DafmmSources* sources) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(sources, "sources");
    delete std::exchange(*sources, nullptr);
  });
}

PetscErrorCode DafmmSourcesAddPlaneWaves(DafmmSources sources, PetscInt count, const PetscReal angles[]) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    api::require_array(count, angles, "angles");
    std::for_each(angles, angles + count, api::require_angle);
    for (PetscInt k = 0; k < count; ++k) list.emplace_back(fields::PlaneWave{angles[k]});
  });
}

PetscErrorCode DafmmSourcesAddPoints(DafmmSources sources, PetscInt count, const PetscReal points[]) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    for (const Point point : api::points_from(count, points, 0))
      list.emplace_back(fields::PointSource{point});
  });
}
