// The squares that a tree may start from.
#pragma once

#include "background/background.hpp"
#include "media/material.hpp"
#include "tree/box.hpp"

namespace dafmm::grid {

struct Root {
  Square square;
  std::optional<int> lattice_level{};  ///< Whose boxes are the cells of the medium's lattice, if any are.
  tree::Repeat repeat{};
};

/// The smallest square that holds the domain and shares its lower left corner.
Square root_square(const Rectangle& domain);

/// One or two, of which the one with the cheaper grid should be taken. The first fits the domain. The
/// second's boxes follow the pixels, or with a period at least the domain's upper edge: they then hold no
/// kinks and converge far faster, but may be too many.
std::vector<Root> roots_of(const media::Material& material, const background::Background& background);

}  // namespace dafmm::grid
