// Checks that several groups of dafmm-scatter's options share.
#pragma once

#include <optional>
#include <vector>

#include "numerics/types.hpp"

namespace dafmm::cli {

/// Throws InputError if more than one of the options is given.
void at_most_one(const char* what, std::initializer_list<std::pair<const char*, bool>> options);

/// From xmin, xmax, ymin and ymax. Throws InputError unless double precision can resolve it.
std::optional<Rectangle> rectangle(const char* option, const std::optional<std::vector<double>>& edges);

}  // namespace dafmm::cli
