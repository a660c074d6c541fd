#include "coarse/leaf_remainder.hpp"

#include "fmm/grid_blocks.hpp"
#include "numerics/legendre.hpp"

#include "volume/tables.hpp"

namespace dafmm::coarse {
namespace {

/// The imaginary part of V is smooth, and leaves no remainder.
RealMatrix remainder_of(const RealMatrix& own, const grid::LeafBasis& basis, int modes) {
  const RealMatrix values = mode_values(basis, modes);
  const RealMatrix moments = (basis.weights() / 4).asDiagonal() * values;
  const RealMatrix coarse = moments.transpose() * RealMatrix(own * values);
  return own - values * RealMatrix(coarse * moments.transpose());
}

}  // namespace

LeafRemainder::LeafRemainder(const grid::Grid& grid, const CoarseSpace& space)
    : leaf_size_(grid.basis.size()) {
  std::map<int, std::map<int, std::vector<Index>>> leaves;  // By level and number of modes.
  for (const CoarseSpace::Cell& cell : space.cells()) {
    const tree::Box& box = grid.tree->box(cell.box);
    if (box.is_leaf) leaves[box.id.level][cell.modes].push_back(grid.offset(box.first_leaf));
  }
  std::vector<tree::Placement> selves;
  selves.reserve(leaves.size());
  for (const auto& level : leaves) selves.push_back({level.first, level.first});
  const std::vector<RealMatrix> tables = volume::near_tables<double>(
      *grid.tree, grid.background.free_space(), grid.basis, grid.basis.nodes(), selves, 1e-6);

  const int p = grid.basis.order();
  for (std::size_t k = 0; k < selves.size(); ++k) {
    for (auto& group : leaves[selves[k].source_level]) {
      const auto dense = [&](std::span<const tree::Placement>) {
        return std::vector{remainder_of(tables[k], grid.basis, group.first)};
      };
      groups_.push_back(
          {fmm::grid_blocks<double>({&selves[k], 1}, {p}, {p}, 0, dense).front(), std::move(group.second)});
    }
  }
}

void LeafRemainder::add_to(MatrixView values, const Vector& scale, bool transpose) const {
  // Each column of the work matrix holds one leaf's input above its output.
  constexpr Index width = 48;
  const Link link{0, static_cast<std::uint32_t>(leaf_size_)};
  Matrix work(2 * leaf_size_, width);
  BatchScratch<Complex> scratch;
  for (const Group& group : groups_) {
    const Index pieces = std::ssize(group.offsets) * values.cols();
    const auto piece = [&](Index k) {
      return values.col(k % values.cols()).segment(group.offsets[k / values.cols()], leaf_size_);
    };
    const auto factors = [&](Index k) { return scale.segment(group.offsets[k / values.cols()], leaf_size_); };
    for (Index first = 0; first < pieces; first += width) {
      const Index count = std::min(width, pieces - first);
      for (Index k = 0; k < count; ++k) {
        work.col(k).head(leaf_size_) = piece(first + k);
        if (transpose) work.col(k).head(leaf_size_).array() *= factors(first + k).array();
        work.col(k).tail(leaf_size_).setZero();
      }
      add_products(group.block, transpose, {&link, 1}, false, WorkVectors<Complex>(work.leftCols(count)),
                   scratch);
      for (Index k = 0; k < count; ++k) {
        if (!transpose) work.col(k).tail(leaf_size_).array() *= factors(first + k).array();
        piece(first + k) += work.col(k).tail(leaf_size_);
      }
    }
  }
}

}  // namespace dafmm::coarse
