// The smooth part of a period's G, applied through polynomials on one rectangle.
//
// Charges enter as their *moments* against the products of Chebyshev polynomials in x and in y, and fields
// come back as the coefficients of those. Both are matrices with a row for each degree in x. Leaves and
// panels thus meet the polynomials alone, which do not depend on the Bloch phase.
#pragma once

#include "background/lattice_waves.hpp"
#include "background/sources.hpp"

namespace dafmm::background {

/// It follows the period's Bloch wavenumber. Nothing here communicates.
class SmoothPart {
 public:
  /// Points lie within the stage's region, unless `has_outer_points`. To serve any, that must hold the cell.
  SmoothPart(PeriodPtr period, const Stage& stage, bool has_outer_points, double accuracy);

  const PeriodPtr& period() const { return period_; }
  Matrix nothing() const { return Matrix::Zero(analysis_[0].rows(), analysis_[1].rows()); }
  /// Entry (i, k) is polynomial k along x (axis 0) or y at places[i].
  RealMatrix polynomials(int axis, std::span<const double> places) const;
  /// Their derivatives, from those values.
  RealMatrix slopes(int axis, const RealMatrix& values) const;

  /// The field of charges within the region.
  Matrix apply(const Matrix& moments, bool transpose = false) const;

  /// For points in any layer and any cell, with a column for each field: the smooth part of the field of
  /// charges there, and the smooth part there of the field of some moments.
  std::vector<Matrix> from_points(std::span<const Point> points, const Matrix& charges) const;
  Matrix at_points(std::span<const Point> points, std::span<const Matrix> moments) const;

  /// The whole field of such waves.
  Matrix field_of(std::span<const OrderWave> waves) const;
  /// Its integral against the charges that have these moments.
  Complex integral_of(std::span<const OrderWave> waves, const Matrix& moments) const;

 private:
  /// The coefficients of the terms' factors in x and in y.
  struct Factors {
    Matrix along;
    LatticeWaves::Profiles across;
  };
  /// Points in the cell, with the factors that their copies there take as sources.
  struct Wrapped {
    std::array<std::vector<Point>, 2> points;  ///< Within the region, and beyond it.
    std::array<std::vector<Index>, 2> places;
    Vector phases;
  };

  /// The coefficients of its factors in x and in y.
  std::array<Vector, 2> factors_of(const OrderWave& wave) const;
  /// For points in the region, with a column for each field: the moments of charges there, and the values.
  std::vector<Matrix> moments_of(std::span<const Point> points, const Matrix& charges) const;
  Matrix values_at(std::span<const Point> points, std::span<const Matrix> fields) const;
  Wrapped wrap(std::span<const Point> points) const;
  /// From their values at the nodes.
  Factors factors_of(const Matrix& along, const LatticeWaves::Profiles& across) const;
  Factors target_factors(const LatticeWaves& waves) const;
  /// Between moments or a field, and the two amplitudes of each term.
  static Matrix gather(const Factors& factors, const Matrix& moments);
  static Matrix scatter(const Factors& factors, const Matrix& amplitudes);

  PeriodPtr period_;
  Stage stage_;
  double accuracy_;
  std::array<std::vector<double>, 2> nodes_;
  std::array<RealMatrix, 2> analysis_;  ///< From values at the nodes to coefficients.
  mutable std::optional<double> bloch_;
  mutable std::array<Factors, 2> inner_;  ///< Of targets and of sources, for that wavenumber.
};

/// Adds the field of a row of unit sources at points anywhere, times a weight.
void add_row_field(const Period& period, Point source, Complex weight, std::span<const Point> points,
                   Eigen::Ref<Vector> field);

}  // namespace dafmm::background
