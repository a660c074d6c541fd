#include "direct/cluster_plan.hpp"
#include "tuning/direct.hpp"

#include <unordered_map>

namespace dafmm::direct {
namespace {

class Planner {
 public:
  Planner(const grid::Grid& grid, const CoarseSpace& space, std::span<const double> strengths,
          double tolerance)
      : grid_(grid),
        tree_(*grid.tree),
        strengths_(strengths),
        tolerance_(tolerance),
        background_(std::pow(grid.kappa * tree_.root().half_width, 2)) {
    for (int k = 0; k < std::ssize(space.cells()); ++k) cells_[space.cells()[k].box] = k;
    const auto boxes = tree_.boxes_per_level();
    while (top_level_ < tree_.depth() && boxes[top_level_] < tuning::fewest_boxes) ++top_level_;
  }

  ClusterPlan run() && {
    if (!cells_.empty()) {
      look_at(0);
      add_tops(0);
    }
    std::vector<double> strongest(tree::max_level + 1, -1);
    for (const Cluster& cluster : plan_.clusters) {
      double& level = strongest[tree_.box(cluster.box).id.level];
      level = std::max(level, outlooks_.at(cluster.box).strength);
    }
    grid_.comm.reduce_in_place(strongest.data(), strongest.size(), MPI_MAX);
    while (!strongest.empty() && strongest.back() < 0) strongest.pop_back();
    // The channels of a level are made of those of the finer ones, which must therefore serve it too.
    double strength = -1;
    for (int level = 0; level < std::ssize(strongest); ++level) {
      strength = std::max(strength, strongest[level]);
      if (strength >= 0) plan_.cutoffs[level] = cutoff(level, strength);
    }
    return std::move(plan_);
  }

 private:
  struct Outlook {
    double strength = 0;
    double channels = 0;  ///< In proportion to the number that is left of the box, at best.
    bool condensed = false;
  };

  double cutoff(int level, double strength) const {
    return tolerance_ / std::max({strength, tuning::least_contrast * background_,
                                  std::pow(std::ldexp(tuning::least_radians, level), 2)});
  }

  /// A density with frequency f along the edge has a potential of 1 / (4 (f^2 - kappa^2)) beyond it.
  double expected_channels(int level, double strength) const {
    return std::ldexp(std::sqrt(background_ + 0.25 / cutoff(level, strength)), -level);
  }

  Outlook look_at(int index) {
    const tree::Box& box = tree_.box(index);
    const tree::LeafRange own = grid_.leaves();
    if (!own.meets(box)) return {};
    if (const auto cell = cells_.find(index); cell != cells_.end()) {
      const double strength = strengths_[cell->second];
      return outlooks_[index] = {strength, expected_channels(box.id.level, strength), true};
    }
    Outlook all;
    for (const int child : box.children) {
      const Outlook part = child >= 0 ? look_at(child) : Outlook{};
      all = {std::max(all.strength, part.strength), all.channels + part.channels, false};
    }
    if (all.channels == 0) return all;
    const double channels = expected_channels(box.id.level, all.strength);
    const bool whole = own.contains(box.first_leaf) && own.contains(box.end_leaf - 1);
    if (whole && box.id.level >= top_level_ && channels <= tuning::worthwhile_share * all.channels)
      all = {all.strength, channels, true};
    return outlooks_[index] = all;
  }

  void add_tops(int index) {
    if (outlooks_.at(index).condensed) return plan_.tops.push_back(add_cluster(index));
    for (const int child : tree_.box(index).children) {
      if (outlooks_.contains(child)) add_tops(child);
    }
  }

  int add_cluster(int index) {
    const tree::Box& box = tree_.box(index);
    Cluster cluster{index,
                    cells_.contains(index) ? cells_.at(index) : -1,
                    {},
                    cutoff(box.id.level, outlooks_.at(index).strength)};
    for (const int child : box.children) {
      if (outlooks_.contains(child)) cluster.children.push_back(add_cluster(child));
    }
    plan_.clusters.push_back(std::move(cluster));
    return static_cast<int>(plan_.clusters.size()) - 1;
  }

  const grid::Grid& grid_;
  const tree::Quadtree& tree_;
  std::span<const double> strengths_;
  double tolerance_;
  double background_;
  int top_level_ = 0;
  std::unordered_map<int, int> cells_;         ///< By box.
  std::unordered_map<int, Outlook> outlooks_;  ///< By box, for those that hold cells of this rank.
  ClusterPlan plan_;
};

}  // namespace

ClusterPlan plan_clusters(const grid::Grid& grid, const CoarseSpace& space, std::span<const double> strengths,
                          double tolerance) {
  return Planner(grid, space, strengths, tolerance).run();
}

}  // namespace dafmm::direct
