#include "direct/cluster_plan.hpp"

#include <unordered_map>

#include "tuning/direct.hpp"
#include "tuning/ranks.hpp"

namespace dafmm::direct {
namespace {

/// How the cells among some leaves would be condensed, box by box.
class Outlooks {
 public:
  struct Outlook {
    CellStrength most;    ///< Over its cells.
    double channels = 0;  ///< In proportion to the number that is left of the box, at best.
    double work = 0;      ///< Of condensing it so far, in cubes of those units.
    bool condensed = false;
    int cell = -1;  ///< Its place among the cells, if it is one.
  };

  Outlooks(const grid::Grid& grid, tree::LeafRange leaves, std::span<const CellStrength> cells,
           double tolerance)
      : tree_(*grid.tree),
        surroundings_(grid.background),
        leaves_(leaves),
        tolerance_(tolerance),
        background_(std::pow(grid.kappa * tree_.root().half_width, 2)) {
    const auto boxes = tree_.boxes_per_level();
    while (top_level_ < tree_.depth() && boxes[top_level_] < tuning::fewest_boxes) ++top_level_;
    for (int k = 0; k < std::ssize(cells); ++k) {
      const double channels = expected_channels(tree_.box(cells[k].box).id.level, cells[k]);
      outlooks_[cells[k].box] = {cells[k], channels, tuning::cell_work(channels), true, k};
    }
    if (!cells.empty()) look_at(0);
  }

  /// Whether the box holds any of the cells.
  bool has(int box) const { return outlooks_.contains(box); }
  const Outlook& at(int box) const { return outlooks_.at(box); }

  double cutoff(int level, const CellStrength& most) const {
    return tolerance_ / most.tightness /
           std::max({most.strength, tuning::least_contrast * background_,
                     std::pow(std::ldexp(tuning::least_radians, level), 2)});
  }

 private:
  /// A density with frequency f along the edge has a potential of 1 / (4 (f^2 - kappa^2)) beyond it.
  double expected_channels(int level, const CellStrength& most) const {
    return std::ldexp(std::sqrt(background_ + 0.25 / cutoff(level, most)), -level);
  }

  Outlook look_at(int index) {
    const tree::Box& box = tree_.box(index);
    if (!leaves_.meets(box)) return {};
    if (has(index)) return at(index);
    Outlook all;
    for (const int child : box.children) {
      const Outlook part = child >= 0 ? look_at(child) : Outlook{};
      all = {stronger(all.most, part.most), all.channels + part.channels, all.work + part.work};
    }
    if (all.channels == 0) return all;
    const double channels = expected_channels(box.id.level, all.most);
    if (leaves_.contains(box.first_leaf) && leaves_.contains(box.end_leaf - 1) &&
        box.id.level >= std::max(top_level_, tree_.repeat().level) &&
        channels <= tuning::worthwhile_share * all.channels &&
        !surroundings_.is_crossed_by(tree::square_of(tree_.root(), box.id)))
      all = {all.most, channels, all.work + tuning::condensing_work(all.channels), true};
    return outlooks_[index] = all;
  }

  const tree::Quadtree& tree_;
  const background::Background& surroundings_;
  tree::LeafRange leaves_;
  double tolerance_;
  double background_;
  int top_level_ = 0;
  std::unordered_map<int, Outlook> outlooks_;  ///< By box.
};

class Planner {
 public:
  Planner(const grid::Grid& grid, const Outlooks& outlooks)
      : grid_(grid), tree_(*grid.tree), outlooks_(outlooks) {}

  ClusterPlan run() && {
    if (outlooks_.has(0)) add_tops(0);
    // By level: the strength, which is negative without a cluster, and the tightness.
    RealMatrix largest = RealMatrix::Constant(2, tree::max_level + 1, -1);
    for (const Cluster& cluster : plan_.clusters) {
      const CellStrength& own = outlooks_.at(cluster.box).most;
      auto level = largest.col(tree_.box(cluster.box).id.level);
      level = level.cwiseMax(Eigen::Vector2d(own.strength, own.tightness));
    }
    grid_.comm.reduce_in_place(largest.data(), largest.size(), MPI_MAX);
    int levels = tree::max_level + 1;
    while (levels > 0 && largest(0, levels - 1) < 0) --levels;
    // The channels of a level are made of those of the finer ones, which must therefore serve it too.
    CellStrength most{0, -1};
    for (int level = 0; level < levels; ++level) {
      most = stronger(most, {0, largest(0, level), largest(1, level)});
      if (most.strength >= 0) plan_.cutoffs[level] = outlooks_.cutoff(level, most);
    }
    return std::move(plan_);
  }

 private:
  void add_tops(int index) {
    if (outlooks_.at(index).condensed) return plan_.tops.push_back(add_cluster(index));
    for (const int child : tree_.box(index).children) {
      if (outlooks_.has(child)) add_tops(child);
    }
  }

  int add_cluster(int index) {
    const tree::Box& box = tree_.box(index);
    const Outlooks::Outlook& outlook = outlooks_.at(index);
    Cluster cluster{index, outlook.cell, {}, outlooks_.cutoff(box.id.level, outlook.most)};
    for (const int child : box.children) {
      if (outlooks_.has(child)) cluster.children.push_back(add_cluster(child));
    }
    plan_.clusters.push_back(std::move(cluster));
    return static_cast<int>(plan_.clusters.size()) - 1;
  }

  const grid::Grid& grid_;
  const tree::Quadtree& tree_;
  const Outlooks& outlooks_;
  ClusterPlan plan_;
};

/// A cut through a box leaves its children to HODLR, so the work of a run of leaves depends on where it ends.
class Balancer {
 public:
  /// `outlooks` are those of all cells.
  Balancer(const tree::Quadtree& tree, const Outlooks& outlooks)
      : tree_(tree), outlooks_(outlooks), work_per_channel_(tuning::top_work * top_squares(0)) {}

  /// The busiest rank's work of condensing, and then any rank's in HODLR, which spreads that by itself.
  double forecast(const tree::Partition& partition) const {
    double condensing = 0;
    double channels = 0;
    for (int rank = 0; rank < partition.ranks(); ++rank)
      condensing = std::max(condensing, add_tops(0, partition.range(rank), channels));
    return condensing + work_per_channel_ * channels / partition.ranks();
  }

  /// By bisection of the most work that a rank may take.
  tree::Partition even_runs(int ranks, double least_share) const {
    std::vector<int> starts{0};
    for (double low = work(0) / ranks, high = work(0); high > 1.005 * low;) {
      Runs runs{std::sqrt(low * high), least_share};
      add(0, runs);
      (std::ssize(runs.starts) > ranks ? low : high) = runs.limit;
      if (std::ssize(runs.starts) <= ranks) starts = std::move(runs.starts);
    }
    starts.resize(ranks + 1, tree_.leaf_count());
    return tree::Partition(std::move(starts));
  }

 private:
  struct Runs {
    double limit;
    double least_share;
    std::vector<int> starts{0};
    double last_work = 0;
  };

  double top_squares(int box) const {
    if (outlooks_.at(box).condensed) return std::pow(outlooks_.at(box).channels, 2);
    double sum = 0;
    for (const int child : tree_.box(box).children) sum += outlooks_.has(child) ? top_squares(child) : 0;
    return sum;
  }

  double work(int box) const { return outlooks_.at(box).work; }

  /// Adds up the channels of one run's top clusters, and returns the work of condensing them.
  double add_tops(int index, tree::LeafRange run, double& channels) const {
    if (!outlooks_.has(index) || !run.meets(tree_.box(index))) return 0;
    const tree::Box& box = tree_.box(index);
    const Outlooks::Outlook& outlook = outlooks_.at(index);
    if (outlook.condensed && run.contains(box.first_leaf) &&
        (outlook.cell >= 0 || run.contains(box.end_leaf - 1))) {
      channels += outlook.channels;
      return outlook.work;
    }
    double sum = 0;
    for (const int child : box.children) sum += add_tops(child, run, channels);
    return sum;
  }

  /// A box that does not fit starts the next run, and is cut only if that would leave this one too light.
  void add(int box, Runs& runs) const {
    if (!outlooks_.has(box)) return;
    const bool is_cell = outlooks_.at(box).cell >= 0;
    if (runs.last_work + work(box) > runs.limit &&
        runs.last_work > (is_cell ? 0 : runs.least_share * runs.limit)) {
      runs.starts.push_back(tree_.box(box).first_leaf);
      runs.last_work = 0;
    }
    if (is_cell || runs.last_work + work(box) <= runs.limit) {
      runs.last_work += work(box);
    } else {
      for (const int child : tree_.box(box).children) add(child, runs);
    }
  }

  const tree::Quadtree& tree_;
  const Outlooks& outlooks_;
  double work_per_channel_;  ///< In HODLR.
};

}  // namespace

ClusterPlan plan_clusters(const grid::Grid& grid, tree::LeafRange leaves, std::span<const CellStrength> cells,
                          double tolerance) {
  const Outlooks outlooks(grid, leaves, cells, tolerance);
  return Planner(grid, outlooks).run();
}

std::optional<tree::Partition> balance_clusters(const grid::Grid& grid, std::span<const CellStrength> cells,
                                                double tolerance) {
  if (cells.empty()) return std::nullopt;
  const Outlooks outlooks(grid, {0, grid.tree->leaf_count()}, cells, tolerance);
  const Balancer balancer(*grid.tree, outlooks);
  std::optional<tree::Partition> best;
  double to_beat = balancer.forecast(grid.partition) / tuning::least_balancing_gain;
  for (const double share : tuning::least_run_shares) {
    tree::Partition candidate = balancer.even_runs(grid.partition.ranks(), share);
    if (const double work = balancer.forecast(candidate); work < to_beat) {
      to_beat = work;
      best = std::move(candidate);
    }
  }
  return best;
}

}  // namespace dafmm::direct
