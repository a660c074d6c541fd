// All that defines the equation div(a grad u) + kappa^2 b u = 0 in a medium.
#pragma once

#include "media/continuation.hpp"

namespace dafmm::media {

enum class Polarization { tm, te };

/// With a density rho, a = 1 / rho and b = (1 + q) / rho. In TE, a = 1 / (1 + q) and b = 1. Otherwise a = 1
/// and b = 1 + q, and the equation has no flux. Either way the local wavenumber is kappa sqrt(1 + q).
class Material {
 public:
  /// Of q alone, which must outlive it.
  Material(const Medium& contrast) : ingredients_{MediumPtr(MediumPtr(), &contrast)} {}
  /// `density` holds rho - 1 in the same domain, or is null. Throws InputError if TE has one.
  Material(MediumPtr contrast, MediumPtr density, Polarization polarization, bool repeats = false);

  /// With its sides continued, unless that is null. Its domain then holds the absorbers.
  Material continued(const ContinuationPtr& continuation) const;
  /// The same with absorbers that set in slightly sooner.
  Material advanced() const;
  const ContinuationPtr& continuation() const { return continuation_; }

  const Rectangle& domain() const { return contrast().domain(); }
  /// The largest x and y at which it may be cut off. They are infinite where it fades instead.
  Point cut_corner() const;
  const Medium& contrast() const { return *ingredients_.front(); }
  /// q, and then rho - 1 if there is a density.
  const std::vector<MediumPtr>& ingredients() const { return ingredients_; }
  bool is_te() const { return is_te_; }
  bool has_density() const { return ingredients_.size() > 1; }
  bool has_flux() const { return is_te_ || has_density(); }
  /// 1 / a - 1, if the equation has a flux.
  const Medium& inertia() const { return *ingredients_.back(); }

  /// b - 1 and a - 1 where q and the inertia take these values.
  Complex mass(Complex q, Complex inertia) const { return is_te_ ? 0 : (q - inertia) * inverse(inertia); }
  static Complex flux(Complex inertia) { return -inertia * inverse(inertia); }

  /// The inertia at any points, in any cell if it repeats. Throws InputError, naming the point, where the
  /// equation has no good answer.
  void sample_inertia(std::span<const Point> points, std::span<Complex> values) const;
  /// The same for a task, as by request().
  Task<> request_inertia(std::span<const Point> points, std::span<Complex> values) const;
  /// The same check at the centre of every pixel.
  void check_pixels() const;

  /// Medium::project() of b - 1, of a - 1 and of the inertia.
  Task<std::array<Matrix, 3>> project(const Square& box, int n, double tolerance,
                                      std::span<const Point> hints) const;

  /// These hold for all ingredients together.
  bool projects_exactly() const;
  std::optional<Lattice> lattice() const;
  /// An ingredient with parameters, which is the inertia if both have them and `prefers_inertia`. Null if
  /// none has any.
  const Medium* pixels(bool prefers_inertia = true) const;

 private:
  /// a, without the care that makes a complex division slow.
  static Complex inverse(Complex inertia) {
    return std::conj(1.0 + inertia) * (1 / std::norm(1.0 + inertia));
  }

  /// Throws InputError unless the equation has a good answer with this inertia.
  void check(Complex inertia, Point point) const;
  /// Samples one of those three, and adds to `kinds` until it holds three different sets of their values.
  Task<> request_coefficient(int which, std::span<const Point> points, std::span<Complex> values,
                             std::vector<std::array<Complex, 3>>& kinds) const;
  Task<std::array<Matrix, 3>> project_functions(const Square& box, int n, double tolerance,
                                                std::span<const Point> hints) const;
  /// Of the first two.
  std::array<Matrix, 2> project_pixels(const Square& box, int n, int spare_nodes) const;

  std::vector<MediumPtr> ingredients_;
  bool is_te_ = false;
  bool repeats_ = false;
  ContinuationPtr continuation_;
  std::vector<MediumPtr> cores_;  ///< The ingredients before they were continued.
};

}  // namespace dafmm::media
