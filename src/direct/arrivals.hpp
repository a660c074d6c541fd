// How lists of sources enter the coarse factors: through a cluster's channels from afar, and on the nodes
// of a cell nearby.
#pragma once

#include "direct/coarse_solver.hpp"
#include "fields/walk.hpp"

namespace dafmm::direct {

template <class Scalar>
struct DataProblem {
  const grid::Grid& grid;
  const grid::Strength& strength;
  const CoarseSpace& space;
  const CoarseSolver<Scalar>& solver;  ///< One that serves data.
  double accuracy;                     ///< Of the integrals near point sources.
};

/// What the plain parts of the sources of one list do at one cluster, in the terms of CoarseSolver, with a
/// column for each far or each near one. Each field is divided by its size, which keeps it within the range
/// of single precision.
template <class Scalar>
struct Passage {
  fields::Party party;
  MatrixOf<Scalar> arrived;    ///< a: the far ones' coefficients in the cluster's channels.
  MatrixOf<Scalar> from_far;   ///< b = T a, which the cluster alone sends out. Not for a top cluster.
  Matrix fields;               ///< Those of the near ones, at the nodes of a cell.
  Matrix induced;              ///< The charges that they induce there.
  MatrixOf<Scalar> parts;      ///< What the cluster's parts alone send out for the near ones.
  MatrixOf<Scalar> from_near;  ///< Their b, which is K^T times that.
};

/// What one list does at this rank's top clusters, with a row for each of their channels.
template <class Scalar>
struct Arrivals {
  struct Near {
    std::vector<Index> sources;
    MatrixOf<Scalar> sent;  ///< Their `from_near`.
  };

  RealVector sizes;
  MatrixOf<Scalar> incident;  ///< a: of the far sources, and among layers the remainders of all.
  MatrixOf<Scalar> sent;      ///< b: T times that, and the near ones' own.
  std::vector<Near> near;     ///< By top cluster.
};

/// Gets a passage for each list. It must not communicate.
template <class Scalar>
using VisitCluster = std::function<void(int node, std::span<const Passage<Scalar>>)>;

/// Collective. Visits every cluster that a source comes to, children first.
template <class Scalar>
std::vector<Arrivals<Scalar>> arrive(const DataProblem<Scalar>& problem, fields::SourceLists lists,
                                     const std::type_identity_t<VisitCluster<Scalar>>& visit);

}  // namespace dafmm::direct
