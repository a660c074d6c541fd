// The Galerkin matrix of V between the modes of a coarse space, in single precision.
#pragma once

#include <map>
#include <unordered_map>

#include "fmm/skeleton.hpp"
#include "hodlr/hodlr.hpp"
#include "numerics/wide_product.hpp"
#include "volume/coarse_space.hpp"

namespace dafmm::volume {

/// The matrix is complex symmetric. A block depends only on how its two cells lie, up to reflections, so
/// blocks are made when first needed and kept. Does not communicate.
class CoarseEntries {
 public:
  /// No cell of level l has more than modes[l] modes.
  CoarseEntries(std::shared_ptr<const Grid> grid, std::vector<int> modes, double accuracy);

  /// A site's `cell` is its box and its `member` is its mode. Each entry is multiplied by the real parts of
  /// its two sites' row scales.
  void block(std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
             Eigen::Ref<MatrixOf<SingleComplex>> out);

 private:
  struct Level {
    LeafBasis basis;
    Matrix values;   ///< Of the modes, at the basis's nodes.
    Matrix moments;  ///< The same times the quadrature weights.
    fmm::Skeleton skeleton;
    Matrix charges;        ///< That replace each mode, at the skeleton.
    Matrix interpolation;  ///< Their transpose.
  };
  struct Hash {
    std::size_t operator()(const tree::Placement& placement) const;
  };

  const Level& level(int number);
  /// For a placement with x, y >= 0.
  const MatrixOf<SingleComplex>& table(const tree::Placement& placement);
  Matrix compute(const tree::Placement& placement);
  /// out(i, j) is the entry for many[i] and few[j].
  void tall_block(std::span<const hodlr::Site> many, std::span<const hodlr::Site> few,
                  Eigen::Ref<MatrixOf<SingleComplex>> out);

  std::shared_ptr<const Grid> grid_;
  std::vector<int> modes_;
  double accuracy_;
  std::map<int, Level> levels_;
  std::unordered_map<tree::Placement, MatrixOf<SingleComplex>, Hash> tables_;
};

}  // namespace dafmm::volume
