// The field of charges and dipoles on a zone's edges, at points that lie on none of them.
#pragma once

#include "curves/mesh.hpp"
#include "curves/pole_moments.hpp"
#include "curves/pole_sum.hpp"
#include "curves/remainder.hpp"

namespace dafmm::curves {

/// Strengths are those of poles at nodes(), for all ranks, and stand for polynomials on the panels. Each rank
/// has its own points. Keeps a reference to the mesh.
class Potential {
 public:
  /// `all_points` is their number over all ranks. Only if is_collective() must ranks without points take
  /// part.
  Potential(const Mesh& mesh, int zone, bool with_listeners, const Targets& targets, Index all_points,
            double accuracy);

  static bool is_collective(const Mesh& mesh, int zone, Index all_points);

  const std::vector<Index>& nodes() const { return nodes_; }
  Matrix fields(const Matrix& strengths);
  /// Always collective. The field at the nodes of charges at the points, which have no directions, summed
  /// over the ranks.
  Matrix at_nodes(const Matrix& charges);

 private:
  using Images = std::vector<std::pair<Index, background::Image>>;

  /// What a panel's nodes miss at some places, or its parts for the remainder.
  struct Correction {
    Index first_row = 0;  ///< Of the panel, in the strengths.
    std::vector<Index> places;
    Matrix entries;
  };
  struct Parts {
    Index first_row = 0;
    Index first_pole = 0;
    RealMatrix strengths;  ///< Takes each kind of strength from the panel's nodes to those of its parts.
  };

  /// Adds the values at some images to their points, and the other way for charges.
  void collect(const Images& images, const Matrix& values, Matrix& sums) const;
  Matrix spread(const Images& images, const Matrix& charges) const;
  void add_corrections(const Targets& places, double accuracy);
  void add_remainder(const Targets& targets, double accuracy);
  Matrix smooth_fields(const Matrix& strengths) const;
  /// Between the panels' strengths and their parts'.
  Matrix on_parts(const Matrix& strengths, bool transpose) const;

  const Mesh& mesh_;
  int zone_;
  std::vector<Index> nodes_;
  Index points_;
  Index kind_;  ///< 0 for values, and 1 for slopes.
  /// The free space is evaluated at the points' images. These are with their points.
  Images images_;
  Images copies_;  ///< The same for the remainder.
  std::optional<SmoothPart> smooth_;
  std::optional<PoleMoments> of_nodes_;
  std::vector<Point> given_;
  std::optional<PoleMoments> of_slopes_;  ///< At the points' places in the cell, which follow.
  Images wraps_;
  Matrix direct_;
  std::optional<PoleSum> sum_;
  std::vector<Correction> corrections_;
  std::optional<Remainder> remainder_;
  std::vector<Pole> targets_;
  std::vector<Pole> part_poles_;
  std::vector<Parts> parts_;
};

}  // namespace dafmm::curves
