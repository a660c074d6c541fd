#include "kernel/operator.hpp"
#include "support/catch.hpp"

#include "numerics/random.hpp"
#include "support/reference.hpp"

namespace dafmm::kernel {
namespace {

TEST_CASE("an operator on points is its shift plus scaled direct sums, for many columns", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  constexpr Index count = 400;
  const Index first = count * comm.rank() / comm.size();
  const Index own = count * (comm.rank() + 1) / comm.size() - first;
  std::vector<Point> points(count);
  for (Index k = 0; k < count; ++k) points[k] = {uniform(1, k), 2 * uniform(2, k)};
  const Vector scales = test::random_matrix(count, 1, 1);
  const Complex shift(0.5, -2);
  const Matrix dense = Matrix::NullaryExpr(count, count, [&](Index i, Index j) {
    return i == j ? shift : scales[i] * test::green(15, points[i] - points[j]);
  });

  const Operator parts{point_kernel(comm, 15, std::span(points).subspan(first, own), {1e-10, {}}), shift,
                       scales.segment(first, own)};
  const Matrix x = test::random_matrix(count, 19, 2);
  for (const bool transpose : {false, true}) {
    const Matrix expected = transpose ? Matrix(dense.transpose() * x) : Matrix(dense * x);
    Matrix y(own, x.cols());
    parts.apply(x.middleRows(first, own), y, transpose);
    CHECK(test::relative_error(y, expected.middleRows(first, own)) < 1e-9);
  }
}

}  // namespace
}  // namespace dafmm::kernel
