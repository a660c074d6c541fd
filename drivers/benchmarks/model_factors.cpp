// The model of the coarse factors, as a preconditioner and as the direct solver of a survey. Entries and
// multiplications are complex, and in single precision unless a factor of two says otherwise.
#include <numeric>

#include "benchmarks/model.hpp"
#include "benchmarks/model_interfaces.hpp"
#include "fields/coupling.hpp"
#include "hodlr/cluster.hpp"
#include "tuning/data.hpp"
#include "tuning/direct.hpp"
#include "tuning/ranks.hpp"

namespace dafmm::model {
namespace {

using Channels = coarse::ChannelTables<SingleComplex>;

constexpr double flops_per_multiplication = 8;
constexpr double bytes_per_entry = sizeof(SingleComplex);

/// A cluster that HODLR couples to the others.
struct Top : Interfaces::Top {
  int rank = 0;  ///< That condenses it.
};

/// HODLR's tree over the top clusters, and each rank's share of it.
class TopModel {
 public:
  struct Share {
    double sites = 0;  ///< Of the clusters that it condenses.
    double entries = 0;
    double multiplications = 0;  ///< Of a solve for one column, like the next two.
    double messages = 0;
    double values = 0;
    double setup = 0;
  };

  /// `tops` are in Morton order.
  TopModel(std::vector<Top> tops, Index ranks, double terms_per_channel, int leaf_size)
      : shares(ranks),
        tops_(std::move(tops)),
        interfaces_({tops_.begin(), tops_.end()}),
        terms_per_channel_(terms_per_channel),
        leaf_size_(leaf_size) {
    for (const Top& top : tops_) {
      shares[top.rank].sites += top.channels;
      cells_.push_back(
          {tree::morton_key(top.box), std::lround(top.channels), std::lround(top.channels * top.channels)});
    }
    starts_ = hodlr::deal(cells_, static_cast<int>(ranks));
    add_moves();
    if (!tops_.empty()) add_node(0, std::ssize(tops_), 0, std::min(ranks, std::ssize(tops_)), 0);
  }

  std::vector<Share> shares;
  std::vector<double> most_terms;  ///< By level, from the top.

 private:
  double sum(Index first, Index end) const { return interfaces_.sum(first, end); }

  double terms(Index first, Index middle, Index end) const {
    return std::min({terms_per_channel_ * interfaces_.channels(first, middle, end), sum(first, middle),
                     sum(middle, end)});
  }

  /// Values go to the rank that factors their cluster, and come back.
  void add_moves() {
    std::array<Index, 2> previous{};
    for (Index k = 0, owner = 0; k < std::ssize(tops_); ++k) {
      while (starts_[owner + 1] <= k) ++owner;
      const std::array<Index, 2> pair{tops_[k].rank, owner};
      if (pair[0] == pair[1]) continue;
      for (const Index rank : pair) {
        shares[rank].messages += pair != previous ? 1 : 0;
        shares[rank].values += tops_[k].channels;
      }
      previous = pair;
    }
  }

  void add_node(Index first, Index end, Index first_rank, Index ranks, std::size_t level) {
    if (const double sites = sum(first, end); ranks == 1 && (end - first == 1 || sites <= leaf_size_)) {
      shares[first_rank].entries += end - first > 1 ? sites * sites : 0;
      shares[first_rank].multiplications += end - first > 1 ? sites * sites : 0;
      return;
    }
    std::vector<double> earlier(ranks);
    for (Index r = 0; r < ranks; ++r) earlier[r] = shares[first_rank + r].multiplications;
    const hodlr::Cut cut = hodlr::cut(std::span(cells_).subspan(first, end - first), static_cast<int>(ranks));
    const Index middle = first + cut.cells;
    const Index taken = ranks > 1 ? cut.ranks : 0;
    add_node(first, middle, first_rank, cut.ranks, level + 1);
    add_node(middle, end, first_rank + taken, ranks - taken, level + 1);

    const double count = terms(first, middle, end);
    most_terms.resize(std::max(most_terms.size(), level + 1));
    most_terms[level] = std::max(most_terms[level], count);
    const bool sliced = ranks > 1 && count >= tuning::fewest_sliced_terms;
    const double slice = count * count / (sliced ? ranks : 1);
    // Cross approximation and recompression, for each site and squared term. All the ranks share them evenly.
    constexpr double compression = 4.5;
    for (Index r = 0; r < ranks; ++r) {
      Share& share = shares[first_rank + r];
      const Index from = std::max(first, starts_[first_rank + r]);
      const Index to = std::min(end, starts_[first_rank + r + 1]);
      const double basis = sum(from, to) * count;
      share.setup += count * (compression * sum(first, end) * count / ranks + interfaces_.sum(from, to, 2) +
                              share.multiplications - earlier[r] + basis / 2 + 2 * slice);
      share.entries += basis + 3 * slice;
      share.multiplications += 2 * basis + 3 * slice;
      share.messages += sliced ? 3 : ranks > 1 ? 1 : 0;
      share.values += count * (sliced ? 4 : ranks > 1 ? 2 : 0);
    }
  }

  std::vector<Top> tops_;
  Interfaces interfaces_;
  double terms_per_channel_;
  int leaf_size_;
  std::vector<hodlr::Cell> cells_;
  std::vector<Index> starts_;  ///< By rank: the first cluster that it factors.
};

/// The multiplications of direct::echoes() for equal parts.
double part_by_part(double inner, double outer, Index parts) {
  const double size = inner / parts;
  return (parts - 1) * size * size * (2 * size + inner + outer) +
         inner * (inner - size) * (size + outer + inner / 2);
}

/// The nested bases of one rank.
class NestedModel {
 public:
  NestedModel(const Problem& problem, const direct::HeldCells& held)
      : plan(direct::plan_clusters(*problem.grid, held.leaves, held.strengths,
                                   problem.factors.channel_tolerance)),
        problem_(problem),
        cells_(held.cells) {}

  /// Sizes the clusters, and adds the load of the set-up and of one solve. See CoarseSolver.
  void condense(Channels& bases, Load& load) {
    double entries = 0;
    double multiplications = 0;
    double setup = 0;
    for (const direct::Cluster& cluster : plan.clusters) {
      const int level = id(cluster).level;
      const auto outer = static_cast<double>(bases.count(level, cluster.cutoff));
      double inner = cluster.cell >= 0 ? cells_[cluster.cell].modes : 0;
      double squares = inner * inner;
      for (const int child : cluster.children) {
        inner += sizes_[child].outer;
        squares += sizes_[child].outer * sizes_[child].outer;
      }
      sizes_.push_back({inner, outer});
      // See SymmetricPanels.
      const double echo = inner * std::min(inner, inner / 2 + std::max(inner / 24, 20.0));
      entries += echo + inner * outer;
      multiplications += (problem_.factors.keeps_short ? 2 * echo : inner * inner) + 2 * inner * outer;
      setup += outer * (squares / 2 + 0.625 * inner * outer) +
               (cluster.children.size() > 1 ? part_by_part(inner, outer, std::ssize(cluster.children))
                                            : inner * (inner * (2 * inner + outer / 2) + echo));
      if (!problem_.factors.serves_data) continue;
      entries += cluster.cell >= 0 ? 0 : squares;
      if (points_.contains(level)) continue;
      const Channels::Sampling sampling = bases.sampling(level);
      points_[level] = static_cast<double>(sampling.points.size());
      entries += static_cast<double>(sampling.weights.size());
    }
    for (const int top : plan.tops)
      entries += problem_.factors.serves_data ? sizes_[top].outer * sizes_[top].outer : 0;
    load.flops += flops_per_multiplication * multiplications;
    load.memory += (problem_.factors.keeps_short ? 0.5 : 1) * bytes_per_entry * entries;
    load.setup_flops += flops_per_multiplication * setup;
  }

  void add_tops(int rank, std::vector<Top>& tops) const {
    for (const int top : plan.tops) tops.push_back({{id(plan.clusters[top]), sizes_[top].outer}, rank});
  }

  /// Some receivers and some sources.
  struct Tile {
    std::array<std::vector<Index>, 2> chosen;
    bool same = false;  ///< Whether the two lists are one, which then enters once.

    double count(int side) const { return static_cast<double>(chosen[side].size()); }
    double columns() const { return count(0) + (same ? 0 : count(1)); }
    double pairs() const { return count(0) * count(1); }
  };

  /// The multiplications with which a tile enters the top clusters. See direct_data().
  double enter(const Tile& tile) const {
    const int solved = tile.count(0) < tile.count(1) ? 0 : 1;
    double total = 0;
    for (const int top : plan.tops) {
      const Tile near = near_ones(top, tile);
      total += arrivals(top, tile, near) + through_parts(top, near) +
               sizes_[top].outer *
                   (sizes_[top].outer * tile.columns() + tile.count(1 - solved) * near.count(solved));
    }
    return total;
  }

  direct::ClusterPlan plan;

 private:
  struct Sizes {
    double inner;
    double outer;
  };

  tree::BoxId id(const direct::Cluster& cluster) const { return problem_.grid->tree->box(cluster.box).id; }

  Tile near_ones(int cluster, Tile tile) const {
    const Square square = tree::square_of(problem_.grid->tree->root(), id(plan.clusters[cluster]));
    for (const int side : {0, 1}) {
      std::vector<Index>& chosen = tile.chosen[side];
      const Index far = fields::split_by_distance(problem_.lists[side], square, chosen);
      chosen.erase(chosen.begin(), chosen.begin() + far);
    }
    return tile;
  }

  double arrivals(int cluster, const Tile& tile, const Tile& near) const {
    return points_.at(id(plan.clusters[cluster]).level) * sizes_[cluster].outer *
           (tile.columns() - near.columns());
  }

  double through_parts(int index, const Tile& tile) const {
    if (tile.columns() == 0) return 0;
    const auto [inner, outer] = sizes_[index];
    double total =
        inner * (outer * tile.columns() + tile.pairs() + (tile.pairs() > 0 ? inner * tile.count(1) : 0));
    if (plan.clusters[index].cell >= 0) {
      const grid::LeafBasis& basis = problem_.grid->basis;
      total += basis.size() * (tile.pairs() + 2 * basis.order() * tile.columns());
    }
    for (const int child : plan.clusters[index].children) {
      const Tile near = near_ones(child, tile);
      const double channels = sizes_[child].outer;
      total += arrivals(child, tile, near) + through_parts(child, near) +
               channels * (channels * (tile.columns() - near.columns()) + tile.pairs() - near.pairs());
    }
    return total;
  }

  const Problem& problem_;
  coarse::Cells cells_;
  std::vector<Sizes> sizes_;      ///< By cluster.
  std::map<int, double> points_;  ///< By level: where distant sources are sampled.
};

/// Without their blocks.
direct::HeldCells cells_of(const Problem& problem, const std::shared_ptr<const grid::Grid>& part) {
  const grid::Grid& grid = *problem.grid;
  const grid::Strength share{
      problem.strength.scale.segment(grid.offset(part->leaves().first), part->local_size())};
  coarse::Cells cells;
  for (const auto& cell : problem.cells) {
    if (part->leaves().contains(grid.tree->box(cell.box).first_leaf)) cells.push_back(cell);
  }
  direct::HeldCells held = direct::own_cells(*part, {part, std::move(cells)}, share);
  held.blocks.clear();
  return held;
}

/// Moves the cells as a CellDeal would, and adds the messages of a solve.
void deal(const Problem& problem, const grid::Grid& part, std::vector<direct::HeldCells>& held,
          std::vector<Load>& loads) {
  std::vector<direct::CellStrength> all;
  for (const direct::HeldCells& own : held) all.insert(all.end(), own.strengths.begin(), own.strengths.end());
  const auto partition = direct::balance_clusters(part, all, problem.factors.channel_tolerance);
  if (!partition) return;
  std::vector<direct::HeldCells> dealt(held.size());
  for (int home = 0; home < std::ssize(held); ++home) {
    dealt[home].leaves = partition->range(home);
    int previous = home;
    for (std::size_t k = 0; k < held[home].cells.size(); ++k) {
      const int owner = partition->owner(part.tree->box(held[home].cells[k].box));
      dealt[owner].cells.push_back(held[home].cells[k]);
      dealt[owner].strengths.push_back(held[home].strengths[k]);
      if (owner == home) continue;
      for (const int rank : {home, owner}) loads[rank].messages += owner != previous ? 1 : 0;
      add_exchange(held[home].cells[k].modes, loads[home], loads[owner]);
      for (const int rank : {home, owner})
        loads[rank].bytes += 1.0 * sizeof(Complex) * held[home].cells[k].modes;
      previous = owner;
    }
  }
  held = std::move(dealt);
}

/// All ranks' factors.
struct Factorisation {
  Factorisation(const Problem& problem, const Parts& parts, double terms_per_channel) : loads(parts.size()) {
    std::vector<direct::HeldCells> held;
    for (const auto& part : parts) held.push_back(cells_of(problem, part));
    if (!problem.factors.serves_data) deal(problem, *parts.front(), held, loads);
    std::map<int, double> cutoffs;
    int modes = tuning::fewest_modes;
    double strongest = 0;
    for (const direct::HeldCells& cells : held) {
      for (const auto& cell : cells.cells) modes = std::max(modes, cell.modes);
      for (const auto& cell : cells.strengths) strongest = std::max(strongest, cell.strength);
      const NestedModel& own = nested.emplace_back(problem, cells);
      for (const auto& [level, cutoff] : own.plan.cutoffs)
        cutoffs[level] = cutoffs.contains(level) ? std::min(cutoffs[level], cutoff) : cutoff;
    }
    for (int level = cutoffs.begin()->first; level < cutoffs.rbegin()->first; ++level)
      cutoffs.try_emplace(level + 1, cutoffs[level]);
    const double radians = problem.grid->kappa * problem.grid->tree->root().half_width;
    Channels bases(problem.grid, cutoffs, modes,
                   tuning::channel_accuracy(problem.factors.top.tolerance, radians, strongest, true));
    std::vector<Top> tops;
    for (int rank = 0; rank < std::ssize(parts); ++rank) {
      nested[rank].condense(bases, loads[rank]);
      nested[rank].add_tops(rank, tops);
    }
    top.emplace(std::move(tops), std::ssize(parts), terms_per_channel, problem.factors.top.leaf_size);
  }

  std::vector<Load> loads;  ///< Without HODLR's.
  std::vector<NestedModel> nested;
  std::optional<TopModel> top;
};

void add_solve(const TopModel::Share& share, double columns, double bytes_per_value, Load& load) {
  load.flops += flops_per_multiplication * share.multiplications * columns;
  load.messages += share.messages;
  load.bytes += bytes_per_value * share.values * columns;
}

void add_tile(const Problem& problem, const Factorisation& factors, std::array<Index, 2> firsts,
              std::vector<Load>& loads) {
  NestedModel::Tile tile;
  std::array<std::span<const fields::Source>, 2> lists;
  for (const int side : {0, 1}) {
    tile.chosen[side].resize(
        std::min(tuning::widest_data_tile, std::ssize(problem.lists[side]) - firsts[side]));
    std::iota(tile.chosen[side].begin(), tile.chosen[side].end(), firsts[side]);
    lists[side] = std::span(problem.lists[side]).subspan(firsts[side], tile.chosen[side].size());
  }
  tile.same = fields::are_same(lists[0], lists[1]);
  for (std::size_t rank = 0; rank < loads.size(); ++rank) {
    const double coupling = factors.top->shares[rank].sites * tile.pairs();
    loads[rank].flops += flops_per_multiplication * (factors.nested[rank].enter(tile) + coupling);
  }
  // The ranks agree twice on failures.
  constexpr int agreements = 2;
  for (std::size_t rank = 0; rank < loads.size(); ++rank) {
    add_solve(factors.top->shares[rank], std::min(tile.count(0), tile.count(1)), bytes_per_entry,
              loads[rank]);
    loads[rank].messages += loads.size() > 1 ? agreements : 0;
  }
}

void add_data(const Problem& problem, const Factorisation& factors, std::vector<Load>& loads) {
  const double bytes = 1.0 * sizeof(Complex) * problem.lists[0].size() * problem.lists[1].size();
  for (Load& load : loads) {
    load.flops = 0;
    load.memory += bytes;
    // One agreement, and the sum of the ranks' data.
    load.messages += loads.size() > 1 ? 2 : 0;
    load.bytes += loads.size() > 1 ? bytes : 0;
  }
  for (Index row = 0; row < std::ssize(problem.lists[0]); row += tuning::widest_data_tile) {
    for (Index column = 0; column < std::ssize(problem.lists[1]); column += tuning::widest_data_tile)
      add_tile(problem, factors, {row, column}, loads);
  }
}

}  // namespace

FactorModel::FactorModel(const Problem& problem) : problem_(problem) {
  const direct::CoarseSolver<SingleComplex> solver(problem.grid, {problem.grid, problem.cells},
                                                   problem.strength, problem.factors);
  const std::vector<int>& measured = solver.statistics().most_terms;
  const std::vector<double> guessed = Factorisation(problem, {problem.grid}, 1).top->most_terms;
  if (!guessed.empty())
    terms_per_channel_ = std::accumulate(measured.begin(), measured.end(), 0.0) /
                         std::accumulate(guessed.begin(), guessed.end(), 0.0);
}

std::vector<Load> FactorModel::loads(const Parts& parts) const {
  const Factorisation factors(problem_, parts, terms_per_channel_);
  std::vector<Load> all = factors.loads;
  if (problem_.factors.serves_data) add_data(problem_, factors, all);
  for (std::size_t rank = 0; rank < all.size(); ++rank) {
    const TopModel::Share& share = factors.top->shares[rank];
    all[rank].memory += bytes_per_entry * share.entries;
    all[rank].setup_flops += flops_per_multiplication * share.setup;
    if (!problem_.factors.serves_data) add_solve(share, 1, sizeof(Complex), all[rank]);
  }
  return all;
}

}  // namespace dafmm::model
