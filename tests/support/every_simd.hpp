// Repeats a test case with every vector target that the processor has.
#pragma once

#include "numerics/simd.hpp"
#include "support/catch.hpp"

namespace dafmm::test {

class ScopedSimd {
 public:
  explicit ScopedSimd(Simd target) { use_simd(target); }
  ScopedSimd(const ScopedSimd&) = delete;
  ~ScopedSimd() { use_simd(available_simd().back()); }
};

}  // namespace dafmm::test

#define DAFMM_WITH_EVERY_SIMD()                                                             \
  const dafmm::test::ScopedSimd scoped_simd(GENERATE(from_range(dafmm::available_simd()))); \
  CAPTURE(dafmm::current_simd())
