// What the plain_parts() of sources lack among layers, in the channels of some boxes.
#pragma once

#include "coarse/channels.hpp"

namespace dafmm::coarse {

/// A box that uses the first few channels of its level.
struct OpenBox {
  tree::BoxId id;
  Index channels = 0;
};

/// Collective. A row for each channel of each of this rank's boxes, and a column for each source, in the
/// units of ChannelTables::sampling().
Matrix channel_remainders(const grid::Grid& grid, const Channels& channels, std::span<const OpenBox> boxes,
                          std::span<const background::Source> sources);

}  // namespace dafmm::coarse
