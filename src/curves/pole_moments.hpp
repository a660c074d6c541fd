// Between poles in a cell and the polynomials that carry the smooth part of a period's G.
#pragma once

#include "background/smooth_part.hpp"
#include "curves/poles.hpp"
#include "curves/scene.hpp"

namespace dafmm::curves {

using background::SmoothPart;

/// For a zone that repeats. It serves the images in the zone's mirrors too.
SmoothPart smooth_part(const Scene& scene, int zone, std::span<const Point> points, double accuracy);

/// Of a charge and a dipole at each pole.
Matrix pole_moments(const SmoothPart& part, std::span<const Pole> poles, const Vector& strengths);
/// The transpose: the value and the slope of a field at each.
Vector pole_traces(const SmoothPart& part, std::span<const Pole> poles, const Matrix& field);
/// Its part in a zone's identity there. The outer zone's field has the mirrors already.
Vector identity_traces(const SmoothPart& part, const Scene& scene, int zone, std::span<const Pole> poles,
                       const Matrix& field);

}  // namespace dafmm::curves
