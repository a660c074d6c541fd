#include "fmm/far_samples.hpp"

#include "dense/aca.hpp"
#include "fmm/skeleton.hpp"
#include "fmm/source_weights.hpp"

namespace dafmm::fmm {
namespace {

/// Those of `candidates` whose fields span, at `viewpoints`, the fields of all; and half as many again.
Sources spanning(const Sources& candidates, Point origin, std::span<const Point> viewpoints,
                 const FreeSpace& green, double tolerance) {
  if (candidates.size() <= 16) return candidates;
  std::vector<double> weights;
  weights.reserve(candidates.size());
  for (const Source& candidate : candidates) weights.push_back(candidate.weight);
  const Cross cross =
      green_cross(green, positions_of<Source>(candidates, origin), viewpoints, tolerance, weights);
  std::vector<bool> chosen(candidates.size());
  for (const int row : cross.rows) chosen[row] = true;
  const std::size_t extra = cross.rows.size() / 2 + 4;
  for (std::size_t k = 0; k < extra; ++k) chosen[(2 * k + 1) * candidates.size() / (2 * extra)] = true;
  Sources kept;
  for (std::size_t k = 0; k < candidates.size(); ++k) {
    if (chosen[k]) kept.push_back(candidates[k]);
  }
  return kept;
}

void append(Sources& to, const Sources& more) { to.insert(to.end(), more.begin(), more.end()); }

/// For each box with an expansion, under its cone 0: points of the box that stand for all of them from afar.
ListsByKey<Source> representatives(const Communicator& comm, const Layout& layout,
                                   const OwnedExpansions& owned, const LeafSources& sources,
                                   const FreeSpace& green, double tolerance) {
  ListsByKey<Source> chosen;
  for (int level = layout.tree->depth(); level >= 0; --level) {
    std::vector<int> boxes;
    std::vector<std::int64_t> children;
    for (const OwnedExpansions::Entry& entry : owned.levels[level]) {
      if (!boxes.empty() && boxes.back() == entry.expansion.box) continue;
      boxes.push_back(entry.expansion.box);
      for (const int child : layout.box(boxes.back()).children) {
        if (child >= 0) children.push_back(Expansion{child, 0}.key());
      }
    }
    fetch_lists(comm, children, owner_of_key(layout), chosen);
    comm.together([&] {
      if (boxes.empty()) return;
      const std::vector<Point> far =
          plain_far_candidates(green.kappa, layout.tree->half_width(level), tolerance);
      for (const int index : boxes) {
        const tree::Box& box = layout.box(index);
        Sources candidates = box.is_leaf ? sources.at(index) : Sources();
        for (const int child : box.children) {
          if (child >= 0) append(candidates, chosen.at(Expansion{child, 0}.key()));
        }
        chosen[Expansion{index, 0}.key()] =
            spanning(candidates, tree::square_of(layout.tree->root(), box.id).centre, far, green, tolerance);
      }
    });
  }
  std::vector<std::int64_t> ghosts;
  ghosts.reserve(layout.ghost_expansions.size());
  for (const Expansion ghost : layout.ghost_expansions) ghosts.push_back(Expansion{ghost.box, 0}.key());
  fetch_lists(comm, ghosts, owner_of_key(layout), chosen);
  return chosen;
}

/// A box looks from its `viewpoints` at the points `standing_for` its ancestors' partners.
ListsByKey<Source> hand_down(const Communicator& comm, const Layout& layout, const OwnedExpansions& owned,
                             const LeafSources& sources, const ListsByKey<Source>& standing_for,
                             const ListsByKey<Source>& viewpoints, const FreeSpace& green, double tolerance) {
  ListsByKey<Source> inherited;
  ListsByKey<Source> handed_down;
  for (const std::vector<OwnedExpansions::Entry>& level : owned.levels) {
    std::vector<std::int64_t> parents;
    for (const OwnedExpansions::Entry& entry : level) {
      for (const Expansion parent : parents_of(layout, entry.expansion)) parents.push_back(parent.key());
    }
    fetch_lists(comm, parents, owner_of_key(layout), handed_down);
    ListsByKey<Source> next;
    comm.together([&] {
      for (const OwnedExpansions::Entry& entry : level) {
        Sources& samples = inherited[entry.expansion.key()];
        for (const Expansion parent : parents_of(layout, entry.expansion))
          append(samples, handed_down.at(parent.key()));
        if (layout.box(entry.expansion.box).is_leaf) continue;
        Sources all = samples;
        for (const Expansion partner : entry.partners)
          append(all, standing_for.at(Expansion{partner.box, 0}.key()));
        for (const int leaf : entry.leaves) append(all, sources.at(leaf));
        const Point centre = tree::square_of(layout.tree->root(), layout.box(entry.expansion.box).id).centre;
        const std::vector<Point> own =
            positions_of<Source>(viewpoints.at(Expansion{entry.expansion.box, 0}.key()), centre);
        next[entry.expansion.key()] = spanning(all, centre, own, green, tolerance);
      }
    });
    handed_down = std::move(next);
  }
  return inherited;
}

}  // namespace

OwnedExpansions::OwnedExpansions(const Layout& layout) : levels(layout.tree->depth() + 1) {
  std::unordered_map<std::int64_t, Entry> entries;
  for (const tree::Pair pair : layout.lists.far) {
    if (layout.owns(pair.target))
      entries[layout.target_of(pair).key()].partners.push_back(layout.source_of(pair));
  }
  for (const tree::Pair pair : layout.lists.from_leaf)
    entries[Expansion{pair.target, 0}.key()].leaves.push_back(pair.source);
  for (const Expansion expansion : layout.expansions) {
    if (!layout.owns(expansion.box)) continue;
    levels[layout.box(expansion.box).id.level].emplace_back(std::move(entries[expansion.key()])).expansion =
        expansion;
  }
}

std::vector<Expansion> parents_of(const Layout& layout, Expansion expansion) {
  const tree::Box& box = layout.box(expansion.box);
  std::vector<Expansion> parents;
  if (box.parent < 0) return parents;
  const bool bisected = layout.cones.directional(box.id.level);
  const Expansion first{box.parent, bisected ? 2 * expansion.cone : 0};
  for (auto at = std::lower_bound(layout.expansions.begin(), layout.expansions.end(), first);
       at != layout.expansions.end() && at->box == box.parent &&
       (!bisected || at->cone / 2 == expansion.cone);
       ++at) {
    parents.push_back(*at);
  }
  return parents;
}

std::array<ListsByKey<Source>, 2> inherited_samples(const Communicator& comm, const Layout& layout,
                                                    const OwnedExpansions& owned, const LeafSources& sources,
                                                    const Entries& entries, const FreeSpace& green,
                                                    double tolerance) {
  const ListsByKey<Source> plain = representatives(comm, layout, owned, sources, green, tolerance);
  std::array<ListsByKey<Source>, 2> samples;
  samples.fill(hand_down(comm, layout, owned, sources, plain, plain, green, tolerance));
  for (int side = 0; side < 2 && entries; ++side) {
    const std::optional<LeafSources> weighed =
        weigh_sources(comm, layout, sources, entries, side == 1, green);
    if (!weighed) continue;
    const ListsByKey<Source> strong = representatives(comm, layout, owned, *weighed, green, tolerance);
    for (const auto& [key, more] : hand_down(comm, layout, owned, *weighed, strong, plain, green, tolerance))
      append(samples[side][key], more);
  }
  return samples;
}

}  // namespace dafmm::fmm
