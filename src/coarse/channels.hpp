// For each level, the few densities through which a box meets everything outside it, its neighbours included.
#pragma once

#include <bit>
#include <functional>
#include <map>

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
class Channels {
 public:
  /// Of the levels that have channels.
  int coarsest() const { return levels_.begin()->first; }
  int finest() const { return levels_.rbegin()->first; }
  grid::LeafBasis finest_basis() const { return grid_->basis.of_order(degrees_of(modes_)); }
  /// Column j holds the charges of the finest level's channel j on that basis, over the root's half-width.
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

 protected:
  /// Those that touch a quarter of a box, in its half-widths.
  static constexpr std::array<std::array<int, 2>, 3> neighbours{{{2, 0}, {0, 2}, {2, 2}}};

  struct Level {
    RealVector potentials;
    RealVector mean_squares;  ///< The share of each channel's squared norm that is not in its gradient.
    std::vector<int> parities;
    std::array<RealMatrix, 4> in_child;  ///< Empty on the finest level.
    RealMatrix in_modes;
    fmm::Skeleton skeleton;  ///< Made when first needed, like `charges`.
    Matrix charges;          ///< That replace each channel, at the skeleton.
  };

  /// With no levels yet. No cell has more than `modes` modes.
  Channels(std::shared_ptr<const grid::Grid> grid, int modes, double accuracy)
      : grid_(std::move(grid)), modes_(modes), accuracy_(accuracy) {}

  /// Collective, like the next. `cutoff` is the smallest potential worth a channel. Returns the blocks
  /// between the channels of neighbours.
  std::array<Matrix, 3> add_finest_level(int level, double cutoff);
  /// `block` gives those between the channels of the level below.
  void add_level(int level, double cutoff, const std::function<Matrix(const tree::Placement&)>& block);
  /// Between the modes of two cells of the level, with centres (x, y) half-widths apart.
  Matrix mode_block(int level, int x, int y) const;
  const Level& with_charges(int level);
  const FreeSpace& green() const { return grid_->background.free_space(); }
  Index size(int level) const { return levels_.at(level).potentials.size(); }

  std::shared_ptr<const grid::Grid> grid_;

 private:
  grid::LeafBasis quadrature(int level) const;
  /// Points around a quarter of a box of this level, from which its distant waves may be taken to come. None
  /// unless the inner product counts gradients.
  std::vector<Point> distant_points(int level) const;
  /// Collective. Adds a level from the candidates' fields: see strongest_channels(). With a flux, `distant`
  /// holds those at distant_points(), and `constant` the constant function in the even candidates. Returns
  /// the channels in the candidates.
  RealMatrix choose(int level, std::array<Matrix, 4> fields, const std::array<Matrix, 4>& distant,
                    const RealVector& constant, double cutoff);
  /// At points well outside a box of this level: the fields of its modes, and of its child's channels.
  Matrix mode_fields(int level, std::span<const Point> points) const;
  Matrix child_fields(int level, int quadrant, std::span<const Point> points);

  int modes_;
  double accuracy_;
  std::map<int, Level> levels_;
};

}  // namespace dafmm::coarse
