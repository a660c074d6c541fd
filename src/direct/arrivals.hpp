// How lists of sources enter the coarse factors: through a cluster's channels from afar, and on the nodes
// of a cell nearby.
#pragma once

#include "direct/coarse_solver.hpp"
#include "fields/walk.hpp"

namespace dafmm::direct {

struct DataProblem {
  const grid::Grid& grid;
  const grid::Strength& strength;
  const CoarseSpace& space;
  const CoarseSolver& solver;  ///< One that serves data.
  double accuracy;             ///< Of the integrals near point sources.
};

/// What the plain parts of the sources of one list do at one cluster, in the terms of CoarseSolver, with a
/// column for each far or each near one. Each field is divided by its size, which keeps it within the range
/// of single precision.
struct Passage {
  fields::Party party;
  CoarseSolver::Table arrived;    ///< a: the far ones' coefficients in the cluster's channels.
  CoarseSolver::Table from_far;   ///< b = T a, which the cluster alone sends out. Not for a top cluster.
  Matrix fields;                  ///< Those of the near ones, at the nodes of a cell.
  Matrix induced;                 ///< The charges that they induce there.
  CoarseSolver::Table parts;      ///< What the cluster's parts alone send out for the near ones.
  CoarseSolver::Table from_near;  ///< Their b, which is K^T times that.
  Matrix equivalent;              ///< For a top cluster: T^-1 b, the field from outside that they count as.
};

/// For each list.
struct Arrivals {
  std::vector<RealVector> sizes;
  std::vector<Matrix> scaled;      ///< s a in this rank's top clusters: the right-hand side of their system.
  std::vector<Matrix> remainders;  ///< Among layers: the part of a that no passage holds.
  /// Whether any source is near a top cluster, on any rank. T^-1 makes that large in directions that then
  /// cancel, and single precision would lose them.
  bool needs_double = false;
};

/// Gets a passage for each list. It must not communicate.
using VisitCluster = std::function<void(int node, std::span<const Passage>)>;

/// Collective. Visits every cluster that a source comes to, children first.
Arrivals arrive(const DataProblem& problem, fields::SourceLists lists, const VisitCluster& visit);

}  // namespace dafmm::direct
