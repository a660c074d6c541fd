// A discretisation that resolves the wave and no more, for the preconditioner.
#pragma once

#include <map>
#include <vector>

#include "dense/product.hpp"
#include "grid/grid.hpp"
#include "grid/strength.hpp"

namespace dafmm::coarse {

/// The product of Legendre polynomials i in x and j in y.
struct Mode {
  int i = 0;
  int j = 0;
};

/// In order of i^2 + j^2, so that every leading part resolves all directions alike.
const std::vector<Mode>& coarse_modes();

/// The number of modes with i^2 + j^2 below the square of `degree`.
int modes_below(double degree);
/// The number of degrees per direction that the first `modes` modes use.
int degrees_of(int modes);

/// Column m holds mode m, with a mean square of one, at the nodes of `basis`.
RealMatrix mode_values(const grid::LeafBasis& basis, int modes);

/// With a flux, inner products are of the values and, with this weight, of the gradients in the coordinates
/// of a box on this level. A density then has a counterpart among the polynomials although it has layers on
/// the edges, and a cell needs no more modes than without a flux. Zero if there is none.
double gradient_weight(const grid::Grid& grid, int level);

/// Column m holds the orthonormal mode m of a box on this level in the Legendre products. It is triangular,
/// so its leading parts serve fewer modes, and it keeps their parities. The identity if there is no flux.
RealMatrix orthonormal_modes(const grid::Grid& grid, int level, int modes);

/// Cells are boxes of the grid's tree, each with some modes that are orthonormal. Nothing here
/// communicates, so of a cell that spans ranks each of them has the share of its own leaves: Q and the
/// moments are then sums over those ranks.
class CoarseSpace {
 public:
  struct Cell {
    int box = 0;
    int modes = 0;
    Index offset = 0;
  };

  /// Sets the offsets of the cells, which are those that meet this rank's leaves, in Morton order.
  CoarseSpace(std::shared_ptr<const grid::Grid> grid, std::vector<Cell> cells);

  const std::vector<Cell>& cells() const { return cells_; }
  Index size() const { return size_; }

  /// Q between the cell's modes.
  Matrix multiplication(const Cell& cell, const grid::Strength& strength) const;
  /// The sum over the nodes of scale times value times mode. With the grid's charges as the scale, these
  /// are the coefficients of each column.
  Matrix moments(const Vector& scale, ConstMatrixView values) const;
  /// The share of one of a cell's leaves in them, from the charges on that leaf.
  void add_moments(const Cell& cell, int leaf, Matrix charges, MatrixView coefficients) const;
  /// The transpose of moments(): values += scale times the functions with these coefficients.
  void add_values(const Matrix& coefficients, const Vector& scale, MatrixView values) const;

 private:
  tree::LeafRange own_leaves(const Cell& cell) const {
    return grid_->leaves().in(grid_->tree->box(cell.box));
  }
  /// The cell's polynomials in one direction, at the nodes of one of its leaves.
  Matrix polynomials(const Cell& cell, int leaf, bool upright) const;

  void add_legendre_moments(const Cell& cell, int leaf, Matrix charges, MatrixView coefficients) const;
  /// Between the orthonormal modes and the Legendre products: moments if `form` is transposed, else
  /// coefficients.
  Matrix converted(const Cell& cell, Form form, const ConstMatrixView& values) const;

  std::shared_ptr<const grid::Grid> grid_;
  std::map<int, RealMatrix> orthonormal_;  ///< By level, if there is a flux.
  std::vector<Cell> cells_;
  Index size_ = 0;
  RealVector charges_;
  std::vector<std::array<Matrix, 2>> polynomials_;  ///< By local leaf and direction.
};

}  // namespace dafmm::coarse
