#include "support/catch.hpp"
#include "support/curves.hpp"

#include "curves/curve_kernel.hpp"
#include "direct/factors.hpp"
#include "support/reference.hpp"

namespace dafmm::direct {

TEST_CASE("The factors on curves invert their matrix in proportion to their tolerance", "[parallel]") {
  const curves::MeshPtr mesh = test::mesh_of(test::scene_of(test::crowd(), 5), 1e-2);
  const auto matrix = kernel::Operator::bare(std::make_shared<curves::CurveKernel>(mesh, std::nullopt, 1e-9));
  const Matrix wanted = test::random_matrix(mesh->size(), 2, 3);
  for (const double tolerance : {1e-3, 1e-7}) {
    const auto factors = factor(matrix, {.tolerance = tolerance});
    CHECK(factors->statistics.unknowns < mesh->size());
    Matrix solved = wanted.middleRows(mesh->first_unknown(), mesh->local_size());
    factors->apply(solved, false);
    Matrix product(solved.rows(), solved.cols());
    matrix.apply(solved, product, false);
    CHECK((mesh->gathered(product) - wanted).norm() < 100 * tolerance * wanted.norm());
  }
}

}  // namespace dafmm::direct
