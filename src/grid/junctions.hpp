// Points where materials of different a meet, and the field's gradient is infinite. The error falls slowly
// there.
#pragma once

#include "grid/refinement.hpp"

namespace dafmm::grid {

/// Round such a point the field varies like r^exponent. `ring` holds |a| at equal angles round it.
///
/// The exponent is 1 on a straight edge, at least 2/3 at a right angle, and tends to 0 with the contrast
/// where two corners touch (Kellogg, Applicable Analysis 4, 1974).
double singular_exponent(std::span<const double> ring);

/// Collective. The junctions of these boxes, in their order. Within a box it finds only those where a rises
/// and falls twice on the way round, since it could not tell a single corner from a curved edge.
std::vector<Junction> find_junctions(const Communicator& comm, const media::Material& material,
                                     const Square& root, std::span<const tree::BoxId> boxes);

/// By leaf: the lowest exponent of its sharp junctions, or 1.
std::vector<double> sharp_exponents(std::span<const Junction> junctions, std::size_t leaves);

/// Collective. The boxes to split, in and below these leaves, until no sharp junction has more error than is
/// allowed.
std::vector<tree::BoxId> towards_junctions(const Communicator& comm, const media::Material& material,
                                           const Square& root, std::span<const tree::BoxId> leaves,
                                           const Demand& demand);

}  // namespace dafmm::grid
