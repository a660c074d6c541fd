#include "dense/blas_integers.hpp"

#include <array>

#include "dense/lapack.hpp"
#include "numerics/error.hpp"

namespace dafmm {

void require_32_bit_blas(LapackVersion version) {
  // This routine only writes, so it is safe with either width, and the second half tells which it used.
  alignas(8) std::array<std::array<lapack_int, 2>, 3> parts{{{-1, -1}, {-1, -1}, {-1, -1}}};
  if (version != nullptr)
    version(parts[0].data(), parts[1].data(), parts[2].data());
  else
    LAPACK_ilaver(parts[0].data(), parts[1].data(), parts[2].data());
  if (parts[0][1] != -1)
    throw InputError(
        "the BLAS and LAPACK in this process have 64-bit integers (ILP64), and dafmm needs 32-bit ones "
        "(LP64)");
}

}  // namespace dafmm
