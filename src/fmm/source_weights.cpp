#include "fmm/source_weights.hpp"
#include "tuning/compression.hpp"

namespace dafmm::fmm {
namespace {

constexpr int most_probes = 48;

/// Collective. One source from each of some leaves that are evenly spread in Morton order.
Sources spread_probes(const Communicator& comm, const Layout& layout, const LeafSources& sources) {
  const Index leaves = layout.tree->leaf_count();
  Sources own;
  for (Index k = 0; k < most_probes; ++k) {
    const int leaf = static_cast<int>((2 * k + 1) * leaves / (2 * most_probes));
    if (!layout.leaves.contains(leaf)) continue;
    const Sources& members = sources.at(layout.tree->leaf_box(leaf));
    own.push_back(members[k * members.size() / most_probes]);
  }
  return comm.concatenate(own);
}

}  // namespace

std::optional<LeafSources> weigh_sources(const Communicator& comm, const Layout& layout,
                                         const LeafSources& sources, const Entries& entries, bool as_columns,
                                         const FreeSpace& green) {
  const Sources probes = spread_probes(comm, layout, sources);
  LeafSources weighed = sources;
  double largest = 0;
  double smallest = HUGE_VAL;
  comm.together([&] {
    for (auto& [box, members] : weighed) {
      Matrix block(as_columns ? probes.size() : members.size(), as_columns ? members.size() : probes.size());
      entries(as_columns ? probes : members, as_columns ? members : probes, block);
      if (as_columns) block.transposeInPlace();
      const Matrix plain = green.matrix(positions_of<Source>(members), positions_of<Source>(probes));
      // Nearer entries may be corrected for a singularity.
      const double reach = 2 * layout.tree->half_width(layout.box(static_cast<int>(box)).id.level);
      for (Index i = 0; i < block.rows(); ++i) {
        double square = 0;
        for (Index j = 0; j < block.cols(); ++j) {
          if (max_norm(members[i].position - probes[j].position) > reach)
            square = std::max(square, std::norm(block(i, j)) / std::norm(plain(i, j)));
        }
        members[i].weight = std::sqrt(square);
        largest = std::max(largest, members[i].weight);
        smallest = std::min(smallest, members[i].weight);
      }
    }
  });
  largest = comm.max(largest);
  smallest = -comm.max(-smallest);
  if (!std::isfinite(largest) || largest <= tuning::harmless_spread * smallest) return std::nullopt;
  return weighed;
}

}  // namespace dafmm::fmm
