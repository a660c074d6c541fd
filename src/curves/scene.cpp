#include "curves/scene.hpp"

#include "curves/corners.hpp"
#include "numerics/error.hpp"
#include "tuning/curves.hpp"
#include "tuning/flux.hpp"
#include "tuning/periods.hpp"

namespace dafmm::curves {
namespace {

/// Either root gives a Green's function. This one stays clear of the cut of Hankel's.
Wavenumber root_of(Complex square) {
  const Complex root = std::sqrt(square);
  return Wavenumber(root.real() + root.imag() > 0 ? root : -root);
}

void add_mirror(Zone& zone, const background::Stack& stack, int face) {
  const auto is_there = [&](const Mirror& mirror) { return mirror.face == face; };
  if (stack.mirror_weight(face) != 0.0 && std::none_of(zone.mirrors.begin(), zone.mirrors.end(), is_there))
    zone.mirrors.push_back({face, stack.home_slab().faces[face], stack.mirror_weight(face)});
}

/// Of the waves that run along an edge between a metal and a dielectric.
double plasmon(const Zone& left, const Zone& right) {
  if (left.is_wall || right.is_wall || (left.a / right.a).real() >= 0) return 0;
  const Complex ratio = std::pow(left.a / right.a, 2);
  const Wavenumber along(std::sqrt((ratio * left.kappa.squared() - right.kappa.squared()) / (ratio - 1.0)));
  return std::abs(along.angle()) < tuning::decaying_angle ? double{along} : 0;
}

}  // namespace

bool Zone::carries_waves() const { return kappa.angle() < tuning::decaying_angle; }

Scene::Scene(const shapes::ArrangementPtr& shapes, background::Background surroundings, bool te,
             std::span<const Point> marks, const std::optional<OuterMedium>& medium)
    : arrangement(marks.empty() ? shapes : shapes->with(shapes->shapes(), marks)),
      background(std::move(surroundings).with_cell(arrangement->cell())),
      is_te(te),
      inertia(medium ? medium->inertia : nullptr),
      strength(medium ? 1 : 0),
      far_strength(strength) {
  const Wavenumber kappa = background.free_space().kappa;
  zones.push_back({kappa, 1, false, std::polar(1.0, kappa.angle())});
  if (const auto& stack = background.stack()) {
    for (const int face : stack->faces()) add_mirror(zones.front(), *stack, face);
  }
  std::vector<bool> shows(arrangement->zones());
  for (const shapes::Edge& own : arrangement->edges()) shows[own.zones[0]] = shows[own.zones[1]] = true;
  for (int zone = 1; zone < arrangement->zones(); ++zone)
    shows[zone] ? add_zone(zone) : zones.push_back({kappa});
  std::vector<Point> middles;
  for (const shapes::Edge& own : arrangement->edges()) middles.push_back(own.curve.at(0));
  const Vector outer = outer_a(middles);
  for (int number = 0; number < outer.size(); ++number) add_boundary(number, outer[number]);
  std::vector<bool> meets_copies(zones.size());
  for (int number = 0; number < std::ssize(boundaries); ++number) add_close_zones(number, meets_copies);
  repeat_zones(std::move(meets_copies));
  exponents = corner_exponents(*this);
  has_source.resize(exponents.size());
  for (const Point mark : marks) {
    const std::optional<int> vertex = arrangement->vertex_at(mark);
    if (!vertex) continue;
    exponents[*vertex] = std::min(exponents[*vertex], tuning::source_exponent);
    has_source[*vertex] = true;
  }
}

void Scene::add_zone(int number) {
  const shapes::Shape& shape = arrangement->shapes()[number - 1];
  const auto [kind, contrast, density] = shape.filling;
  const Wavenumber kappa = zones.front().kappa;
  const double thickness = thickness_of(shape);
  const Rectangle box = bounds_of(shape);
  const double size = std::max(box.width(), box.height());
  Zone& zone = zones.emplace_back();
  if (shape.filling.is_wall()) {
    zone = {Wavenumber(std::polar(std::max<double>(kappa, 1 / thickness), pi / 4)),
            kind == shapes::Filling::soft_wall ? wall_flux : 1 / wall_flux, true};
  } else {
    if (is_te && std::abs(1.0 + contrast) < tuning::least_inertia)
      throw InputError(text("in TE ", arrangement->name_of(number),
                            " has a permittivity of 0, where the equation has no answer; give it a loss"));
    // Laplace's equation has no Hankel function, and this differs from it by less than rounding.
    const double least = 1e-9 / size;
    zone = {root_of(kappa.squared() * (1.0 + contrast)), 1.0 / (is_te ? 1.0 + contrast : density)};
    if (zone.kappa < least) zone.kappa = least;
  }
  zone.size = size;
  zone.weight = std::polar(1.0, std::clamp(zone.kappa.angle(), 0.0, pi / 2));

  const double radians = std::min(1.0, kappa * size);
  const double of_mass = kind == shapes::Filling::soft_wall ? 1
                                                            : std::abs(zone.is_wall ? 0 : contrast) *
                                                                  std::min(1.0, kappa * thickness) * radians;
  const double of_flux = std::abs((zone.a - 1.0) / (std::abs(zone.a) + 1)) * radians;
  strength = std::min(1.0, std::max({strength, of_mass, of_flux}));
  far_strength = std::min(1.0, std::max({far_strength, of_mass, of_flux * radians}));
}

Vector Scene::outer_a(std::span<const Point> points) const {
  Vector values = Vector::Zero(std::ssize(points));
  std::vector<Point> own(points.begin(), points.end());
  for (Point& point : own) point = arrangement->repeats() ? arrangement->domain().wrapped(point) : point;
  if (inertia) inertia->sample(own, {values.data(), points.size()});
  return (1 + values.array()).inverse();
}

void Scene::add_boundary(int number, Complex outer) {
  const shapes::Edge& own = edge(number);
  Zone& left = zones[own.zones[0]];
  Zone& right = zones[own.zones[1]];
  const std::array a{own.zones[0] == outer_zone ? outer : left.a,
                     own.zones[1] == outer_zone ? outer : right.a};
  const Complex larger = std::abs(a[0]) > std::abs(a[1]) ? a[0] : a[1];
  Boundary& boundary = boundaries.emplace_back(Boundary{{a[1] / larger, a[0] / larger}, outer});
  boundary.wavenumber = plasmon(left, right);
  for (const int zone : own.zones) {
    if (zone == outer_zone || zones[zone].carries_waves())
      boundary.wavenumber = std::max<double>(boundary.wavenumber, zones[zone].kappa);
  }
  // Its own zones may carry none, and then take those of the outside.
  if (boundary.wavenumber == 0) boundary.wavenumber = zones.front().kappa;
  boundary.averaging = tuning::averaging_length(zones.front().kappa, zones[own.shape() + 1].size / 2);

  const auto& stack = background.stack();
  for (const int face : stack ? stack->faces() : std::vector<int>()) {
    const Rectangle box = own.curve.bounds();
    const double gap = stack->home_slab().distance(face, face == 0 ? box.ymin : box.ymax);
    const int beyond = stack->home() + 2 * face - 1;
    const bool is_wall = beyond < 0 || beyond == std::ssize(stack->slabs());
    if (gap > tuning::close_edges * own.curve.length()) continue;
    add_mirror(left, *stack, face);
    add_mirror(right, *stack, face);
    if (!is_wall && Zone{stack->slabs()[beyond].wavenumber()}.carries_waves())
      boundary.wavenumber = std::max<double>(boundary.wavenumber, stack->slabs()[beyond].wavenumber());
    if (gap > 0 || box.height() > 0) continue;
    // The outer zone is a film of no thickness there. On a wall its flux is zero or has no effect.
    boundary.face = face;
    if (is_wall) boundary.slopes = {1, 1};
  }
  if (!boundary.face && std::abs(boundary.slopes[0] + boundary.slopes[1]) < tuning::least_loss)
    throw InputError(
        text("in TE the permittivities at the edge of ", arrangement->name_of(own.shape() + 1),
             " have the ratio -1, and without loss that resonates at every scale; give the metal a loss"));
}

void Scene::repeat_zones(std::vector<bool> repeats) {
  for (const int vertex : arrangement->seam()) {
    for (const int zone : edge(arrangement->vertices()[vertex].arms.front().edge).zones) repeats[zone] = true;
  }
  zones.front().background = background;
  for (const shapes::Edge& own : arrangement->edges()) bounds = bounds.joined(own.curve.bounds());
  if (boundaries.empty()) bounds = arrangement->cell();
  is_clear_ = shift_of(1) - bounds.width() >= tuning::clear_gap * std::max(shift_of(1), bounds.height());
  for (int zone = 1; zone < std::ssize(zones); ++zone) {
    if (!repeats[zone]) continue;
    if (zones[zone].kappa.angle() < 0)
      throw InputError(arrangement->name_of(zone) +
                       " has gain, and so must keep clear of the next period's shapes");
    zones[zone].background = {zones[zone].kappa, background.period()};
  }
}

void Scene::add_close_zones(int number, std::vector<bool>& repeats) {
  const shapes::Edge& own = edge(number);
  std::vector<int>& listened = boundaries[number].listened;
  const auto add = [&](const shapes::Edge& other) {
    for (const int zone : other.zones) {
      if (!listens(number, zone))
        listened.insert(std::upper_bound(listened.begin(), listened.end(), zone), zone);
    }
  };
  add(own);
  for (const int vertex : own.vertices) {
    if (vertex < 0) continue;
    for (const shapes::Vertex::Arm& arm : arrangement->vertices()[vertex].arms) add(edge(arm.edge));
  }
  const double reach = tuning::close_edges * own.curve.length();
  arrangement->find_edges(
      own.curve.bounds().widened(reach), [&](int near, const shapes::Curve& curve, int copy) {
        const shapes::Edge& other = edge(near);
        if (copy == 0 && listens(number, other.zones[0]) && listens(number, other.zones[1])) return;
        // A thin layer is close along much of the shorter edge.
        const bool is_shorter = own.curve.length() < curve.length();
        const shapes::Curve& shorter = is_shorter ? own.curve : curve;
        const shapes::Curve& longer = is_shorter ? curve : own.curve;
        for (const double t : {-0.8, -0.4, 0.0, 0.4, 0.8}) {
          if (longer.distance(shorter.at(t)) >= tuning::close_edges * shorter.length()) continue;
          for (const int zone : other.zones) repeats[zone] = repeats[zone] || copy != 0;
          return add(other);
        }
      });
}

double Scene::error_weight(int number, int end, double distance) const {
  return exponent_at(number, end) >= 2 ? 1 : std::min(1.0, distance / boundaries[number].averaging);
}

double Scene::shortest_panel() const {
  const Rectangle& box = arrangement->cell();
  return tuning::shortest_panel * std::max({-box.xmin, box.xmax, -box.ymin, box.ymax});
}

}  // namespace dafmm::curves
