#include "coarse/cells.hpp"

#include "support/catch.hpp"
#include "tuning/flux.hpp"

namespace dafmm::coarse {

TEST_CASE("cells with a flux do not follow a cut between ranks down a grading") {
  constexpr int depth = 14;
  std::vector<tree::BoxId> leaves{{depth, 0, 0}};
  for (int level = depth; level > 0; --level) {
    for (const int quadrant : {1, 2, 3}) leaves.push_back(tree::BoxId{level - 1, 0, 0}.child(quadrant));
  }
  grid::Grid grid(Communicator(MPI_COMM_SELF), 1.0, std::make_shared<tree::Quadtree>(Square{{}, 0.5}, leaves),
                  {grid::BasisKind::legendre, 4, true});
  // The other rank has one leaf, at the bottom.
  grid.partition = tree::Partition({0, 1, grid.tree->leaf_count()});
  grid.rank = 1;
  auto isotropic = std::make_shared<Matrix>(Matrix::Ones(grid.local_size(), 3));
  isotropic->col(1).setZero();

  const Cells cells = wave_cells(grid, {Vector::Zero(grid.local_size()), {isotropic, 0.5}}, 1e-2);
  REQUIRE(cells.size() == 3 * tuning::most_cut_levels);
  for (const CoarseSpace::Cell& cell : cells)
    CHECK(grid.tree->box(cell.box).id.level <= tuning::most_cut_levels);
}

}  // namespace dafmm::coarse
