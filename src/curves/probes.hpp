// The identities of all zones at any points, each in its own.
#pragma once

#include <list>

#include "curves/potential.hpp"

namespace dafmm::curves {

/// Each rank has its own points. Keeps a reference to the mesh. All that is not const is collective.
class Probes {
 public:
  /// For a point on an edge, where the field is an unknown.
  static constexpr int on_edge = -1;

  Probes(const Mesh& mesh, std::vector<Point> points, double accuracy);

  const std::vector<Point>& points() const { return points_; }
  /// Where one of them lies in the cell.
  background::Image wrapped(Index point) const { return mesh_.scene->wrapped(points_[point]); }
  const std::vector<int>& zones() const { return zones_; }

  /// From all unknowns, and the strengths on the outer zone's edges. They are zero within obstacles.
  Matrix fields(const Matrix& unknowns, const Matrix& outer);

 private:
  struct Trace {
    Index point = 0;
    int panel = 0;
    RealMatrix weights;
  };
  struct Part {
    int zone;
    std::vector<Index> points;
    Potential potential;
  };

  int locate(Index point);

  const Mesh& mesh_;
  std::vector<Point> points_;
  std::vector<int> zones_;
  std::vector<Trace> traces_;
  std::list<Part> shared_;  ///< Those that are collective.
  std::list<Part> own_;
};

}  // namespace dafmm::curves
