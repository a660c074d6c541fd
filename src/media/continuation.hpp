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

/// It starts at the edge of the window.
struct Absorber {
  double thickness = 0;
  /// Where the medium is slower than the background, some waves could not leave it. There it gets this loss,
  /// times the root of q, on its way.
  double loss = 0;
  Fade fade;
};

struct Continuation {
  /// Where the medium ends.
  Rectangle bounds() const;
  /// How far the medium has faded along one axis, from 0 to 1.
  double faded(int axis, double coordinate) const;
  double faded(Point point) const { return 1 - (1 - faded(0, point.x)) * (1 - faded(1, point.y)); }

  Rectangle domain;
  Rectangle window;  ///< Holds the domain. In it, fields are those of a medium that never ends.
  std::array<std::optional<Absorber>, 4> sides;
};

using ContinuationPtr = std::shared_ptr<const Continuation>;

/// Only a contrast is given the loss. Its parameters are the medium's own, and with other values it has none.
MediumPtr continued(MediumPtr medium, ContinuationPtr continuation, bool is_contrast);

}  // namespace dafmm::media
