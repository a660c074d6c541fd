#include "scattering/defect.hpp"

#include "fmm/grid_leaves.hpp"

namespace dafmm::scattering {
namespace {

std::shared_ptr<const volume::Grid> finer_grid(const volume::Grid& grid) {
  // Across a jump the error falls only with a power of the order, and low orders are the ones used there.
  const int p = grid.basis.order();
  const auto finer = std::make_shared<volume::Grid>(grid);
  finer->basis = volume::LeafBasis(volume::BasisKind::legendre, p + (p < 12 ? 3 : 2));
  return finer;
}

/// Applies `map` to each leaf of each column.
Matrix leaf_by_leaf(const RealMatrix& map, const Matrix& values) {
  const Index leaves = values.rows() / map.cols();
  Matrix result(map.rows() * leaves, values.cols());
  Eigen::Map<Matrix>(result.data(), map.rows(), leaves * values.cols()).noalias() =
      Matrix(map.cast<Complex>()) *
      Eigen::Map<const Matrix>(values.data(), map.cols(), leaves * values.cols());
  return result;
}

}  // namespace

Defect::Defect(const volume::Discretisation& medium, const fmm::Options& options)
    : coarse_(medium.grid), fine_(finer_grid(*coarse_)), kernel_(petsc::volume_kernel(fine_, options)) {}

Matrix Defect::refined(const Matrix& densities) const {
  return leaf_by_leaf(coarse_->basis.shapes(fmm::tensor_points(fine_->basis.nodes(), 1)), densities);
}

Matrix Defect::potential(const Matrix& fine_densities) const {
  Matrix result(fine_densities.rows(), fine_densities.cols());
  kernel_->product().apply(fine_densities, result);
  return result;
}

}  // namespace dafmm::scattering
