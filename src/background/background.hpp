// What surrounds the medium, and all that follows from its Green's function G.
#pragma once

#include "background/sources.hpp"
#include "numerics/free_space.hpp"

namespace dafmm::background {

/// The only kind is open space, where G is that of free space. Code that needs G to depend on the distance
/// alone takes free_space(), and so marks itself as covering only that part of G. All else asks the other
/// members. Nothing here communicates.
class Background {
 public:
  /// Open space.
  Background(Wavenumber kappa) : free_(kappa) {}
  Background(double kappa) : free_(kappa) {}

  /// The singular part of G.
  const FreeSpace& free_space() const { return free_; }

  /// Column k is the field of sources[k] at the points. A function may throw on one rank alone.
  Matrix incident_fields(std::span<const Source> sources, std::span<const Point> points) const;
  /// The same for some of the sources.
  Matrix incident_fields(std::span<const Source> sources, std::span<const Index> chosen,
                         std::span<const Point> points) const;

  /// Reciprocity: what a receiver measures of a density's potential is the integral of the density times
  /// the field of the receiver's partner. G is symmetric, so all but far fields are their own partners.
  Sources partners(std::span<const Source> receivers) const;
  PlaneWave partner(FarField far) const { return {far.angle + pi, free_.far_factor()}; }

  /// The logarithm of the factor by which a wave from afar may exceed its amplitude in the box, since the
  /// background absorbs.
  double wave_growth(const Source& source, const Square& box) const;
  /// About the largest that a source's field is on average over any sizeable part of the box.
  double size_in(const Source& source, const Square& box) const;

  /// Whether densities in the box have a far field that is more than rounding error.
  bool has_far_field(const Square& box) const;
  /// The number of angular orders that their far field needs.
  int angular_orders(const Square& box, double accuracy) const;

  /// Well outside the box their potential is one series of outgoing waves, which follows from the far field.
  /// This is the distance from the centre beyond which none of the waves is evanescent.
  double outer_radius(const Square& box, double accuracy) const;
  /// Whether that series keeps its digits.
  bool has_outer_series(const Square& box) const;
  /// Its values at the points. `pattern` is the far field about `centre` at 2 angular_orders() + 1
  /// equal_angles().
  Vector outer_series(const Vector& pattern, Point centre, std::span<const Point> points) const;

 private:
  void fill(const Source& source, std::span<const Point> points, MatrixView field) const;

  FreeSpace free_;
};

}  // namespace dafmm::background
