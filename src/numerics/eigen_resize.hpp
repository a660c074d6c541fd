// Eigen 3.4.0 frees a matrix's entries before it allocates those of a new size, and keeps the old pointer if
// that fails. The destructor would then free them again, and crash where it should report a lack of memory.
#pragma once

#include <Eigen/Core>
#include <complex>

#if EIGEN_WORLD_VERSION == 3 && EIGEN_MAJOR_VERSION == 4 && EIGEN_MINOR_VERSION == 0
#define DAFMM_SAFE_RESIZE(Scalar)                                                                   \
  template <>                                                                                       \
  inline void DenseStorage<Scalar, Dynamic, Dynamic, Dynamic, 0>::resize(Index size, Index rows,    \
                                                                         Index cols) {              \
    if (size != m_rows * m_cols) {                                                                  \
      DenseStorage().swap(*this);                                                                   \
      DenseStorage(size, rows, cols).swap(*this);                                                   \
    }                                                                                               \
    m_rows = rows;                                                                                  \
    m_cols = cols;                                                                                  \
  }                                                                                                 \
  template <>                                                                                       \
  inline void DenseStorage<Scalar, Dynamic, Dynamic, 1, 0>::resize(Index size, Index rows, Index) { \
    if (size == m_rows) return;                                                                     \
    DenseStorage().swap(*this);                                                                     \
    DenseStorage(size, rows, 1).swap(*this);                                                        \
  }

namespace Eigen {
DAFMM_SAFE_RESIZE(float)
DAFMM_SAFE_RESIZE(double)
DAFMM_SAFE_RESIZE(std::complex<float>)
DAFMM_SAFE_RESIZE(std::complex<double>)
}  // namespace Eigen

#undef DAFMM_SAFE_RESIZE
#define DAFMM_HAS_SAFE_RESIZE
#endif
