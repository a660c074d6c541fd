// A discretisation that resolves the wave and no more, for the preconditioner.
#pragma once

#include <map>
#include <vector>

#include "grid/grid.hpp"

namespace dafmm::direct {

/// The product of Legendre polynomials i in x and j in y.
struct Mode {
  int i = 0;
  int j = 0;
};

/// In order of i^2 + j^2, so that every leading part resolves all directions alike.
const std::vector<Mode>& coarse_modes();

/// The number of degrees per direction that the first `modes` modes use.
int degrees_of(int modes);

/// Column m holds mode m, with a mean square of one, at the nodes of `basis`.
RealMatrix mode_values(const grid::LeafBasis& basis, int modes);

/// Cells are boxes of the grid's tree, about as wide as the local wavelength however finely their leaves are
/// refined. Each has as many modes, orthonormal in L2, as keep the wave's phase right across the whole
/// medium. Nothing here communicates, and a cell never spans ranks.
class CoarseSpace {
 public:
  struct Cell {
    int box = 0;
    int modes = 0;
    Index offset = 0;
  };

  /// `strength` is kappa^2 q at this rank's nodes. `phase_error` is the share of a radian by which a wave
  /// that crosses the medium may be off. Cells too weak to matter at that level are left out.
  CoarseSpace(std::shared_ptr<const grid::Grid> grid, const Vector& strength, double phase_error);

  const std::vector<Cell>& cells() const { return cells_; }
  Index size() const { return size_; }

  /// Multiplication by a function given at the nodes, between the cell's modes.
  Matrix multiplication(const Cell& cell, const Vector& function) const;
  /// The sum over the nodes of scale times value times mode. With the quadrature weights as the scale, these
  /// are the coefficients of each column.
  Matrix moments(const Vector& scale, ConstMatrixView values) const;
  /// The transpose of moments(): values += scale times the functions with these coefficients.
  void add_values(const Matrix& coefficients, const Vector& scale, MatrixView values) const;

 private:
  struct Extremes {
    double wavenumber = 0;  ///< The largest that the cell must resolve.
    double strength = 0;    ///< The largest |kappa^2 q|.
    double mass = 0;        ///< The integral of |kappa^2 q|.
  };
  void add_cells(int box, const std::vector<Extremes>& leaves, double phase_error);
  /// The cell's polynomials in one direction, at the nodes of one of its leaves.
  Matrix polynomials(const Cell& cell, int leaf, bool upright) const;

  std::shared_ptr<const grid::Grid> grid_;
  std::vector<Cell> cells_;
  Index size_ = 0;
  RealVector weights_;
  std::vector<std::array<Matrix, 2>> polynomials_;  ///< By local leaf and direction.
};

}  // namespace dafmm::direct
