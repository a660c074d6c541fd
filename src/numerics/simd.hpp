// Run-time choice of vector instructions, so that a portable build is as fast as a native one.
//
// Kernels are written on Highway, in files that are compiled once for each target. A plain loop that the
// compiler can vectorise by itself follows the same choice through vectorised().
#pragma once

#include <utility>
#include <vector>

// Highway's other targets add nothing to floating-point work, or have vectors that cannot be kept in arrays.
// The bit after NEON's is that of NEON without AES, which older releases do not name.
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_NEON | (HWY_NEON << 1) | HWY_EMU128 | HWY_SCALAR))

/// For the loops of vectorised() and their helpers, which must be compiled as part of each of its versions.
#define DAFMM_INLINE inline __attribute__((always_inline))

namespace dafmm {

enum class Simd { portable, neon, avx2, avx512 };

/// Those that this processor has, from the narrowest.
const std::vector<Simd>& available_simd();
/// The widest, unless use_simd() has been called.
Simd current_simd();
/// For the whole process. A target that the processor lacks stands for the next narrower one that it has.
void use_simd(Simd widest);

#ifdef __x86_64__
template <auto loop, class... Arguments>
__attribute__((target("avx2,fma"))) auto with_avx2(Arguments&&... arguments) {
  return loop(std::forward<Arguments>(arguments)...);
}
template <auto loop, class... Arguments>
__attribute__((target("avx2,fma,avx512f,avx512vl,avx512dq,avx512bw"))) auto with_avx512(
    Arguments&&... arguments) {
  return loop(std::forward<Arguments>(arguments)...);
}
#endif

/// Calls a DAFMM_INLINE function, compiled for the current target.
template <auto loop, class... Arguments>
auto vectorised(Arguments&&... arguments) {
#ifdef __x86_64__
  const Simd target = current_simd();
  if (target == Simd::avx512) return with_avx512<loop>(std::forward<Arguments>(arguments)...);
  if (target == Simd::avx2) return with_avx2<loop>(std::forward<Arguments>(arguments)...);
#endif
  return loop(std::forward<Arguments>(arguments)...);
}

}  // namespace dafmm
