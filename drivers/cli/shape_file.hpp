// The JSON of -shapes. The library judges the geometry that it describes.
#pragma once

#include <dafmm/dafmm.hpp>

#include "cli/materials.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::cli {

/// From decoded text: a list of shapes, or one alone. Throws InputError, naming the file, the shape and the
/// cause.
std::vector<Shape> parse_shapes(std::string_view json, const std::string& path,
                                const BackgroundMaterial& background);

/// Collective. The first rank reads.
std::vector<Shape> read_shapes(const Communicator& comm, const std::string& path,
                               const BackgroundMaterial& background);

}  // namespace dafmm::cli
