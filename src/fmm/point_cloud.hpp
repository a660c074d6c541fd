// A quadtree over points that start out on any ranks, and their move to the ranks of their leaves.
#pragma once

#include "fmm/layout.hpp"
#include "fmm/options.hpp"
#include "fmm/sources.hpp"
#include "parallel/exchange.hpp"
#include "parallel/fetch.hpp"

namespace dafmm::fmm {

/// By box: the sources in a leaf.
using LeafSources = ListsByKey<Source>;

struct PointCloud {
  Layout layout;
  LeafSources sources;  ///< Of this rank's leaves. Indices count the points in the order of the ranks that
                        ///< passed them.
};

/// Collective. The points must be finite.
PointCloud make_point_cloud(const Communicator& comm, Wavenumber kappa, std::span<const Point> points,
                            const Options& options);

/// Collective. The `count` values of this rank's points are the owners, and their ghosts follow in the tree's
/// order. The first rank's list may have started with `skipped` other points, which have no values.
Exchange permutation_of(const Communicator& comm, const PointCloud& cloud, Index count, Index skipped = 0);

/// Collective. Adds the sources of the ghost leaves.
void fetch_ghost_sources(const Communicator& comm, const Layout& layout, LeafSources& sources);

}  // namespace dafmm::fmm
