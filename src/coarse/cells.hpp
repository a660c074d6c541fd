// The choice of the coarse space's cells and of their numbers of modes.
#pragma once

#include <optional>

#include "coarse/space.hpp"

namespace dafmm::coarse {

using Cells = std::vector<CoarseSpace::Cell>;

/// Collective. For a preconditioner. Cells are about as wide as the local wavelength, however finely their
/// leaves are refined, and wherever the ranks' regions end. Each has as many modes as keep a wave that
/// crosses the medium within `phase_error` of a radian. Cells too weak to matter at that level are left out.
Cells wave_cells(const grid::Grid& grid, const grid::Strength& strength, double phase_error);

/// Collective. For data to this tolerance, on a grid that was made for them. Each leaf is a cell, and modes
/// go where they lower the data's error most. Those too weak to matter are left out, unless `keeps_all`.
Cells data_cells(const grid::Grid& grid, const grid::Strength& strength, double tolerance, bool keeps_all);

/// How many modes hold a wave of the background on any leaf, to this accuracy.
int wave_modes(const grid::Grid& grid, double accuracy);

/// Collective. The cells of `space` on a grid that refines `coarser`, unless a part of one has moved to a
/// rank that lacked it.
std::optional<Cells> same_cells(const grid::Grid& coarser, const CoarseSpace& space, const grid::Grid& grid);

}  // namespace dafmm::coarse
