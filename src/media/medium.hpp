// A medium: the contrast q(x), as the discretisation sees it.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::media {

/// See task.hpp.
template <class Result = void>
class Task;

/// The most points that a medium evaluates at once. They dwarf the cost of a call in Python, and still keep a
/// function's temporary arrays small.
inline constexpr Index points_per_call = 16384;

/// Square cells that tile the plane.
struct Lattice {
  Point corner;  ///< Of one of them.
  double spacing = 0;
};

class Medium {
 public:
  /// Throws InputError unless `domain` is finite with xmin < xmax and ymin < ymax. `name` is for messages.
  explicit Medium(const Rectangle& domain, const char* name = "contrast");
  virtual ~Medium() = default;

  /// q vanishes outside it.
  const Rectangle& domain() const { return domain_; }

  /// q at any points of the plane. Throws InputError, naming the point, where q is not finite. Work that
  /// needs only a few points at a time should use request() instead.
  void sample(std::span<const Point> points, std::span<Complex> values) const;

  /// Entry (i, j) is q at (x[i], y[j]), all of which lie in the domain.
  virtual Matrix sample_grid(std::span<const double> x, std::span<const double> y) const;

  /// The largest |q| on some points just inside these of the sides xmin, xmax, ymin and ymax.
  double largest_at_edge(const std::array<bool, 4>& sides = {true, true, true, true}) const;

  /// The L2 projection of q on the tensor polynomials of degree below n on `box`, which may reach outside the
  /// domain: entry (i, j) multiplies polynomial i of legendre_values() in x and polynomial j in y. Jumps and
  /// kinks are allowed. Each coefficient is good to about `tolerance`. `hints` are points of the box that may
  /// lie on features too small for the first samples to meet.
  virtual Matrix project(const Square& box, int n, double tolerance, std::span<const Point> hints) const;

  /// The rows and columns of the numbers that q is linear in. Zeros for a medium without such parameters.
  virtual std::array<Index, 2> parameter_shape() const { return {}; }
  /// The same kind of medium with other parameters, of that shape. Null if it has none.
  virtual std::shared_ptr<const Medium> with_parameters(const Matrix& /*values*/) const { return nullptr; }

  /// The transpose of project() with respect to the medium's parameters, summed over some boxes: the
  /// derivative of the sum of weights[k](i, j) times project(boxes[k])(i, j). Empty for a medium without
  /// parameters.
  virtual Matrix project_transposed(std::span<const Square> /*boxes*/,
                                    std::span<const Matrix> /*weights*/) const {
    return {};
  }

  /// The same for sample(), at points of the domain.
  virtual Matrix sample_transposed(std::span<const Point> /*points*/,
                                   std::span<const Complex> /*weights*/) const {
    return {};
  }

  /// The same medium where it repeats along x, if that changes it: pixels are then interpolated across the
  /// edge. If it `may_move`, its domain becomes the period that starts at one of its knots.
  virtual std::shared_ptr<const Medium> repeated(bool /*may_move*/) const { return nullptr; }

  /// Whether project() is exact and about as cheap as sampling, as it is for pixels.
  virtual bool projects_exactly() const { return false; }

  /// Whether q is constant on each of its pixels.
  virtual bool is_stepped() const { return false; }

  /// If q is a polynomial within each cell of a lattice, apart from where the domain ends.
  virtual std::optional<Lattice> lattice() const { return std::nullopt; }

  /// For a medium that projects exactly: the coordinates along x (axis 0) or y, from `low` to `high`, between
  /// which it is smooth.
  virtual std::vector<double> knots(int /*axis*/, double /*low*/, double /*high*/) const { return {}; }

  /// No isolated feature of q is narrower than this. Zero if that is not known.
  virtual double feature_size() const { return 0; }

 protected:
  /// q at points that all lie in the domain.
  virtual void evaluate(std::span<const Point> points, std::span<Complex> values) const = 0;

 private:
  void sample_in_one_call(std::span<const Point> points, std::span<Complex> values) const;

  Rectangle domain_;
  const char* name_;
};

using MediumPtr = std::shared_ptr<const Medium>;

}  // namespace dafmm::media
