// From dafmm-scatter's options to the medium that they describe.
#pragma once

#include "cli/scatter_options.hpp"

namespace dafmm::cli {

/// Collective. Sets the problem's medium, shapes and domain. The first rank notes in `raw` if it was needed.
void make_medium(const Communicator& comm, const ScatterOptions& options, io::RawLayout& raw,
                 io::Problem& problem);

/// Collective. After that and the sweep. The problem then refers to the options.
void make_dispersion(const Communicator& comm, const ScatterOptions& options, io::Problem& problem);

/// With each contrast times the factor.
std::vector<Shape> scaled_shapes(std::vector<Shape> shapes, Complex factor);

}  // namespace dafmm::cli
