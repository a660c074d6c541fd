// The contrast of a Lippmann-Schwinger Mat.

#include "api/arguments.hpp"
#include "dafmm/dafmm.h"
#include "equation/equation.hpp"
#include "petsc/mat_shell.hpp"

namespace dafmm::api {
namespace {

kernel::Operator& lippmann_schwinger_operator(Mat mat) {
  require_pointer(mat, "mat");
  kernel::Operator& matrix = petsc::shell_operator(mat);
  if (!matrix.coefficients)
    throw InputError("this Mat is not a Lippmann-Schwinger operator, and has no contrast");
  return matrix;
}

kernel::Operator& operator_of_contrast(Mat mat) {
  kernel::Operator& matrix = lippmann_schwinger_operator(mat);
  if (matrix.flux) throw InputError("in TE and with a density, a Mat's medium is set through its solver");
  return matrix;
}

}  // namespace

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmMatSetContrast(Mat mat, Vec q) {
  return api::entry_point(__func__, [&] {
    kernel::Kernel& kernel = *api::operator_of_contrast(mat).kernel;
    const grid::Coefficients coefficients{api::read_vector(kernel.comm(), q, kernel.local_size(), "q")};
    kernel.comm().together([&] {
      if (!coefficients.contrast.allFinite()) throw InputError("the contrast is not finite");
    });
    const auto potential = petsc::shell_operator(mat).kernel;
    petsc::replace_operator(mat, equation::Equation(*kernel.grid(), coefficients).matrix(potential));
  });
}

PetscErrorCode DafmmMatGetContrast(Mat mat, Vec q) {
  return api::entry_point(__func__, [&] {
    const kernel::Operator& matrix = api::operator_of_contrast(mat);
    api::write_vector(matrix.kernel->comm(), matrix.coefficients->contrast, q, "q");
  });
}

PetscErrorCode DafmmMatRightHandSide(Mat mat, Vec incident, Vec rhs) {
  return api::entry_point(__func__, [&] {
    const kernel::Operator& matrix = api::lippmann_schwinger_operator(mat);
    const kernel::Kernel& kernel = *matrix.kernel;
    const Vector field = api::read_vector(kernel.comm(), incident, kernel.local_size(), "incident");
    api::write_vector(kernel.comm(), equation::Equation(*kernel.grid(), *matrix.coefficients).density(field),
                      rhs, "rhs");
  });
}
