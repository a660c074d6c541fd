// Gauss panels on the edges of a scene. Every rank holds them all, and owns a run of them.
#pragma once

#include "curves/poles.hpp"
#include "curves/scene.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::curves {

struct Panel {
  /// 0 or 1 if it holds its edge's start or end.
  bool holds(int end) const { return end == 0 ? from == -1 : to == 1; }

  int edge = 0;
  double from = -1;  ///< In the edge's parameter.
  double to = 1;
  int order = 0;
  int origin = 0;  ///< The number of the panel of a plan that it is, or lies in.
};

using Plan = std::vector<Panel>;

/// Node n has the unknowns 2n and 2n + 1. They are u, and the normal derivative before its edge's slopes,
/// times the panel's spacing. The second is then about the node's charge, so that entries keep their size on
/// the smallest panels.
struct Mesh {
  /// Collective, since it samples the medium.
  Mesh(Communicator communicator, ScenePtr given, Plan plan);

  int panel_count() const { return static_cast<int>(panels.size()); }
  Index size() const { return 2 * starts.back(); }
  int edge_of(Index node) const { return panels[owners[node]].edge; }
  std::span<const Pole> poles_of(int panel) const {
    return std::span(poles).subspan(starts[panel], panels[panel].order);
  }
  std::vector<Pole> poles_at(std::span<const Index> nodes) const;
  /// Those of the zone's edges, or of all that listen to it.
  std::vector<Index> nodes_of(int zone, bool with_listeners) const;

  /// Those of them that this rank owns.
  std::vector<Index> own_nodes_of(int zone, bool with_listeners) const;

  /// This rank's unknowns.
  Index first_unknown() const { return 2 * starts[first_panel]; }
  Index local_size() const { return 2 * starts[end_panel] - first_unknown(); }
  /// Collective. From this rank's rows to all.
  Matrix gathered(ConstMatrixView own) const;

  /// That of the node's edge, but for the node's own a in the outer zone.
  Complex slope(Index node, int hand) const;
  /// Takes a node's second unknown to its charge in a zone's identity, and its first to its dipole.
  std::array<Complex, 2> strengths(Index node, int zone) const;
  /// Those charges and dipoles at some nodes, from all unknowns.
  Matrix strengths(std::span<const Index> nodes, int zone, ConstMatrixView unknowns) const;
  /// Takes the value and the slope of a zone's identity at a node to their parts in its equations.
  std::array<Complex, 2> row_weights(Index node, int zone) const {
    return {scene->zones[zone].weight, spacings[owners[node]]};
  }

  Communicator comm;
  ScenePtr scene;
  Plan panels;                      ///< By their keys.
  std::vector<std::uint64_t> keys;  ///< Morton's, which the panels of a small shape share.
  std::vector<shapes::Curve> curves;
  std::vector<double> spacings;
  std::vector<Index> starts{0};  ///< Of each panel's nodes.
  std::vector<Pole> poles;
  std::vector<double> weights;
  Vector outer_a;                           ///< By node.
  std::vector<int> owners;                  ///< The panel of each node.
  std::vector<std::vector<int>> listeners;  ///< By zone: panels.
  shapes::BoxIndex index;                   ///< Of the panels' bounds.
  int first_panel = 0;
  int end_panel = 0;
};

using MeshPtr = std::shared_ptr<const Mesh>;

/// Takes values at the nodes of gauss_rule(order) to those of their polynomial at the points.
RealMatrix interpolation(int order, std::span<const double> points);
/// Takes them to its derivative at the same nodes.
RealMatrix differentiation(int order);
/// legendre_transform(), which is kept.
const RealMatrix& analysis(int order);

}  // namespace dafmm::curves
