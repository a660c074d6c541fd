// Flat layers and walls as the user describes them.
#pragma once

#include <span>
#include <vector>

#include "numerics/types.hpp"

namespace dafmm::background {

/// What lies beyond an interface, on the side away from the domain.
struct Layer {
  enum Kind { material, soft_wall, hard_wall };

  double height = 0;
  Kind kind = material;
  Complex contrast = 0;
  Complex density = 1;

  bool operator==(const Layer&) const = default;
};

/// In ascending order, with those that miss an edge of the domain by rounding moved onto it. Throws
/// InputError unless they describe a place for this domain.
std::vector<Layer> arranged(std::span<const Layer> layers, const Rectangle& domain);

}  // namespace dafmm::background
