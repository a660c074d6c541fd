// Sommerfeld's integral as a sum: what layers add to G is the sum over the terms of
//   weight exp(i along |x - x'|) profile(y)^T green() profile(y').
#pragma once

#include "background/stack.hpp"

namespace dafmm::background {

/// The pairs of places for which a sum must hold.
struct Scene {
  double width = 0;             ///< The largest |x - x'|.
  std::vector<double> targets;  ///< Their heights. See telling_heights().
  std::vector<double> sources;
  /// Sources are spread over this length, which damps short waves by the power `smoothness`.
  double blur = 0;
  int smoothness = 1;
  bool lacks_images = false;  ///< Whether the targets' images() are left out. The sources then lie at home.
  int derivatives = 0;        ///< That will be taken of the sum, each of which raises short waves.
};

/// The band runs just below the real axis, as far as any wave travels. Its terms come in two halves with
/// opposite wavenumbers, so their sum holds for x - x' of either sign. The tail then leaves on two rays, on
/// which waves die both along the layers and across them. A few terms for each octave thus reach any
/// distance, however short.
struct Contour {
  struct Term {
    Complex along;
    Complex weight;
    double decay = 0;  ///< At least this, across the home slab. It ascends in the tail.
  };

  std::vector<Term> terms;
  Index band = 0;  ///< The terms before the tail.
};

/// The width of a scene between two sets of points with these bounds.
inline double widest_gap(const Rectangle& some, const Rectangle& others) {
  return std::max({0.0, some.xmax - others.xmin, others.xmax - some.xmin});
}
std::vector<double> heights_of(std::span<const Point> points);
/// The few of these heights that stand for all, without those behind a wall.
std::vector<double> telling_heights(const Stack& stack, std::span<const double> heights);

/// Throws InputError if the scene is too wide. With a period it has no band, and reaches the near copies.
Contour make_contour(const Stack& stack, Scene scene, double accuracy);

/// What the images() of a point at this height add to its waves from the faces of the home slab, over
/// i / (2 across).
FacePair image_waves(const Stack& stack, Complex across, double y);

}  // namespace dafmm::background
