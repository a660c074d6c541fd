#include "api/arguments.hpp"

#include <cstdio>

#include "api/faults.hpp"
#include "dense/blas_integers.hpp"
#include "media/function_medium.hpp"
#include "numerics/error.hpp"
#include "parallel/arrays.hpp"

namespace dafmm::api {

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

void require_wavenumber(Wavenumber kappa) {
  if (kappa.decay() < 0)
    throw InputError(text(
        "kappa = ", kappa,
        " is a background with gain, in which no wave is outgoing; a loss has a positive imaginary part"));
  if (!(kappa.value().real() > 0))
    throw InputError(
        text("kappa must ", kappa.is_real() ? "be positive" : "have a positive real part", ", not ", kappa));
  if (!(kappa >= 1e-60 && kappa <= 1e60))
    throw InputError(text("kappa must lie between 1e-60 and 1e60, not at ", kappa));
}

void require_tolerance(double tolerance, double least) {
  if (!(tolerance >= least && tolerance < 1))
    throw InputError(text("the tolerance must be at least ", least, " and below 1, not ", tolerance));
}

void require_point(Point point, Wavenumber kappa, const char* name) {
  if (const char* fault = point_fault(point, kappa))
    throw InputError(text(name, " (", point.x, ", ", point.y, ") ", fault));
}

void require_angle(double angle) {
  if (!std::isfinite(angle)) throw InputError(text("an angle must be finite, not ", angle));
}

void require_vector(Vec vec, Index local_size, const char* name) {
  require_pointer(vec, name);
  PetscInt size = 0;
  check(VecGetLocalSize(vec, &size));
  if (size == local_size) return;
  throw PetscFailure(PETSC_ERR_ARG_SIZ, text(name, " has ", size, " entries on a rank with ", local_size,
                                             " nodes; make it with MatCreateVecs()"));
}

Communicator communicator_from(MPI_Comm comm) {
  if (comm == MPI_COMM_NULL) throw PetscFailure(PETSC_ERR_ARG_NULL, "comm must not be MPI_COMM_NULL");
  Communicator own(comm);
  own.together([] { require_32_bit_blas(); });
  return own;
}

Rectangle domain_from(const Communicator& comm, Wavenumber kappa, const PetscReal* domain) {
  Rectangle box;
  comm.together([&] {
    require_pointer(domain, "domain");
    require_wavenumber(kappa);
    box = {domain[0], domain[1], domain[2], domain[3]};
    if (const char* fault = rectangle_fault(box, kappa)) throw InputError(text("the domain ", fault));
    if (kappa * std::max(box.width(), box.height()) < 1e-20)
      throw InputError("kappa times the domain's size must be at least 1e-20");
  });
  comm.require_same({kappa, kappa.decay(), box.xmin, box.xmax, box.ymin, box.ymax}, "kappa and the domain");
  return box;
}

double tolerance_from(const Communicator& comm, double tolerance) {
  comm.together([&] { require_tolerance(tolerance, 1e-13); });
  comm.require_same({tolerance}, "the tolerance");
  return tolerance;
}

int enumerator_from(const Communicator& comm, int number, int last, const char* name) {
  comm.require_same({1.0 * number}, text("the ", name).c_str());
  if (number < 0 || number > last) throw InputError(text("there is no ", name, " number ", number));
  return number;
}

std::vector<double> angles_from(const Communicator& comm, PetscInt count, const PetscReal* angles) {
  std::vector<double> own;
  comm.together([&] {
    require_array(count, angles, "angles");
    own.assign(angles, angles + count);
    std::for_each(own.begin(), own.end(), require_angle);
  });
  comm.require_same(own, "the angles");
  return own;
}

media::MediumPtr callback_medium(const Communicator& comm, const Rectangle& domain,
                                 DafmmContrastFunction function, void* context, double feature_size,
                                 Ingredient ingredient) {
  static_assert(sizeof(Point) == 2 * sizeof(PetscReal));
  const auto sample = [=](std::span<const Point> points, std::span<Complex> values) {
    std::fill(values.begin(), values.end(), 0);
    forget_error_message();
    check_callback(function(static_cast<PetscInt>(points.size()),
                            reinterpret_cast<const PetscReal*>(points.data()), values.data(), context),
                   ingredient.name);
    if (ingredient.background == 0) return;
    for (Complex& value : values) value -= ingredient.background;
  };
  media::MediumPtr medium;
  comm.together([&] {
    require_pointer(function, ingredient.name);
    medium = media::function_medium(domain, sample, feature_size, ingredient.name);
  });
  comm.require_same({feature_size}, "the feature size");
  return medium;
}

std::string prefix_from(const char* prefix) {
  std::string name = prefix != nullptr ? prefix : "";
  if (name.starts_with('-') || name.find(' ') != std::string::npos)
    throw InputError(text("the options prefix '", name, "' must not start with a dash or hold a space"));
  return name;
}

std::vector<Point> points_from(PetscInt count, const PetscReal* coordinates, Wavenumber kappa) {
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
    values = ReadArray(vec).view();
  });
  return values;
}

void write_vector(const Communicator& comm, const Vector& values, Vec vec, const char* name) {
  comm.together([&] { require_vector(vec, values.size(), name); });
  WriteArray(vec).view() = values;
}

void print_product_error(const Communicator& comm, double error) {
  check(PetscPrintf(comm.get(), "DAFMM: error of a product %.2g\n", error));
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
