#include "fields/outer_series.hpp"

#include "fields/evaluation.hpp"
#include "numerics/graf.hpp"
#include "numerics/hankel.hpp"

namespace dafmm::fields {

int angular_orders(const grid::Grid& grid, double accuracy) {
  return dafmm::angular_orders(std::numbers::sqrt2 * grid.kappa * grid.tree->root().half_width, accuracy);
}

double outer_radius(const grid::Grid& grid, double accuracy) {
  return 1.05 * angular_orders(grid, accuracy) / grid.kappa;
}

Vector outer_potential(const grid::Grid& grid, const Vector& density, std::span<const Point> points,
                       double accuracy) {
  const int orders = angular_orders(grid, accuracy);
  const int count = 2 * orders + 1;
  const Point centre = grid.tree->root().centre;
  const std::vector<double> angles = equal_angles(count);
  const Vector pattern =
      far_field(grid, density, angles, centre) / (1.0 * count * far_field_factor(grid.kappa));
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
  RealMatrix parts(count, 2);
  parts << coefficients.real(), coefficients.imag();

  constexpr Index chunk = 32;
  const std::vector<double> sizes(orders + 1, 1.0);
  std::array<Point, chunk> scaled;
  Vector values(points.size());
  for (Index first = 0; first < values.size(); first += chunk) {
    const Index size = std::min(chunk, values.size() - first);
    for (Index i = 0; i < size; ++i) scaled[i] = grid.kappa * (points[first + i] - centre);
    const RealMatrix sums =
        outgoing_waves(std::span(scaled).first(size), sizes, 1, 0, grid.kappa.angle()) * parts;
    for (Index i = 0; i < size; ++i)
      values[first + i] = {sums(i, 0) - sums(size + i, 1), sums(i, 1) + sums(size + i, 0)};
  }
  return values;
}

}  // namespace dafmm::fields
