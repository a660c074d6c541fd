#include "dense/stencil.hpp"

#include <map>

#include "fmm/grid_blocks.hpp"
#include "fmm/grid_leaves.hpp"
#include "numerics/random.hpp"
#include "support/every_simd.hpp"
#include "support/reference.hpp"

namespace dafmm::fmm {
namespace {

std::vector<Point> lattice_points(int order) {
  std::vector<double> line(order);
  for (int k = 0; k < order; ++k) line[k] = (2.0 * k + 1 - order) / order;
  return tensor_points(line, 1);
}

TEST_CASE("a stencil equals the sum of its blocks, on a lattice with holes") {
  DAFMM_WITH_EVERY_SIMD();
  const Complex weight = GENERATE(Complex(1), Complex(0.6, 0.8));
  const std::array<int, 2> orders = GENERATE(std::array{4, 4}, std::array{5, 5}, std::array{7, 4});
  const std::vector<Point> targets = lattice_points(orders[0]);
  const std::vector<Point> sources = lattice_points(orders[1]);
  const Index rows = std::ssize(targets);
  const Index columns = std::ssize(sources);
  const auto dense = [&](std::int64_t x, std::int64_t y) -> Matrix {
    return Matrix::NullaryExpr(rows, columns, [&](Index i, Index j) {
      return 1.0 / (weight + length(targets[i] - sources[j] + Point{1.0 * x, 1.0 * y}));
    });
  };
  const std::vector<tree::Placement> places{{5, 5, 0, 0}, {5, 5, 2, 0}, {5, 5, 0, 2}, {5, 5, 2, 2}};
  const std::vector<Block> blocks = grid_blocks<Complex>(places, {orders[0]}, {orders[1]}, 1e-14,
                                                         [&](std::span<const tree::Placement> wanted) {
                                                           std::vector<Matrix> tables(wanted.size());
                                                           for (std::size_t k = 0; k < wanted.size(); ++k)
                                                             tables[k] = dense(wanted[k].x, wanted[k].y);
                                                           return tables;
                                                         });

  // Enough cells for several panels, so that their shelves are used again.
  std::map<std::array<int, 2>, int> numbers;
  for (int k = 0; k < 9 * 50; ++k) {
    if (uniform(3, k) < 0.8) numbers.emplace(std::array{k / 9, k % 9}, numbers.size());
  }
  const Index count = std::ssize(numbers);
  const Matrix before = test::random_matrix(count * (rows + columns), 2, 1);
  std::array<Matrix, 2> expected{before, before};
  std::vector<StencilCell> cells(count);
  for (int direction = 0; direction < 9; ++direction) {
    const int x = direction % 3 - 1;
    const int y = direction / 3 - 1;
    const Matrix block = dense(Index{2} * x, Index{2} * y);
    for (const auto& [place, target] : numbers) {
      const auto source = numbers.find({place[0] - x, place[1] - y});
      if (source == numbers.end()) continue;
      const Link link{static_cast<std::uint32_t>(source->second * columns),
                      static_cast<std::uint32_t>(count * columns + target * rows)};
      if (x == 0 && y == 0)
        cells[target].link = link;
      else
        cells[target].sources[StencilCell::direction(x, y)] = source->second;
      expected[0].middleRows(link.to, rows) += block * before.middleRows(link.from, columns);
      expected[1].middleRows(link.from, columns) += block.transpose() * before.middleRows(link.to, rows);
    }
  }

  Stencil stencil({blocks.data(), &blocks[1], &blocks[2], &blocks[3]}, cells);
  stencil.add_single_parts();
  for (const bool transposed : {false, true}) {
    CAPTURE(weight, orders, transposed);
    Matrix vectors = before;
    BatchScratch<Complex> scratch;
    stencil.add_products(transposed, WorkVectors<Complex>(vectors), scratch);
    CHECK(test::relative_error(vectors, expected[transposed ? 1 : 0]) < 1e-13);
    Eigen::MatrixXcf singles = before.cast<std::complex<float>>();
    BatchScratch<std::complex<float>> single_scratch;
    stencil.add_products(transposed, WorkVectors<std::complex<float>>(singles), single_scratch);
    CHECK(test::relative_error(singles.cast<Complex>(), expected[transposed ? 1 : 0]) < 1e-6);
  }
}

}  // namespace
}  // namespace dafmm::fmm
