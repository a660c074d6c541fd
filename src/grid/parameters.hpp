// Between the parameters of a medium and the nodes of a grid in the Legendre basis.
#pragma once

#include "grid/grid.hpp"
#include "media/medium.hpp"

namespace dafmm::grid {

/// Collective. The projection, at this rank's nodes, of the medium that has these parameters instead.
Vector parameters_to_nodes(const Grid& grid, const media::Medium& medium, const Matrix& parameters);

/// Collective. The transpose of that map, on every rank.
Matrix nodes_to_parameters(const Grid& grid, const media::Medium& medium, const Vector& values);

/// The medium whose parameters all have size one and random phases. It stands for any change of them.
media::MediumPtr white_noise(const media::Medium& medium);

}  // namespace dafmm::grid
