// A fine scan of the contrast, kept as a few points that a box's polynomial must reproduce. It stops a small
// feature from falling between the samples of a large box.
#pragma once

#include <span>
#include <vector>

#include "media/continuation.hpp"
#include "parallel/communicator.hpp"
#include "tree/box.hpp"

namespace dafmm::media {

struct ScanPoint {
  std::uint64_t key = 0;  ///< Morton code of the point.
  Point point;
  Complex value;
};

class FeatureScan {
 public:
  FeatureScan() = default;
  /// Collective. Samples the domain finely enough to meet any feature `feature_size` wide, and keeps the
  /// least smooth point of each small patch. If the size is zero, the contrast's own is used, or failing that
  /// a thousandth of the root. Beyond continued sides nothing new comes, so there the points at the side
  /// repeat.
  FeatureScan(const Communicator& comm, const Medium& medium, const Square& root, double feature_size,
              const Continuation* continuation = nullptr);

  std::span<const ScanPoint> in(tree::BoxId box) const;
  /// Medium::project() on a box, with the help of what the scan has found of its features and its size.
  Task<Matrix> project(const Medium& medium, tree::BoxId box, const Square& square, int n,
                       double tolerance) const;
  double spacing() const { return spacing_; }
  /// The largest |q| met.
  double largest() const { return largest_; }

 private:
  std::vector<ScanPoint> points_;
  double spacing_ = 0;
  double largest_ = 0;
};

}  // namespace dafmm::media
