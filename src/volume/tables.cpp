#include "volume/tables.hpp"

#include "fmm/grid_leaves.hpp"
#include "numerics/graf.hpp"
#include "numerics/legendre.hpp"
#include "parallel/petsc.hpp"
#include "volume/tensor_tables.hpp"

namespace dafmm::volume {

namespace {

/// One coordinate of placed_nodes().
std::vector<double> placed_line(std::span<const double> target_nodes, const tree::Placement& place,
                                double Point::*axis) {
  std::vector<double> line(target_nodes.begin(), target_nodes.end());
  const double centre = place.shift(std::ldexp(1.0, place.source_level)).*axis;
  for (double& node : line) node = centre + std::ldexp(node, place.source_level - place.target_level);
  return line;
}

}  // namespace

std::vector<Point> placed_nodes(std::span<const double> target_nodes, const tree::Placement& placement) {
  const std::vector<double> across = placed_line(target_nodes, placement, &Point::x);
  std::vector<Point> points;
  for (const double y : placed_line(target_nodes, placement, &Point::y)) {
    for (const double x : across) points.push_back({x, y});
  }
  return points;
}

template <class Entry>
std::vector<MatrixOf<Entry>> near_tables(const tree::Quadtree& tree, const FreeSpace& green,
                                         const grid::LeafBasis& basis, std::span<const double> target_nodes,
                                         std::span<const tree::Placement> placements, double accuracy) {
  if (placements.empty()) return {};
  const LoggedEvent event("DAFMMTables");
  // Level by level, so that G is sampled once for each.
  std::multimap<int, std::size_t> order;
  double reach = 0;
  for (std::size_t k = 0; k < placements.size(); ++k) {
    order.emplace(placements[k].source_level, k);
    for (const auto axis : {&Point::x, &Point::y}) {
      for (const double node : placed_line(target_nodes, placements[k], axis))
        reach = std::max(reach, std::abs(node));
    }
  }
  TensorTables integrals(basis, green, green.kappa * tree.half_width(order.begin()->first), reach, accuracy);
  std::vector<MatrixOf<Entry>> tables(placements.size());
  for (const auto& [level, k] : order) {
    tables[k] =
        integrals.table<Entry>(tree.half_width(level), placed_line(target_nodes, placements[k], &Point::x),
                               placed_line(target_nodes, placements[k], &Point::y));
  }
  return tables;
}

template std::vector<RealMatrix> near_tables(const tree::Quadtree&, const FreeSpace&, const grid::LeafBasis&,
                                             std::span<const double>, std::span<const tree::Placement>,
                                             double);
template std::vector<Matrix> near_tables(const tree::Quadtree&, const FreeSpace&, const grid::LeafBasis&,
                                         std::span<const double>, std::span<const tree::Placement>, double);

RealMatrix wave_moments(const LeafShape& leaf, int order, double scale) {
  const double size = leaf.radians();
  const grid::LeafBasis::LineRule rule = leaf.basis.line_rule(
      gauss_rule((order + leaf.basis.order()) / 2 + static_cast<int>(size / 2) + 2), leaf.half_width);
  // Each wave is even or odd in x and in y, so one quadrant's values are enough.
  std::vector<double> nodes;
  std::copy_if(rule.nodes.begin(), rule.nodes.end(), std::back_inserter(nodes),
               [](double x) { return x >= 0; });
  const Index n = std::ssize(nodes);
  const Index places = rule.weights.cols();
  std::array<RealMatrix, 2> weights{RealMatrix::Zero(n, places), RealMatrix::Zero(n, places)};
  for (Index k = 0; k < rule.weights.rows(); ++k) {
    const Index image = std::find(nodes.begin(), nodes.end(), std::abs(rule.nodes[k])) - nodes.begin();
    weights[0].row(image) += rule.weights.row(k);
    weights[1].row(image) += (rule.nodes[k] < 0 ? -1 : 1) * rule.weights.row(k);
  }
  const RealMatrix waves = regular_waves(leaf.green, fmm::tensor_points(nodes, size), order, scale);
  const Index terms = waves.cols();
  const Index parts = waves.rows() / (n * n);
  RealMatrix moments(places * places, parts * terms);
  RealMatrix half;
  for (Index k = 0; k < parts * terms; ++k) {
    const Index term = k % terms;
    const Index is_sine = term > 0 && term % 2 == 0 ? 1 : 0;
    half.noalias() = weights[((term + 1) / 2 + is_sine) % 2].transpose() *
                     Eigen::Map<const RealMatrix>(waves.col(term).data() + k / terms * n * n, n, n);
    Eigen::Map<RealMatrix>(moments.col(k).data(), places, places).noalias() = half * weights[is_sine];
  }
  return leaf.basis.from_line_rules<double>(moments.transpose());
}

FarTable::FarTable(const LeafShape& leaf, double accuracy)
    : green_(leaf.green), scale_(std::min(1.0, leaf.radians())) {
  // At the reach, terms fall by sqrt(2) an order once the order exceeds the leaf's size in radians. The
  // moments' own decay gives the last two digits.
  const int order =
      static_cast<int>(76 * std::log(std::min(accuracy, 0.01)) / std::log(full_accuracy) + leaf.radians());
  moments_ = wave_moments(leaf, order, scale_);
  const Index terms = 2 * order + 1;
  const Index parts = moments_.rows() / terms;
  const auto largest = [&](Index first, Index count) {
    return std::max(moments_.middleRows(first, count).cwiseAbs().maxCoeff(),
                    moments_.middleRows((parts - 1) * terms + first, count).cwiseAbs().maxCoeff());
  };
  // Order 0 stands for the size of the result, so it must not vanish with a zero of J0.
  sizes_.push_back(std::max(largest(0, 1), scale_ * largest(1, 1)));
  for (int k = 1; k <= order; ++k) sizes_.push_back(largest(2 * k - 1, 2));
}

void FarTable::evaluate(std::span<const Point> points, Point shift,
                        const Eigen::Ref<const RealMatrix>& coefficients, double accuracy,
                        MatrixView out) const {
  constexpr Index chunk = 96;
  std::array<Point, chunk> scaled;
  for (Index first = 0; first < std::ssize(points); first += chunk) {
    const Index count = std::min(chunk, std::ssize(points) - first);
    for (Index i = 0; i < count; ++i) scaled[i] = green_.kappa * (points[first + i] + shift);
    const RealMatrix waves = outgoing_waves(green_, std::span(scaled).first(count), sizes_, scale_, accuracy);
    const RealMatrix parts = waves * coefficients.topRows(waves.cols());
    out.middleRows(first, count).real() = parts.topRows(count);
    out.middleRows(first, count).imag() = parts.bottomRows(count);
    if (green_.kappa.is_real()) continue;
    const RealMatrix turned = waves * coefficients.middleRows(coefficients.rows() / 2, waves.cols());
    out.middleRows(first, count).real() -= turned.bottomRows(count);
    out.middleRows(first, count).imag() += turned.topRows(count);
  }
}

}  // namespace dafmm::volume
