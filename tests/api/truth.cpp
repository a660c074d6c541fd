#include "api/truth.hpp"

#include <cmath>
#include <numbers>
#include <random>

namespace dafmm::test {
namespace {

constexpr Scalar imaginary_unit{0, 1};
// The bump is below 1e-17 from here on.
constexpr double bump_radius = 0.5;

}  // namespace

Values random_values(Index count, unsigned seed) {
  std::mt19937 bits(seed);
  Values values(count);
  for (Scalar& value : values) value = Scalar{std::ldexp(bits(), -31) - 1, std::ldexp(bits(), -31) - 1};
  return values;
}

Values combine(Scalar a, const Values& x, Scalar b, const Values& y) {
  Values sum(std::max(x.size(), y.size()));
  for (std::size_t k = 0; k < sum.size(); ++k) sum[k] = a * x.at(k) + b * y.at(k);
  return sum;
}

Scalar inner(const Values& x, const Values& y) {
  Scalar sum = 0;
  for (std::size_t k = 0; k < x.size(); ++k) sum += x[k] * std::conj(y.at(k));
  return sum;
}

double norm(const Values& x) { return std::sqrt(inner(x, x).real()); }

double error(const Values& values, const Values& truth) {
  return norm(combine(1, values, -1, truth)) / norm(truth);
}

Dense::Dense(Index count, const std::function<Scalar(Index, Index)>& entry) : size(count) {
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < size; ++i) entries.push_back(entry(i, j));
  }
}

Values Dense::times(const Values& x, Form form) const {
  Values y(size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < size; ++i) {
      const Scalar entry = entries[i + size * j];
      if (form == Form::plain)
        y[i] += entry * x.at(j);
      else
        y[j] += (form == Form::adjoint ? std::conj(entry) : entry) * x.at(i);
    }
  }
  return y;
}

Values Dense::diagonal() const {
  Values values(size);
  for (Index i = 0; i < size; ++i) values[i] = entries[i + size * i];
  return values;
}

Scalar hankel(int order, double x) { return {::jn(order, x), ::yn(order, x)}; }

Scalar green(double kappa, Place x, Place y) {
  const double z = kappa * std::hypot(x[0] - y[0], x[1] - y[1]);
  return z > 0 ? Scalar(-::y0(z), ::j0(z)) / 4.0 : 0.0;
}

Scalar Bump::operator()(double x, double y) const {
  return height * std::exp(-160 * (std::pow(x - centre[0], 2) + std::pow(y - centre[1], 2)));
}

Series::Series(double kappa, Scalar height, double angle, std::optional<double> source_distance)
    : kappa_(kappa), bump_{height}, angle_(angle) {
  const double z = kappa * bump_radius;
  for (int m = 0; m < z + 12; ++m) {
    const Scalar wave = source_distance ? 0.25 * imaginary_unit * hankel(m, kappa * *source_distance)
                                        : std::pow(imaginary_unit, m);
    incoming_.push_back((m > 0 ? 2.0 : 1.0) * wave);
    const auto [value, slope] = regular(m, bump_radius);
    const Scalar h = hankel(m, z);
    const Scalar h_slope = kappa * (m / z * h - hankel(m + 1, z));
    const Scalar mismatch = slope * h - value * h_slope;
    outside_.push_back(-incoming_[m] * (slope * h.real() - value * h_slope.real()) / mismatch);
    inside_.push_back(-incoming_[m] * 2.0 * imaginary_unit / (std::numbers::pi * bump_radius) / mismatch);
  }
}

// In t = log r, and divided by r^m, the solution is smooth and starts level. Runge-Kutta steps follow it.
std::array<Scalar, 2> Series::regular(int order, double r) const {
  using State = std::array<Scalar, 2>;
  constexpr int steps = 4000;
  constexpr double span = 12;
  constexpr double h = span / steps;
  const auto rate = [&](double t, const State& start, double step, const State& direction) {
    const State v{start[0] + step * direction[0], start[1] + step * direction[1]};
    const double radius = r * std::exp(t + step);
    return State{v[1], -2.0 * order * v[1] - std::pow(kappa_ * radius, 2) * (1.0 + bump_(radius, 0)) * v[0]};
  };
  State v{1, 0};
  for (int step = 0; step < steps; ++step) {
    const double t = step * h - span;
    const State a = rate(t, v, 0, v);
    const State b = rate(t, v, h / 2, a);
    const State c = rate(t, v, h / 2, b);
    const State d = rate(t, v, h, c);
    for (const int k : {0, 1}) v[k] += h / 6 * (a[k] + 2.0 * (b[k] + c[k]) + d[k]);
  }
  const double power = std::pow(r / bump_radius, order);
  return {power * v[0], power * (v[1] + 1.0 * order * v[0]) / r};
}

Values Series::scattered(const std::vector<Place>& points) const {
  Values values;
  for (const auto& [x, y] : points) {
    const double r = std::hypot(x, y);
    Scalar sum = 0;
    for (int m = 0; m < std::ssize(incoming_); ++m) {
      const Scalar radial = r < bump_radius
                                ? inside_[m] * regular(m, r)[0] - incoming_[m] * ::jn(m, kappa_ * r)
                                : outside_[m] * hankel(m, kappa_ * r);
      sum += radial * std::cos(m * (std::atan2(y, x) - angle_));
    }
    values.push_back(sum);
  }
  return values;
}

Values Series::far_field(const std::vector<double>& angles) const {
  Values values;
  for (const double angle : angles) {
    Scalar sum = 0;
    for (int m = 0; m < std::ssize(outside_); ++m)
      sum += outside_[m] * std::pow(-imaginary_unit, m) * std::cos(m * (angle - angle_));
    values.push_back(sum * Scalar(1, -1) / std::sqrt(std::numbers::pi * kappa_));
  }
  return values;
}

}  // namespace dafmm::test
