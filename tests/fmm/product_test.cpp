#include "fmm/product.hpp"
#include "support/catch.hpp"

#include "fmm/grid_leaves.hpp"
#include "fmm/options.hpp"
#include "support/reference.hpp"
#include "support/trees.hpp"
#include "tuning/ranks.hpp"

namespace dafmm::fmm {
namespace {

constexpr double plain = 1e30;
constexpr Square unit_root{{0, 0}, 1};

/// Point charges on a 3 x 3 grid that comes close to the leaves' edges, where expansions are at their worst.
class Charges {
 public:
  static constexpr Index per_leaf = 9;

  Charges(const std::vector<tree::BoxId>& leaves, double kappa, const Square& root = unit_root)
      : tree_(std::make_shared<tree::Quadtree>(root, leaves)),
        partition_(std::vector<double>(leaves.size(), 1.0), comm_.size()),
        kappa_(kappa),
        values_(test::random_matrix(per_leaf * tree_->leaf_count(), 2, 1)) {
    std::vector<Point> points;
    for (int leaf = 0; leaf < tree_->leaf_count(); ++leaf) {
      const Square square = tree::square_of({{0, 0}, root.half_width}, tree_->leaf_id(leaf));
      for (int k = 0; k < per_leaf; ++k) points.push_back(square.at({nodes_[k % 3], nodes_[k / 3]}));
    }
    const Index count = std::min<Index>(values_.rows(), 120);
    sums_ = Matrix::Zero(count, 2);
    for (Index k = 0; k < count; ++k) {
      sampled_.push_back(k * values_.rows() / count);
      for (Index j = 0; j < values_.rows(); ++j)
        sums_.row(k) += test::green(kappa, points[sampled_[k]] - points[j]) * values_.row(j);
    }
  }

  Product product(double tolerance, double threshold) const {
    const Layout layout(tree_, make_cones(*tree_, kappa_, {tolerance, threshold}), partition_, comm_.rank(),
                        Part::real);
    const GridLeaves leaves(layout, nodes_, kappa_);
    return {comm_, layout, SharedOperators(comm_, layout, leaves, kappa_, tolerance)};
  }

  Matrix own_values() const {
    return values_.middleRows(first(), per_leaf * partition_.range(comm_.rank()).size());
  }

  /// Against direct sums, in the 2-norm over the sampled targets. The matrix is symmetric.
  double error(Product& product, bool transpose = false) const {
    Matrix y = own_values();
    product.apply(y, y, transpose);
    double squares = 0;
    for (Index k = 0; k < sums_.rows(); ++k) {
      const Index row = sampled_[k] - first();
      if (row >= 0 && row < y.rows()) squares += (y.row(row) - sums_.row(k)).squaredNorm();
    }
    return std::sqrt(comm_.sum(squares)) / sums_.norm();
  }

  void check_tolerances(double threshold) const {
    for (const double tolerance : {1e-4, 1e-7, 1e-10}) {
      CAPTURE(kappa_, threshold, tolerance);
      Product fast = product(tolerance, threshold);
      CHECK(error(fast) <= tolerance);
      CHECK(error(fast, true) <= tolerance);
    }
  }

 private:
  Index first() const { return per_leaf * partition_.range(comm_.rank()).first; }

  Communicator comm_{MPI_COMM_WORLD};
  std::vector<double> nodes_{-0.99, 0, 0.99};
  std::shared_ptr<const tree::Quadtree> tree_;
  tree::Partition partition_;
  double kappa_;
  Matrix values_;
  std::vector<Index> sampled_;
  Matrix sums_;
};

double directional_share(const Statistics& statistics) {
  double far = 0;
  for (const Statistics::Level& level : statistics.levels) far += level.far_pairs;
  return statistics.directional_pairs / far;
}

/// The boxes of one level that a circle passes through.
std::vector<tree::BoxId> ring(int level) {
  std::vector<tree::BoxId> leaves = test::uniform_leaves(level);
  std::erase_if(leaves, [](tree::BoxId box) {
    const Square square = tree::square_of(unit_root, box);
    return std::abs(length(square.centre) - 0.9) > square.half_width;
  });
  return leaves;
}

TEST_CASE("plain products match direct sums on uniform trees", "[parallel]") {
  for (const double kappa : {1e-8, 1.0, 30.0, 150.0})
    Charges(test::uniform_leaves(4), kappa).check_tolerances(plain);
}

TEST_CASE("the ranks share out the large matrices of the coarsest levels", "[parallel]") {
  const Charges charges(test::uniform_leaves(4), 400);
  Product fast = charges.product(1e-5, plain);
  const Index terms = fast.statistics().levels[2].most_terms;
  REQUIRE(terms >= tuning::fewest_dealt_terms);
  CHECK(charges.error(fast) <= 1e-5);
  CHECK(charges.error(fast, true) <= 1e-5);
}

TEST_CASE("products match direct sums on adaptive trees with holes", "[parallel]") {
  const auto leaves = test::random_leaves({1, 7, 0.5, 0.15, 3});
  for (const double kappa : {1e-5, 20.0}) {
    Charges(leaves, kappa).check_tolerances(plain);
    Charges(test::balanced(leaves), kappa).check_tolerances(plain);
  }
  const Charges charges(test::random_leaves({4, 6, 0.15, 0.3, 4}), 35);
  CHECK(charges.product(1e-4, 1).statistics().directional_pairs > 0);
  charges.check_tolerances(1);
}

TEST_CASE("products match direct sums when most far pairs are directional", "[parallel]") {
  const Charges charges(ring(6), 250);
  CHECK(directional_share(charges.product(1e-4, 4).statistics()) > 0.5);
  charges.check_tolerances(4);
}

TEST_CASE("directional levels may be small against the wavelength", "[parallel]") {
  Charges(test::uniform_leaves(4), 2).check_tolerances(1e-3);
}

TEST_CASE("products depend on neither the origin nor the unit of length", "[parallel]") {
  const auto leaves = test::random_leaves({3, 5, 0.2, 0.1, 5});
  Charges(leaves, 20, {{1e9, -3e8}, 1}).check_tolerances(4);
  Charges(leaves, 2e10, {{0, 0}, 1e-9}).check_tolerances(4);
}

TEST_CASE("a tree may be graded down to the finest level", "[parallel]") {
  // Towards the origin, where the direct sums' coordinates keep their digits.
  std::vector<tree::BoxId> leaves{{1, 0, 0}};
  for (tree::BoxId box{1, 1, 1}; box.level < tree::max_level; box = box.child(0)) {
    for (int quadrant = 1; quadrant < 4; ++quadrant) leaves.push_back(box.child(quadrant));
  }
  const Charges charges(leaves, 10);
  Product product = charges.product(1e-12, plain);
  CHECK(charges.error(product) <= 1e-11);
}

TEST_CASE("a tolerance below the rounding of the phase does no harm") {
  const Charges boxes(test::uniform_leaves(3), 260);
  Product without_cones = boxes.product(1e-16, plain);
  CHECK(boxes.error(without_cones) < 1e-11);
  const Charges curve(ring(6), 250);
  Product with_cones = curve.product(1e-16, 4);
  CHECK(curve.error(with_cones) < 1e-11);
}

TEST_CASE("one product serves any number of vectors in turn", "[parallel]") {
  const Charges charges(test::random_leaves({2, 5, 0.3, 0.1, 6}), 10);
  Product product = charges.product(1e-6, plain);
  const Matrix x = charges.own_values();
  Matrix first(x.rows(), 1);
  Matrix both(x.rows(), 2);
  Matrix second(x.rows(), 1);
  product.apply(x.col(0), first);
  product.apply(x, both);
  product.apply(x.col(1), second);
  CHECK(test::relative_error(first, both.col(0)) < 1e-13);
  CHECK(test::relative_error(second, both.col(1)) < 1e-13);
}

TEST_CASE("trees may have fewer leaves than ranks, or none", "[parallel]") {
  Charges({{0, 0, 0}}, 3).check_tolerances(1);
  Charges({{5, 7, 9}}, 30).check_tolerances(1);
  Charges({{4, 0, 0}, {4, 15, 13}}, 30).check_tolerances(1);
  Charges({{1, 0, 0}, {20, 1 << 19, 5}}, 3).check_tolerances(plain);

  Product empty = Charges({}, 3).product(1e-6, 1);
  Matrix nothing(0, 1);
  empty.apply(nothing, nothing);
  CHECK(empty.inputs() == 0);
  CHECK(empty.statistics().near_pairs == 0);
}

TEST_CASE("directional ranks do not grow with the wavenumber") {
  const auto most_terms = [](int level) {
    const Product product = Charges(ring(level), std::ldexp(2.0, level)).product(1e-7, 4.1);
    std::int64_t largest = 0;
    for (const Statistics::Level& row : product.statistics().levels) {
      if (row.cones > 1) largest = std::max(largest, row.most_terms);
    }
    return largest;
  };
  const std::int64_t at_first = most_terms(5);
  CHECK(at_first > 0);
  CHECK(most_terms(8) <= at_first + 2);
}

}  // namespace
}  // namespace dafmm::fmm
