// The blocks of V between the channels of two boxes, in single or double precision.
#pragma once

#include <unordered_map>

#include "coarse/channels.hpp"

namespace dafmm::coarse {

struct PlacementHash {
  std::size_t operator()(const tree::Placement& placement) const;
};

/// Blocks are those of V's Galerkin matrix, over the square of the root's half-width, which keeps them within
/// single precision whatever the unit of length.
template <class Scalar>
class ChannelTables : public Channels {
 public:
  using Table = MatrixOf<Scalar>;

  /// Collective. `cutoffs` gives, by level, the smallest potential worth a channel. No cell has more than
  /// `modes` modes.
  ChannelTables(std::shared_ptr<const grid::Grid> grid, const std::map<int, double>& cutoffs, int modes,
                double accuracy);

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
  /// take `most_bytes`, those of distant boxes are not kept: their number would grow with the whole problem
  /// on every rank.
  const Table& columns(const tree::Placement& placement, const std::vector<Index>& wanted, double most_bytes);
  /// The table for any placement, and as many of the first channels as `out` has room for.
  void block(const tree::Placement& placement, Eigen::Ref<Table> out);
  /// The whole block as left right^T, which are thin since one box sees the other in few directions. They are
  /// kept for later calls, whose relative `accuracy` must be the same.
  std::array<Table, 2> thin_block(const tree::Placement& placement, double accuracy);

 private:
  using Real = typename Scalar::value_type;
  using Reals = Eigen::Matrix<Real, Eigen::Dynamic, 1>;
  template <class Value>
  using ByPlacement = std::unordered_map<tree::Placement, Value, PlacementHash>;

  /// Of the first channels of a level, under the reflections that take a placement to one with x, y >= 0.
  Reals signs(int level, Index count, const tree::Placement& placement) const;
  /// Between distant boxes, as left right^T.
  const std::array<Table, 2>& far_factors(const tree::Placement& placement);
  /// Between boxes that are too near for their skeletons: the share of one of the target's children, or the
  /// whole if the target is the smaller.
  Table near_share(const tree::Placement& placement, int quadrant);
  /// Collective. Every rank needs these, so each makes a part.
  void add_neighbour_tables(int level);

  std::map<int, Table> selves_;
  ByPlacement<Table> tables_;
  ByPlacement<std::array<Table, 2>> thin_tables_;
  ByPlacement<std::array<Table, 2>> far_tables_;
  double table_bytes_ = 0;
  Table scratch_;
};

}  // namespace dafmm::coarse
