// The scattering problem on the coarse space, solved directly.
#pragma once

#include "hodlr/hodlr.hpp"
#include "volume/cluster_plan.hpp"
#include "volume/wave_bases.hpp"

namespace dafmm::volume {

/// With Q the multiplication by kappa^2 q and V the Galerkin matrix, this applies the symmetric V (I - Q
/// V)^-1: the field that sources make in the medium.
///
/// The lower levels of the HODLR tree have nested bases. Each cluster is condensed to the matrix T that takes
/// the waves which come in to those which go out. If T holds its children's on the diagonal, V couples them,
/// and W gives its waves in theirs, then
///
///     K = (I - V T)^-1 W,   H = (I - V T)^-1 V,   and its own T is W^T T K.
///
/// A cell is the same with its modes for children and Q for T. The top clusters' system T^-1 - V is then
/// compressed and factored across the ranks.
class CoarseSolver {
 public:
  /// Iteration counts are flat up to a tolerance of about 0.1, and then rise steeply.
  static constexpr double usual_tolerance = 0.07;
  /// The finest level's modes must hold the waves of the smallest box.
  static constexpr int fewest_modes = 28;
  /// What the coarse space may miss. More modes save iterations more cheaply than tighter compression does.
  static double space_tolerance(double tolerance) {
    return std::min(tolerance, std::max(0.0015, 5 * tolerance * tolerance));
  }
  /// For a CoarseSpace that suits the tolerance.
  static double phase_error(double tolerance) {
    const double missed = space_tolerance(tolerance);
    return std::min(2.0, 25 * missed) * missed;
  }
  /// Q, times the square of the root's half-width.
  static WaveBases::Table contrast_in(const Grid& grid, const CoarseSpace& space,
                                      const CoarseSpace::Cell& cell, const Vector& potential);

  /// Collective. `potential` is kappa^2 q at this rank's nodes.
  CoarseSolver(const std::shared_ptr<const Grid>& grid, const CoarseSpace& space, const Vector& potential,
               const hodlr::Options& options);

  /// Collective. Overwrites the moments of sources with the coefficients of their fields.
  /// The map is symmetric but for the rounding of its factors, which `transpose` reverses too.
  void solve(Matrix& coefficients, bool transpose) const;

  const hodlr::Statistics& statistics() const { return statistics_; }

 private:
  using Table = WaveBases::Table;

  /// Its inner values are the modes of a cell or the waves of its children, and its outer ones its own waves.
  /// Both lie in one work vector, which starts with the modes and ends with the top clusters' waves.
  struct Node {
    Table response;  ///< [H K].
    Index inner = 0;
    Index outer = 0;

    auto from_outer() const { return response.rightCols(response.cols() - response.rows()); }
  };

  double nested_bytes() const;
  /// Returns T.
  Table condense(WaveBases& bases, const CoarseSpace& space, const ClusterPlan& plan, int cluster,
                 std::vector<Table>& contrasts);
  void factor_tops(WaveBases& bases, const ClusterPlan& plan, std::vector<Table> scattering,
                   const hodlr::Options& options);
  void solve_tops(MatrixView waves, bool transpose) const;

  std::shared_ptr<const Grid> grid_;
  std::vector<Node> nodes_;  ///< By cluster.
  Index work_size_ = 0;
  RealVector scales_;                ///< s, with J = s^-1 T s^-1 of size one, for the top clusters' waves.
  std::vector<Table> top_inverses_;  ///< J^-1.
  std::unique_ptr<hodlr::Factorisation> factors_;
  hodlr::Statistics statistics_;
};

}  // namespace dafmm::volume
