// The integrals of waves against the channels, through which boxes meet walls and layers.
#pragma once

#include "coarse/channels.hpp"

namespace dafmm::coarse {

/// By level. Entry (m, j) is the integral of channel j times exp(i along[m] x + i across[m] y), where x and y
/// count from the box's lower left corner. The channels' parities give those from the other corners.
using ChannelSpectra = std::map<int, Matrix>;

/// Does not communicate.
ChannelSpectra channel_spectra(const grid::Grid& grid, const Channels& channels, const Vector& along,
                               const Vector& across);

/// Of each channel of a level, under these reflections: see reflection_sign().
RealVector channel_signs(const Channels& channels, int level, int reflections);

}  // namespace dafmm::coarse
