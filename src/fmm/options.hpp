// The settings of a DAFMM product.
#pragma once

#include <optional>

#include "fmm/layout.hpp"
#include "numerics/wavenumber.hpp"

namespace dafmm::fmm {

/// Where nested cross approximation runs: once for each level and cone, or for each box and cone.
enum class PivotKind { shared, per_box };

struct Options {
  double tolerance = 1e-8;            ///< Relative accuracy of the product.
  std::optional<double> threshold;    ///< The paper's T. Chosen from the tree if not given.
  std::optional<PivotKind> pivots{};  ///< Shared if not given, wherever the kernel allows.

  bool operator==(const Options&) const = default;
};

tree::Cones make_cones(const tree::Quadtree& tree, Wavenumber kappa, const Options& options);

/// The real part, where that is possible and pays.
Part lower_part(const tree::Quadtree& tree, Wavenumber kappa, const Options& options);

}  // namespace dafmm::fmm
