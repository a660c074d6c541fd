// The field of densities far outside their box.

#include <array>

#include "background/background.hpp"
#include "numerics/graf.hpp"
#include "tuning/solve.hpp"

namespace dafmm::background {

bool Background::has_far_field(const Square& box) const {
  if (period_) return false;
  return stack_ || free_.kappa.decay() * box.half_width <= tuning::deepest_far_field_decay;
}

int Background::angular_orders(const Square& box, double accuracy) const {
  return dafmm::angular_orders(std::numbers::sqrt2 * free_.kappa * box.half_width, accuracy);
}

double Background::outer_radius(const Square& box, double accuracy) const {
  return 1.05 * angular_orders(box, accuracy) / free_.kappa;
}

bool Background::has_outer_series(const Square& box) const {
  return free_.kappa.decay() * box.half_width <= tuning::deepest_series_decay;
}

Vector Background::outer_series(const Vector& pattern, Point centre, std::span<const Point> points) const {
  const int count = static_cast<int>(pattern.size());
  const int orders = count / 2;
  const std::vector<double> angles = equal_angles(count);
  std::vector<Complex> turns(count);
  for (int j = 0; j < count; ++j) turns[j] = std::polar(1.0, angles[j]);
  Vector coefficients = Vector::Zero(count);
  coefficients[0] = pattern.sum();
  Complex power = 1;
  for (Index n = 1; n <= orders; ++n) {
    power *= Complex(0, 1);
    for (Index j = 0; j < count; ++j) {
      coefficients[2 * n - 1] += power * pattern[j] * turns[n * j % count].real();
      coefficients[2 * n] += power * pattern[j] * turns[n * j % count].imag();
    }
  }
  coefficients /= 1.0 * count * free_.far_factor();
  RealMatrix parts(count, 2);
  parts << coefficients.real(), coefficients.imag();

  constexpr Index chunk = 32;
  const std::vector<double> sizes(orders + 1, 1.0);
  std::array<Point, chunk> scaled;
  Vector values(points.size());
  for (Index first = 0; first < values.size(); first += chunk) {
    const Index size = std::min(chunk, values.size() - first);
    for (Index i = 0; i < size; ++i) scaled[i] = free_.kappa * (points[first + i] - centre);
    const RealMatrix sums = outgoing_waves(free_, std::span(scaled).first(size), sizes, 1, 0) * parts;
    for (Index i = 0; i < size; ++i)
      values[first + i] = {sums(i, 0) - sums(size + i, 1), sums(i, 1) + sums(size + i, 0)};
  }
  return values;
}

}  // namespace dafmm::background
