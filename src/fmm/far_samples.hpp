// Points that stand for what a box meets through its ancestors.
//
// The paper draws far pivots from a box's own interaction list alone, which fails where that list is thin or
// empty. These samples fill the gap. They are chosen with the Green's function, which is cheap and needs only
// positions, and generously, since the real kernel is not quite that.
#pragma once

#include <map>

#include "fmm/point_cloud.hpp"

namespace dafmm::fmm {

/// The structure that per-box pivots are chosen on, by level. Only the owner of a box chooses its pivots.
struct OwnedExpansions {
  explicit OwnedExpansions(const Layout& layout);

  struct Entry {
    Expansion expansion;
    std::vector<Expansion> partners;  ///< Its interaction list.
    std::vector<int> leaves;          ///< The larger leaves that it meets directly.
  };
  std::vector<std::vector<Entry>> levels;
};

/// The rank that owns the box of an Expansion::key().
inline auto owner_of_key(const Layout& layout) {
  return [&layout](std::int64_t key) {
    return layout.partition.owner(layout.box(Expansion::from_key(key).box));
  };
}

/// The parent's expansions that are nested in this one. Some may be unused.
std::vector<Expansion> parents_of(const Layout& layout, Expansion expansion);

/// Collective. By Expansion::key(), for the owned expansions: samples of the ancestors' interaction lists, as
/// rows and as columns. `sources` must include the ghost leaves. If `entries` is set, and its rows or columns
/// differ widely in size, further samples follow the large ones.
std::array<ListsByKey<Source>, 2> inherited_samples(const Communicator& comm, const Layout& layout,
                                                    const OwnedExpansions& owned, const LeafSources& sources,
                                                    const Entries& entries, const FreeSpace& green,
                                                    double tolerance);

}  // namespace dafmm::fmm
