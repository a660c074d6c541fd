// The lower levels of the factors on curves: clusters of panels, each reduced to the unknowns that the rest
// feels.
#pragma once

#include "curves/entries.hpp"

namespace dafmm::direct {

/// Recursive skeletonisation (Martinsson and Rokhlin, J. Comput. Phys. 205, 2005; Ho and Greengard, SIAM J.
/// Sci. Comput. 34, 2012). What is left has the matrix's own entries, but for the blocks of its clusters.
class Skeletons {
 public:
  /// A run of this rank's panels.
  struct Cluster {
    int first_panel = 0;
    int end_panel = 0;
    std::vector<Index> unknowns;  ///< Those that are left, ascending.
    Matrix block;                 ///< Empty while it is the matrix's own.
  };

  /// Collective. A tolerance of zero leaves all unknowns.
  Skeletons(const curves::Entries& entries, double tolerance);

  /// They are given only once.
  std::vector<Cluster> take_clusters() { return std::move(clusters_); }
  /// The most unknowns that a cluster has kept, by level from the top.
  const std::vector<int>& most_kept() const { return most_kept_; }
  double bytes() const;

  /// On this rank's rows, before and after the solve for the unknowns that are left.
  void reduce(MatrixView values) const;
  void extend(MatrixView values) const;

 private:
  /// Of one cluster. The rest sees its dropped columns as its kept ones times `shares`, and the rows
  /// likewise.
  struct Step {
    std::vector<Index> kept;
    std::vector<Index> dropped;
    Matrix shares;
    Matrix inverse;  ///< Of the dropped block, after that change of basis.
    Matrix into_kept;
    Matrix from_kept;  ///< Times the inverse.
  };

  void add_groups(const curves::Entries& entries, std::span<Cluster> clusters, Index most, double tolerance,
                  std::vector<Cluster>& groups);
  void compress(const curves::Entries& entries, Cluster& cluster, double tolerance);

  std::vector<Cluster> clusters_;
  std::vector<Step> steps_;
  std::vector<bool> is_left_;  ///< Of all unknowns. Other ranks' are a level behind.
  std::vector<int> most_kept_;
};

}  // namespace dafmm::direct
