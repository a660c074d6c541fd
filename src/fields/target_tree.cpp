#include "fields/target_tree.hpp"

namespace dafmm::fields {
namespace {

struct Cover {
  const tree::Quadtree& sources;
  Rectangle bounds;
  Point centre;
  double radius;
  double largest_half_width;
  std::vector<tree::BoxId> leaves;
  std::vector<volume::LeafRole> roles;

  const tree::Box* find(tree::BoxId id) const {
    if (std::min(id.x, id.y) < 0 || std::max(id.x, id.y) >= 1 << id.level) return nullptr;
    const tree::Box& box = sources.box(sources.enclosing_box(id));
    return box.id == id ? &box : nullptr;
  }

  bool wanted(const Square& square) const {
    // Generous, so that rounding cannot put a point into a box that is left out.
    const double reach = square.half_width + 1e-7 * sources.root().half_width;
    const Point from = square.centre - centre;
    return square.centre.x + reach >= bounds.xmin && square.centre.x - reach <= bounds.xmax &&
           square.centre.y + reach >= bounds.ymin && square.centre.y - reach <= bounds.ymax &&
           length({std::max(0.0, std::abs(from.x) - reach), std::max(0.0, std::abs(from.y) - reach)}) <=
               radius;
  }

  bool beside_finer_sources(tree::BoxId id) const {
    for (int k = 0; k < 9; ++k) {
      const tree::Box* box = find({id.level, id.x + k % 3 - 1, id.y + k / 3 - 1});
      if (box != nullptr && !box->is_leaf) return true;
    }
    return false;
  }

  void visit(tree::BoxId id) {
    const Square square = tree::square_of(sources.root(), id);
    const tree::Box* source = find(id);
    if (source == nullptr && !wanted(square)) return;
    if (source != nullptr ? source->is_leaf
                          : square.half_width <= largest_half_width && !beside_finer_sources(id)) {
      leaves.push_back(id);
      roles.push_back({source != nullptr, wanted(square)});
      return;
    }
    for (int quadrant = 0; quadrant < 4; ++quadrant) visit(id.child(quadrant));
  }
};

}  // namespace

std::optional<TargetTree> make_target_tree(const grid::Grid& grid, const Rectangle& bounds, double radius,
                                           double largest_half_width) {
  // The old root becomes the box just above and right of the new one's centre.
  const Square old_root = grid.tree->root();
  const double extent = std::max(max_norm(old_root.reference({bounds.xmin, bounds.ymin})),
                                 max_norm(old_root.reference({bounds.xmax, bounds.ymax})));
  const int added = extent <= 1 ? 0 : std::max(2, static_cast<int>(std::ceil(std::log2(extent + 1.01))));
  if (grid.tree->depth() + added > tree::max_level - 4) return std::nullopt;
  const Square root =
      added == 0 ? old_root : Square{old_root.at({-1, -1}), std::ldexp(old_root.half_width, added)};
  std::vector<tree::BoxId> moved;
  for (int leaf = 0; leaf < grid.tree->leaf_count(); ++leaf) {
    const tree::BoxId id = grid.tree->leaf_id(leaf);
    const int shift = added == 0 ? 0 : 1 << (id.level + added - 1);
    moved.push_back({id.level + added, id.x + shift, id.y + shift});
  }
  const tree::Quadtree sources(root, std::move(moved));
  Cover cover{sources, bounds, old_root.centre, radius, largest_half_width, {}, {}};
  cover.visit({});

  std::vector<int> places;
  for (int leaf = 0; leaf < std::ssize(cover.roles); ++leaf) {
    if (cover.roles[leaf].source) places.push_back(leaf);
  }
  places.push_back(static_cast<int>(cover.roles.size()));
  std::vector<int> starts{0};
  for (int rank = 0; rank < grid.comm.size(); ++rank)
    starts.push_back(places[grid.partition.range(rank).end]);
  return TargetTree{std::make_shared<tree::Quadtree>(root, std::move(cover.leaves)),
                    tree::Partition(std::move(starts)), std::move(cover.roles)};
}

}  // namespace dafmm::fields
