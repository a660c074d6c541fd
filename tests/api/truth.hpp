// Dense algebra and series solutions, from the C library's Bessel functions and no code of dafmm.
#pragma once

#include <petscsys.h>

#include <array>
#include <complex>
#include <functional>
#include <optional>
#include <vector>

namespace dafmm::test {

using Index = PetscInt;
using Scalar = std::complex<double>;
using Values = std::vector<Scalar>;
using Place = std::array<double, 2>;

enum class Form { plain, transposed, adjoint };

/// Real and imaginary parts lie in [-1, 1], and are the same on every rank.
Values random_values(Index count, unsigned seed);
/// a x + b y.
Values combine(Scalar a, const Values& x, Scalar b, const Values& y);
/// The sum of x conj(y).
Scalar inner(const Values& x, const Values& y);
double norm(const Values& x);
/// In the 2-norm, relative to `truth`.
double error(const Values& values, const Values& truth);

struct Dense {
  Dense(Index count, const std::function<Scalar(Index, Index)>& entry);
  Values times(const Values& x, Form form = Form::plain) const;
  Values diagonal() const;

  Index size;
  Values entries;  ///< By columns.
};

Scalar hankel(int order, double x);
/// Zero where the points coincide.
Scalar green(double kappa, Place x, Place y);

/// The contrast height exp(-160 |x - centre|^2).
struct Bump {
  Scalar height = 1.5;
  Place centre{};
  Scalar operator()(double x, double y) const;
};

/// What a Bump at the origin scatters, by separation of variables. The wave travels towards `angle`, or else
/// comes from a point source at that angle and a distance above 0.5.
class Series {
 public:
  Series(double kappa, Scalar height, double angle, std::optional<double> source_distance = {});
  Values scattered(const std::vector<Place>& points) const;
  Values far_field(const std::vector<double>& angles) const;

 private:
  /// The value and slope at r of the solution of this order that is regular at the origin.
  std::array<Scalar, 2> regular(int order, double r) const;

  double kappa_;
  Bump bump_;
  double angle_;
  Values incoming_, inside_, outside_;  ///< By order: the coefficients of J, of regular() and of H.
};

}  // namespace dafmm::test
