// The equation's coefficients at the nodes of a grid.
#pragma once

#include "grid/grid.hpp"
#include "media/feature_scan.hpp"
#include "media/material.hpp"

namespace dafmm::grid {

/// Of |a| over all ranks, and the background.
struct FluxRange {
  double least = 1;
  double most = 1;
  bool is_indefinite = false;  ///< Whether a is negative anywhere, as in a metal in TE.
  double mixing = 1;           ///< The largest of Coefficients::mixing, and infinite if a is negative.
};

/// At this rank's nodes, and zero on the rims.
struct Coefficients {
  Vector contrast;                       ///< b - 1, which is q unless there is a flux.
  std::shared_ptr<const Matrix> flux{};  ///< a - 1 as a tensor, in the columns xx, xy and yy; or null.
  /// With a flux, by leaf: the largest product of the means of a and 1 / a about a node. It is large in
  /// layers of high contrast.
  RealVector mixing{};

  /// Collective.
  FluxRange flux_range(const Communicator& comm) const;
  /// How strongly each node scatters, as the q that would do about the same.
  Vector equivalent_contrast() const;
};

/// Fills in the coefficients with a task for each leaf. Does not communicate. Keeps references to its
/// arguments.
class CoefficientFiller {
 public:
  /// There is a scan for each of the material's ingredients.
  CoefficientFiller(const Grid& grid, const media::Material& material,
                    std::span<const media::FeatureScan> scans);

  /// Point values, for a leaf on which the medium is smooth.
  media::Task<> sample(int leaf);
  /// The L2 projection, good to `tolerance`.
  ///
  /// Layers that the leaf does not resolve act as the mean of a along them, and as the inverse of the mean of
  /// 1 / a across them (Kottke, Farjadpour and Johnson, Phys. Rev. E 77, 2008). Without that the error at a
  /// jump would be of first order.
  media::Task<> project(int leaf, double tolerance);

  Coefficients finish() &&;

 private:
  /// From the coefficients of a - 1 and of 1 / a - 1, to twice the order.
  media::Task<> average(const Matrix& flux, const Matrix& inertia, int leaf);
  /// False unless a changes its sign in the leaf.
  media::Task<bool> damp_sign_change(int leaf, std::array<Matrix, 2>& means) const;
  /// The mean of n n^T over the layers' normals: xx and xy.
  std::array<double, 2> normals(const Matrix& coefficients) const;

  const Grid& grid_;
  const media::Material& material_;
  std::span<const media::FeatureScan> scans_;
  /// These three take coefficients to their columns, in one dimension.
  RealMatrix synthesis_;
  RealMatrix means_;  ///< Positive means about the nodes.
  std::array<RealMatrix, 2>
      bubbles_;  ///< Integrals against functions that vanish at both ends, and their slopes.
  Vector contrast_;
  Matrix flux_;
  RealVector mixing_;
};

}  // namespace dafmm::grid
