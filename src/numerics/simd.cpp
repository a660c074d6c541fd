#include "numerics/simd.hpp"

#include <hwy/targets.h>

#include <array>

namespace dafmm {
namespace {

/// By Simd. The first is always there.
constexpr std::array<std::int64_t, 4> highway_targets{0, HWY_NEON | (HWY_NEON << 1), HWY_AVX2, HWY_AVX3};

Simd& chosen_simd() {
  static Simd chosen = available_simd().back();
  return chosen;
}

}  // namespace

const std::vector<Simd>& available_simd() {
  static const std::vector<Simd> available = [] {
    std::vector<Simd> found{Simd::portable};
    for (const Simd target : {Simd::neon, Simd::avx2, Simd::avx512}) {
      if ((hwy::SupportedTargets() & highway_targets[static_cast<int>(target)]) != 0) found.push_back(target);
    }
    return found;
  }();
  return available;
}

Simd current_simd() { return chosen_simd(); }

void use_simd(Simd widest) {
  std::int64_t wider = 0;
  for (const Simd target : available_simd()) {
    if (target <= widest)
      chosen_simd() = target;
    else
      wider |= highway_targets[static_cast<int>(target)];
  }
  hwy::DisableTargets(wider);
}

}  // namespace dafmm
