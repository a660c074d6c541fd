// Sources as the zones see them, and their fields on the edges.
#pragma once

#include "curves/mesh.hpp"

namespace dafmm::curves {

/// Throws InputError if one of them lies inside an obstacle.
void check_sources(const shapes::Arrangement& shapes, std::span<const background::Source> sources);

/// Does not communicate.
struct Excitation {
  /// A point source within a shape, or its share of one on an edge.
  struct Charge {
    Point position;
    Complex weight;
    int zone = 0;
    Index owner = 0;
    bool is_buried = false;  ///< As in an obstacle, from where it sends nothing.
  };

  /// A point on an edge must have a vertex there. Its flux is shared between the zones, as a static field's
  /// is.
  Excitation(const Scene& scene, std::span<const background::Source> sources);

  /// For each source, a list of its charges alone.
  background::Sources inner_sources() const;
  /// Where any field is singular.
  std::vector<Point> singular_points() const;

  background::Sources outer;  ///< Each source without its charges.
  /// If any point lies on an edge: the same without those, whose traces do not sum to nothing.
  std::optional<background::Sources> clear;
  std::vector<Charge> charges;
};

/// The value and the slope of each source's field among the bare layers, in the rows of this rank's unknowns.
/// Nodes that do not listen to the outer zone get zeros. A function may throw on one rank alone.
Matrix outer_traces(const Mesh& mesh, std::span<const background::Source> sources, double accuracy);

/// This rank's rows, from the outer_traces() of the excitation.
Matrix right_hand_sides(const Mesh& mesh, const Excitation& excitation, Matrix traces, double accuracy);

}  // namespace dafmm::curves
