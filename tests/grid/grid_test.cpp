
#include "grid/refinement.hpp"
#include "support/catch.hpp"
#include "support/grids.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"

namespace dafmm::grid {
namespace {

using namespace test;

TEST_CASE("a basis keeps its own polynomials, and the paper's drops the rest") {
  const auto chebyshev = [](int i, int j) {
    return [=](Point p) { return std::cos(i * std::acos(p.x)) * std::cos(j * std::acos(p.y)); };
  };
  const std::vector<Point> points{{0.3, -0.8}, {1, 1}, {-0.55, 0.1}};
  for (const BasisKind kind : {BasisKind::legendre, BasisKind::chebyshev}) {
    const LeafBasis basis(kind, 7);
    std::vector<Point> nodes(49);
    for (int k = 0; k < 49; ++k) nodes[k] = {basis.nodes()[k % 7], basis.nodes()[k / 7]};
    const Matrix shapes = basis.shapes(points).cast<Complex>();
    for (int k = 0; k < 49; ++k) {
      Matrix error = shapes * values_at(nodes, chebyshev(k % 7, k / 7));
      if (kind == BasisKind::legendre || k % 7 + k / 7 < 7)
        error -= values_at(points, chebyshev(k % 7, k / 7));
      CHECK(test::largest_entry(error) < 1e-13);
    }
    CHECK(std::abs(basis.weights().sum() - 4) < 1e-14);
  }
}

/// The paper's lens, with lengths multiplied by `unit`, in a square domain that reaches to `extent`.
class ScaledLens final : public media::Medium {
 public:
  ScaledLens(double unit, double extent)
      : media::Medium({-extent * unit, extent * unit, -extent * unit, extent * unit}), unit_(unit) {}

 private:
  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    std::transform(points.begin(), points.end(), values.begin(), [&](Point point) {
      return 4 * (point.y / unit_ - 0.1) * std::erfc(25 * (length(point) / unit_ - 0.3));
    });
  }
  double unit_;
};

std::vector<tree::BoxId> leaf_ids(const Grid& grid) {
  std::vector<tree::BoxId> ids(grid.tree->leaf_count());
  for (int leaf = 0; leaf < std::ssize(ids); ++leaf) ids[leaf] = grid.tree->leaf_id(leaf);
  return ids;
}

TEST_CASE("the contrast rule gives the paper's grids for the lens", "[parallel]") {
  GridOptions options;
  options.rule = GridRule::contrast;
  options.basis = BasisKind::chebyshev;
  options.order = 6;
  for (const auto& [tolerance, size] :
       {std::pair{1e-5, 36864}, {1e-6, 56736}, {1e-7, 83520}, {1e-8, 182664}}) {
    options.tolerance = tolerance;
    CHECK(discretise(Communicator(MPI_COMM_WORLD), 300, ScaledLens(1, 0.5), options).grid->size() == size);
  }
}

TEST_CASE("the solution rule balances and prunes, whatever the ranks and the unit", "[parallel]") {
  const auto lens_grid = [](MPI_Comm comm, double unit) {
    GridOptions options;
    options.order = 10;
    return discretise(Communicator(comm), 30 / unit, ScaledLens(unit, 1), options).grid;
  };
  const auto grid = lens_grid(MPI_COMM_WORLD, 1);
  CHECK(grid->tree->depth() > grid->tree->coarsest_leaf_level());
  CHECK(test::too_coarse(*grid->tree).empty());
  const double area = grid->comm.sum(grid->weights().sum());
  CHECK(area > pi * 0.4 * 0.4);
  CHECK(area < 1.5);
  CHECK(leaf_ids(*lens_grid(MPI_COMM_SELF, 1)) == leaf_ids(*grid));
  for (const double unit : {1e-7, 3e4}) CHECK(leaf_ids(*lens_grid(MPI_COMM_WORLD, unit)) == leaf_ids(*grid));
}

}  // namespace
}  // namespace dafmm::grid
