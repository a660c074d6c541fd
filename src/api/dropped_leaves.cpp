#include "api/dropped_leaves.hpp"

#include "numerics/error.hpp"
#include "tuning/grid.hpp"

namespace dafmm::api {
namespace {

/// The parts of the domain that no leaf covers.
std::vector<Rectangle> uncovered_parts(const tree::Quadtree& tree, const Rectangle& domain) {
  if (tree.boxes().empty()) return {domain};
  std::vector<Rectangle> parts;
  for (const tree::Box& box : tree.boxes()) {
    for (int quadrant = 0; quadrant < 4 && !box.is_leaf; ++quadrant) {
      if (box.children[quadrant] >= 0) continue;
      const Square square = tree::square_of(tree.root(), box.id.child(quadrant));
      const Point low = square.at({-1, -1});
      const Point high = square.at({1, 1});
      const Rectangle part{low.x, std::min(high.x, domain.xmax), low.y, std::min(high.y, domain.ymax)};
      // Rounding can leave a sliver of a box that lies outside.
      if (std::min(part.width(), part.height()) > 1e-6 * square.half_width) parts.push_back(part);
    }
  }
  return parts;
}

/// This rank's share of the mean of |q| on a lattice. The ranks take its rows in turn.
double share_of_mean(const Communicator& comm, const media::Medium& contrast, const Rectangle& part,
                     double spacing) {
  const auto columns = static_cast<Index>(std::max(8.0, std::ceil(part.width() / spacing)));
  const auto rows = static_cast<Index>(std::max(8.0, std::ceil(part.height() / spacing)));
  std::vector<Point> points(columns);
  Vector values(columns);
  double sum = 0;
  for (Index j = comm.rank(); j < rows; j += comm.size()) {
    for (Index i = 0; i < columns; ++i)
      points[i] = {part.xmin + part.width() * (i + 0.5) / columns,
                   part.ymin + part.height() * (j + 0.5) / rows};
    contrast.sample(points, {values.data(), points.size()});
    sum += values.cwiseAbs2().cwiseSqrt().sum();
  }
  return sum / columns / rows;
}

}  // namespace

void check_dropped_leaves(const grid::Grid& grid, const media::Medium& contrast, const Vector& values,
                          const grid::GridOptions& options) {
  const std::vector<Rectangle> parts = uncovered_parts(*grid.tree, contrast.domain());
  if (parts.empty()) return;
  const double width = 2 * grid.tree->root().half_width;
  // As fine as the scan of the set-up, so that both meet the same features.
  const double spacing = (options.feature_size > 0 ? options.feature_size : width / tuning::features_across) /
                         tuning::samples_per_feature;
  std::vector<double> means(parts.size());
  grid.comm.together([&] {
    for (std::size_t k = 0; k < parts.size(); ++k)
      means[k] = share_of_mean(grid.comm, contrast, parts[k], spacing);
  });
  grid.comm.reduce_in_place(means.data(), means.size());

  // The grid rule drops a leaf at about a tenth of this bound, so a contrast may grow a little.
  const double radians = grid.kappa * width / 2;
  const double field_per_contrast = std::min(radians, radians * radians);
  const double kept_mean = grid.comm.sum(values.cwiseAbs().dot(grid.weights())) / (width * width);
  const double negligible = options.tolerance * std::min(1 / field_per_contrast, kept_mean);
  const auto worst = std::max_element(means.begin(), means.end());
  if (*worst <= negligible) return;
  const Rectangle& part = parts[worst - means.begin()];
  throw InputError(text("the contrast has a mean size of ", *worst, " in [", part.xmin, ", ", part.xmax,
                        "] x [", part.ymin, ", ", part.ymax,
                        "], where leaves were dropped as empty; call DafmmVolumeKeepEmptyLeaves() before the "
                        "set-up"));
}

}  // namespace dafmm::api
