// Between the edges of shapes and a medium round them, which has no flux and is zero within them.
#pragma once

#include "curves/potential.hpp"
#include "kernel/operator.hpp"
#include "media/medium.hpp"

namespace dafmm::curves {

struct Volume {
  kernel::Operator matrix;  ///< I - kappa^2 q V.
  media::MediumPtr contrast;
};

/// The outer zone's field is the sum of a smooth part, which the leaves hold, and of the edges' own, which
/// jumps. A polynomial would blur that jump, with an error of first order. So the leaves that an edge cuts
/// get a rule which follows it, and the edges take the moments of the medium's field, through the transposed
/// potential. Keeps a reference to the mesh. Every member function that is not const is collective.
class Immersion {
 public:
  Immersion(const Mesh& mesh, Volume volume, double accuracy);

  const kernel::Operator& matrix() const { return volume_.matrix; }
  const grid::Grid& grid() const { return *grid_; }
  /// The density is this times the leaves' unknowns, which then weigh as much as those of the edges.
  double unit() const { return unit_; }

  /// From the smooth part of the field at the nodes, and all unknowns of the edges if there are any: the
  /// fields' parts in this rank's equations, first those of the leaves and then those of the edges.
  Matrix responses(const Matrix& smooth, const Matrix& unknowns);
  /// The power that this rank's leaves absorb, times kappa.
  double absorbed(const Vector& smooth, const Vector& unknowns);

 private:
  /// Its points follow each other.
  struct CutLeaf {
    Index offset = 0;
    Index first = 0;
    std::array<RealMatrix, 2> lagrange;
  };

  void add_leaf(int leaf, std::vector<Point>& points, std::vector<Complex>& masses);
  Matrix at_points(const Matrix& smooth) const;
  /// The transpose.
  Matrix at_nodes(const Matrix& charges) const;
  Matrix of_edges(const Matrix& unknowns);

  const Mesh& mesh_;
  Volume volume_;
  std::shared_ptr<const grid::Grid> grid_;
  double unit_ = 1;
  std::vector<Index> whole_nodes_;  ///< Of the other leaves, and their places among the points.
  std::vector<Index> whole_places_;
  std::vector<CutLeaf> cut_;
  Vector masses_;  ///< kappa^2 q times each point's weight.
  std::optional<Potential> potential_;
};

}  // namespace dafmm::curves
