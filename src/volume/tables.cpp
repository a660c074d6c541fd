#include "volume/tables.hpp"

#include "fmm/grid_leaves.hpp"
#include "numerics/graf.hpp"
#include "numerics/legendre.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::volume {

std::vector<Point> placed_nodes(std::span<const double> target_nodes, const tree::Placement& placement) {
  const Point centre = placement.shift(std::ldexp(1.0, placement.source_level));
  return shifted(
      fmm::tensor_points(target_nodes, std::ldexp(1.0, placement.source_level - placement.target_level)),
      centre);
}

template <class Entry>
std::vector<MatrixOf<Entry>> near_tables(const Communicator& comm, const tree::Quadtree& tree,
                                         Wavenumber kappa, const grid::LeafBasis& basis,
                                         std::span<const double> target_nodes,
                                         std::span<const tree::Placement> placements, double accuracy) {
  const LoggedEvent event("DAFMMTables");
  std::vector<MatrixOf<Entry>> tables(placements.size());
  for (int level = tree.coarsest_leaf_level(); level <= tree.depth(); ++level) {
    std::vector<std::vector<Point>> targets;
    for (const tree::Placement& placement : placements) {
      if (placement.source_level == level) targets.push_back(placed_nodes(target_nodes, placement));
    }
    auto blocks = leaf_potentials<Entry>(comm, {basis, kappa, tree.half_width(level)}, targets, accuracy);
    auto next = blocks.begin();
    for (std::size_t k = 0; k < placements.size(); ++k) {
      if (placements[k].source_level == level) tables[k] = std::move(*next++);
    }
  }
  return tables;
}

template std::vector<RealMatrix> near_tables(const Communicator&, const tree::Quadtree&, Wavenumber,
                                             const grid::LeafBasis&, std::span<const double>,
                                             std::span<const tree::Placement>, double);
template std::vector<Matrix> near_tables(const Communicator&, const tree::Quadtree&, Wavenumber,
                                         const grid::LeafBasis&, std::span<const double>,
                                         std::span<const tree::Placement>, double);

FarTable::FarTable(const LeafShape& leaf)
    : kappa_(leaf.kappa), scale_(std::min(1.0, leaf.kappa * leaf.half_width)) {
  // At the reach, terms fall by sqrt(2) an order once the order exceeds the leaf's size in radians.
  const double size = kappa_ * leaf.half_width;
  const int order = 76 + static_cast<int>(size);
  const int p = leaf.basis.order();
  const auto [nodes, weighted] =
      leaf.basis.line_rule(gauss_rule((order + p) / 2 + static_cast<int>(size / 2) + 2), leaf.half_width);
  const Index n = std::ssize(nodes);
  const RealMatrix waves = regular_waves(fmm::tensor_points(nodes, size), order, scale_, kappa_.angle());
  const Index terms = waves.cols();
  const Index parts = waves.rows() / (n * n);
  const RealMatrix half =
      weighted.transpose() * Eigen::Map<const RealMatrix>(waves.data(), n, n * parts * terms);
  RealMatrix moments(parts * terms, weighted.cols() * weighted.cols());
  for (Index k = 0; k < parts * terms; ++k)
    moments.row(k / parts + k % parts * terms) = RealMatrix(half.middleCols(k * n, n) * weighted).reshaped();
  moments_ = leaf.basis.from_line_rules(std::move(moments));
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
    for (Index i = 0; i < count; ++i) scaled[i] = kappa_ * (points[first + i] + shift);
    const RealMatrix waves =
        outgoing_waves(std::span(scaled).first(count), sizes_, scale_, accuracy, kappa_.angle());
    const RealMatrix parts = waves * coefficients.topRows(waves.cols());
    out.middleRows(first, count).real() = parts.topRows(count);
    out.middleRows(first, count).imag() = parts.bottomRows(count);
    if (kappa_.is_real()) continue;
    const RealMatrix turned = waves * coefficients.middleRows(coefficients.rows() / 2, waves.cols());
    out.middleRows(first, count).real() -= turned.bottomRows(count);
    out.middleRows(first, count).imag() += turned.topRows(count);
  }
}

}  // namespace dafmm::volume
