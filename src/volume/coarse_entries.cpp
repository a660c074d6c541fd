#include "volume/coarse_entries.hpp"

#include "fmm/grid_leaves.hpp"
#include "numerics/hankel.hpp"

#include "numerics/random.hpp"
#include "numerics/simd.hpp"
#include "volume/tables.hpp"

namespace dafmm::volume {
namespace {

/// The sign that a mode takes when x (bit 0) and y (bit 1) are reflected.
float parity(Mode mode, int reflections) {
  return (mode.i * (reflections & 1) + mode.j * (reflections >> 1)) % 2 == 0 ? 1.0F : -1.0F;
}

RealVector parities(Index modes, int reflections) {
  return RealVector::NullaryExpr(modes, [=](Index m) { return parity(coarse_modes()[m], reflections); });
}

DAFMM_VECTORISED void scaled_copy(Index count, const float* __restrict from, const float* __restrict scales,
                                  float scale, float* __restrict to) {
  for (Index k = 0; k < count; ++k) to[k] = from[k] * scales[k] * scale;
}

}  // namespace

std::size_t CoarseEntries::Hash::operator()(const tree::Placement& p) const {
  return scramble((p.x * 0x9e3779b1 + p.y) * 1024 + p.target_level * 32 + p.source_level);
}

CoarseEntries::CoarseEntries(std::shared_ptr<const Grid> grid, std::vector<int> modes, double accuracy)
    : grid_(std::move(grid)), modes_(std::move(modes)), accuracy_(accuracy) {}

const CoarseEntries::Level& CoarseEntries::level(int number) {
  if (const auto found = levels_.find(number); found != levels_.end()) return found->second;
  const double kappa = grid_->kappa;
  const double half_width = grid_->tree->half_width(number);
  const int degrees = degrees_of(modes_[number]);
  // Enough nodes to integrate a mode times a wave.
  LeafBasis basis(BasisKind::legendre,
                  std::max(degrees + 2, static_cast<int>(degrees + kappa * half_width) / 2 + 5));
  Matrix values = mode_values(basis, modes_[number]) / (2 * half_width);
  Matrix moments = (half_width * half_width * basis.weights()).asDiagonal() * values;
  fmm::Pivots pivots = fmm::choose_pivots(kappa, fmm::box_candidates(kappa, half_width, accuracy_),
                                          fmm::plain_far_candidates(kappa, half_width, accuracy_), accuracy_);
  fmm::Skeleton skeleton(kappa, std::move(pivots.own), std::move(pivots.far));
  const Matrix charges = skeleton.charges_for(fmm::tensor_points(basis.nodes(), half_width)) * moments;
  return levels_
      .emplace(number, Level{std::move(basis), std::move(values), std::move(moments), std::move(skeleton),
                             charges, charges.transpose()})
      .first->second;
}

Matrix CoarseEntries::compute(const tree::Placement& place) {
  const Level& target = level(place.target_level);
  const Level& source = level(place.source_level);
  const auto reflected = [](const Matrix& block) -> Matrix {
    return parities(block.cols(), 3).asDiagonal() * block.transpose() *
           parities(block.rows(), 3).asDiagonal();
  };
  if (place.gap() >= std::int64_t{2} << std::abs(place.target_level - place.source_level)) {
    const Matrix green =
        green_matrix(grid_->kappa, target.skeleton.own_pivots(), source.skeleton.own_pivots(),
                     place.shift(grid_->tree->root().half_width));
    return small_product(Form::plain, target.interpolation,
                         small_product(Form::plain, green, source.charges));
  }
  // The outer rule belongs on the smaller cell, where the other's potential is smooth.
  if (place.target_level < place.source_level) {
    return std::pow(grid_->tree->root().half_width, 2) *
           reflected(table({place.source_level, place.target_level, place.x, place.y}).cast<Complex>());
  }
  const Matrix potentials =
      leaf_potentials({source.basis, grid_->kappa, grid_->tree->half_width(place.source_level)},
                      placed_nodes(target.basis.nodes(), place), 0.1 * accuracy_);
  Matrix block = Matrix(target.moments.transpose() * potentials) * source.values;
  return place.target_level == place.source_level ? Matrix((block + reflected(block)) / 2) : block;
}

const MatrixOf<SingleComplex>& CoarseEntries::table(const tree::Placement& placement) {
  if (const auto found = tables_.find(placement); found != tables_.end()) return found->second;
  // In units of the root, so that entries fit single precision whatever the unit of length.
  const double scale = 1 / std::pow(grid_->tree->root().half_width, 2);
  return tables_.emplace(placement, (scale * compute(placement)).cast<SingleComplex>()).first->second;
}

void CoarseEntries::tall_block(std::span<const hodlr::Site> many, std::span<const hodlr::Site> few,
                               Eigen::Ref<MatrixOf<SingleComplex>> out) {
  const tree::Quadtree& tree = *grid_->tree;
  const std::vector<Mode>& modes = coarse_modes();
  const double unit = tree.root().half_width;
  // For each reflection, the scale and sign of each row of a run, twice over for the two parts of an entry.
  Eigen::MatrixXf factors(2 * modes.size(), 4);
  for (Index first = 0, count = 0; first < std::ssize(many); first += count) {
    const hodlr::Site& head = many[first];
    for (count = 0; first + count < std::ssize(many); ++count) {
      const hodlr::Site& site = many[first + count];
      if (site.cell != head.cell || site.member != head.member + count) break;
      for (int reflections = 0; reflections < 4; ++reflections) {
        factors.col(reflections)
            .segment<2>(2 * count)
            .setConstant(static_cast<float>(unit * site.row_scale.real()) *
                         parity(modes[site.member], reflections));
      }
    }
    const MatrixOf<SingleComplex>* block = nullptr;
    int reflections = 0;
    for (Index j = 0; j < std::ssize(few); ++j) {
      if (j == 0 || few[j].cell != few[j - 1].cell) {
        const tree::Placement place = tree::placement(tree.box(head.cell).id, tree.box(few[j].cell).id);
        reflections = (place.x < 0 ? 1 : 0) + (place.y < 0 ? 2 : 0);
        block = &table({place.target_level, place.source_level, std::abs(place.x), std::abs(place.y)});
      }
      scaled_copy(
          2 * count, reinterpret_cast<const float*>(&(*block)(head.member, few[j].member)),
          factors.col(reflections).data(),
          static_cast<float>(unit * few[j].row_scale.real()) * parity(modes[few[j].member], reflections),
          reinterpret_cast<float*>(&out(first, j)));
    }
  }
}

void CoarseEntries::block(std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                          Eigen::Ref<MatrixOf<SingleComplex>> out) {
  if (rows.size() >= columns.size()) return tall_block(rows, columns, out);
  constexpr Index chunk = 1024;
  MatrixOf<SingleComplex> turned(std::min(chunk, out.cols()), out.rows());
  for (Index first = 0; first < out.cols(); first += chunk) {
    const Index count = std::min(chunk, out.cols() - first);
    tall_block(columns.subspan(first, count), rows, turned.topRows(count));
    out.middleCols(first, count) = turned.topRows(count).transpose();
  }
}

}  // namespace dafmm::volume
