#include "numerics/legendre.hpp"
#include "volume/grid_rules.hpp"
#include "volume/leaf_set.hpp"
#include "volume/survey.hpp"

namespace dafmm::volume {
namespace {

// However small q is, a leaf spans no more than this many radians of half-width per order: beyond that V no
// longer damps what the basis misses.
constexpr double radians_per_order = 0.75;

int highest_order(double tolerance) {
  return std::clamp(static_cast<int>(std::lround(6 - 2 * std::log10(tolerance))), 10, 22);
}

/// The cost of a solve, in complex multiplications per product: for each leaf its near field, far field and
/// vector work, and for each level its tables.
double cost(int order, double leaves, int levels) {
  const double size = order * order;
  return leaves * (3 * size * size + 3e4 + 300 * size) + levels * 3e4 * size;
}

class Refiner {
 public:
  Refiner(const Communicator& comm, double kappa, const Contrast& contrast, const GridOptions& options)
      : comm_(comm),
        kappa_(kappa),
        contrast_(contrast),
        options_(options),
        root_(root_square(contrast.domain())),
        order_(options.order.value_or(highest_order(options.tolerance))),
        witnesses_(contrast.projects_exactly() ? Witnesses()
                                               : Witnesses(comm, contrast, root_, options.feature_size)),
        leaves_(comm,
                Surveyor(contrast, witnesses_, root_, kappa, options.basis, order_, options.point_sources)) {}

  Discretisation run() {
    refine();
    if (!options_.order) {
      order_ = cheapest_order();
      refine();
    }
    return finish();
  }

 private:
  double half_width(int leaf) const { return std::ldexp(root_.half_width, -leaves_.ids[leaf].level); }
  bool empty(int leaf) const { return leaves_.findings[leaf].size <= negligible_contrast_; }
  bool rough(int leaf) const {
    return std::pow(kappa_ * half_width(leaf), 2) * leaves_.findings[leaf].roughness > 0.03 * allowed_error_;
  }

  /// A weak scatterer's field is small, and is still wanted to the full number of digits.
  void set_thresholds() {
    double mean = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf)
      mean += std::ldexp(leaves_.findings[leaf].mean, -2 * leaves_.ids[leaf].level);
    const double radians = kappa_ * root_.half_width;
    const double field_per_contrast = std::min(radians, radians * radians);
    allowed_error_ = options_.tolerance * std::min(1.0, field_per_contrast * mean);
    negligible_contrast_ = 0.5 * allowed_error_ / field_per_contrast;
  }

  /// How many times the leaf must be halved, at a guess, to be good enough at the given order.
  int halvings(int leaf, int order) const {
    if (empty(leaf)) return 0;
    const Survey& survey = leaves_.findings[leaf];
    const double for_wave = std::log2(survey.wavenumber * half_width(leaf) / (radians_per_order * order));
    const double for_error = std::log2(survey.error[order] / allowed_error_) / (has_edge(leaf) ? 2 : order);
    return static_cast<int>(std::ceil(std::clamp(std::max(for_wave, for_error), 0.0, 60.0)));
  }

  /// Whether the expansion of q decays as slowly as that of a jump or a kink.
  bool has_edge(int leaf) const {
    return leaves_.findings[leaf].roughness > 1e-3 * leaves_.findings[leaf].size && rough(leaf);
  }

  std::vector<int> unresolved_leaves() const {
    std::vector<int> found;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const bool wanted = leaves_.findings[leaf].hides_feature || halvings(leaf, order_) > 0;
      if (wanted && leaves_.ids[leaf].level < tree::max_level) found.push_back(leaf);
    }
    return found;
  }

  /// A lower bound, from the wavelength in those boxes that q is known to fill.
  double fewest_unknowns() const {
    double count = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const Survey& survey = leaves_.findings[leaf];
      if (empty(leaf)) continue;
      const double filled = std::pow(survey.mean / survey.size, 2);
      count += std::max(1.0 * order_ * order_,
                        filled * std::pow(kappa_ * half_width(leaf) / radians_per_order, 2));
    }
    return count;
  }

  void refine() {
    for (;;) {
      set_thresholds();
      check_size(fewest_unknowns(), options_);
      std::vector<int> chosen = unresolved_leaves();
      if (chosen.empty()) {
        std::vector<bool> kept(leaves_.size());
        for (int leaf = 0; leaf < leaves_.size(); ++leaf) kept[leaf] = !empty(leaf);
        chosen = tree::unbalanced_leaves({root_, leaves_.ids}, kept);
      }
      if (chosen.empty()) return;
      leaves_.split(chosen);
    }
  }

  /// The tree suits the highest order. A lower one may do with the same leaves, or pay for more of them.
  int cheapest_order() const {
    std::pair<double, int> best{HUGE_VAL, order_};
    for (int order = order_; order >= 6; --order) {
      double count = 0;
      std::array<bool, tree::max_level + 1> used{};
      for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
        if (empty(leaf)) continue;
        const int times = halvings(leaf, order);
        // Each halving doubles the leaves along an edge, and leaves as many again beside it.
        count += has_edge(leaf) ? 3 * std::ldexp(1.0, times) - 2 : std::ldexp(1.0, 2 * times);
        used[std::min(tree::max_level, leaves_.ids[leaf].level + times)] = true;
      }
      best = std::min(best, {cost(order, count, std::count(used.begin(), used.end(), true)), order});
    }
    return best.second;
  }

  Discretisation finish() const {
    std::vector<int> kept;
    std::vector<tree::BoxId> ids;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      if (empty(leaf)) continue;
      kept.push_back(leaf);
      ids.push_back(leaves_.ids[leaf]);
    }
    const auto grid = std::make_shared<Grid>(comm_, kappa_, std::make_shared<tree::Quadtree>(root_, ids),
                                             LeafBasis(options_.basis, order_));
    const Matrix synthesis = legendre_values(grid->basis.nodes(), order_).cast<Complex>();
    Vector values(grid->local_size());
    comm_.together([&] {
      for (int leaf = grid->leaves().first; leaf < grid->leaves().end; ++leaf) {
        Eigen::Map<Matrix> out(&values[grid->offset(leaf)], order_, order_);
        if (!rough(kept[leaf])) {
          contrast_.sample(grid->nodes(leaf), {out.data(), static_cast<std::size_t>(out.size())});
          continue;
        }
        // The errors of all leaves along an edge add up in the far field.
        const Square square = grid->tree->leaf_square(leaf);
        const double tolerance =
            0.03 * allowed_error_ / (kappa_ * kappa_ * square.half_width * root_.half_width);
        out = synthesis * contrast_.project(square, order_, tolerance, witnesses_.points_in(ids[leaf])) *
              synthesis.transpose();
      }
    });
    return {grid, std::move(values)};
  }

  const Communicator& comm_;
  double kappa_;
  const Contrast& contrast_;
  const GridOptions& options_;
  Square root_;
  int order_;
  Witnesses witnesses_;
  LeafSet<Survey> leaves_;
  double allowed_error_ = 0;
  double negligible_contrast_ = 0;
};

}  // namespace

Discretisation solution_rule(const Communicator& comm, double kappa, const Contrast& contrast,
                             const GridOptions& options) {
  return Refiner(comm, kappa, contrast, options).run();
}

}  // namespace dafmm::volume
