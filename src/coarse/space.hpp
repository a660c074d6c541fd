// A discretisation that resolves the wave and no more, for the preconditioner.
#pragma once

#include <map>
#include <vector>

#include "grid/grid.hpp"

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

/// Cells are boxes of the grid's tree, each with some modes that are orthonormal in L2. Nothing here
/// communicates, and a cell never spans ranks.
class CoarseSpace {
 public:
  struct Cell {
    int box = 0;
    int modes = 0;
    Index offset = 0;
  };

  /// Sets the offsets of the cells, which are this rank's, in Morton order.
  CoarseSpace(std::shared_ptr<const grid::Grid> grid, std::vector<Cell> cells);

  const std::vector<Cell>& cells() const { return cells_; }
  Index size() const { return size_; }

  /// Multiplication by a function given at the nodes, between the cell's modes.
  Matrix multiplication(const Cell& cell, const Vector& function) const;
  /// The sum over the nodes of scale times value times mode. With the quadrature weights as the scale, these
  /// are the coefficients of each column.
  Matrix moments(const Vector& scale, ConstMatrixView values) const;
  /// The share of one of a cell's leaves in them, from the values on that leaf.
  void add_moments(const Cell& cell, int leaf, const Eigen::Ref<const Vector>& scale, ConstMatrixView values,
                   MatrixView coefficients) const;
  /// The transpose of moments(): values += scale times the functions with these coefficients.
  void add_values(const Matrix& coefficients, const Vector& scale, MatrixView values) const;

 private:
  /// The cell's polynomials in one direction, at the nodes of one of its leaves.
  Matrix polynomials(const Cell& cell, int leaf, bool upright) const;

  std::shared_ptr<const grid::Grid> grid_;
  std::vector<Cell> cells_;
  Index size_ = 0;
  RealVector weights_;
  std::vector<std::array<Matrix, 2>> polynomials_;  ///< By local leaf and direction.
};

}  // namespace dafmm::coarse
