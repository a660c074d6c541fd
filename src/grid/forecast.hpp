// What sampling one box tells about the error that a leaf there would cause.
#pragma once

#include <array>
#include <vector>

#include "grid/refinement.hpp"
#include "media/batches.hpp"
#include "media/feature_scan.hpp"

namespace dafmm::grid {

struct Forecast {
  double mean = 0;        ///< Of |q|. With a flux, q stands for both b - 1 and a - 1.
  double size = 0;        ///< Root mean square of q, with an allowance for slivers along the edges.
  double wavenumber = 0;  ///< The largest local one, and at least kappa.
  double roughness = 0;   ///< How much of q lies beyond all the degrees sampled.
  double crowding = 0;    ///< The mean of the real part of 1 + q, where the wave travels.
  double decay =
      0;  ///< The slowest rate at which a wave dies, if the box lies in a conductor with no source in it.
  double field = 1;         ///< The size of the field, which is small at a conductor.
  double error_weight = 1;  ///< See tuning::averaging_length().
  bool hides_feature = false;
  bool is_polynomial = false;  ///< Whether q was projected exactly, and lies within the degrees sampled.
  /// By order: the error of a unit field on the leaf, from the part of q u that the basis cannot hold.
  std::array<float, max_order + 1> field_error{};
  /// The same, or for data the leaf's share of their error.
  std::array<float, max_order + 1> error{};
  /// For derivatives, by order: the leaf's part of their relative error. The parts add up as squares.
  std::array<float, max_order + 1> derivative_error{};
  bool has_parameters = false;  ///< Whether derivatives are wanted, and do not vanish in the box.
};

/// Does not communicate. Keeps references to the background, the material and its scans, one for each
/// ingredient.
class Forecaster {
 public:
  /// Forecasts the orders up to `order`.
  Forecaster(const media::Material& material, std::span<const media::FeatureScan> scans, const Square& root,
             const background::Background& background, int order, const GridOptions& options);

  media::Task<Forecast> operator()(tree::BoxId box) const;

 private:
  using Tails = std::array<double, max_order + 8>;

  /// One function on a box.
  struct Sampled {
    Matrix values;  ///< At the Gauss nodes.
    Tails own{};
    double misfit = 0;  ///< Of its polynomial, along the edges.
    bool projected = false;
    bool hides_feature = false;
    bool is_polynomial = false;
  };
  /// The parts of the flux beyond each degree, in a wave of unit slope.
  struct FluxTails {
    Tails lost{};
    double largest = 0;  ///< |a - 1|, or its counterpart for 1 / a if that is larger.
  };

  static void include(Tails& tails, const Tails& more);
  std::vector<Point> gauss_points(const Square& square) const;
  void add_sizes(const Sampled& part, Forecast& forecast) const;
  /// Of a leaf at a singularity of this relative size.
  double error_weight(const Square& square, double step) const;
  media::Task<Sampled> sample(std::size_t ingredient, tree::BoxId box, const Square& square) const;
  /// Turns `contrast` from q into b - 1.
  media::Task<FluxTails> add_flux(tree::BoxId box, const Square& square, Sampled& contrast,
                                  Forecast& forecast) const;
  /// How much a changes at the worst corner of the medium that lies at a corner of the square.
  media::Task<double> corner_step(const Square& square) const;
  void find_conductor(const Square& square, const Sampled& contrast, Forecast& forecast) const;
  void add_drifts(const Square& square, Forecast& forecast) const;
  void forecast_field(const Square& square, const Matrix& contrast, Tails lost, FluxTails flux,
                      Forecast& forecast) const;
  void forecast_flux_data(const Square& square, const FluxTails& flux, Forecast& forecast) const;
  /// What a unit change of q on the square does to the data.
  double effect_on_data(const Square& square) const;
  Matrix expand(const Matrix& values) const;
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
  media::Task<double> edge_misfit(const media::Medium& medium, const Square& square,
                                  const Matrix& coefficients) const;
  double scan_misfit(std::span<const media::ScanPoint> marks, const Square& square,
                     const Matrix& coefficients) const;

  const media::Material& material_;
  std::span<const media::FeatureScan> scans_;
  Square root_;
  const background::Background& background_;
  Wavenumber kappa_;
  BasisKind kind_;
  int order_;
  int n_;  ///< Samples per side; enough more than the order to see the tail.
  std::vector<Point> point_sources_;
  std::vector<double> source_drifts_;
  double reserved_;
  std::optional<double> data_entries_;
  bool wants_fields_;
  media::MediumPtr change_;  ///< For derivatives: a typical change of the medium.
  bool changes_flux_;
  RealMatrix transform_;  ///< Values at the n Gauss nodes to Legendre coefficients.
  Matrix synthesis_;      ///< Its inverse.
  Matrix end_values_;     ///< The Legendre polynomials just inside -1 and 1.
};

}  // namespace dafmm::grid
