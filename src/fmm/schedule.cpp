#include "fmm/schedule.hpp"

#include <limits>
#include <map>

#include "numerics/error.hpp"
#include "numerics/random.hpp"
#include "tree/dealing.hpp"
#include "tuning/ranks.hpp"

namespace dafmm::fmm {
namespace {

// A pass finishes the boxes over this many values before it moves on, so that they stay in cache while every
// matrix is applied to them.
constexpr Index values_per_tile = Index{1} << 14;
// A matrix that has fewer uses in a tile costs more to fetch and pack than its vectors do.
constexpr Index fewest_uses_per_tile = 24;

using Offsets = std::unordered_map<std::int64_t, Index>;

struct KeyHash {
  std::size_t operator()(const OperatorKey& key) const {
    std::uint64_t hash = 0;
    for (const std::int64_t part : key) hash = hash * 0x100000001b3U + static_cast<std::uint64_t>(part);
    return scramble(hash);
  }
};

/// One use of a matrix. Stages run in ascending order.
struct Use {
  int stage;
  int tile;
  int variant;  ///< Twice the matrix's index, plus one if it is transposed.
  Link link;

  auto batch() const { return std::tuple(stage, tile, variant); }
};

/// Gives each shared matrix that is used sparsely one tile for all its uses.
void widen_tiles(std::vector<Use>& uses) {
  struct Spread {
    Index uses = 0;
    Index tiles = 0;
    int last = -1;
  };
  std::vector<Spread> spreads;
  for (const Use& use : uses) {
    if (use.variant >= std::ssize(spreads)) spreads.resize(use.variant + 1);
    Spread& spread = spreads[use.variant];
    ++spread.uses;
    spread.tiles += use.tile > spread.last ? 1 : 0;
    spread.last = std::max(spread.last, use.tile);
  }
  for (Use& use : uses) {
    const Spread& spread = spreads[use.variant];
    if (spread.uses > 1 && spread.uses < fewest_uses_per_tile * spread.tiles) use.tile = 0;
  }
}

Pass make_pass(std::vector<Use> uses) {
  widen_tiles(uses);
  std::stable_sort(uses.begin(), uses.end(),
                   [](const Use& a, const Use& b) { return a.batch() < b.batch(); });
  Pass pass;
  pass.links.reserve(uses.size());
  for (Index k = 0; k < std::ssize(uses); ++k) {
    if (k == 0 || uses[k].batch() != uses[k - 1].batch()) {
      pass.batches.push_back({uses[k].variant / 2, uses[k].variant % 2 == 1, k, 0});
    }
    ++pass.batches.back().link_count;
    pass.links.push_back(uses[k].link);
  }
  return pass;
}

class Scheduler {
 public:
  Scheduler(const Layout& layout, const Operators& operators) : layout_(layout), operators_(operators) {}

  Schedule run() && {
    place_leaves();
    place_expansions();
    schedule_tree_passes();
    schedule_near_field();
    schedule_transverse();
    schedule_wrapped();
    if (schedule_.size > std::numeric_limits<std::uint32_t>::max()) {
      throw InputError("the problem has more than 2^32 values on one rank: use more ranks");
    }
    return std::move(schedule_);
  }

 private:
  Index reserve(Index size) { return std::exchange(schedule_.size, schedule_.size + size); }
  int level(int box) const { return layout_.box(box).id.level; }
  int owner(int box) const { return layout_.partition.owner(layout_.box(box)); }

  void place_leaves() {
    for (int leaf = layout_.leaves.first; leaf < layout_.leaves.end; ++leaf) {
      const int box = layout_.tree->leaf_box(leaf);
      schedule_.input_offsets[box] = reserve(operators_.leaf_inputs(box));
    }
    schedule_.inputs = schedule_.size;
    for (int leaf = layout_.leaves.first; leaf < layout_.leaves.end; ++leaf) {
      const int box = layout_.tree->leaf_box(leaf);
      outputs_[box] = reserve(operators_.leaf_outputs(box));
    }
    schedule_.outputs = schedule_.size - schedule_.inputs;
    for (const int box : layout_.ghost_leaves) {
      const Index size = operators_.leaf_inputs(box);
      schedule_.ghost_leaves.push_back({owner(box), box, schedule_.input_offsets[box] = reserve(size), size});
    }
  }

  void place_expansions() {
    // Level by level, so that the expansions which a batch touches lie close together.
    std::vector<Expansion> own = layout_.expansions;
    std::stable_sort(own.begin(), own.end(),
                     [&](Expansion a, Expansion b) { return level(a.box) < level(b.box); });
    for (const Expansion expansion : own) {
      const Index size = operators_.outgoing_terms(expansion);
      const Index offset = schedule_.outgoing_offsets[expansion.key()] = reserve(size);
      if (!layout_.owns(expansion.box))
        schedule_.shares.push_back({owner(expansion.box), expansion.key(), offset, size});
    }
    for (const Expansion expansion : own) {
      const Index size = operators_.incoming_terms(expansion);
      const Index offset = schedule_.incoming_offsets[expansion.key()] = reserve(size);
      if (!layout_.owns(expansion.box))
        schedule_.incoming_shares.push_back({owner(expansion.box), expansion.key(), offset, size});
    }
  }

  Index outgoing_offset(Expansion expansion) {
    if (layout_.owns(expansion.box)) return schedule_.outgoing_offsets.at(expansion.key());
    const auto [entry, is_new] = ghost_outgoing_.try_emplace(expansion.key(), schedule_.size);
    if (is_new) {
      const Index size = operators_.outgoing_terms(expansion);
      schedule_.ghost_expansions.push_back({owner(expansion.box), expansion.key(), reserve(size), size});
    }
    return entry->second;
  }

  /// A rank that was dealt a pair holds a share of its target's expansion, like the ranks that the box spans.
  Index incoming_offset(Expansion expansion) {
    const auto [entry, is_new] = schedule_.incoming_offsets.try_emplace(expansion.key(), schedule_.size);
    if (is_new) {
      const Index size = operators_.incoming_terms(expansion);
      schedule_.incoming_shares.push_back({owner(expansion.box), expansion.key(), reserve(size), size});
    }
    return entry->second;
  }

  /// Those of its own targets, but on levels with large matrices those of a few matrices.
  std::vector<tree::Pair> far_pairs() const {
    const int ranks = layout_.partition.ranks();
    tree::DealtLevels dealt{std::vector<double>(layout_.tree->depth() + 1),
                            layout_.part == Part::real ? layout_.split_level : -1};
    for (int at = layout_.cones.directional_levels(); at <= layout_.tree->depth() && ranks > 1; ++at) {
      const Index terms = operators_.shared_terms(at);
      const bool is_real = layout_.part == Part::real && at > layout_.split_level;
      if (terms >= tuning::fewest_dealt_terms) dealt.work[at] = (is_real ? 1.0 : 2.0) * terms * terms;
    }
    std::vector<tree::Pair> pairs =
        tree::deal_far_pairs(*layout_.tree, layout_.cones, dealt, ranks, layout_.rank);
    for (const tree::Pair pair : layout_.lists.far) {
      if (dealt.work[level(pair.target)] == 0 && takes(pair)) pairs.push_back(pair);
    }
    return pairs;
  }

  /// The ranks that a box spans deal out its pairs. Otherwise each would repeat the work of the coarsest
  /// levels, which grows with the whole problem.
  bool takes(tree::Pair pair) const {
    const tree::Box& target = layout_.box(pair.target);
    const auto turn = scramble(pair.source) % static_cast<std::uint64_t>(target.end_leaf - target.first_leaf);
    return layout_.leaves.contains(target.first_leaf + static_cast<int>(turn));
  }

  int matrix_index(const Translation& stored) {
    const auto [entry, is_new] = matrices_[static_cast<int>(stored.kind)].try_emplace(
        operators_.key(stored), schedule_.matrices.size());
    if (is_new) schedule_.matrices.push_back(stored);
    return entry->second;
  }

  void add(std::vector<Use>& uses, int stage, const Translation& translation, Index from, Index to) {
    const bool mirrored = operators_.mirrored(translation);
    const int matrix = matrix_index(mirrored ? translation.reversed() : translation);
    // A directional level has so many matrices that tiles would leave each batch too narrow.
    const int tile = layout_.cones.directional(level(translation.target.box)) ? 0 : to / values_per_tile;
    uses.push_back({stage,
                    tile,
                    2 * matrix + (mirrored ? 1 : 0),
                    {static_cast<std::uint32_t>(from), static_cast<std::uint32_t>(to)}});
  }

  void schedule_tree_passes() {
    std::vector<Use> upward;
    std::vector<Use> downward;
    for (const Expansion parent : layout_.expansions) {
      const tree::Box& box = layout_.box(parent.box);
      const Index outgoing = schedule_.outgoing_offsets.at(parent.key());
      const Index incoming = schedule_.incoming_offsets.at(parent.key());
      if (box.is_leaf && operators_.leaf_inputs(parent.box) > 0) {
        add(upward, -tree::max_level, {Kind::p2m, parent, parent}, schedule_.input_offsets.at(parent.box),
            outgoing);
      }
      if (box.is_leaf && operators_.leaf_outputs(parent.box) > 0) {
        add(downward, tree::max_level, {Kind::l2p, parent, parent}, incoming, outputs_.at(parent.box));
      }
      for (const int index : box.children) {
        if (index < 0 || !layout_.leaves.meets(layout_.box(index))) continue;
        const Expansion child{index, layout_.cones.child_cone(box.id.level, parent.cone)};
        add(upward, -box.id.level, {Kind::m2m, parent, child}, schedule_.outgoing_offsets.at(child.key()),
            outgoing);
        add(downward, box.id.level, {Kind::l2l, child, parent}, incoming,
            schedule_.incoming_offsets.at(child.key()));
      }
    }
    schedule_.upward = make_pass(std::move(upward));
    schedule_.downward = make_pass(std::move(downward));
  }

  void schedule_near_field() {
    std::array<std::vector<Use>, 2> uses;
    const auto from_leaf = [&](Kind kind, tree::Pair pair, Index to) {
      if (operators_.leaf_inputs(pair.source) == 0) return;
      add(uses[layout_.owns(pair.source) ? 0 : 1], 0, {kind, {pair.target, 0}, {pair.source, 0}},
          schedule_.input_offsets.at(pair.source), to);
    };
    std::vector<tree::Pair> near = layout_.lists.near;
    schedule_.stencils = take_stencils(
        layout_, operators_, near,
        [&](int box) {
          return Link{static_cast<std::uint32_t>(schedule_.input_offsets.at(box)),
                      static_cast<std::uint32_t>(outputs_.at(box))};
        },
        [&](const Translation& translation) { return matrix_index(translation); });
    // Scattered points have a matrix for each two leaves that touch.
    if (!operators_.has_stencils()) matrices_[static_cast<int>(Kind::p2p)].reserve(near.size());
    for (const tree::Pair pair : near) {
      if (operators_.leaf_outputs(pair.target) > 0) from_leaf(Kind::p2p, pair, outputs_.at(pair.target));
    }
    for (const tree::Pair pair : layout_.lists.from_leaf) {
      if (takes(pair))
        from_leaf(Kind::p2l, pair, schedule_.incoming_offsets.at(Expansion{pair.target, 0}.key()));
    }
    schedule_.near_field = make_pass(std::move(uses[0]));
    schedule_.ghost_near_field = make_pass(std::move(uses[1]));
  }

  void schedule_transverse() {
    std::array<std::vector<Use>, 2> uses;
    const auto from_expansion = [&](const Translation& translation, Index to) {
      add(uses[layout_.owns(translation.source.box) ? 0 : 1], 0, translation,
          outgoing_offset(translation.source), to);
    };
    for (const tree::Pair pair : far_pairs()) {
      const Expansion source = layout_.source_of(pair);
      const Expansion target{pair.target, layout_.cones.opposite(level(pair.target), source.cone)};
      from_expansion({Kind::m2l, target, source}, incoming_offset(target));
    }
    for (const tree::Pair pair : layout_.lists.to_leaf) {
      if (operators_.leaf_outputs(pair.target) == 0) continue;
      from_expansion({Kind::m2p, {pair.target, 0}, {pair.source, 0}}, outputs_.at(pair.target));
    }
    schedule_.transverse = make_pass(std::move(uses[0]));
    schedule_.ghost_transverse = make_pass(std::move(uses[1]));
  }

  void schedule_wrapped() {
    std::vector<Use> uses;
    std::map<std::pair<Index, int>, Index> places;
    const auto add_from = [&](Kind kind, tree::Pair pair, Index to) {
      const bool is_leaf = kind == Kind::p2p || kind == Kind::p2l;
      const Expansion source{pair.source, 0};
      const Index size = is_leaf ? operators_.leaf_inputs(pair.source) : operators_.outgoing_terms(source);
      const Index from = is_leaf ? schedule_.input_offsets.at(pair.source) : outgoing_offset(source);
      const auto [place, is_new] = places.try_emplace({from, pair.copy}, schedule_.size);
      if (is_new) schedule_.copies.push_back({from, reserve(size), size, pair.copy});
      add(uses, 0, {kind, {pair.target, 0}, source, pair.copy}, place->second, to);
    };
    for (const tree::Pair pair : layout_.wrapped.near) add_from(Kind::p2p, pair, outputs_.at(pair.target));
    for (const tree::Pair pair : layout_.wrapped.to_leaf) add_from(Kind::m2p, pair, outputs_.at(pair.target));
    for (const Kind kind : {Kind::m2l, Kind::p2l}) {
      for (const tree::Pair pair : kind == Kind::m2l ? layout_.wrapped.far : layout_.wrapped.from_leaf) {
        if (takes(pair)) add_from(kind, pair, incoming_offset({pair.target, 0}));
      }
    }
    schedule_.wrapped = make_pass(std::move(uses));
  }

  const Layout& layout_;
  const Operators& operators_;
  Schedule schedule_;
  Offsets outputs_;
  Offsets ghost_outgoing_;
  /// By kind, so that the few matrices which many boxes share stay in cache.
  std::array<std::unordered_map<OperatorKey, int, KeyHash>, static_cast<int>(Kind::p2p) + 1> matrices_;
};

}  // namespace

Schedule make_schedule(const Layout& layout, const Operators& operators) {
  return Scheduler(layout, operators).run();
}

}  // namespace dafmm::fmm
