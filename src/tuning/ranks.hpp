// Tuned constants of the distribution over ranks.
#pragma once

#include <array>

namespace dafmm::tuning {

/// Between ranks, neither half of a HODLR node has less than this share of the work, if the cells allow.
inline constexpr double least_half = 0.2;
/// A cut that follows the edges of boxes half as large lengthens the interface, and adds about this share to
/// the work.
inline constexpr double ragged_cut_cost = 0.15;

/// A HODLR block with fewer terms keeps its coupling whole on each rank. That is under 100 kB, and takes
/// about as long to apply as the two further sums over ranks that slices would need.
inline constexpr int fewest_sliced_terms = 64;
/// One rank at a time eliminates this many columns of a sliced matrix. With fewer, the others' products run
/// below their best rate, and with more they wait longer.
inline constexpr int sliced_panel = 48;

/// The multiplications that condense a box whose children have so many channels in all, and a cell, which has
/// about twice as many modes as channels.
inline double condensing_work(double channels) { return 1.6 * channels * channels * channels; }
inline double cell_work(double channels) { return 2 * condensing_work(2 * channels); }
/// Those that HODLR spends on each channel of a top box, over the sum of all top boxes' squared channels,
/// which its blocks' squared terms follow.
inline constexpr double top_work = 0.7;
/// A rank's run of cells may end at a box's edge once it has one of these shares of the heaviest's work. A
/// higher one evens out the work, but cuts into smaller boxes and leaves more to HODLR. Each is tried.
inline constexpr std::array least_run_shares{0.5, 0.6, 0.7, 0.8, 0.9};
/// The factors leave the grid's partition only if that is forecast to take this many times as long as theirs.
/// The forecast leaves out the tables between top boxes, of which uneven cuts need more.
inline constexpr double least_balancing_gain = 1.05;

/// The far pairs of a level whose expansions have this many terms are dealt over all ranks by their matrix.
/// The level's twenty or so matrices then take 10 MB or more, and a pair does 20 operations or more for each
/// byte of the expansions that travel for it.
inline constexpr int fewest_dealt_terms = 256;

}  // namespace dafmm::tuning
