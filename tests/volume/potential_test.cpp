#include "volume/potential.hpp"
#include "support/catch.hpp"

#include <boost/math/quadrature/gauss.hpp>

#include "support/grids.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"
#include "volume/entries.hpp"
#include "volume/tensor_tables.hpp"

namespace dafmm::volume {
namespace {

using namespace test;

/// Row k holds the Lagrange polynomials of `nodes` at Gauss node k of a panel, times its weight.
RealMatrix panel_rule(const std::vector<double>& nodes, double centre, double half, std::vector<double>& at) {
  using Gauss = boost::math::quadrature::gauss<double, 20>;
  RealMatrix values(20, nodes.size());
  at.resize(20);
  for (int k = 0; k < 20; ++k) {
    at[k] = centre + (k % 2 == 0 ? half : -half) * Gauss::abscissa()[k / 2];
    for (Index a = 0; a < values.cols(); ++a) {
      double numerator = half * Gauss::weights()[k / 2];
      double denominator = 1;
      for (Index b = 0; b < values.cols(); ++b) {
        if (b == a) continue;
        numerator *= at[k] - nodes[b];
        denominator *= nodes[a] - nodes[b];
      }
      values(k, a) = numerator / denominator;
    }
  }
  return values;
}

/// Quarters the panel until it is clear of the target, or too small to matter.
Matrix subdivided_integrals(const LeafShape& leaf, Point target, const Square& panel = {{0, 0}, 1}) {
  const double half = panel.half_width;
  const double size = leaf.green.kappa * leaf.half_width;
  const int p = leaf.basis.order();
  Matrix sum = Matrix::Zero(p, p);
  if (half < 1e-9) return sum;
  if (half * (size + p) > 8 || max_norm(target - panel.centre) < 2 * half) {
    for (const Point corner : {Point{-1, -1}, Point{1, -1}, Point{-1, 1}, Point{1, 1}})
      sum += subdivided_integrals(leaf, target, {panel.at(0.5 * corner), half / 2});
    return sum;
  }
  std::vector<double> x;
  std::vector<double> y;
  const Matrix along_x = panel_rule(leaf.basis.nodes(), panel.centre.x, half, x).transpose().cast<Complex>();
  const Matrix along_y = panel_rule(leaf.basis.nodes(), panel.centre.y, half, y).cast<Complex>();
  Matrix kernel(20, 20);
  for (int k = 0; k < 400; ++k) kernel(k) = test::green(size, target - Point{x[k % 20], y[k / 20]});
  return Matrix(along_x * kernel) * along_y;
}

Matrix slow_potentials(const LeafShape& leaf, const std::vector<Point>& targets) {
  Matrix values(targets.size(), leaf.basis.size());
  for (Index i = 0; i < values.rows(); ++i) {
    const Matrix integrals = subdivided_integrals(leaf, targets[i]);
    for (Index j = 0; j < values.cols(); ++j) values(i, j) = leaf.half_width * leaf.half_width * integrals(j);
  }
  return leaf.basis.on_shapes(std::move(values));
}

/// Orders, and half-widths in radians.
constexpr std::array<std::pair<int, double>, 7> leaf_cases{
    {{4, 1e-6}, {4, 15}, {7, 2.404825557695773}, {12, 0.05}, {16, 8}, {24, 1e-6}, {24, 15}}};

std::vector<Node> nodes_of(tree::LeafRange leaves, int per_leaf) {
  std::vector<Node> nodes;
  for (int k = leaves.first * per_leaf; k < leaves.end * per_leaf; ++k)
    nodes.push_back({k / per_leaf, k % per_leaf});
  return nodes;
}

TEST_CASE("near tables match independent quadrature") {
  for (const grid::BasisKind kind : {grid::BasisKind::legendre, grid::BasisKind::chebyshev}) {
    for (const auto& [order, size] : leaf_cases) {
      const grid::LeafBasis basis(kind, order);
      const LeafShape leaf{basis, 4 * size, 0.25};
      const double gap = 1 - basis.nodes().back();
      const double inner = basis.nodes()[order / 2];
      // Own nodes; the nearest of edge, corner, fine and coarse neighbours; and a point on the edge.
      const std::vector<Point> targets{{inner, -inner},
                                       {gap - 1, 1 - gap},
                                       {inner, -1 - gap},
                                       {1 + gap, 1 + gap},
                                       {-1 - gap / 2, 1 - gap / 2},
                                       {1 + 2 * gap, -2.5},
                                       {0.3, 1}};
      const double error = relative_error(leaf_potentials(leaf, targets), slow_potentials(leaf, targets));
      CAPTURE(kind, order, size);
      CHECK(error < 2e-13);
    }
  }
}

TEST_CASE("tables on tensor grids match independent quadrature") {
  for (const grid::BasisKind kind : {grid::BasisKind::legendre, grid::BasisKind::chebyshev}) {
    for (const auto& [order, size] : leaf_cases) {
      const grid::LeafBasis basis(kind, order);
      const double gap = 1 - basis.nodes().back();
      const std::vector<double> x{gap - 1, 1 + gap / 2, 5 - 2 * gap};
      const std::vector<double> y{gap - 1, 1 - gap};
      std::vector<Point> targets(6);
      for (int k = 0; k < 6; ++k) targets[k] = {x[k % 3], y[k / 3]};
      const Matrix truth = slow_potentials({basis, 4 * size, 0.25}, targets);
      for (const double accuracy : {1e-7, full_accuracy}) {
        TensorTables tables(basis, 4 * size, size, 5, accuracy);
        const Matrix table = tables.table<Complex>(0.25, x, y);
        CAPTURE(kind, order, size, accuracy);
        CHECK(relative_error(table, truth) < 20 * accuracy);
        CHECK((tables.table<double>(0.25, x, y) - table.real()).norm() < 1e-14 * table.norm());
      }
    }
  }
}

TEST_CASE("the fast ways to a leaf's potentials agree with the general one, with a rim and with loss") {
  const tree::Quadtree tree({{0, 0}, 1}, uniform_leaves(3));
  const std::vector<tree::Placement> places{{2, 2, 0, 0}, {3, 3, -2, 2}, {3, 2, 3, -1}, {2, 3, 1, 3}};
  const std::vector<Point> distant{{2, 0}, {-2, 2}, {0.3, -3}, {20, 7}};
  for (const bool has_rim : {false, true}) {
    for (const Wavenumber kappa : {Wavenumber(17), Wavenumber(Complex(17, 6))}) {
      CAPTURE(has_rim, kappa.is_real());
      const grid::LeafBasis basis(grid::BasisKind::legendre, 7, has_rim);
      const std::vector<double> nodes = grid::chebyshev_nodes(9);
      const std::vector<Matrix> tables = near_tables<Complex>(tree, kappa, basis, nodes, places);
      for (std::size_t k = 0; k < places.size(); ++k) {
        const LeafShape leaf{basis, kappa, tree.half_width(places[k].source_level)};
        CHECK(relative_error(tables[k], leaf_potentials(leaf, placed_nodes(nodes, places[k]))) < 1e-12);
        const Matrix truth = leaf_potentials(leaf, distant);
        for (const double accuracy : {1e-5, 1e-11}) {
          CHECK(relative_error(distant_potentials(leaf, distant, accuracy), truth) < 10 * accuracy);
          const FarTable table(leaf, accuracy);
          Matrix values(truth.rows(), truth.cols());
          std::vector<Point> points = distant;
          for (Point& point : points) point = leaf.half_width * point;
          table.evaluate(points, {}, table.moments(), accuracy, values);
          CHECK(relative_error(values, truth) < 10 * accuracy);
        }
      }
    }
  }
}

TEST_CASE("far tables match independent quadrature") {
  const std::vector<Point> targets{{2, 0}, {-2, 0.9}, {2, -2}, {0.4, 3}, {-9, 14}};
  for (const grid::BasisKind kind : {grid::BasisKind::legendre, grid::BasisKind::chebyshev}) {
    for (const auto& [order, size] : leaf_cases) {
      const grid::LeafBasis basis(kind, order);
      const LeafShape leaf{basis, size, 1};
      const FarTable table(leaf);
      Matrix values(targets.size(), basis.size());
      table.evaluate(targets, {}, table.moments(), full_accuracy, values);
      const double error = relative_error(values, slow_potentials(leaf, targets));
      CAPTURE(kind, order, size);
      CHECK(error < 2e-13);
    }
  }
}

TEST_CASE("entries match independent quadrature, in any order") {
  const auto grid = grid_on(test::random_leaves({1, 4, 0.5, 0.1, 3}), 9, grid::BasisKind::legendre, 5);
  std::vector<Node> rows(grid->tree->leaf_count());
  for (int k = 0; k < std::ssize(rows); ++k) rows[k] = {grid->tree->leaf_count() - 1 - k, 7 * k % 25};
  Entries entries(grid, full_accuracy);
  for (int source = 0; source < grid->tree->leaf_count(); source += 3) {
    const Square square = grid->tree->leaf_square(source);
    std::vector<Point> targets(rows.size());
    std::transform(rows.begin(), rows.end(), targets.begin(),
                   [&](Node row) { return square.reference(grid->nodes(row.leaf)[row.member]); });
    Matrix block(rows.size(), 25);
    entries.block(rows, nodes_of({source, source + 1}, 25), block);
    CHECK(relative_error(block, slow_potentials({grid->basis, 9, square.half_width}, targets)) < 2e-13);
  }
}

TEST_CASE("the product and its transpose match the dense matrix", "[parallel]") {
  for (const bool directional : {false, true}) {
    const auto grid =
        directional ? grid_on(test::random_leaves({4, 6, 0.1, 0.8, 1}), 30, grid::BasisKind::chebyshev, 4)
                    : grid_on(test::random_leaves({2, 5, 0.3, 0.2, 2}), 9, grid::BasisKind::legendre, 4);
    const std::vector<Node> all = nodes_of({0, grid->tree->leaf_count()}, 16);
    Matrix dense(all.size(), all.size());
    Entries(grid, full_accuracy).block(all, all, dense);
    const Matrix x = test::random_matrix(dense.rows(), 2, 7);
    const Index first = Index{16} * grid->leaves().first;
    for (const double tolerance : {1e-5, 1e-10}) {
      fmm::Product product = potential_product(*grid, {tolerance, directional ? 1 : 1e30});
      CHECK((product.statistics().directional_pairs > 0) == directional);
      for (const bool transpose : {false, true}) {
        const Matrix truth = transpose ? Matrix(dense.transpose() * x) : Matrix(dense * x);
        Matrix y = x.middleRows(first, grid->local_size());
        product.apply(y, y, transpose);
        y -= truth.middleRows(first, y.rows());
        CAPTURE(directional, transpose);
        CHECK(std::sqrt(grid->comm.sum(y.squaredNorm())) / truth.norm() <= tolerance);
      }
    }
  }
}

TEST_CASE("a rough product keeps five digits, whatever the units", "[parallel]") {
  const auto difference = [](double width, double size, bool transpose) {
    const auto tree =
        std::make_shared<tree::Quadtree>(Square{{0, 0}, width}, random_leaves({3, 5, 0.2, 0.1, 2}));
    const grid::Grid grid(Communicator(MPI_COMM_WORLD), 20 / width, tree, {grid::BasisKind::legendre, 5});
    fmm::Product product = potential_product(grid, {1e-7, {}});
    Matrix x = random_matrix(grid.local_size(), 3, 7);
    x.col(1).setZero();
    x.col(2) *= 1e-20;
    Matrix exact = x;
    product.apply(x, exact, transpose);
    Matrix rough = size * x;
    {
      const fmm::Product::Roughly roughly(product, true);
      product.apply(rough, rough, transpose);
    }
    CHECK(rough.col(1).isZero(0));
    product.apply(x, x, transpose);
    CHECK(x == exact);
    double largest = 0;
    for (const int j : {0, 2}) {
      largest = std::max(largest, grid.comm.sum((rough.col(j) * (1 / size) - exact.col(j)).squaredNorm()) /
                                      grid.comm.sum(exact.col(j).squaredNorm()));
    }
    return std::sqrt(largest);
  };
  for (const auto& [width, size] : {std::pair(1.0, 1.0), {1e-7, 1e100}, {1e6, 1e-100}}) {
    CAPTURE(width);
    const double error = difference(width, size, width < 1);
    CHECK(error < 1e-5);
    CHECK(error > 1e-9);
  }
  // Beyond the range of single precision it stays in double.
  CHECK(difference(1e-18, 1, false) < 1e-14);
}

TEST_CASE("the potential converges at the order of the basis", "[parallel]") {
  for (const grid::BasisKind kind : {grid::BasisKind::legendre, grid::BasisKind::chebyshev}) {
    for (const int order : {4, 6}) {
      const auto error = [&](int level) {
        const auto grid = grid_on(test::uniform_leaves(level), 10, kind, order);
        Matrix y = bump_source(*grid);
        potential_product(*grid, {1e-12, {}}).apply(y, y);
        return grid->comm.max(test::largest_entry(y - values_at(grid->nodes(), bump)));
      };
      CAPTURE(kind, order);
      CHECK(std::log2(error(4) / error(5)) > order - 0.5);
    }
  }
}

}  // namespace
}  // namespace dafmm::volume
