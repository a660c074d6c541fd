// Lists of sources.
#include "api/arguments.hpp"
#include "api/faults.hpp"
#include "api/solver.hpp"

namespace dafmm::api {
namespace {

fields::Sources& list_of(DafmmSources sources) {
  require_pointer(sources, "sources");
  return sources->list;
}

template <class Kind>
void add_angles(DafmmSources sources, PetscInt count, const PetscReal* angles) {
  fields::Sources& list = list_of(sources);
  require_array(count, angles, "angles");
  std::for_each(angles, angles + count, require_angle);
  for (PetscInt k = 0; k < count; ++k) list.emplace_back(Kind{angles[k]});
}

}  // namespace

fields::Sources sources_from(const solve::Solver& solver, DafmmSources sources, const char* name) {
  solver.comm().together([&] {
    require_pointer(sources, name);
    if (sources->list.empty()) throw InputError(text("the list of ", name, " is empty"));
    for (const Point point : fields::singular_points(sources->list))
      require_point(point, solver.settings().kappa, text("among the ", name, ", the point").c_str());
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
  return api::entry_point(__func__, [&] { api::add_angles<fields::PlaneWave>(sources, count, angles); });
}

PetscErrorCode DafmmSourcesAddPoints(DafmmSources sources, PetscInt count, const PetscReal points[]) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    for (const Point point : api::points_from(count, points, 0))
      list.emplace_back(fields::PointSource{point});
  });
}

PetscErrorCode DafmmSourcesAddArray(DafmmSources sources, PetscInt count, const PetscReal points[],
                                    const PetscScalar weights[]) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    if (count < 1) throw InputError(text("an array needs at least one point, not ", count));
    api::require_pointer(weights, "weights");
    if (!Eigen::Map<const Vector>(weights, count).allFinite())
      throw InputError("the weights of an array must be finite");
    list.emplace_back(fields::PointArray{api::points_from(count, points, 0), {weights, weights + count}});
  });
}

PetscErrorCode DafmmSourcesAddBeam(DafmmSources sources, const PetscReal focus[2], PetscReal angle,
                                   PetscReal waist) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    api::require_pointer(focus, "focus");
    api::require_point({focus[0], focus[1]}, 0, "the focus");
    api::require_angle(angle);
    if (const char* fault = waist_fault(waist))
      throw InputError(text("the waist ", waist, " of a beam ", fault));
    list.emplace_back(fields::Beam{{focus[0], focus[1]}, angle, waist});
  });
}

PetscErrorCode DafmmSourcesAddFarFields(DafmmSources sources, PetscInt count, const PetscReal angles[]) {
  return api::entry_point(__func__, [&] { api::add_angles<fields::FarField>(sources, count, angles); });
}

PetscErrorCode DafmmSourcesAddPort(DafmmSources sources, DafmmSide side, PetscInt mode) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    if (mode < 0) throw InputError(text("a port's mode is counted from 0, and cannot be ", mode));
    list.emplace_back(
        background::Port{api::side_from(side), static_cast<int>(std::min<PetscInt>(mode, INT_MAX))});
  });
}

PetscErrorCode DafmmSourcesAddOrder(DafmmSources sources, DafmmOrderSide side, PetscInt order) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    if (const int number = static_cast<int>(side); number < 0 || number > DAFMM_TRANSMITTED)
      throw InputError(text("there is no side of an order number ", number));
    list.emplace_back(background::Order{side == DAFMM_REFLECTED, order});
  });
}

PetscErrorCode DafmmSourcesAddFunction(DafmmSources sources, DafmmFieldFunction field, void* context) {
  return api::entry_point(__func__, [&] {
    fields::Sources& list = api::list_of(sources);
    api::require_pointer(field, "field");
    list.emplace_back(fields::FieldFunction([=](Wavenumber kappa, std::span<const Point> points,
                                                std::span<Complex> values) {
      forget_error_message();
      api::check_callback(field(kappa.value().real(), static_cast<PetscInt>(points.size()),
                                reinterpret_cast<const PetscReal*>(points.data()), values.data(), context),
                          "field");
    }));
  });
}

PetscErrorCode DafmmSourcesGetCount(DafmmSources sources, PetscInt* count) {
  return api::entry_point(__func__, [&] {
    api::require_pointer(count, "count");
    api::give(count, api::list_of(sources).size());
  });
}
