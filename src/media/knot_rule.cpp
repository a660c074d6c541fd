#include "media/knot_rule.hpp"

#include "numerics/legendre.hpp"

namespace dafmm::media {
namespace {

/// In the box's own coordinate.
Rule rule_between(std::vector<double> cuts, int n, int spare_nodes) {
  std::sort(cuts.begin(), cuts.end());
  Rule rule;
  for (std::size_t k = 1; k < cuts.size(); ++k) {
    const double half = (cuts[k] - cuts[k - 1]) / 2;
    if (half < 1e-12) continue;
    // A Legendre polynomial oscillates evenly in the angle.
    const double radians = n * (std::acos(cuts[k - 1]) - std::acos(cuts[k]));
    const Rule& gauss = gauss_rule(std::min(n / 2, static_cast<int>(radians / 3)) + spare_nodes);
    for (std::size_t i = 0; i < gauss.nodes.size(); ++i) {
      rule.nodes.push_back(cuts[k - 1] + half * (1 + gauss.nodes[i]));
      rule.weights.push_back(half * gauss.weights[i]);
    }
  }
  return rule;
}

}  // namespace

std::optional<std::array<KnotRule, 2>> knot_rules(std::span<const Medium* const> media,
                                                  const Rectangle& region, const Square& box, int n,
                                                  int spare_nodes) {
  const Point low = box.at({-1, -1});
  const Point high = box.at({1, 1});
  std::array<std::vector<double>, 2> all_cuts{
      {{std::max(low.x, region.xmin), std::min(high.x, region.xmax)},
       {std::max(low.y, region.ymin), std::min(high.y, region.ymax)}}};
  if (all_cuts[0][0] >= all_cuts[0][1] || all_cuts[1][0] >= all_cuts[1][1]) return std::nullopt;
  std::array<KnotRule, 2> rules;
  for (const int axis : {0, 1}) {
    std::vector<double>& cuts = all_cuts[axis];
    for (const Medium* medium : media) {
      for (const double knot : medium->knots(axis, cuts[0], cuts[1])) cuts.push_back(knot);
    }
    const double centre = axis == 0 ? box.centre.x : box.centre.y;
    for (double& cut : cuts) cut = std::clamp((cut - centre) / box.half_width, -1.0, 1.0);
    const Rule rule = rule_between(std::move(cuts), n, spare_nodes);
    if (rule.nodes.empty()) return std::nullopt;
    rules[axis].analysis =
        Eigen::Map<const RealVector>(rule.weights.data(), std::ssize(rule.weights)).asDiagonal() *
        legendre_values(rule.nodes, n) / 2;
    for (const double node : rule.nodes) rules[axis].places.push_back(centre + box.half_width * node);
  }
  return rules;
}

}  // namespace dafmm::media
