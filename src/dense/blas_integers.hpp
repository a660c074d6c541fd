// We and Eigen pass BLAS and LAPACK 32-bit integers. A 64-bit build may have the same names, and would crash.
#pragma once

namespace dafmm {

using LapackVersion = void (*)(void* major, void* minor, void* patch);

/// Throws InputError if the LAPACK that `version` belongs to has 64-bit integers. Null means the loaded one.
void require_32_bit_blas(LapackVersion version = nullptr);

}  // namespace dafmm
