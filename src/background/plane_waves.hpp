// Plane waves, beams and the partners of far fields among layers. Each comes from the half-plane behind it.
#pragma once

#include "background/sources.hpp"
#include "background/stack.hpp"

namespace dafmm::background {

/// Of the half-plane from which a wave at this angle comes. Null if a wall stands there.
const Slab* origin_of(const Stack& stack, double angle);

/// The field of these sources in the home slab: the sum over the terms and the faces of
/// amplitude exp(i along x + i across distance). Other kinds of source have no terms.
struct PlaneTerms {
  /// They hold within `region`.
  PlaneTerms(const Stack& stack, std::span<const Source> sources, const Rectangle& region, double accuracy);

  Vector along;
  Vector across;
  Matrix amplitudes;          ///< A column for each face.
  std::vector<Index> owners;  ///< The source of each term.
};

/// Adds the field of such a source at points in any slab.
void add_plane_field(const Stack& stack, const Source& source, std::span<const Point> points,
                     Eigen::Ref<Vector> field);

}  // namespace dafmm::background
