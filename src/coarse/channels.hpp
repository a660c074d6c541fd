// For each level, the few densities through which a box meets everything outside it, its neighbours included.
#pragma once

#include <bit>
#include <map>
#include <optional>
#include <unordered_map>

#include "coarse/space.hpp"
#include "dense/product.hpp"
#include "fmm/skeleton.hpp"

namespace dafmm::coarse {

/// The sign that a function takes under reflections. Bit 0 of each stands for x, and bit 1 for y.
inline float reflection_sign(int parity, int reflections) {
  return std::popcount(static_cast<unsigned>(parity & reflections)) % 2 == 0 ? 1.0F : -1.0F;
}

/// A level's channels are real, orthonormal, even or odd in x and in y, and sorted by the size of their
/// potential just outside the box, so a weak box needs only the first few. They combine the children's
/// channels, and on the finest level the coarse modes. V is translation invariant, so all boxes of a level
/// share them.
///
/// Blocks are those of V's Galerkin matrix, over the square of the root's half-width, which keeps them within
/// single precision whatever the unit of length.
class Channels {
 public:
  using Table = MatrixOf<SingleComplex>;

  /// Collective. `cutoffs` gives, by level, the smallest potential worth a channel. No cell has more than
  /// `modes` modes.
  Channels(std::shared_ptr<const grid::Grid> grid, const std::map<int, double>& cutoffs, int modes,
           double accuracy);

  /// Of the levels that have channels.
  int coarsest() const { return levels_.begin()->first; }
  int finest() const { return levels_.rbegin()->first; }
  /// Column j holds the charges of the finest level's channel j on that basis, over the root's half-width.
  grid::LeafBasis finest_basis() const { return grid_->basis.of_order(degrees_of(modes_)); }
  RealMatrix finest_charges() const { return mode_charges(finest(), finest_basis()) * in_modes(finest()); }
  double accuracy() const { return accuracy_; }

  /// How many channels of the level have a potential above `cutoff`. At least one.
  Index count(int level, double cutoff) const;
  const std::vector<int>& parities(int level) const { return levels_.at(level).parities; }
  /// Column j holds channel j in the channels of the child in that quadrant.
  const RealMatrix& in_child(int level, int quadrant) const { return levels_.at(level).in_child[quadrant]; }
  /// Column j holds the inner products of channel j with the modes of a cell of its level.
  const RealMatrix& in_modes(int level) const { return levels_.at(level).in_modes; }
  /// Column m holds the charges, on a basis for a box of this level, that measure a field's inner product
  /// with mode m. They are over the root's half-width.
  RealMatrix mode_charges(int level, const grid::LeafBasis& basis) const;

  /// The field of a distant source has the coefficients weights^T values in a box's channels, over the root's
  /// half-width, where the values are at the points about the box's centre.
  struct Sampling {
    std::vector<Point> points;
    Table weights;
  };
  Sampling sampling(int level);

  /// Between the modes of one cell.
  const Table& self_block(int level);
  /// Between the channels of two boxes that do not overlap, for a placement with x, y >= 0. Kept for later
  /// calls.
  const Table& table(const tree::Placement& placement);
  /// The same, of which only the given columns need be right. It lasts until the next call. Once the tables
  /// take
  /// `most_bytes`, those of distant boxes are not kept: their number would grow with the whole problem on
  /// every rank.
  const Table& columns(const tree::Placement& placement, const std::vector<Index>& wanted, double most_bytes);
  /// The table for any placement, and as many of the first channels as `out` has room for.
  void block(const tree::Placement& placement, Eigen::Ref<Table> out);
  /// The whole block as left right^T, which are thin since one box sees the other in few directions. They are
  /// kept for later calls, whose relative `accuracy` must be the same.
  std::array<Table, 2> thin_block(const tree::Placement& placement, double accuracy);

 private:
  struct Level {
    RealVector potentials;
    RealVector mean_squares;  ///< The share of each channel's squared norm that is not in its gradient.
    std::vector<int> parities;
    std::array<RealMatrix, 4> in_child;  ///< Empty on the finest level.
    RealMatrix in_modes;
    Table self;
    fmm::Skeleton skeleton;  ///< Made when first needed, like `self` and `charges`.
    Matrix charges;          ///< That replace each channel, at the skeleton.
  };
  struct Hash {
    std::size_t operator()(const tree::Placement& placement) const;
  };

  const FreeSpace& green() const { return grid_->background.free_space(); }
  Index size(int level) const { return levels_.at(level).potentials.size(); }
  /// Of the first channels of a level, under the reflections that take a placement to one with x, y >= 0.
  Eigen::VectorXf signs(int level, Index count, const tree::Placement& placement) const;
  grid::LeafBasis quadrature(int level) const;
  /// Points around a quarter of a box of this level, from which its distant waves may be taken to come. None
  /// unless the inner product counts gradients.
  std::vector<Point> distant_points(int level) const;
  /// Collective. Adds a level from the candidates' fields: see strongest_channels(). With a flux, `distant`
  /// holds those at distant_points(), and `constant` the constant function in the even candidates. Returns
  /// the channels in the candidates.
  RealMatrix choose(int level, std::array<Matrix, 4> fields, const std::array<Matrix, 4>& distant,
                    const RealVector& constant, double cutoff);
  /// Between the modes of two cells of the level, with centres (x, y) half-widths apart.
  Matrix mode_block(int level, int x, int y) const;
  void add_finest_level(int level, double cutoff);
  void add_level(int level, double cutoff);
  /// At points well outside a box of this level: the fields of its modes, and of its child's channels.
  Matrix mode_fields(int level, std::span<const Point> points) const;
  Matrix child_fields(int level, int quadrant, std::span<const Point> points);
  const Level& with_charges(int level);
  /// Between distant boxes, as left right^T.
  const std::array<Table, 2>& far_factors(const tree::Placement& placement);
  /// Between boxes that are too near for their skeletons: the share of one of the target's children, or the
  /// whole if the target is the smaller.
  Table near_share(const tree::Placement& placement, int quadrant);
  /// Collective. Every rank needs these, so each makes a part.
  void add_neighbour_tables(int level);

  std::shared_ptr<const grid::Grid> grid_;
  int modes_;
  double accuracy_;
  std::map<int, Level> levels_;
  std::unordered_map<tree::Placement, Table, Hash> tables_;
  std::unordered_map<tree::Placement, std::array<Table, 2>, Hash> thin_tables_;
  std::unordered_map<tree::Placement, std::array<Table, 2>, Hash> far_tables_;
  double table_bytes_ = 0;
  Table scratch_;
};

}  // namespace dafmm::coarse
