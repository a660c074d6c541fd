#include "numerics/matrix.hpp"
#include "support/catch.hpp"

namespace dafmm {

#ifdef DAFMM_HAS_SAFE_RESIZE
TEST_CASE("a matrix that cannot be resized is left empty") {
  Matrix matrix = Matrix::Ones(3, 4);
  Vector vector = Vector::Ones(5);
  CHECK_THROWS_AS(matrix.resize(Index{1} << 31, Index{1} << 30), std::bad_alloc);
  CHECK_THROWS_AS(vector.resize(Index{1} << 61), std::bad_alloc);
  CHECK(matrix.size() == 0);
  CHECK(vector.size() == 0);
}
#endif

}  // namespace dafmm
