// Projections of media that are smooth between their knots.
#pragma once

#include "media/medium.hpp"

namespace dafmm::media {

/// Along one axis.
struct KnotRule {
  std::vector<double> places;
  RealMatrix analysis;  ///< Entry (i, k) is the share of the value at place i in Legendre coefficient k.
};

/// Gauss rules on the pieces between the knots of all these media, for the part of a box that lies in
/// `region`, if any does. They integrate polynomials of degree below n times a function that `spare_nodes`
/// more resolve.
std::optional<std::array<KnotRule, 2>> knot_rules(std::span<const Medium* const> media,
                                                  const Rectangle& region, const Square& box, int n,
                                                  int spare_nodes);

}  // namespace dafmm::media
