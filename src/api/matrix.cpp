#include "api/matrix.hpp"

#include "api/arguments.hpp"
#include "dafmm/dafmm.h"

namespace dafmm::api {
namespace {

petsc::ShellOperator& lippmann_schwinger_operator(Mat mat) {
  require_pointer(mat, "mat");
  petsc::ShellOperator& matrix = petsc::shell_operator(mat);
  if (!matrix.contrast)
    throw InputError("this Mat is not a Lippmann-Schwinger operator, and has no contrast");
  return matrix;
}

}  // namespace

void require_same_options(const Communicator& comm, const petsc::MatOptions& options) {
  const fmm::Options& product = options.product;
  require_same(comm,
               {product.tolerance, product.threshold.value_or(0),
                product.pivots ? static_cast<double>(*product.pivots) : -1, options.check ? 1.0 : 0.0},
               "the tolerance and the -mat_dafmm options");
}

void report_product_error(petsc::Kernel& kernel, const petsc::MatOptions& options) {
  if (!options.check) return;
  const double error = kernel.sampled_error();
  check(PetscPrintf(kernel.comm().get(), "DAFMM: error of a product %.2g\n", error));
}

Mat hand_over(Handle<Mat> mat, const std::string& prefix) {
  if (!prefix.empty()) check(MatSetOptionsPrefix(mat, prefix.c_str()));
  check(MatViewFromOptions(mat, nullptr, "-mat_view"));
  return mat.release();
}

}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmMatSetContrast(Mat mat, Vec q) {
  return api::entry_point(__func__, [&] {
    petsc::Kernel& kernel = *api::lippmann_schwinger_operator(mat).kernel;
    const Vector contrast = api::read_vector(kernel.comm(), q, kernel.local_size(), "q");
    kernel.comm().together([&] {
      if (!contrast.allFinite()) throw InputError("the contrast is not finite");
    });
    petsc::set_contrast(mat, contrast);
  });
}

PetscErrorCode DafmmMatGetContrast(Mat mat, Vec q) {
  return api::entry_point(__func__, [&] {
    const petsc::ShellOperator& matrix = api::lippmann_schwinger_operator(mat);
    api::write_vector(matrix.kernel->comm(), *matrix.contrast, q, "q");
  });
}

PetscErrorCode DafmmMatRightHandSide(Mat mat, Vec incident, Vec rhs) {
  return api::entry_point(__func__, [&] {
    const petsc::ShellOperator& matrix = api::lippmann_schwinger_operator(mat);
    const petsc::Kernel& kernel = *matrix.kernel;
    const Vector field = api::read_vector(kernel.comm(), incident, kernel.local_size(), "incident");
    api::write_vector(kernel.comm(), std::pow(kernel.grid()->kappa, 2) * matrix.contrast->cwiseProduct(field),
                      rhs, "rhs");
  });
}
