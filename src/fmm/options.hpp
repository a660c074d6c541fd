// The settings of a DAFMM product.
#pragma once

#include <optional>

#include "tree/cones.hpp"

namespace dafmm::fmm {

struct Options {
  double tolerance = 1e-8;          ///< Relative accuracy of the product.
  std::optional<double> threshold;  ///< The paper's T. Chosen from the tree if not given.
};

tree::Cones make_cones(const tree::Quadtree& tree, double kappa, const Options& options);

}  // namespace dafmm::fmm
