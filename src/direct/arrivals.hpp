// How a list of sources enters the coarse factors: through a cluster's channels from afar, and on the nodes
// of a cell nearby.
#pragma once

#include "direct/coarse_solver.hpp"
#include "fields/sources.hpp"

namespace dafmm::direct {

struct DataProblem {
  const grid::Grid& grid;
  const grid::Strength& strength;
  const CoarseSpace& space;
  const CoarseSolver& solver;  ///< One that serves data.
  double accuracy;             ///< Of the integrals near point sources.
};

/// Each field is divided by its size, which keeps it within the range of single precision. Only the
/// constructor communicates.
class Arrivals {
 public:
  /// Collective, since a callback may fail on one rank.
  Arrivals(const DataProblem& problem, std::span<const fields::Source> sources);

  Index count() const { return std::ssize(sources_); }
  std::vector<Index> all() const;
  const RealVector& sizes() const { return sizes_; }

  /// Reorders `chosen` with those near the cluster last, and returns those.
  std::vector<Index> near_ones(const CoarseSolver::Node& node, std::vector<Index>& chosen) const;
  /// The coefficients of distant sources in the cluster's channels.
  CoarseSolver::Table incoming(const CoarseSolver::Node& node, std::span<const Index> chosen) const;
  /// The fields at the nodes of one of a cell's leaves. Adds the leaf's share of their moments: those of the
  /// strength times the fields, in the cell's modes and the units of the channels.
  Matrix on_leaf(const CoarseSpace::Cell& cell, int leaf, std::span<const Index> chosen,
                 Matrix& moments) const;
  /// The charges that such fields induce on a leaf.
  Matrix induced(int leaf, const Matrix& fields) const;

 private:
  Matrix of_unit_size(Matrix values, std::span<const Index> chosen) const;

  const DataProblem& problem_;
  std::span<const fields::Source> sources_;
  RealVector sizes_;
};

}  // namespace dafmm::direct
