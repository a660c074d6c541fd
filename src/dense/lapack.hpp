// LAPACKE, with the standard library's complex types.
#pragma once

#include <complex>

#include "numerics/error.hpp"

#define lapack_complex_float std::complex<float>
#define lapack_complex_double std::complex<double>
#include <lapacke.h>

namespace dafmm {

/// LAPACK's status says nothing of NaN and infinity, so each decomposition looks at its result.
inline void require_finite_factors(bool finite) {
  if (!finite) throw InputError("a block of the matrix is not finite, or too large or too small to factor");
}

}  // namespace dafmm
