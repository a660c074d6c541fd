// From a contrast to a grid and the contrast's values on it.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "volume/contrast.hpp"
#include "volume/grid.hpp"

namespace dafmm::volume {

enum class GridRule {
  solution,  ///< Resolves q times the local wave, drops empty leaves, and projects rough contrasts.
  contrast,  ///< The rule behind the paper's tables: resolves q alone, and keeps every leaf.
};

struct GridOptions {
  GridRule rule = GridRule::solution;
  BasisKind basis = BasisKind::legendre;
  std::optional<int> order;  ///< If not given, the cheapest that meets the tolerance.
  double tolerance = 1e-6;   ///< Solution rule: error of the field. Contrast rule: error of q's interpolant.
  double feature_size = 0;   ///< See Witnesses.
  double max_unknowns = 2e9;
  std::vector<Point> point_sources;
};

struct Discretisation {
  std::shared_ptr<const Grid> grid;
  Vector contrast;  ///< At this rank's nodes.
};

/// The smallest square that holds the domain and shares its lower left corner.
Square root_square(const Rectangle& domain);

/// Collective. Throws InputError if the grid would exceed options.max_unknowns.
Discretisation discretise(const Communicator& comm, double kappa, const Contrast& contrast,
                          const GridOptions& options);

}  // namespace dafmm::volume
