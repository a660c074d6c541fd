// Stateless random numbers: a value depends on its key alone, and so not on the number of ranks.
#pragma once

#include <cstdint>
#include <string_view>

namespace dafmm {

/// Scrambles the bits of `key` (the SplitMix64 finaliser).
inline std::uint64_t scramble(std::uint64_t key) {
  key += 0x9e3779b97f4a7c15U;
  key = (key ^ (key >> 30U)) * 0xbf58476d1ce4e5b9U;
  key = (key ^ (key >> 27U)) * 0x94d049bb133111ebU;
  return key ^ (key >> 31U);
}

/// Tells byte strings apart.
inline std::uint64_t digest_of(std::string_view bytes) {
  std::uint64_t hash = bytes.size();
  for (std::size_t first = 0; first < bytes.size(); first += sizeof(hash)) {
    std::uint64_t word = 0;
    bytes.copy(reinterpret_cast<char*>(&word), sizeof(word), first);
    hash = scramble(hash ^ word);
  }
  return hash;
}

/// Uniform in the open interval (0, 1).
inline double uniform(std::uint64_t seed, std::uint64_t index) {
  return (static_cast<double>(scramble(scramble(seed) ^ index) >> 12U) + 0.5) * 0x1p-52;
}

}  // namespace dafmm
