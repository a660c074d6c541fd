// Between a vector and its even and odd parts under one or two mirrors. Block explains the orbits.
#pragma once

#include <array>
#include <vector>

#include "numerics/simd.hpp"
#include "numerics/types.hpp"

namespace dafmm {

/// Turns the values on an orbit into its even and odd parts. It is its own transpose.
template <int parts, class Scalar>
DAFMM_INLINE void butterfly(std::array<Scalar, parts>& v) {
  if constexpr (parts == 2) v = {v[0] + v[1], v[0] - v[1]};
  if constexpr (parts == 4) {
    const std::array<Scalar, 4> half{v[0] + v[1], v[0] - v[1], v[2] + v[3], v[2] - v[3]};
    v = {half[0] + half[2], half[1] + half[3], half[0] - half[2], half[1] - half[3]};
  }
}

/// The parts follow each other in `folded`.
template <int parts, class Scalar>
void fold(const std::vector<int>& orbits, const Scalar* __restrict values, Scalar* __restrict folded) {
  const Index size = std::ssize(orbits) / parts;
  for (Index i = 0; i < size; ++i) {
    std::array<Scalar, parts> v;
    for (int g = 0; g < parts; ++g) v[g] = values[orbits[i * parts + g]];
    butterfly<parts>(v);
    for (int s = 0; s < parts; ++s) folded[s * size + i] = v[s];
  }
}

/// The transpose of fold().
template <int parts, class Scalar>
void add_unfolded(const std::vector<int>& orbits, const Scalar* __restrict folded,
                  Scalar* __restrict values) {
  const Index size = std::ssize(orbits) / parts;
  for (Index i = 0; i < size; ++i) {
    std::array<Scalar, parts> v;
    for (int s = 0; s < parts; ++s) v[s] = folded[s * size + i];
    butterfly<parts>(v);
    for (int g = 0; g < parts; ++g) values[orbits[i * parts + g]] += v[g];
  }
}

/// Orbits jump about too much for the processor to foresee.
template <class Scalar>
void prefetch(const Scalar* values, Index count) {
  for (Index i = 0; i < count; i += 64 / sizeof(Scalar)) __builtin_prefetch(values + i);
}

}  // namespace dafmm
