// What sampling one box tells about the error that a leaf there would cause.
#pragma once

#include <array>
#include <vector>

#include "grid/refinement.hpp"
#include "media/feature_scan.hpp"

namespace dafmm::grid {

struct Forecast {
  double mean = 0;        ///< Of |q|.
  double size = 0;        ///< Root mean square of q, with an allowance for slivers along the edges.
  double wavenumber = 0;  ///< The largest local one, and at least kappa.
  double roughness = 0;   ///< How much of q lies beyond all the degrees sampled.
  bool hides_feature = false;
  bool is_polynomial = false;  ///< Whether q was projected exactly, and lies within the degrees sampled.
  /// By order: the error of a unit field on the leaf, from the part of q u that the basis cannot hold. For
  /// data, the leaf's share of their error instead.
  std::array<float, max_order + 1> error{};
  /// For derivatives, by order: the leaf's part of their relative error. The parts add up as squares.
  std::array<float, max_order + 1> derivative_error{};
  bool has_parameters = false;  ///< Whether derivatives are wanted, and do not vanish in the box.
};

/// Does not communicate. Keeps references to the medium and the scan.
class Forecaster {
 public:
  /// Forecasts the orders up to `order`.
  Forecaster(const media::Medium& medium, const media::FeatureScan& scan, const Square& root, double kappa,
             int order, const GridOptions& options);

  Forecast operator()(tree::BoxId box) const;

 private:
  using Tails = std::array<double, max_order + 8>;

  Matrix expand(const Matrix& values) const { return transform_ * values * transform_.transpose(); }
  Tails tails(const Matrix& coefficients) const;
  Tails wave_tails(const Matrix& values, double radians) const;
  void forecast_data(const Square& square, const Tails& own, const Tails& lost, const Tails& of_points,
                     Forecast& forecast) const;
  void forecast_derivatives(const Square& square, const Tails& lost, const Tails& of_points,
                            Forecast& forecast) const;
  /// The root mean square, over all points, of the tails of their fields in the square.
  Tails point_tails(const Square& square) const;
  /// At the Gauss nodes of the square, in units of its field across the domain.
  Matrix source_field(const Square& square, Point source) const;
  double edge_misfit(const Square& square, const Matrix& coefficients) const;
  double scan_misfit(tree::BoxId box, const Square& square, const Matrix& coefficients) const;

  const media::Medium& medium_;
  const media::FeatureScan& scan_;
  Square root_;
  double kappa_;
  BasisKind kind_;
  int order_;
  int n_;  ///< Samples per side; enough more than the order to see the tail.
  std::vector<Point> point_sources_;
  double reserved_;
  std::optional<double> data_entries_;
  media::MediumPtr change_;  ///< For derivatives: a typical change of the medium.
  Matrix transform_;         ///< Values at the n Gauss nodes to Legendre coefficients.
  Matrix synthesis_;         ///< Its inverse.
  Matrix end_values_;        ///< The Legendre polynomials just inside -1 and 1.
};

}  // namespace dafmm::grid
