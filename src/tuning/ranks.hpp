// Tuned constants of the distribution over ranks.
#pragma once

namespace dafmm::tuning {

/// A HODLR block with fewer terms keeps its coupling whole on each rank. That is under 100 kB, and takes
/// about as long to apply as the two further sums over ranks that slices would need.
inline constexpr int fewest_sliced_terms = 64;
/// One rank at a time eliminates this many columns of a sliced matrix. With fewer, the others' products run
/// below their best rate, and with more they wait longer.
inline constexpr int sliced_panel = 48;

}  // namespace dafmm::tuning
