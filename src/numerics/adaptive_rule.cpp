#include "numerics/adaptive_rule.hpp"

namespace dafmm {
namespace {

constexpr int trial_nodes = 64;
/// The degrees from here on only show whether the earlier ones can be trusted.
constexpr int trusted_degrees = 56;
/// Coefficients that no longer fall are rounding errors, if they lie this far below the largest.
constexpr double rounding_level = 1e-8;
constexpr int most_halvings = 45;

void add_panels(const Integrands& integrands, double middle, double half, int halvings, Rule& rule) {
  static const RealMatrix transform = legendre_transform(trial_nodes);
  std::vector<double> points = gauss_rule(trial_nodes).nodes;
  for (double& point : points) point = middle + half * point;
  const Matrix values = integrands(points);
  if (values.size() == 0) return;
  const RealMatrix real = transform * RealMatrix(values.real());
  const RealMatrix imag = transform * RealMatrix(values.imag());
  // A rule of n nodes errs by about the coefficients from degree 2n on.
  RealVector tails = 2 * half * (real.cwiseAbs() + imag.cwiseAbs()).rowwise().maxCoeff();
  for (Index k = trial_nodes - 2; k >= 0; --k) tails[k] = std::max(tails[k], tails[k + 1]);
  const double last = tails[trusted_degrees];
  const bool is_noise = last <= rounding_level * tails[0] && 4 * last >= tails[trial_nodes / 2];
  if (last > 1 && !is_noise && halvings < most_halvings) {
    for (const double side : {-0.5, 0.5})
      add_panels(integrands, middle + side * half, half / 2, halvings + 1, rule);
    return;
  }
  int count = 0;
  while (2 * count < trusted_degrees && !(tails[2 * count] <= std::max(1.0, last))) ++count;
  for (int k = 0; k < count; ++k) {
    rule.nodes.push_back(middle + half * gauss_rule(count).nodes[k]);
    rule.weights.push_back(half * gauss_rule(count).weights[k]);
  }
}

}  // namespace

Rule adaptive_rule(const Integrands& integrands, double low, double high) {
  Rule rule;
  if (high > low) add_panels(integrands, (low + high) / 2, (high - low) / 2, 0, rule);
  return rule;
}

}  // namespace dafmm
