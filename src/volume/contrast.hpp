// The contrast q(x), as the discretisation sees it.
#pragma once

#include <span>

#include "numerics/matrix.hpp"

namespace dafmm::volume {

class Contrast {
 public:
  /// Throws InputError unless `domain` is finite with xmin < xmax and ymin < ymax.
  explicit Contrast(const Rectangle& domain);
  virtual ~Contrast() = default;

  /// q vanishes outside it.
  const Rectangle& domain() const { return domain_; }

  /// q at any points of the plane. Throws InputError, naming the point, where q is not finite.
  void sample(std::span<const Point> points, std::span<Complex> values) const;

  /// The L2 projection of q on the tensor polynomials of degree below n on `box`, which may reach outside the
  /// domain: entry (i, j) multiplies polynomial i of legendre_values() in x and polynomial j in y. Jumps and
  /// kinks are allowed. Each coefficient is good to about `tolerance`. `hints` are points of the box that may
  /// lie on features too small for the first samples to meet.
  virtual Matrix project(const Square& box, int n, double tolerance, std::span<const Point> hints) const;

  /// Whether project() is exact and about as cheap as sampling, as it is for pixels.
  virtual bool projects_exactly() const { return false; }

  /// No isolated feature of q is narrower than this. Zero if that is not known.
  virtual double feature_size() const { return 0; }

 protected:
  /// q at points that all lie in the domain.
  virtual void evaluate(std::span<const Point> points, std::span<Complex> values) const = 0;

 private:
  Rectangle domain_;
};

}  // namespace dafmm::volume
