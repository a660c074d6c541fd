// Between the leaves and a list of waves exp(i along (x - centre) + i across distance), where the distance is
// from a face of the layer that holds them.
#pragma once

#include "grid/grid.hpp"

namespace dafmm::volume {

/// The smallest rectangle that holds all leaves, of which there must be some.
Rectangle extent_of(const tree::Quadtree& tree);

/// Within a small box a few of the waves combine to all the others. So each level keeps a part of its
/// parents' waves, which cross approximation picks, and a leaf's cost does not grow with their number.
/// Nothing here communicates. Amplitudes have a row for each wave, and a column for each of the two faces.
class BoxSpectra {
 public:
  BoxSpectra(const grid::Grid& grid, Vector along, Vector across, double accuracy);

  /// Of x.
  double centre() const { return centre_; }

  /// The integrals of the waves against this rank's charges.
  Matrix gather(const Vector& charges) const;
  /// The transpose: adds the means of the waves' sum against the shape functions.
  void scatter(const Matrix& amplitudes, Eigen::Ref<Vector> field) const;

 private:
  /// Of this rank, in the order of the columns of its level: leaves first.
  struct Box {
    Index parent = 0;              ///< Its column.
    std::array<Index, 2> shift{};  ///< By face.
  };
  struct Level {
    Matrix interpolation;  ///< To the waves of the level above.
    Matrix shifts;         ///< Columns that move those to a parent's middle, and to its edge by the face.
    std::array<Matrix, 2> means;  ///< By face: of a leaf's nodes.
    std::vector<Box> boxes;
    std::vector<Index> leaves;  ///< Where their values start.
  };

  /// For the boxes of a level, whose parents have these waves. `columns` holds those of the boxes so far.
  void place_boxes(const grid::Grid& grid, int number, const Vector& along, const Vector& across,
                   std::vector<Index>& columns);

  std::vector<int> faces_;
  Index size_;
  double centre_ = 0;
  std::vector<Level> levels_;  ///< From the top.
};

}  // namespace dafmm::volume
