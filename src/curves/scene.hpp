// The equation between the zones of some shapes, before it has any nodes.
//
// In each zone, Green's identity gives the field from its values u and normal derivatives on the zone's
// edges, and gives zero outside. The equations on an edge are the sums of these identities, and of their
// normal derivatives, over the zones that it listens to. The two zones of an edge then cancel each other's
// hypersingular terms (Mueller's equations).
#pragma once

#include "background/background.hpp"
#include "media/medium.hpp"
#include "shapes/arrangement.hpp"

namespace dafmm::curves {

using shapes::outer_zone;

/// An interface, in which an identity is also imposed at the image of each point.
struct Mirror {
  int face = 0;
  double height = 0;
  Complex weight;
};

/// Stands for the infinite `a` of a soft wall. Its inverse is that of a hard one.
inline constexpr double wall_flux = 1e20;

/// An obstacle is the limit of a material whose `a` vanishes or is infinite. Its wavenumber then has no
/// effect on the outside, and one that absorbs leaves the inside no resonance.
struct Zone {
  /// Whether its waves travel far enough to size the panels.
  bool carries_waves() const;

  Wavenumber kappa;
  Complex a = 1;
  bool is_wall = false;
  /// Of its identity for the value. With the phase of kappa, even a metal has no false resonance.
  Complex weight = 1;
  std::vector<Mirror> mirrors{};
  double size = 0;  ///< Of its shape.
  /// Whose G its identity takes. With a period that repeats, if the zone meets another cell.
  background::Background background = kappa;
};

struct Boundary {
  /// The normal derivative on the left and on the right, over the edge's second unknown.
  std::array<Complex, 2> slopes{};
  Complex outer_a = 1;          ///< For which those hold. It is that at the edge's middle.
  std::vector<int> listened{};  ///< Zones, ascending. Beside its own two, those that meet it or come close.
  std::optional<int> face{};    ///< Of the home slab, if it lies on one.
  double wavenumber = 0;        ///< The largest of any wave along it.
  double averaging = 0;         ///< The length over which an error at a singular end is spread.
};

/// Round the shapes, and continued smoothly through them if it has a flux. Either part may be null.
struct OuterMedium {
  media::MediumPtr contrast;
  media::MediumPtr inertia;  ///< 1 / a - 1.
};

class Scene {
 public:
  /// `marks` are the sources that lie on edges. Throws InputError where the equation has no good answer.
  Scene(const shapes::ArrangementPtr& shapes, background::Background surroundings, bool is_te,
        std::span<const Point> marks = {}, const std::optional<OuterMedium>& medium = {});

  const shapes::Edge& edge(int number) const { return arrangement->edges()[number]; }
  /// 0 or 1 if the zone lies on the edge's left or right, and otherwise -1.
  int hand_of(int number, int zone) const {
    return edge(number).zones[0] == zone ? 0 : edge(number).zones[1] == zone ? 1 : -1;
  }
  bool listens(int number, int zone) const {
    return std::binary_search(boundaries[number].listened.begin(), boundaries[number].listened.end(), zone);
  }
  bool repeats(int zone) const { return zones[zone].background.period() != nullptr; }
  /// Those of the cell whose edges are sources for each edge, and how far one lies to the right.
  std::span<const int> copies() const {
    return std::span(background::near_copies).first(repeats(outer_zone) ? 3 : 1);
  }
  /// Those whose sums the entries hold. If the edges keep clear of their copies, the smooth part takes these
  /// too.
  std::span<const int> near_copies() const { return copies().first(is_clear_ ? 1 : copies().size()); }
  double shift_of(int copy) const { return copy * arrangement->cell().width(); }
  Complex phase(double copy) const { return copy == 0 ? 1 : background.period()->phase(copy); }
  /// A point's place in the cell.
  background::Image wrapped(Point point) const {
    return background.period() ? background.period()->wrapped(point) : background::Image{point, 1};
  }
  /// Whether the outer zone's G is more than that of free space and its mirrors.
  bool has_remainder() const { return background.stack() && !background.stack()->is_mirror(); }
  /// That of the vertex at an edge's start (0) or end.
  double exponent_at(int number, int end) const {
    return edge(number).vertices[end] < 0 ? HUGE_VAL : exponents[edge(number).vertices[end]];
  }
  /// How much an error on an edge counts, at so much from one of its ends.
  double error_weight(int number, int end, double distance) const;
  /// What is left of a zone's G at no distance, once the outer zone's logarithm is taken away.
  Complex finite_part(int zone) const {
    return std::log(zones.front().kappa.value() / zones[zone].kappa.value()) / (2 * pi);
  }
  /// In the outer zone.
  Vector outer_a(std::span<const Point> points) const;
  /// No panel is shorter.
  double shortest_panel() const;

  shapes::ArrangementPtr arrangement;
  background::Background background;
  bool is_te;
  media::MediumPtr inertia;  ///< See OuterMedium.
  std::vector<Zone> zones;
  Rectangle bounds = no_bounds;      ///< Of the edges.
  std::vector<Boundary> boundaries;  ///< By edge.
  /// By vertex: the field varies like the distance to this power. It is 2 where `a` does not jump, and
  /// infinite where the edge is smooth.
  std::vector<double> exponents;
  std::vector<bool> has_source;  ///< By vertex.
  /// About the scattered field over the incident one, up to 1, and the same for the far field.
  double strength = 0;
  double far_strength = 0;

 private:
  void add_zone(int number);
  void add_boundary(int number, Complex outer);
  void add_close_zones(int number, std::vector<bool>& repeats);
  void repeat_zones(std::vector<bool> repeats);

  bool is_clear_ = false;
};

using ScenePtr = std::shared_ptr<const Scene>;

}  // namespace dafmm::curves
