#include "dense/decompositions.hpp"

#include "dense/eigenvalues.hpp"
#include "dense/lu.hpp"
#include "numerics/error.hpp"
#include "support/catch.hpp"

namespace dafmm {
namespace {

TEST_CASE("no decomposition succeeds on a matrix that is not finite") {
  // LAPACK has other code for large matrices.
  for (const Index size : {2, 150}) {
    for (const double entry : {0.5, double{NAN}, HUGE_VAL}) {
      for (const Index row : {Index{0}, size - 1}) {
        CAPTURE(size, entry, row);
        RealMatrix real = RealMatrix::Identity(size, size);
        real(row, size - 1) = real(size - 1, row) = entry;
        const Matrix a = real.cast<Complex>();
        Matrix upper = a.triangularView<Eigen::Upper>();
        MatrixOf<SingleComplex> single = upper.cast<SingleComplex>();
        CHECK(Dense<Complex>::cholesky(upper) == std::isfinite(entry));
        CHECK(Dense<SingleComplex>::cholesky(single) == std::isfinite(entry));
        if (std::isfinite(entry)) {
          CHECK((upper.adjoint() * upper).isApprox(a));
          CHECK(Lu(a).solve(a).isIdentity());
          CHECK(std::abs(diagonalise(real)[0] - entry) < 1e-14);
        } else {
          CHECK_THROWS_AS(Dense<Complex>::pivoted_qr(a), InputError);
          CHECK_THROWS_AS(Lu(a).solve(Matrix::Ones(size, 1)), InputError);
          CHECK_THROWS_AS(diagonalise(real), InputError);
        }
      }
    }
  }
}

TEST_CASE("singular and overflowing decompositions are refused") {
  CHECK_THROWS_AS(Lu(Matrix::Ones(2, 2)).solve(Matrix::Ones(2, 1)), InputError);
  RealMatrix huge = RealMatrix::Constant(4, 4, 1e308);
  CHECK_THROWS_AS(Dense<Complex>::pivoted_qr(huge.cast<Complex>()), InputError);
  CHECK_THROWS_AS(diagonalise(huge), InputError);
}

}  // namespace
}  // namespace dafmm
