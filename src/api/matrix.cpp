// The contrast of a Lippmann-Schwinger Mat.

#include "api/arguments.hpp"
#include "dafmm/dafmm.h"
#include "petsc/mat_shell.hpp"
#include "solve/equation.hpp"

namespace dafmm::api {
namespace {

kernel::Operator& lippmann_schwinger_operator(Mat mat) {
  require_pointer(mat, "mat");
  kernel::Operator& matrix = petsc::shell_operator(mat);
  if (!matrix.contrast)
    throw InputError("this Mat is not a Lippmann-Schwinger operator, and has no contrast");
  return matrix;
}

}  // namespace

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmMatSetContrast(Mat mat, Vec q) {
  return api::entry_point(__func__, [&] {
    kernel::Kernel& kernel = *api::lippmann_schwinger_operator(mat).kernel;
    const Vector contrast = api::read_vector(kernel.comm(), q, kernel.local_size(), "q");
    kernel.comm().together([&] {
      if (!contrast.allFinite()) throw InputError("the contrast is not finite");
    });
    const auto potential = petsc::shell_operator(mat).kernel;
    petsc::replace_operator(mat, solve::Equation(kernel.grid()->kappa, contrast).matrix(potential));
  });
}

PetscErrorCode DafmmMatGetContrast(Mat mat, Vec q) {
  return api::entry_point(__func__, [&] {
    const kernel::Operator& matrix = api::lippmann_schwinger_operator(mat);
    api::write_vector(matrix.kernel->comm(), *matrix.contrast, q, "q");
  });
}

PetscErrorCode DafmmMatRightHandSide(Mat mat, Vec incident, Vec rhs) {
  return api::entry_point(__func__, [&] {
    const kernel::Operator& matrix = api::lippmann_schwinger_operator(mat);
    const kernel::Kernel& kernel = *matrix.kernel;
    const Vector field = api::read_vector(kernel.comm(), incident, kernel.local_size(), "incident");
    api::write_vector(kernel.comm(), solve::Equation(kernel.grid()->kappa, *matrix.contrast).density(field),
                      rhs, "rhs");
  });
}
