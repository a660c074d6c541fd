// What walls and layers add to V between the channels of two boxes, or of one box and itself.
#pragma once

#include "background/spectrum.hpp"
#include "coarse/channel_spectra.hpp"

namespace dafmm::coarse {

/// Keeps references to its arguments. Only the constructor communicates. Blocks depend only on how far the
/// boxes lie from each other along x and, together, from the faces, and are kept by that.
template <class Scalar>
class ChannelReflection {
 public:
  using Table = MatrixOf<Scalar>;
  using Real = typename Scalar::value_type;

  ChannelReflection(const grid::Grid& grid, const Channels& channels);

  /// Some channels of a box that no interface crosses, each with a factor.
  struct Chosen {
    tree::BoxId box;
    std::span<const int> channels;
    std::span<const Real> scales;
  };
  void add_block(const Chosen& target, const Chosen& source, Eigen::Ref<Table> out);
  /// Adds the block between the first channels of two boxes, times `sent`.
  void add_product(tree::BoxId target, tree::BoxId source, const ConstViewOf<Scalar>& sent,
                   Eigen::Ref<Table> out);

 private:
  using Reals = Eigen::Matrix<Real, Eigen::Dynamic, 1>;

  /// Each box is mirrored so that its face lies below it. Lengths are in half-widths of the finest level.
  struct Pair {
    std::array<int, 2> levels;  ///< Of the target and the source, like `faces`.
    std::array<int, 2> faces;
    std::int64_t x;      ///< From the source's centre to the target's.
    std::int64_t depth;  ///< The sum of their distances from the root's edges.

    // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 takes the 0 of a defaulted <=> for a pointer
    auto operator<=>(const Pair&) const = default;
  };
  /// A level's spectra as waves channels^T, with few columns.
  struct Compressed {
    Matrix waves;
    Matrix channels;
  };

  std::int64_t half(int level) const { return std::int64_t{1} << (channels_.finest() - level); }
  double gap(const Pair& pair) const;
  double depth(const Pair& pair) const;
  bool separates(const Pair& pair) const;
  /// Of each term, between the boxes' nearest corners.
  Vector weights(const Pair& pair, double gap, Index first, Index count) const;
  const Compressed& compressed(int level);
  /// A block as left right^T.
  const std::array<Table, 2>& thin(const Pair& pair);
  /// Calls visit(thin factors, reflections of the two boxes) for the blocks of all pairs of faces.
  template <class Visit>
  void for_faces(const std::array<tree::BoxId, 2>& boxes, const Visit& visit);
  /// The tail's share of a block.
  const Matrix& tail(const Pair& pair);
  Matrix finest_tail(const Pair& pair) const;

  const grid::Grid& grid_;
  const Channels& channels_;
  double accuracy_;
  double unit_;
  background::Spectrum spectrum_;
  ChannelSpectra spectra_;
  std::map<int, Compressed> compressed_;
  std::map<Pair, std::array<Table, 2>> thin_;
  std::map<Pair, Matrix> tails_;
};

/// Where the boxes of these channels can lie.
Rectangle channel_region(const grid::Grid& grid, const Channels& channels);

}  // namespace dafmm::coarse
