// Between the edges of shapes and a medium round them, which is zero within them.
#pragma once

#include <list>

#include "curves/potential.hpp"
#include "kernel/operator.hpp"

namespace dafmm::curves {

struct Volume {
  /// I - kappa^2 q V. With a flux, q only guides the grid and the factors.
  kernel::Operator matrix;
  media::MediumPtr contrast;  ///< Null if it is zero.
};

/// The medium radiates kappa^2 q u + grad(log a) . grad u. The outer zone's field is the sum of a smooth
/// part, which the leaves hold, and of the edges' own, which jumps. A polynomial would blur that jump, with
/// an error of first order. So the leaves that an edge cuts get a rule which follows it, and the edges take
/// the moments of the medium's field, through the transposed potential. Keeps a reference to the mesh. Every
/// member function that is not const is collective.
class Immersion {
 public:
  Immersion(const Mesh& mesh, Volume volume, double accuracy);

  const kernel::Operator& matrix() const { return volume_.matrix; }
  const grid::Grid& grid() const { return *grid_; }
  /// The density is this times the leaves' unknowns, which then weigh as much as those of the edges.
  double unit() const { return unit_; }
  /// On any rank.
  bool absorbs() const { return absorbs_; }

  /// From the smooth part of the field at the nodes, and all unknowns of the edges if there are any: the
  /// fields' parts in this rank's equations, first those of the leaves and then those of the edges.
  Matrix responses(const Matrix& smooth, const Matrix& unknowns);
  /// The power that this rank's leaves take in, times kappa.
  double absorbed(const Vector& smooth, const Vector& unknowns);

 private:
  /// Its points follow each other. One that is not cut has its nodes, and no polynomials.
  struct Leaf {
    Index offset = 0;
    Index first = 0;
    double half_width = 0;
    std::array<RealMatrix, 2> lagrange{};
  };
  /// The part of grad(log a) that is a multiple of some real direction at each point.
  struct Drift {
    std::vector<Point> directions;
    Vector weights;
    std::optional<Potential> slopes{};
  };

  void add_leaf(int number, std::vector<Point>& points, std::vector<double>& weights);
  void find_masses(std::span<const Point> points, const RealVector& weights);
  void find_drifts(std::span<const Point> points, const RealVector& weights);
  Matrix at_points(const Matrix& smooth) const;
  /// The transpose.
  Matrix at_nodes(const Matrix& charges) const;
  /// At the points: the whole field, and the charges that its gradient induces.
  Matrix field(const Matrix& smooth, const Matrix& unknowns);
  Matrix drift_charges(const Matrix& smooth, const Matrix& unknowns);

  const Mesh& mesh_;
  Volume volume_;
  std::shared_ptr<const grid::Grid> grid_;
  double unit_ = 1;
  bool absorbs_ = false;
  std::vector<Leaf> leaves_;
  Vector masses_;  ///< kappa^2 q times each point's weight.
  std::optional<Potential> potential_;
  std::list<Drift> drifts_;
};

}  // namespace dafmm::curves
