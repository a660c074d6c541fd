// How the edges and vertices of shapes move with the shapes' numbers.
#pragma once

#include <map>

#include "curves/scene.hpp"

namespace dafmm::curves {

/// By parameter, as shapes::parameter_starts() counts them.
using Velocities = std::map<Index, Point>;

/// A polygon's vertices on an interface cannot leave it. Keeps a reference to the scene.
class Motion {
 public:
  explicit Motion(const Scene& scene)
      : scene_(scene), starts_(shapes::parameter_starts(scene.arrangement->shapes())) {}

  Index parameters() const { return starts_.back(); }
  /// That of a zone's contrast, which its density follows. None for the outer zone, obstacles and pixels.
  std::optional<Index> contrast_of(int zone) const;
  /// By parameter.
  std::vector<bool> are_lengths() const;

  Velocities of_edge(int edge, double t) const;
  /// Those with which it stays on all its edges, or as nearly as it can.
  Velocities of_vertex(const shapes::Vertex& vertex) const;

 private:
  bool is_on_interface(Point point) const;

  const Scene& scene_;
  std::vector<Index> starts_;
};

}  // namespace dafmm::curves
