#include "api/arguments.hpp"

#include <cstdio>

#include "numerics/error.hpp"
#include "petsc/arrays.hpp"

namespace dafmm::api {
namespace {

char* last_error_message() {
  char* message = nullptr;
  static_cast<void>(PetscErrorMessage(PETSC_ERR_USER, nullptr, &message));
  return message;
}

}  // namespace

bool petsc_is_running(const char* function) noexcept {
  if (PetscInitializeCalled == PETSC_TRUE && PetscFinalizeCalled == PETSC_FALSE) return true;
  static_cast<void>(
      std::fprintf(stderr, "%s() must be called between PetscInitialize() and PetscFinalize()\n", function));
  return false;
}

void require_array(PetscInt count, const void* array, const char* name) {
  if (count < 0) throw InputError(text("count must not be negative, but it is ", count));
  if (count > 0) require_pointer(array, name);
}

void require_wavenumber(double kappa) {
  if (!(kappa >= 1e-60 && kappa <= 1e60))
    throw InputError(text("kappa must lie between 1e-60 and 1e60, not at ", kappa));
}

void require_tolerance(double tolerance, double least) {
  if (!(tolerance >= least && tolerance < 1))
    throw InputError(text("the tolerance must be at least ", least, " and below 1, not ", tolerance));
}

void require_point(Point point, double kappa, const char* name) {
  const bool finite = std::isfinite(point.x) && std::isfinite(point.y);
  if (finite && kappa * max_norm(point) <= 1e14) return;
  throw InputError(text(name, " (", point.x, ", ", point.y, ") ",
                        finite ? "is too far out: kappa times a coordinate exceeds 1e14" : "is not finite"));
}

void require_vector(Vec vec, Index local_size, const char* name) {
  require_pointer(vec, name);
  PetscInt size = 0;
  check(VecGetLocalSize(vec, &size));
  if (size == local_size) return;
  throw PetscFailure(PETSC_ERR_ARG_SIZ, text(name, " has ", size, " entries on a rank with ", local_size,
                                             " nodes; make it with MatCreateVecs()"));
}

void require_same(const Communicator& comm, const std::vector<double>& values, const char* names) {
  std::vector<double> first(values);
  comm.broadcast(first);
  comm.together([&] {
    if (first != values) throw InputError(text(names, " must be the same on every rank"));
  });
}

Communicator communicator_from(MPI_Comm comm) {
  if (comm == MPI_COMM_NULL) throw PetscFailure(PETSC_ERR_ARG_NULL, "comm must not be MPI_COMM_NULL");
  return Communicator(comm);
}

std::string prefix_from(const char* prefix) {
  std::string name = prefix != nullptr ? prefix : "";
  if (name.starts_with('-') || name.find(' ') != std::string::npos)
    throw InputError(text("the options prefix '", name, "' must not start with a dash or hold a space"));
  return name;
}

std::vector<Point> points_from(PetscInt count, const PetscReal* coordinates, double kappa) {
  require_array(count, coordinates, "points");
  std::vector<Point> points(count);
  for (Index k = 0; k < count; ++k) {
    points[k] = {coordinates[2 * k], coordinates[2 * k + 1]};
    require_point(points[k], kappa, "the point");
  }
  return points;
}

Vector read_vector(const Communicator& comm, Vec vec, Index local_size, const char* name) {
  Vector values;
  comm.together([&] {
    require_vector(vec, local_size, name);
    values = petsc::ReadArray(vec).view();
  });
  return values;
}

void write_vector(const Communicator& comm, const Vector& values, Vec vec, const char* name) {
  comm.together([&] { require_vector(vec, values.size(), name); });
  petsc::WriteArray(vec).view() = values;
}

void forget_error_message() {
  if (char* message = last_error_message()) *message = '\0';
}

void check_callback(PetscErrorCode code, const char* name) {
  if (code == 0) return;
  const char* message = last_error_message();
  const bool explained = message != nullptr && *message != '\0';
  throw PetscFailure(code,
                     text("the ", name, " callback failed",
                          explained ? text(": ", message) : text(" with code ", static_cast<int>(code))));
}

}  // namespace dafmm::api
