#include "fmm/options.hpp"

namespace dafmm::fmm {

tree::Cones make_cones(const tree::Quadtree& tree, double kappa, const Options& options) {
  return {tree, kappa, options.threshold.value_or(1e5)};
}

}  // namespace dafmm::fmm
