// Single entries and small blocks of V, for any nodes of the grid.
#pragma once

#include <map>
#include <memory>

#include "grid/grid.hpp"
#include "volume/tables.hpp"

namespace dafmm::volume {

struct Node {
  int leaf = 0;
  int member = 0;  ///< The node's number within its leaf.
};

/// The nodes that have the global `index` of each source or site.
template <class Indexed>
std::vector<Node> nodes_at(std::span<const Indexed> all, const grid::LeafBasis& basis) {
  std::vector<Node> nodes;
  nodes.reserve(all.size());
  const int size = basis.size();
  for (const Indexed& one : all)
    nodes.push_back({static_cast<int>(one.index / size), static_cast<int>(one.index % size)});
  return nodes;
}

/// Does not communicate. Tables are made when first needed and kept.
class Entries {
 public:
  Entries(std::shared_ptr<const grid::Grid> grid, double accuracy);

  /// Fastest when nodes of one leaf are next to each other.
  void block(std::span<const Node> rows, std::span<const Node> columns, MatrixView out);

 private:
  const Matrix& near_table(const tree::Placement& placement);
  const FarTable& far_table(int level);

  std::shared_ptr<const grid::Grid> grid_;
  double accuracy_;
  std::map<tree::Placement, Matrix> near_;
  std::map<int, FarTable> far_;
};

}  // namespace dafmm::volume
