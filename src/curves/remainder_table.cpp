#include "curves/remainder_table.hpp"

#include "background/point_tiles.hpp"
#include "curves/mesh.hpp"
#include "dense/product.hpp"
#include "numerics/legendre.hpp"
#include "numerics/simd.hpp"

namespace dafmm::curves {
namespace {

/// A patch spans at most so many radians, and lies at least two of its sides from the singularity. Either way
/// a degree gains nearly a digit.
constexpr double widest_radians = 2;
constexpr int most_order = 18;
/// The real numbers of all functions, and a padding that suits the vector units.
constexpr int reals = 12;

DAFMM_INLINE void sum_patch(int order, const double* __restrict terms, const double* along,
                            const double* across, double* __restrict out) {
  std::array<double, reals> sums{};
  for (int j = 0; j < order; ++j) {
    for (int i = 0; i < order; ++i, terms += reals) {
      const double factor = along[i] * across[j];
#pragma omp simd
      for (int k = 0; k < reals; ++k) sums[k] += factor * terms[k];
    }
  }
  std::copy(sums.begin(), sums.end(), out);
}

}  // namespace

RemainderTable::RemainderTable(const Remainder& remainder, double accuracy)
    : remainder_(remainder),
      order_(std::clamp(static_cast<int>(1.5 - 1.1 * std::log10(accuracy)), 5, most_order)),
      widest_(widest_radians / remainder.spectrum().stack().band()) {
  const Vector& along = remainder.spectrum().along();
  if (along.size() > 0) levels_ = std::max(0, std::ilogb(widest_ * along.cwiseAbs().maxCoeff()) + 1);
}

Matrix RemainderTable::make_patch(int column, Point corner, double side) const {
  const background::Spectrum& spectrum = remainder_.spectrum();
  // At Chebyshev's nodes, for his polynomials.
  std::vector<double> places;
  RealMatrix to_terms(order_, order_);
  for (int k = 0; k < order_; ++k) {
    const double angle = pi * (k + 0.5) / order_;
    places.push_back(side * (1 + std::cos(angle)) / 2);
    for (int degree = 0; degree < order_; ++degree)
      to_terms(k, degree) = (degree == 0 ? 1.0 : 2.0) / order_ * std::cos(degree * angle);
  }
  const Matrix along = times_real(background::phase_factors(spectrum.along(), places, -corner.x), to_terms);
  const Matrix across = remainder_.factors().col(column).asDiagonal() *
                        times_real(background::phase_factors(spectrum.across(), places, -corner.y), to_terms);
  const Eigen::ArrayXcd by_x = Complex(0, 1) * spectrum.along();
  const Eigen::ArrayXcd by_y = Complex(0, 1) * spectrum.across();
  const std::array<Vector, functions> factors{Vector::Ones(by_x.size()), by_x, by_y, by_x * by_y,
                                              by_y * by_y};
  Matrix patch = Matrix::Zero(reals / 2, Index{order_} * order_);
  for (int k = 0; k < functions; ++k)
    patch.row(k) = product_of(Form::transposed, along, Matrix(factors[k].asDiagonal() * across)).reshaped();
  return patch;
}

RemainderTable::Values RemainderTable::at(int column, double along, double across) const {
  const double farthest = std::max(along, across);
  const int level = farthest > 0 ? std::clamp(1 - std::ilogb(farthest / widest_), 0, levels_) : levels_;
  const double side = std::ldexp(widest_, -level);
  const std::array cell{static_cast<std::uint64_t>(along / side), static_cast<std::uint64_t>(across / side)};
  Matrix& patch = patches_[((cell[0] << 26U | cell[1]) << 8U | level) << 2U | column];
  if (patch.size() == 0) patch = make_patch(column, {side * cell[0], side * cell[1]}, side);

  std::array<std::array<double, most_order>, 2> polynomials;
  for (const int axis : {0, 1}) {
    std::array<double, most_order>& own = polynomials[axis];
    own[0] = 1;
    own[1] = 2 * ((axis == 0 ? along : across) / side - cell[axis]) - 1;
    for (int k = 2; k < order_; ++k) own[k] = 2 * own[1] * own[k - 1] - own[k - 2];
  }
  std::array<double, reals> sums;
  vectorised<sum_patch>(order_, reinterpret_cast<const double*>(patch.data()), polynomials[0].data(),
                        polynomials[1].data(), sums.data());
  Values values;
  for (std::size_t k = 0; k < functions; ++k) values[k] = {sums[2 * k], sums[2 * k + 1]};
  return values;
}

Eigen::Matrix2cd RemainderTable::part(int target_face, int source_face, double along, const Pole& target,
                                      const Pole& source) const {
  const background::Slab& home = remainder_.spectrum().stack().home_slab();
  const auto [value, by_x, by_y, by_both, by_y_twice] =
      at(target_face + 2 * source_face, std::abs(along),
         home.distance(target_face, target.position.y) + home.distance(source_face, source.position.y));
  const double sign = along >= 0 ? 1 : -1;
  const Point to{sign * target.normal.x, (1 - 2 * target_face) * target.normal.y};
  const Point from{-sign * source.normal.x, (1 - 2 * source_face) * source.normal.y};
  Eigen::Matrix2cd kernels;
  kernels << value, from.x * by_x + from.y * by_y, to.x * by_x + to.y * by_y,
      (to.x * from.y + to.y * from.x) * by_both + (to.y * from.y - to.x * from.x) * by_y_twice -
          to.x * from.x * home.square * value;
  return kernels;
}

void RemainderTable::add(std::span<const Pole> targets, std::span<const Pole> sources, Matrix& out) const {
  const std::vector<int>& faces = remainder_.spectrum().stack().faces();
  for (const int target_face : faces) {
    for (const int source_face : faces) {
      for (Index j = 0; j < std::ssize(sources); ++j) {
        for (Index i = 0; i < std::ssize(targets); ++i)
          out.block<2, 2>(2 * i, 2 * j) +=
              part(target_face, source_face, targets[i].position.x - sources[j].position.x, targets[i],
                   sources[j]);
      }
    }
  }
}

}  // namespace dafmm::curves
