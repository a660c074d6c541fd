// The texts of -layers, -continued, -ports and -orders. The library judges what they describe.
#pragma once

#include <string_view>

#include "cli/materials.hpp"
#include "io/sources.hpp"

namespace dafmm::cli {

// Each throws InputError, naming the option and the piece at fault.

/// Y:WHAT,..., where WHAT is soft, hard, or one of q=, n= and c= and perhaps :rho=.
std::vector<DafmmLayer> parse_layers(std::string_view given, const BackgroundMaterial& background);
/// SIDE,...
std::vector<DafmmSide> parse_continued(std::string_view given);
/// SIDE:MODE,...
std::vector<io::Port> parse_ports(std::string_view given);
/// SIDE:ORDER,..., where SIDE is reflected or transmitted.
std::vector<io::Order> parse_orders(std::string_view given);

}  // namespace dafmm::cli
