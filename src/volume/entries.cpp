#include "volume/entries.hpp"

namespace dafmm::volume {
namespace {

/// Consecutive nodes of one leaf.
struct Run {
  tree::BoxId leaf;
  Index first;
  Index count;
};

std::vector<Run> runs_of(const tree::Quadtree& tree, std::span<const Node> nodes) {
  std::vector<Run> runs;
  for (Index k = 0; k < std::ssize(nodes); ++k) {
    if (k == 0 || nodes[k].leaf != nodes[k - 1].leaf) runs.push_back({tree.leaf_id(nodes[k].leaf), k, 0});
    ++runs.back().count;
  }
  return runs;
}

/// Whether some of the target leaf lies within the reach of the source's series.
bool is_near(const tree::Placement& placement) {
  return placement.gap() < std::int64_t{1} << (placement.finer_level() - placement.source_level);
}

}  // namespace

Entries::Entries(std::shared_ptr<const grid::Grid> grid, double accuracy)
    : grid_(std::move(grid)), accuracy_(std::max(accuracy, full_accuracy)) {}

const Matrix& Entries::near_table(const tree::Placement& placement) {
  Matrix& table = near_[placement];
  if (table.size() == 0) {
    table = leaf_potentials(leaf_shape(*grid_, placement.source_level),
                            placed_nodes(grid_->basis.nodes(), placement), accuracy_);
  }
  return table;
}

const FarTable& Entries::far_table(int level) {
  return far_.try_emplace(level, leaf_shape(*grid_, level)).first->second;
}

void Entries::block(std::span<const Node> rows, std::span<const Node> columns, MatrixView out) {
  const tree::Quadtree& tree = *grid_->tree;
  const std::vector<double>& nodes = grid_->basis.nodes();
  const int p = grid_->basis.order();
  const std::vector<Run> targets = runs_of(tree, rows);
  std::vector<Point> offsets(rows.size());
  for (const Run& target : targets) {
    const double half_width = tree.half_width(target.leaf.level);
    for (Index i = target.first; i < target.first + target.count; ++i) {
      offsets[i] = half_width * Point{nodes[rows[i].member % p], nodes[rows[i].member / p]};
    }
  }

  std::vector<Point> points;
  std::vector<Index> far_rows;
  RealMatrix moments;
  Matrix far;
  for (const Run& source : runs_of(tree, columns)) {
    points.clear();
    far_rows.clear();
    for (const Run& target : targets) {
      const tree::Placement placement = tree::placement(target.leaf, source.leaf);
      if (is_near(placement)) {
        const Matrix& table = near_table(placement);
        for (Index j = source.first; j < source.first + source.count; ++j) {
          for (Index i = target.first; i < target.first + target.count; ++i)
            out(i, j) = table(rows[i].member, columns[j].member);
        }
        continue;
      }
      const Point shift = placement.shift(tree.root().half_width);
      for (Index i = target.first; i < target.first + target.count; ++i) {
        points.push_back(offsets[i] + shift);
        far_rows.push_back(i);
      }
    }
    if (points.empty()) continue;

    const FarTable& table = far_table(source.leaf.level);
    moments.resize(table.moments().rows(), source.count);
    for (Index j = 0; j < source.count; ++j)
      moments.col(j) = table.moments().col(columns[source.first + j].member);
    far.resize(std::ssize(points), source.count);
    table.evaluate(points, {}, moments, accuracy_, far);
    for (Index j = 0; j < source.count; ++j) {
      for (Index i = 0; i < far.rows(); ++i) out(far_rows[i], source.first + j) = far(i, j);
    }
  }
}

}  // namespace dafmm::volume
