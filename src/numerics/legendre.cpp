#include "numerics/legendre.hpp"

#include <boost/math/special_functions/bessel.hpp>
#include <map>
#include <mutex>

namespace dafmm {
namespace {

Rule compute_gauss_rule(int n) {
  Rule rule{std::vector<double>(n), std::vector<double>(n)};
  for (int i = 0; i < (n + 1) / 2; ++i) {
    // Newton's method in extended precision, from the asymptotic position of the root.
    long double x = 2 * i + 1 == n ? 0 : std::cos(pi * (i + 0.75) / (n + 0.5));
    long double slope = 1;
    for (int step = 0; step < 5; ++step) {
      long double previous = 1;
      long double value = x;
      for (int k = 1; k < n; ++k) {
        const long double next = ((2 * k + 1) * x * value - k * previous) / (k + 1);
        previous = value;
        value = next;
      }
      slope = n * (previous - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule.nodes[i] = -static_cast<double>(x);
    rule.nodes[n - 1 - i] = static_cast<double>(x);
    rule.weights[i] = rule.weights[n - 1 - i] = static_cast<double>(2 / ((1 - x * x) * slope * slope));
  }
  return rule;
}

}  // namespace

const Rule& gauss_rule(int n) {
  static std::map<int, Rule> rules;
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  auto found = rules.find(n);
  if (found == rules.end()) found = rules.emplace(n, compute_gauss_rule(n)).first;
  return found->second;
}

RealMatrix legendre_values(std::span<const double> points, int n) {
  const Eigen::Map<const Eigen::ArrayXd> x(points.data(), std::ssize(points));
  RealMatrix values(x.size(), n);
  if (n > 0) values.col(0).setOnes();
  if (n > 1) values.col(1) = x;
  for (int k = 1; k + 1 < n; ++k) {
    values.col(k + 1) =
        (2.0 * k + 1) / (k + 1) * x * values.col(k).array() - k / (k + 1.0) * values.col(k - 1).array();
  }
  for (int k = 1; k < n; ++k) values.col(k) *= std::sqrt(2.0 * k + 1);
  return values;
}

RealMatrix legendre_transform(int n) {
  const Rule& rule = gauss_rule(n);
  const Eigen::Map<const RealVector> weights(rule.weights.data(), n);
  return 0.5 * legendre_values(rule.nodes, n).transpose() * weights.asDiagonal();
}

std::vector<double> wave_energy_beyond(int n, double radians) {
  using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  if (radians > 4 * n) return std::vector<double>(n + 1, 1.0);
  // The terms fall steeply once the degree exceeds the radians.
  std::vector<double> energies(std::max(n, static_cast<int>(radians)) + 5);
  double sum = 0;
  for (auto d = static_cast<int>(energies.size()) - 1; d >= 0; --d)
    energies[d] = sum +=
        (2 * d + 1) * std::pow(boost::math::sph_bessel(d, std::max(radians, 1e-2), InDouble()), 2);
  energies.resize(n + 1);
  return energies;
}

}  // namespace dafmm
