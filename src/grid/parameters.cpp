#include "grid/parameters.hpp"

#include "dense/product.hpp"
#include "numerics/legendre.hpp"
#include "numerics/random.hpp"

namespace dafmm::grid {

Vector parameters_to_nodes(const Grid& grid, const media::Medium& medium, const Matrix& parameters) {
  const int p = grid.basis.order();
  const Matrix synthesis = legendre_values(grid.basis.nodes(), p).cast<Complex>();
  const Matrix turned = synthesis.transpose();
  Vector values = Vector::Zero(grid.local_size());
  grid.comm.together([&] {
    const media::MediumPtr changed = medium.with_parameters(parameters);
    for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
      const Matrix coefficients = changed->project(grid.tree->leaf_square(leaf), p, 0, {});
      multiply(Form::plain, product_of(Form::plain, synthesis, coefficients), turned, Update::assign,
               Eigen::Map<Matrix>(&values[grid.offset(leaf)], p, p));
    }
  });
  return values;
}

Matrix nodes_to_parameters(const Grid& grid, const media::Medium& medium, const Vector& values) {
  const int p = grid.basis.order();
  const Matrix synthesis = legendre_values(grid.basis.nodes(), p).cast<Complex>();
  Matrix sums;
  grid.comm.together([&] {
    std::vector<Square> squares;
    std::vector<Matrix> moments;
    for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
      squares.push_back(grid.tree->leaf_square(leaf));
      const Eigen::Map<const Matrix> own(&values[grid.offset(leaf)], p, p);
      moments.push_back(product_of(Form::plain, product_of(Form::transposed, synthesis, own), synthesis));
    }
    sums = medium.project_transposed(squares, moments);
  });
  grid.comm.reduce_in_place(sums.data(), sums.size());
  return sums;
}

media::MediumPtr white_noise(const media::Medium& medium) {
  const std::array<Index, 2> shape = medium.parameter_shape();
  return medium.with_parameters(Matrix::NullaryExpr(shape[0], shape[1], [](Index row, Index column) {
    return std::polar(1.0, 2 * pi * uniform(row, column));
  }));
}

}  // namespace dafmm::grid
