#include "fmm/point_cloud.hpp"

#include "numerics/error.hpp"
#include "tuning/compression.hpp"

namespace dafmm::fmm {
namespace {

struct Keyed {
  std::uint64_t key;
  Source source;
  bool operator<(const Keyed& other) const {
    return std::pair(key, source.index) < std::pair(other.key, other.source.index);
  }
};

struct Filled {
  tree::BoxId id;
  Index count;
};

Square bounding_square(const Communicator& comm, std::span<const Point> points) {
  std::array<double, 4> most{-HUGE_VAL, -HUGE_VAL, -HUGE_VAL, -HUGE_VAL};
  for (const Point p : points)
    most = {std::max(most[0], -p.x), std::max(most[1], p.x), std::max(most[2], -p.y), std::max(most[3], p.y)};
  comm.reduce_in_place(most.data(), most.size(), MPI_MAX);
  if (std::isinf(most[0])) return {};
  return {{(most[1] - most[0]) / 2, (most[3] - most[2]) / 2},
          std::max(most[0] + most[1], most[2] + most[3]) / 2};
}

std::span<const Keyed> within(std::span<const Keyed> sorted, tree::BoxId box) {
  const auto from = [&](std::uint64_t key) {
    return std::partition_point(sorted.begin(), sorted.end(),
                                [key](const Keyed& one) { return one.key < key; });
  };
  const std::uint64_t first = tree::morton_key(box);
  return {from(first), from(first + (std::uint64_t{1} << 2 * (tree::max_level - box.level)))};
}

/// Splits boxes level by level, counting their points over all ranks. Leaves lie on levels `coarsest` to
/// `finest`.
std::vector<Filled> choose_leaves(const Communicator& comm, std::span<const Keyed> sorted, Index capacity,
                                  int coarsest, int finest) {
  std::vector<Filled> leaves;
  for (std::vector<tree::BoxId> open{{}}; !open.empty();) {
    std::vector<Index> counts;
    counts.reserve(open.size());
    for (const tree::BoxId box : open) counts.push_back(std::ssize(within(sorted, box)));
    comm.reduce_in_place(counts.data(), counts.size());
    std::vector<tree::BoxId> children;
    for (std::size_t k = 0; k < open.size(); ++k) {
      if (counts[k] == 0) continue;
      if (open[k].level >= finest || (counts[k] <= capacity && open[k].level >= coarsest)) {
        leaves.push_back({open[k], counts[k]});
        continue;
      }
      for (int quadrant = 0; quadrant < 4; ++quadrant) children.push_back(open[k].child(quadrant));
    }
    open = std::move(children);
  }
  std::sort(leaves.begin(), leaves.end(),
            [](const Filled& a, const Filled& b) { return tree::precedes(a.id, b.id); });
  return leaves;
}

}  // namespace

PointCloud make_point_cloud(const Communicator& comm, Wavenumber kappa, std::span<const Point> points,
                            const Options& options) {
  Square root = bounding_square(comm, points);
  if (root.half_width == 0) root.half_width = kappa > 0 ? 1 / kappa : 1;
  if (!(kappa * root.half_width <= 1e8))
    throw InputError("kappa times the extent of the points must not exceed 2e8");
  const std::vector<Index> counts = comm.concatenate(std::vector{std::ssize(points)});
  const Index first = std::accumulate(counts.begin(), counts.begin() + comm.rank(), Index{0});
  std::vector<Keyed> keyed;
  keyed.reserve(points.size());
  for (const Point point : points)
    keyed.push_back({tree::morton_key(tree::finest_box(root, point)), {first + std::ssize(keyed), point}});
  std::sort(keyed.begin(), keyed.end());

  // A leaf lies in the low-frequency regime. Boxes
  // stay wide enough for their centres to be exact to many digits.
  const Index capacity =
      tuning::leaf_capacity(-std::log10(options.tolerance), options.pivots == PivotKind::per_box);
  const double widest = std::clamp(std::sqrt(options.threshold.value_or(HUGE_VAL)), 1.0, 8.0);
  const int coarsest =
      static_cast<int>(std::ceil(std::log2(std::max(1.0, kappa * root.half_width / widest))));
  const double narrowest = 1e-12 * max_norm(root.centre);
  const int finest =
      static_cast<int>(std::clamp(std::log2(root.half_width / narrowest), 0.0, 1.0 * tree::max_level));
  const std::vector<Filled> leaves = choose_leaves(comm, keyed, capacity, coarsest, finest);

  std::vector<tree::BoxId> ids;
  std::vector<double> work;
  for (const Filled& leaf : leaves) {
    ids.push_back(leaf.id);
    work.push_back(1.0 * leaf.count * leaf.count + 0.5 * capacity * capacity);
  }
  const auto tree = std::make_shared<tree::Quadtree>(root, std::move(ids));
  const tree::Partition partition(*tree, work, comm.size());

  std::vector<std::vector<Keyed>> outgoing(comm.size());
  for (int leaf = 0; leaf < tree->leaf_count(); ++leaf) {
    const std::span<const Keyed> own = within(keyed, tree->leaf_id(leaf));
    std::vector<Keyed>& parcel = outgoing[partition.owner(leaf)];
    parcel.insert(parcel.end(), own.begin(), own.end());
  }
  keyed.clear();
  for (const std::vector<Keyed>& parcel : comm.all_to_all(outgoing))
    keyed.insert(keyed.end(), parcel.begin(), parcel.end());
  if (comm.size() > 1) std::sort(keyed.begin(), keyed.end());
  LeafSources sources;
  for (int leaf = partition.range(comm.rank()).first; leaf < partition.range(comm.rank()).end; ++leaf) {
    Sources& members = sources[tree->leaf_box(leaf)];
    for (const Keyed& one : within(keyed, tree->leaf_id(leaf))) members.push_back(one.source);
  }

  // Splitting G leaves an error of the tolerance times G(0) for each coincident pair, a point with itself
  // included. That is small only beside the field of close, distinct neighbours.
  const bool coincide = std::adjacent_find(keyed.begin(), keyed.end(), [](const Keyed& a, const Keyed& b) {
                          return a.key == b.key;
                        }) != keyed.end();
  const bool dense = comm.max(coincide ? 1 : 0) == 0 && comm.sum(std::ssize(keyed)) >= 4 * std::ssize(leaves);
  const Part part = dense ? lower_part(*tree, kappa, options) : Part::whole;
  return {{tree, make_cones(*tree, kappa, options), partition, comm.rank(), part}, std::move(sources)};
}

Exchange permutation_of(const Communicator& comm, const PointCloud& cloud, Index count, Index skipped) {
  std::vector<Index> starts = comm.concatenate(std::vector{count});
  std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), skipped);
  std::vector<Ghost> ghosts;
  for (int leaf = cloud.layout.leaves.first; leaf < cloud.layout.leaves.end; ++leaf) {
    for (const Source& source : cloud.sources.at(cloud.layout.tree->leaf_box(leaf))) {
      if (source.index < skipped) continue;
      const int owner =
          static_cast<int>(std::upper_bound(starts.begin(), starts.end(), source.index) - starts.begin()) - 1;
      ghosts.push_back({owner, source.index - starts[owner], count + std::ssize(ghosts), 1});
    }
  }
  return {comm, std::move(ghosts), [](std::int64_t offset) { return offset; }};
}

void fetch_ghost_sources(const Communicator& comm, const Layout& layout, LeafSources& sources) {
  const std::vector<std::int64_t> boxes(layout.ghost_leaves.begin(), layout.ghost_leaves.end());
  fetch_lists(
      comm, boxes,
      [&](std::int64_t box) { return layout.partition.owner(layout.box(static_cast<int>(box))); }, sources);
}

}  // namespace dafmm::fmm
