#include "grid/strength.hpp"

namespace dafmm::grid {
namespace {

/// out = a b, where the complex matrices count as real ones with twice the rows.
void times_line(const Complex* a, const RealMatrix& b, Index rows, Complex* out) {
  Eigen::Map<RealMatrix>(reinterpret_cast<double*>(out), 2 * rows, b.cols()).noalias() =
      Eigen::Map<const RealMatrix>(reinterpret_cast<const double*>(a), 2 * rows, b.rows()) * b;
}

}  // namespace

LeafGradient::LeafGradient(const LeafBasis& basis)
    : order_(basis.order()),
      line_(order_ + 2, order_),
      padded_(order_, order_ + 2),
      half_(order_, order_),
      vectors_(order_ * order_, 2) {
  const int p = order_;
  const Rule& rule = gauss_rule(p);
  // Entry (j, k) is the coefficient of Legendre polynomial j in the derivative of polynomial k.
  const RealMatrix derivative = RealMatrix::NullaryExpr(p, p, [](Index j, Index k) {
    return j < k && (j + k) % 2 == 1 ? std::sqrt((2.0 * j + 1) * (2.0 * k + 1)) : 0;
  });
  const RealMatrix slopes = legendre_values(rule.nodes, p) * RealMatrix(derivative * basis.to_legendre());
  const RealMatrix ends = basis.lagrange(std::array{-1.0, 1.0});
  for (int i = 0; i < p; ++i) {
    line_(0, i) = -ends(0, i) / rule.weights[i];
    line_(p + 1, i) = ends(1, i) / rule.weights[i];
    for (int k = 0; k < p; ++k) line_(k + 1, i) = -rule.weights[k] * slopes(k, i) / rule.weights[i];
  }
  turned_ = line_.transpose();
}

Matrix& LeafGradient::operator()(const Complex* field) {
  const Index p = order_;
  const Eigen::Map<const Matrix> inner(field, p, p);
  const Eigen::Map<const Matrix> rim(field + p * p, p, 4);
  padded_ << rim.col(0), inner.transpose(), rim.col(1);
  times_line(padded_.data(), line_, p, half_.data());
  Eigen::Map<Matrix>(vectors_.data(), p, p) = half_.transpose();
  padded_ << rim.col(2), inner, rim.col(3);
  times_line(padded_.data(), line_, p, vectors_.col(1).data());
  return vectors_;
}

void LeafGradient::add_transposed(const Matrix& vectors, Complex* charges) {
  const Index p = order_;
  Eigen::Map<Matrix> inner(charges, p, p);
  Eigen::Map<Matrix> rim(charges + p * p, p, 4);
  half_ = Eigen::Map<const Matrix>(vectors.data(), p, p).transpose();
  times_line(half_.data(), turned_, p, padded_.data());
  inner += padded_.middleCols(1, p).transpose();
  rim.col(0) += padded_.col(0);
  rim.col(1) += padded_.col(p + 1);
  times_line(vectors.col(1).data(), turned_, p, padded_.data());
  inner += padded_.middleCols(1, p);
  rim.col(2) += padded_.col(0);
  rim.col(3) += padded_.col(p + 1);
}

Flux Flux::isotropic(Index nodes, Complex factor) {
  if (factor == 0.0) return {};
  auto identity = std::make_shared<Matrix>(Matrix::Ones(nodes, 3));
  identity->col(1).setZero();
  return {identity, factor};
}

Vector Flux::mean(Index first, Index count) const {
  return factor / 2.0 * (tensor->col(0).segment(first, count) + tensor->col(2).segment(first, count));
}

void Flux::add(const LeafBasis& basis, ConstMatrixView fields, MatrixView densities, Index first) const {
  if (!tensor) return;
  LeafGradient gradient(basis);
  const int inner = basis.inner_size();
  Matrix weighted(inner, 3);
  for (Index row = 0; row < fields.rows(); row += basis.size()) {
    for (int k = 0; k < 3; ++k) {
      for (int i = 0; i < inner; ++i)
        weighted(i, k) = factor * basis.weights()[i] * (*tensor)(first + row + i, k);
    }
    for (Index j = 0; j < fields.cols(); ++j) {
      Matrix& vectors = gradient(fields.col(j).data() + row);
      for (int i = 0; i < inner; ++i) {
        const Complex x = vectors(i, 0);
        const Complex y = vectors(i, 1);
        vectors(i, 0) = weighted(i, 0) * x + weighted(i, 1) * y;
        vectors(i, 1) = weighted(i, 1) * x + weighted(i, 2) * y;
      }
      gradient.add_transposed(vectors, densities.col(j).data() + row);
    }
  }
}

Matrix Strength::times(const LeafBasis& basis, ConstMatrixView fields, Index first) const {
  Matrix densities = scale.segment(first, fields.rows()).asDiagonal() * fields;
  flux.add(basis, fields, densities, first);
  return densities;
}

}  // namespace dafmm::grid
