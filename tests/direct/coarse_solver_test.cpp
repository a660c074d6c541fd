#include "direct/coarse_solver.hpp"
#include "support/catch.hpp"

#include "coarse/cells.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"
#include "volume/potential.hpp"

namespace dafmm::direct {
namespace {

/// Holes, and leaves of three sizes that make cells of two.
std::vector<tree::BoxId> ragged_leaves() {
  std::vector<tree::BoxId> leaves;
  for (const tree::BoxId leaf : test::uniform_leaves(4)) {
    if ((leaf.x * 7 + leaf.y * 3) % 11 == 0 || leaf.x + leaf.y < 5) continue;
    if (leaf.y < 9) leaves.push_back(leaf);
    for (int quadrant = 0; quadrant < 4 && leaf.y >= 9; ++quadrant) leaves.push_back(leaf.child(quadrant));
  }
  return leaves;
}

}  // namespace

TEST_CASE("the coarse solver solves the Galerkin equations, at any unit of length", "[parallel]") {
  const double unit = GENERATE(1.0, 1e-7);
  const Communicator comm(MPI_COMM_WORLD);
  const double kappa = 70 / unit;
  const auto grid = std::make_shared<grid::Grid>(
      comm, kappa, std::make_shared<tree::Quadtree>(Square{{3 * unit, 0}, unit}, ragged_leaves()),
      grid::LeafBasis(grid::BasisKind::legendre, 12));
  const std::vector<Point> nodes = grid->nodes();
  const Vector strength = Vector::NullaryExpr(std::ssize(nodes), [&](Index i) {
    return kappa * kappa * Complex(1.5 * nodes[i].y / unit + 0.5, 0.01);
  });
  const Vector weights = grid->weights().cast<Complex>();
  const CoarseSpace space(grid, coarse::wave_cells(*grid, {strength}, 0.1));
  fmm::Product product = volume::potential_product(*grid, {1e-6, {}});
  const auto norm = [&](const Matrix& values) { return std::sqrt(comm.sum(values.squaredNorm())); };

  // The sources' moments, and the residual of y = V (sources + Q y).
  const Matrix wave =
      Vector::NullaryExpr(std::ssize(nodes), [&](Index i) { return std::polar(1.0, kappa * nodes[i].x); });
  const Matrix sources = space.moments(weights, wave);
  const auto residual = [&](double tolerance) {
    const CoarseSolver<SingleComplex> solver(grid, space, {strength},
                                             {{.tolerance = tolerance, .single_precision = true}, tolerance});
    CHECK(solver.statistics().most_channels.size() >= 3);
    Matrix field = sources;
    solver.solve(field, false);
    Matrix induced = Matrix::Zero(wave.rows(), 1);
    space.add_values(field, strength, induced);
    Matrix density = Matrix::Zero(wave.rows(), 1);
    space.add_values(sources + space.moments(weights, induced), Vector::Ones(wave.rows()), density);
    product.apply(density, density);
    return norm(space.moments(weights, density) - field) / norm(field);
  };
  const double loose = residual(0.07);
  const double tight = residual(0.003);
  CAPTURE(loose, tight);
  CHECK(loose < 0.1);
  CHECK(tight < 0.01);
}

TEST_CASE("the factors get a partition of their own only where the contrast is uneven") {
  grid::Grid grid(Communicator(MPI_COMM_SELF), 400.0,
                  std::make_shared<tree::Quadtree>(Square{{0, 0}, 1}, test::uniform_leaves(6)),
                  grid::LeafBasis(grid::BasisKind::legendre, 8));
  const int leaves = grid.tree->leaf_count();
  grid.partition = {std::vector<double>(leaves, 1.0), 16};
  std::vector<CellStrength> cells(leaves);
  for (int leaf = 0; leaf < leaves; ++leaf) cells[leaf] = {grid.tree->leaf_box(leaf), 400.0 * 400};
  CHECK_FALSE(balance_clusters(grid, cells, 0.07));

  for (int leaf = 0; leaf < leaves / 4; ++leaf) cells[leaf].strength *= 8;
  const std::optional<tree::Partition> better = balance_clusters(grid, cells, 0.07);
  REQUIRE(better);
  CHECK(better->ranks() == 16);
  CHECK(better->range(15).end == leaves);
  CHECK(better->owner(leaves / 4) >= 8);
  // No cut goes through the small boxes.
  for (int rank = 0; rank < 16; ++rank) CHECK(better->range(rank).first % 16 == 0);
}

TEST_CASE("cells move with their blocks, and their coefficients come back", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const auto grid = std::make_shared<grid::Grid>(
      comm, 70.0, std::make_shared<tree::Quadtree>(Square{{0, 0}, 1}, ragged_leaves()),
      grid::LeafBasis(grid::BasisKind::legendre, 8));
  const auto label = [](const CoarseSpace::Cell& cell) { return Complex(cell.box, cell.modes); };
  HeldCells held{grid->leaves(), {}, {}, {}};
  for (int leaf = held.leaves.first; leaf < held.leaves.end; ++leaf) {
    const auto& cell =
        held.cells.emplace_back(CoarseSpace::Cell{grid->tree->leaf_box(leaf), 1 + leaf % 3, held.size});
    held.blocks.emplace_back(Matrix::Constant(cell.modes, cell.modes, label(cell)).cast<SingleComplex>());
    held.strengths.push_back({cell.box, 1.0 * leaf});
    held.size += cell.modes;
  }
  const HeldCells own = held;
  // The first rank gets a few cells, the last all the others, and any between them none.
  std::vector<int> starts(comm.size() + 1, 5);
  starts.front() = 0;
  starts.back() = grid->tree->leaf_count();
  CellDeal deal(*grid, tree::Partition(starts), held);
  REQUIRE(std::ssize(held.cells) == starts[comm.rank() + 1] - starts[comm.rank()]);

  Matrix values = Matrix::Ones(held.size, 2);
  for (const auto& cell : own.cells) values.middleRows(cell.offset, cell.modes).setConstant(label(cell));
  const Matrix before = values.topRows(own.size);
  deal.send_out(values);
  for (int k = 0; k < std::ssize(held.cells); ++k) {
    const CoarseSpace::Cell& cell = held.cells[k];
    auto coefficients = values.middleRows(cell.offset, cell.modes);
    CHECK(held.strengths[k].strength == held.leaves.first + k);
    CHECK(held.blocks[k].cast<Complex>() == Matrix::Constant(cell.modes, cell.modes, label(cell)));
    CHECK(coefficients == Matrix::Constant(cell.modes, 2, label(cell)));
    coefficients *= 3;
  }
  deal.bring_back(values);
  CHECK(values.topRows(own.size) == 3 * before);
}

TEST_CASE("even the faintest channels are exactly even or odd") {
  const auto grid = std::make_shared<grid::Grid>(
      Communicator(MPI_COMM_SELF), 80.0,
      std::make_shared<tree::Quadtree>(Square{{0, 0}, 1}, test::uniform_leaves(3)),
      grid::LeafBasis(grid::BasisKind::legendre, 16));
  coarse::ChannelTables<Complex> bases(grid, {{3, 0}}, coarse::modes_below(15.5), 1e-12);
  const Index count = bases.count(3, 0);
  Matrix there(count, count);
  Matrix back(count, count);
  bases.block({3, 3, 2, 0}, there);
  bases.block({3, 3, -2, 0}, back);
  CHECK(test::relative_error(there, Matrix(back.transpose())) < 1e-12);
}

TEST_CASE("blocks between channels match integrals of G, whether or not their tables are kept") {
  const auto grid = std::make_shared<grid::Grid>(
      Communicator(MPI_COMM_SELF), 20.0,
      std::make_shared<tree::Quadtree>(Square{{0, 0}, 1}, test::uniform_leaves(3)),
      grid::LeafBasis(grid::BasisKind::legendre, 8));
  coarse::ChannelTables<SingleComplex> bases(grid, {{3, 1e-4}}, 28, 1e-6);
  const tree::Placement place{3, 3, 6, 2};
  const std::vector<Index> wanted{0, 3, 7};
  const Matrix alone = bases.columns(place, wanted, 0)(Eigen::indexing::all, wanted).cast<Complex>();
  const Matrix kept = bases.table(place).cast<Complex>();

  const grid::LeafBasis rule(grid::BasisKind::legendre, 12);
  const RealMatrix channels =
      rule.weights().asDiagonal() * coarse::mode_values(rule, 28) * bases.in_modes(3) / 16;
  const auto node = [&](Index k) { return 0.125 * Point{rule.nodes()[k % 12], rule.nodes()[k / 12]}; };
  const Matrix green = Matrix::NullaryExpr(144, 144, [&](Index i, Index j) {
    return test::green(20, Point{0.75, 0.25} + node(i) - node(j));
  });
  const Matrix exact =
      Matrix(Matrix(channels.transpose().cast<Complex>()) * green) * Matrix(channels.cast<Complex>());
  CHECK(test::relative_error(kept, exact) < 1e-5);
  CHECK(test::relative_error(alone, exact(Eigen::indexing::all, wanted)) < 1e-5);
}

}  // namespace dafmm::direct
