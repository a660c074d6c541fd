#include "coarse/cells.hpp"

#include "direct/coarse_solver.hpp"
#include "support/catch.hpp"
#include "support/reference.hpp"

namespace dafmm::coarse {
namespace {

/// Four quarters, each of which is graded towards its lower left corner.
std::shared_ptr<grid::Grid> graded_grid(MPI_Comm comm, double kappa, bool has_flux) {
  std::vector<tree::BoxId> leaves;
  for (int quarter = 0; quarter < 4; ++quarter) {
    tree::BoxId box = tree::BoxId{}.child(quarter);
    for (; box.level < 12; box = box.child(0)) {
      for (const int quadrant : {1, 2, 3}) leaves.push_back(box.child(quadrant));
    }
    leaves.push_back(box);
  }
  return std::make_shared<grid::Grid>(Communicator(comm), kappa,
                                      std::make_shared<tree::Quadtree>(Square{{}, 0.5}, leaves),
                                      grid::LeafBasis(grid::BasisKind::legendre, 8, has_flux));
}

grid::Strength varying_strength(const grid::Grid& grid) {
  const std::vector<Point> nodes = grid.nodes();
  const Vector mass = Vector::NullaryExpr(
      grid.local_size(), [&](Index i) { return Complex(0.5 + nodes[i].y, 0.1) * grid.kappa.squared(); });
  return {mass.cwiseProduct(grid.unit_density()),
          grid::Flux::isotropic(grid.local_size(), grid.basis.has_rim() ? 0.5 : 0)};
}

/// At this rank's nodes: what the coarse solver makes of a density that is one everywhere.
Matrix coarse_field(const std::shared_ptr<const grid::Grid>& grid, Index& unknowns) {
  const grid::Strength strength = varying_strength(*grid);
  const CoarseSpace space(grid, wave_cells(*grid, strength, 0.1));
  const direct::CoarseSolver<SingleComplex> solver(grid, space, strength,
                                                   {{.tolerance = 1e-5, .single_precision = true}, 0.01});
  unknowns = solver.statistics().unknowns;
  Matrix coefficients = space.moments(grid->charges(), grid->unit_density().cast<Complex>());
  solver.solve(coefficients, false);
  Matrix field = Matrix::Zero(grid->local_size(), 1);
  space.add_values(coefficients, Vector::Ones(field.rows()), field);
  return field;
}

}  // namespace

TEST_CASE("the coarse space does not depend on the cuts between ranks", "[parallel]") {
  const bool has_flux = GENERATE(false, true);
  // One cell, and four.
  const double kappa = GENERATE(2.0, 13.0);
  CAPTURE(has_flux, kappa);
  const auto alone = graded_grid(MPI_COMM_SELF, kappa, has_flux);
  const auto shared = graded_grid(MPI_COMM_WORLD, kappa, has_flux);
  // The cuts go down the first quarter's grading.
  std::vector<int> starts(shared->comm.size() + 1, shared->tree->leaf_count());
  for (int rank = 0; rank < shared->comm.size(); ++rank) starts[rank] = 2 * rank;
  shared->partition = tree::Partition(starts);

  std::array<Index, 2> unknowns{};
  const Matrix whole = coarse_field(alone, unknowns[0]);
  const Matrix part = coarse_field(shared, unknowns[1]);
  CHECK(unknowns[0] == unknowns[1]);
  CHECK(test::relative_error(part, whole.middleRows(alone->offset(shared->leaves().first), part.rows())) <
        1e-3);
}

TEST_CASE("cells serve another partition while each leaf stays with a rank that has its cell", "[parallel]") {
  const auto before = graded_grid(MPI_COMM_WORLD, 13, false);
  const int ranks = before->comm.size();
  // The last rank has all leaves from this one on, and the first those before.
  const auto cut_at = [&](int leaf) {
    std::vector<int> starts(ranks + 1, leaf);
    starts.front() = 0;
    starts.back() = before->tree->leaf_count();
    return tree::Partition(starts);
  };
  before->partition = cut_at(5);
  const CoarseSpace space(before, wave_cells(*before, varying_strength(*before), 0.1));
  grid::Grid after = *before;
  after.partition = cut_at(9);
  CHECK(same_cells(*before, space, after).has_value());
  after.partition = cut_at(before->tree->leaf_count() / 4 + 1);
  CHECK(same_cells(*before, space, after).has_value() == (ranks == 1));
}

}  // namespace dafmm::coarse
