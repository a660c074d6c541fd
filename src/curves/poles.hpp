// G of free space between points that each hold a charge and a dipole, and measure a value and a slope.
#pragma once

#include <optional>

#include "numerics/matrix.hpp"

namespace dafmm::curves {

/// Matrices have two rows or columns for each: the value or charge, and then the derivative or dipole along
/// the normal.
struct Pole {
  Pole mirrored(double height) const {
    return {{position.x, 2 * height - position.y}, {normal.x, -normal.y}, core};
  }

  Pole moved(double along_x) const { return {{position.x + along_x, position.y}, normal, core}; }

  Point position;
  Point normal{};
  /// Two poles within each other's cores leave out Laplace's dipole. An integral replaces their sum in any
  /// case, and could not cancel so large a term.
  double core = 0;
};

inline bool overlap(const Pole& one, const Pole& other, double square) {
  return square < one.core * other.core;
}

/// G and its fall -G' / r at some distances. At no distance they keep only their smooth parts, as the FMM
/// does.
class Radial {
 public:
  /// `squares` are those of the distances. Unless `is_whole`, the fall lacks that of Laplace's equation.
  void compute(Wavenumber kappa, std::span<const double> squares, bool is_whole);

  Complex value(Index k) const { return {parts_[0][k], parts_[1][k]}; }
  Complex fall(Index k) const { return {parts_[2][k], parts_[3][k]}; }

 private:
  std::vector<double> radians_;
  std::array<std::vector<double>, 4> parts_;
};

/// What the kernels between two poles take from their places.
struct Bearing {
  /// `offset` is the target less the source.
  Bearing(Point offset, Point target_normal, Point source_normal)
      : target(dot(offset, target_normal)),
        source(dot(offset, source_normal)),
        normals(dot(target_normal, source_normal)) {
    const double square = dot(offset, offset);
    both = square > 0 ? target * source / square : 0;
  }

  /// The slope of a dipole. `mass` is kappa^2 G.
  Complex second_derivative(Complex mass, Complex fall) const {
    return (normals - 2 * both) * fall + both * mass;
  }

  double target;  ///< The offset along each normal.
  double source;
  double normals;
  double both;  ///< The product of their cosines.
};

/// Places that each measure a value, or else a derivative.
struct Targets {
  std::span<const Point> points;
  std::optional<std::span<const Point>> directions{};

  Pole pole(Index k) const { return {points[k], directions ? (*directions)[k] : Point()}; }
};

Matrix pole_matrix(Wavenumber kappa, std::span<const Pole> targets, std::span<const Pole> sources);
/// With one row for each point.
Matrix pole_values(Wavenumber kappa, std::span<const Point> points, std::span<const Pole> sources);
Matrix pole_fields(Wavenumber kappa, const Targets& targets, std::span<const Pole> sources);

}  // namespace dafmm::curves
