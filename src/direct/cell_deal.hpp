// Moves coarse cells from the ranks that hold their leaves to those that factor them.
//
// Leaves are shared out by the product's work, but the factors' work follows the contrast. A cell is only a
// small block and a few coefficients, so the factors can afford a partition of their own. A cell
// whose leaves span ranks is summed from its shares on the way, so the coarse space need not follow the cuts.
#pragma once

#include "direct/cluster_plan.hpp"
#include "parallel/exchange.hpp"

namespace dafmm::direct {

/// The cells that one rank factors, in Morton order.
struct HeldCells {
  tree::LeafRange leaves;                ///< The cells are those that start among these.
  std::vector<CoarseSpace::Cell> cells;  ///< With offsets into the rank's coefficients.
  /// Q between each cell's modes, times the root's half-width squared.
  std::vector<MatrixOf<SingleComplex>> blocks;
  std::vector<CellStrength> strengths;  ///< About their norms.
  Index size = 0;                       ///< Of the coefficients.
};

/// One of those blocks, or this rank's share of it, before it is rounded.
Matrix cell_block(const grid::Grid& grid, const CoarseSpace& space, const grid::Strength& strength,
                  const CoarseSpace::Cell& cell);

/// The cells of this rank's leaves, or its shares of them.
HeldCells own_cells(const grid::Grid& grid, const CoarseSpace& space, const grid::Strength& strength);

class CellDeal {
 public:
  /// Collective. Moves the cells if that evens out the work enough or if any spans ranks, and otherwise
  /// returns null. The coefficients of those that arrive are placed after the rank's own.
  static std::unique_ptr<CellDeal> make(const grid::Grid& grid, double tolerance, HeldCells& held);

  /// The same for a given partition.
  CellDeal(const grid::Grid& grid, const tree::Partition& partition, HeldCells& held);

  /// Collective. Fills in the coefficients of the cells that have arrived, and adds up the shares of a cell.
  void send_out(MatrixView coefficients);
  /// Collective. Overwrites those of the cells that have left.
  void bring_back(MatrixView coefficients);

 private:
  std::vector<CoarseSpace::Cell> left_;
  Index own_size_;
  Index size_ = 0;
  Exchange exchange_;
};

}  // namespace dafmm::direct
