#include "numerics/symmetric_eigen.hpp"

#include <stdexcept>
#include <vector>

// The trailing sizes are the hidden lengths of Fortran strings.
extern "C" void dsyevd_(const char*, const char*, const int*, double*, const int*, double*, double*,
                        const int*, int*, const int*, int*, std::size_t, std::size_t);

namespace dafmm {

RealVector diagonalise(RealMatrix& matrix) {
  const int n = static_cast<int>(matrix.rows());
  RealVector values(n);
  if (n == 0) return values;
  const int work_size = 1 + 6 * n + 2 * n * n;
  const int index_size = 3 + 5 * n;
  RealVector work(work_size);
  std::vector<int> indices(index_size);
  int info = 0;
  dsyevd_("V", "U", &n, matrix.data(), &n, values.data(), work.data(), &work_size, indices.data(),
          &index_size, &info, 1, 1);
  if (info != 0) throw std::runtime_error("LAPACK's symmetric eigenvalue solver did not converge");
  return values;
}

}  // namespace dafmm
