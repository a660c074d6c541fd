#include "curves/mesh.hpp"

#include <map>

#include "fmm/sources.hpp"
#include "numerics/legendre.hpp"
#include "tree/box.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

std::vector<std::pair<std::uint64_t, Panel>> by_key(const Scene& scene, const Plan& plan) {
  const shapes::Arrangement& shapes = *scene.arrangement;
  std::vector<int> nodes(shapes.shapes().size());
  std::vector<Rectangle> bounds(nodes.size(), no_bounds);
  for (const Panel& panel : plan) nodes[scene.edge(panel.edge).shape()] += panel.order;
  Rectangle all = no_bounds;
  for (const shapes::Edge& edge : shapes.edges()) {
    bounds[edge.shape()] = bounds[edge.shape()].joined(edge.curve.bounds());
    all = all.joined(bounds[edge.shape()]);
  }
  const Square root{all.centre(), std::max(all.width(), all.height()) / 2};
  std::vector<std::pair<std::uint64_t, Panel>> keyed;
  for (const Panel& panel : plan) {
    const shapes::Edge& edge = scene.edge(panel.edge);
    const Point anchor = nodes[edge.shape()] <= tuning::most_whole_shape_nodes
                             ? bounds[edge.shape()].centre()
                             : edge.curve.at((panel.from + panel.to) / 2);
    keyed.emplace_back(tree::morton_key(tree::finest_box(root, anchor)), panel);
  }
  std::stable_sort(keyed.begin(), keyed.end(),
                   [](const auto& a, const auto& b) { return a.first < b.first; });
  return keyed;
}

}  // namespace

Mesh::Mesh(Communicator communicator, ScenePtr given, Plan plan)
    : comm(std::move(communicator)), scene(std::move(given)), listeners(scene->zones.size()) {
  std::vector<Rectangle> boxes;
  for (const auto& [key, panel] : by_key(*scene, plan)) {
    const shapes::Curve& curve =
        curves.emplace_back(scene->edge(panel.edge).curve.part(panel.from, panel.to));
    const Rule& rule = gauss_rule(panel.order);
    for (int k = 0; k < panel.order; ++k) {
      weights.push_back(rule.weights[k] * length(curve.velocity(rule.nodes[k])));
      poles.push_back(
          {curve.at(rule.nodes[k]), curve.normal(rule.nodes[k]), tuning::core_share * weights.back()});
      owners.push_back(panel_count());
    }
    for (const int zone : scene->boundaries[panel.edge].listened) listeners[zone].push_back(panel_count());
    boxes.push_back(curve.bounds());
    spacings.push_back(curve.length() / panel.order);
    starts.push_back(std::ssize(poles));
    keys.push_back(key);
    panels.push_back(panel);
  }
  index = shapes::BoxIndex(boxes);
  comm.together([&] { outer_a = scene->outer_a(fmm::positions_of<Pole>(poles)); });
  const auto start_of = [&](int rank) {
    auto panel =
        std::lower_bound(starts.begin(), starts.end(), starts.back() * rank / comm.size()) - starts.begin();
    while (panel > 0 && panel < panel_count() && keys[panel] == keys[panel - 1]) ++panel;
    return static_cast<int>(panel);
  };
  first_panel = start_of(comm.rank());
  end_panel = start_of(comm.rank() + 1);
}

std::vector<Pole> Mesh::poles_at(std::span<const Index> nodes) const {
  std::vector<Pole> chosen;
  chosen.reserve(nodes.size());
  for (const Index node : nodes) chosen.push_back(poles[node]);
  return chosen;
}

std::vector<Index> Mesh::nodes_of(int zone, bool with_listeners) const {
  std::vector<Index> nodes;
  for (const int panel : listeners[zone]) {
    if (!with_listeners && scene->hand_of(panels[panel].edge, zone) < 0) continue;
    for (Index node = starts[panel]; node < starts[panel + 1]; ++node) nodes.push_back(node);
  }
  return nodes;
}

std::vector<Index> Mesh::own_nodes_of(int zone, bool with_listeners) const {
  std::vector<Index> nodes = nodes_of(zone, with_listeners);
  std::erase_if(nodes, [&](Index node) { return owners[node] < first_panel || owners[node] >= end_panel; });
  return nodes;
}

Matrix Mesh::gathered(ConstMatrixView own) const {
  Matrix all = Matrix::Zero(size(), own.cols());
  all.middleRows(first_unknown(), local_size()) = own;
  comm.reduce_in_place(all.data(), all.size());
  return all;
}

Complex Mesh::slope(Index node, int hand) const {
  const Boundary& boundary = scene->boundaries[edge_of(node)];
  const bool varies = scene->inertia && scene->edge(edge_of(node)).zones[hand] == outer_zone;
  return varies ? boundary.slopes[hand] * boundary.outer_a / outer_a[node] : boundary.slopes[hand];
}

std::array<Complex, 2> Mesh::strengths(Index node, int zone) const {
  const int hand = scene->hand_of(edge_of(node), zone);
  if (hand < 0) return {};
  const double outwards = (1 - 2 * hand) * weights[node];
  return {outwards / spacings[owners[node]] * slope(node, hand), -outwards};
}

Matrix Mesh::strengths(std::span<const Index> nodes, int zone, ConstMatrixView unknowns) const {
  Matrix all(2 * nodes.size(), unknowns.cols());
  for (Index k = 0; k < std::ssize(nodes); ++k) {
    const auto [charge, dipole] = strengths(nodes[k], zone);
    all.row(2 * k) = charge * unknowns.row(2 * nodes[k] + 1);
    all.row(2 * k + 1) = dipole * unknowns.row(2 * nodes[k]);
  }
  return all;
}

const RealMatrix& analysis(int order) {
  thread_local std::map<int, RealMatrix> known;
  RealMatrix& matrix = known[order];
  if (matrix.size() == 0) matrix = legendre_transform(order);
  return matrix;
}

RealMatrix differentiation(int order) {
  RealMatrix terms = RealMatrix::Zero(order, order);
  for (int degree = 1; degree < order; ++degree) {
    for (int lower = degree - 1; lower >= 0; lower -= 2)
      terms(lower, degree) = std::sqrt((2.0 * degree + 1) * (2 * lower + 1));
  }
  return legendre_values(gauss_rule(order).nodes, order) * terms * analysis(order);
}

RealMatrix interpolation(int order, std::span<const double> points) {
  return legendre_values(points, order) * analysis(order);
}

}  // namespace dafmm::curves
