// A medium that keeps the values of its edge beyond some sides of its domain, and fades out further on.
#pragma once

#include "media/fade.hpp"
#include "media/medium.hpp"

namespace dafmm::media {

/// Sides are numbered xmin, xmax, ymin, ymax.
inline constexpr std::array side_names{"xmin", "xmax", "ymin", "ymax"};
inline constexpr std::array side_edges{&Rectangle::xmin, &Rectangle::xmax, &Rectangle::ymin,
                                       &Rectangle::ymax};
inline double outwards(int side) { return side % 2 == 0 ? -1 : 1; }

struct Absorber {
  double start = 0;  ///< The coordinate, at the edge of the window or beyond it.
  double thickness = 0;
  /// Where the medium is slower than the background, some waves could not leave it. There it gets this loss,
  /// times the root of q and the slope of the fade.
  double loss = 0;
  Fade fade;
  /// In thicknesses: how much sooner it sets in. Deeper in it moves by the same phase, and so by less.
  double advance = 0;
};

struct Continuation {
  /// Where the medium ends.
  Rectangle bounds() const;
  /// What one coordinate does to the medium.
  struct Step {
    double faded = 0;  ///< From 0 to 1.
    double loss = 0;
  };
  Step step(int axis, double coordinate) const;
  /// Of the error of a field on this box.
  double weight_of(const Square& box) const;
  bool fades_at(Point point) const { return step(0, point.x).faded > 0 || step(1, point.y).faded > 0; }

  Rectangle domain;
  Rectangle window;  ///< Holds the domain. In it, fields are those of a medium that never ends.
  std::array<std::optional<Absorber>, 4> sides;
};

using ContinuationPtr = std::shared_ptr<const Continuation>;

/// Only a contrast is given the loss. Its parameters are the medium's own, and with other values it has none.
MediumPtr continued(MediumPtr medium, ContinuationPtr continuation, bool is_contrast);

}  // namespace dafmm::media
