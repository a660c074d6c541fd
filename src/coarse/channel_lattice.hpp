// What the smooth part of a period's G adds to V between the channels of two boxes.
#pragma once

#include "background/lattice_waves.hpp"
#include "coarse/channel_reflection.hpp"
#include "coarse/channel_tables.hpp"

namespace dafmm::coarse {

/// For the present Bloch wavenumber. Keeps references to its arguments, and does not communicate.
template <class Scalar>
class ChannelLattice {
 public:
  using Table = MatrixOf<Scalar>;
  using Chosen = typename ChannelReflection<Scalar>::Chosen;

  /// `region` holds the boxes, none of which is wider than the period.
  ChannelLattice(const grid::Grid& grid, ChannelTables<Scalar>& channels, const Rectangle& region,
                 double accuracy);

  /// Column k holds the terms' profiles (side 0) or amplitudes in the channel k that is chosen, times its
  /// scale. A block is the product of the two.
  void fill(const Chosen& chosen, int side, Eigen::Ref<Table> out);
  Index terms() const { return std::ssize(kept_); }

 private:
  /// Of all terms and both profiles.
  Matrix at_points(std::span<const Point> points, int side);

  const grid::Grid& grid_;
  ChannelTables<Scalar>& channels_;
  double centre_;
  background::LatticeWaves waves_;
  std::vector<Index> kept_;
  RealVector balance_;  ///< Gives the two sides of each kept term one size, which single precision can hold.
  std::map<std::array<int, 3>, std::array<Table, 2>> of_boxes_;
  std::array<std::map<double, Vector>, 2> of_heights_;  ///< By side. The boxes of a row share theirs.
};

}  // namespace dafmm::coarse
