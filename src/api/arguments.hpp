// What every function of the C API does with its arguments. A check that takes no communicator throws on its
// own rank alone, and so belongs inside Communicator::together().
#pragma once

#include <petscvec.h>

#include <string>
#include <vector>

#include "dafmm/dafmm.h"
#include "media/medium.hpp"
#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::api {

/// Prints a message if not, since PETSc cannot then raise an error.
bool petsc_is_running(const char* function) noexcept;

template <class Body>
PetscErrorCode entry_point(const char* function, Body&& body) noexcept {
  if (!petsc_is_running(function)) return PETSC_ERR_ORDER;
  return guarded(function, std::forward<Body>(body));
}

template <class Pointer>
void require_pointer(Pointer pointer, const char* name) {
  if (pointer == nullptr) throw PetscFailure(PETSC_ERR_ARG_NULL, std::string(name) + " must not be NULL");
}

/// For outputs that may be NULL.
template <class Target, class Value>
void give(Target* target, const Value& value) {
  if (target != nullptr) *target = static_cast<Target>(value);
}

/// An array may be null only if it is empty.
void require_array(PetscInt count, const void* array, const char* name);
void require_wavenumber(Wavenumber kappa);
void require_tolerance(double tolerance, double least);
void require_point(Point point, Wavenumber kappa, const char* name);
void require_angle(double angle);
void require_vector(Vec vec, Index local_size, const char* name);

/// What a caller's function or pixels give. A medium holds the difference from the background.
struct Ingredient {
  const char* name = "contrast";
  double background = 0;
};

/// These are collective, and also check that the ranks agree.
Communicator communicator_from(MPI_Comm comm);
Rectangle domain_from(const Communicator& comm, Wavenumber kappa, const PetscReal* domain);
double tolerance_from(const Communicator& comm, double tolerance);
int enumerator_from(const Communicator& comm, int number, int last, const char* name);
std::vector<double> angles_from(const Communicator& comm, PetscInt count, const PetscReal* angles);
media::MediumPtr callback_medium(const Communicator& comm, const Rectangle& domain,
                                 DafmmContrastFunction function, void* context, double feature_size,
                                 Ingredient ingredient = {});

std::string prefix_from(const char* prefix);
std::vector<Point> points_from(PetscInt count, const PetscReal* coordinates, Wavenumber kappa);

/// Collective. Copy the local entries, after checking their number.
Vector read_vector(const Communicator& comm, Vec vec, Index local_size, const char* name);
void write_vector(const Communicator& comm, const Vector& values, Vec vec, const char* name);

/// Collective. Answers -mat_dafmm_check.
void print_product_error(const Communicator& comm, double error);

/// Throws PetscFailure, with the callback's code and message, unless `code` is zero.
void check_callback(PetscErrorCode code, const char* name);

}  // namespace dafmm::api
