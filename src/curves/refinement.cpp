#include "curves/refinement.hpp"

#include <utility>

#include "numerics/legendre.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

/// That of the panels next to a corner's own.
double graded_rate() {
  return shapes::convergence_rate((1 + tuning::corner_grading) / (1 - tuning::corner_grading));
}

/// The power of a panel's length with which its error falls, if it holds a vertex at this end. The error is
/// either its own, averaged, or what it spreads.
std::optional<double> corner_power(const Scene& scene, const Panel& panel, int end) {
  const double exponent = std::max(tuning::least_exponent, scene.exponent_at(panel.edge, end));
  if (exponent > 2 || !panel.holds(end)) return std::nullopt;
  return exponent == 2 ? exponent : exponent + std::min(1.0, exponent);
}

double length_of(const Scene& scene, const Panel& panel) {
  return scene.edge(panel.edge).curve.part(panel.from, panel.to).length();
}

/// Adds the panel, graded at each vertex that it holds until the error there is lower by gain(power). The
/// outer parts get `order` nodes.
template <class Gain>
void add_graded(const Scene& scene, const Panel& panel, const Gain& gain, int order, Plan& plan) {
  std::array<int, 2> levels{};
  for (const int end : {0, 1}) {
    const std::optional<double> power = corner_power(scene, panel, end);
    if (!power) continue;
    const double room = std::log(length_of(scene, panel) / scene.shortest_panel());
    levels[end] = static_cast<int>(
        std::max(0.0, std::min(std::ceil(std::log(gain(*power)) / *power / -std::log(tuning::corner_grading)),
                               std::floor(room / -std::log(tuning::corner_grading)))));
  }
  const double width = panel.to - panel.from;
  const auto add = [&](double from, double to, int nodes) {
    plan.push_back({panel.edge, from, to, nodes, panel.origin});
  };
  const auto depth = [&](int end, int level) {
    return level > levels[end] ? 0 : width * std::pow(tuning::corner_grading, level);
  };
  // The singular part shrinks towards the vertex, and so needs fewer digits.
  const auto nodes = [&](int end, int level) {
    const int inner = std::min(order, panel.order);
    return inner + (order - inner) * (levels[end] - level) / levels[end];
  };
  for (int level = levels[0]; level > 0; --level)
    add(panel.from + depth(0, level + 1), panel.from + depth(0, level), nodes(0, level));
  add(panel.from + depth(0, 1), panel.to - depth(1, 1), order);
  for (int level = 1; level <= levels[1]; ++level)
    add(panel.to - depth(1, level), panel.to - depth(1, level + 1), nodes(1, level));
}

/// Of a panel's own error, which has this size: what reaches the whole scene. See tuning::spread_gain.
double spread_share(const Scene& scene, const Panel& panel, double size) {
  double leak = tuning::leak_gain * std::pow(graded_rate(), -panel.order);
  for (const int end : {0, 1}) {
    if (!corner_power(scene, panel, end)) continue;
    // A source's logarithm is as rough on any panel, and spreads no more than its average.
    if (scene.has_source[scene.edge(panel.edge).vertices[end]]) return 0;
    leak = 0;
  }
  return std::min(1.0, std::max(tuning::spread_gain * size, leak));
}

/// Below one in a slit between obstacles, which holds only this much of the length that errors are averaged
/// over.
double slit_share(const Scene& scene, int edge, const shapes::Curve& curve) {
  const auto [left, right] = scene.edge(edge).zones;
  if (scene.zones[left].is_wall == scene.zones[right].is_wall) return 1;
  const auto& stack = scene.background.stack();
  const Point across =
      (scene.zones[left].is_wall ? 1 : -1) * scene.boundaries[edge].averaging * curve.normal(0);
  double share = 1;
  for (; share > 1e-9; share /= 2) {
    const Point point = curve.at(0) + share * across;
    if (!scene.zones[scene.arrangement->zone_at(point)].is_wall && !(stack && stack->slab_at(point.y) < 0))
      break;
  }
  return share;
}

}  // namespace

Plan enriched(const Scene& scene, const Plan& plan) {
  Plan richer;
  for (Panel panel : plan) {
    const double before = std::exchange(panel.order, panel.order + tuning::enrichment(panel.order));
    // The nodes crowd at the ends with the square of their number.
    const auto gain = [&](double power) {
      return std::pow(before / panel.order, 2 * power) / tuning::enriched_corner_share;
    };
    add_graded(scene, panel, gain, panel.order, richer);
  }
  return richer;
}

Comparison::Comparison(const Mesh& plain, const Mesh& rich)
    : plain_(plain), rich_(rich), covers_(plain.panels.size()) {
  std::vector<int> places(plain.panels.size());
  for (int panel = 0; panel < plain.panel_count(); ++panel) places[plain.panels[panel].origin] = panel;
  for (int number = 0; number < rich.panel_count(); ++number) {
    const Panel& part = rich.panels[number];
    const Panel& whole = plain.panels[places[part.origin]];
    const double share = (part.to - part.from) / (whole.to - whole.from);
    const double start = 2 * (part.from - whole.from) / (whole.to - whole.from) - 1;
    const Rule& rule = gauss_rule(part.order);
    Cover& cover = covers_[places[part.origin]];
    for (int k = 0; k < part.order; ++k) {
      cover.nodes.push_back(rich.starts[number] + k);
      cover.places.push_back(start + share * (1 + rule.nodes[k]));
      cover.weights.push_back(share * rule.weights[k] / 2);
    }
  }
}

Matrix Comparison::traces(const Mesh& mesh, std::span<const Index> nodes, ConstMatrixView unknowns,
                          const RealVector& sizes) {
  const Index count = unknowns.cols();
  Matrix both(nodes.size(), 2 * count);
  for (Index j = 0; j < count; ++j) {
    for (Index k = 0; k < both.rows(); ++k) {
      both(k, j) = unknowns(2 * nodes[k], j) / sizes[j];
      both(k, count + j) = unknowns(2 * nodes[k] + 1, j) / (sizes[j] * mesh.spacings[mesh.owners[nodes[k]]]);
    }
  }
  return both;
}

double Comparison::size_of(int number, const Matrix& errors, bool counts_walls) const {
  const Scene& scene = *plain_.scene;
  const Panel& panel = plain_.panels[number];
  const shapes::Edge& edge = scene.edge(panel.edge);
  double slope = 0;
  for (const int hand : {0, 1}) {
    if (counts_walls || !scene.zones[edge.zones[hand]].is_wall)
      slope = std::max(slope, std::abs(scene.boundaries[panel.edge].slopes[hand]));
  }
  if (!counts_walls && scene.zones[edge.zones[0]].is_wall && scene.zones[edge.zones[1]].is_wall) return 0;
  const Index count = errors.cols() / 2;
  const Eigen::Map<const RealVector> weights(covers_[number].weights.data(), errors.rows());
  const RealMatrix sizes = errors.cwiseAbs2().cwiseSqrt();
  const double of_flux = tuning::flux_error_gain * slope * plain_.curves[number].length() *
                         (weights.transpose() * sizes.rightCols(count)).maxCoeff();
  return std::max(sizes.leftCols(count).maxCoeff(), of_flux);
}

double Comparison::difference(ConstMatrixView of_plain, ConstMatrixView of_rich,
                              const RealVector& sizes) const {
  double largest = 0;
  for (int panel = 0; panel < plain_.panel_count(); ++panel) {
    std::vector<Index> own(plain_.panels[panel].order);
    std::iota(own.begin(), own.end(), plain_.starts[panel]);
    const Cover& cover = covers_[panel];
    const Matrix errors =
        traces(rich_, cover.nodes, of_rich, sizes) -
        interpolation(plain_.panels[panel].order, cover.places) * traces(plain_, own, of_plain, sizes);
    largest = std::max(largest, weight_of(panel) * size_of(panel, errors, false));
  }
  return largest;
}

double Comparison::weight_of(int number) const {
  const Panel& panel = plain_.panels[number];
  const Scene& scene = *plain_.scene;
  const shapes::Curve& whole = scene.edge(panel.edge).curve;
  return slit_share(scene, panel.edge, plain_.curves[number]) *
         std::min(scene.error_weight(panel.edge, 0, whole.part(-1, panel.to).length()),
                  scene.error_weight(panel.edge, 1, whole.part(panel.from, 1).length()));
}

void Comparison::add_roughness(ConstMatrixView of_rich, const RealVector& sizes, Roughness& roughness) const {
  for (int panel = 0; panel < plain_.panel_count(); ++panel) {
    const Cover& cover = covers_[panel];
    const RealMatrix basis = legendre_values(cover.places, plain_.panels[panel].order);
    Matrix rest = traces(rich_, cover.nodes, of_rich, sizes);
    const Matrix terms =
        RealMatrix(basis.transpose() *
                   Eigen::Map<const RealVector>(cover.weights.data(), rest.rows()).asDiagonal()) *
        rest;
    const auto raise = [&](std::vector<double>& all) {
      const double size = size_of(panel, rest, true);
      double& own = all[plain_.panels[panel].origin];
      own = std::max(
          own, size * std::max(weight_of(panel), spread_share(*plain_.scene, plain_.panels[panel], size)));
    };
    rest -= basis * terms;
    raise(roughness.missed);
    rest += basis.rightCols(2) * terms.bottomRows(2);
    raise(roughness.before);
  }
}

Plan refined(const Scene& scene, const Plan& plan, const Roughness& roughness, double allowed) {
  Plan finer;
  for (const Panel& panel : plan) {
    const double excess = roughness.missed[panel.origin] / allowed;
    if (!(excess > 1)) {
      finer.push_back(panel);
      continue;
    }
    const double rate = std::sqrt(roughness.before[panel.origin] / roughness.missed[panel.origin]);
    const auto order_for = [&](double own_rate) {
      return panel.order + static_cast<int>(std::ceil(std::log(excess) / std::log(own_rate)));
    };
    const bool has_corner = corner_power(scene, panel, 0) || corner_power(scene, panel, 1);
    if (rate > tuning::smooth_rate &&
        order_for(std::min(rate, 2 * graded_rate())) <= tuning::most_panel_order) {
      finer.push_back({panel.edge, panel.from, panel.to, order_for(std::min(rate, 2 * graded_rate()))});
      continue;
    }
    const int order = std::min(order_for(graded_rate()), tuning::most_panel_order);
    const auto gain = [&](double) { return excess; };
    if (has_corner && order > panel.order + 1) {
      add_graded(scene, panel, gain, order, finer);
    } else if (length_of(scene, panel) > 2 * scene.shortest_panel()) {
      const double middle = (panel.from + panel.to) / 2;
      const int own = rate > tuning::smooth_rate ? panel.order : order;
      for (const auto [from, to] : {std::array{panel.from, middle}, std::array{middle, panel.to}})
        add_graded(scene, {panel.edge, from, to, panel.order}, gain, own, finer);
    } else {
      finer.push_back(panel);
    }
  }
  for (int k = 0; k < std::ssize(finer); ++k) finer[k].origin = k;
  return finer;
}

}  // namespace dafmm::curves
