#include "curves/stress_rule.hpp"

#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

/// Of the distance to the next feature: the radius of the circle round a corner, or of the samples about a
/// charge.
constexpr double circle_share = 0.1;
/// Of that radius: how far the samples for the radial derivative reach.
constexpr double ring_share = 0.15;

/// Each takes a few hundred points.
constexpr double most_seam_pieces = 2000;

/// An odd number, so that one lies in the middle.
int nodes_across(int digits) { return digits / 2 * 2 + 1; }

struct MaterialSlope {
  Index parameter;
  Complex of_mass;  ///< Of the integral of a k^2 u v.
  Complex of_flux;  ///< Of what that of a grad u . grad v has beyond it.
};

/// The data change by db / b times the first integral, less da / a times the second.
std::vector<MaterialSlope> material_slopes(const Scene& scene, const Motion& motion, int zone) {
  const std::optional<Index> first = motion.contrast_of(zone);
  if (!first) return {};
  const auto [kind, contrast, density] = scene.arrangement->filling(zone);
  const Complex inverse = 1.0 / (1.0 + contrast);
  if (scene.is_te) return {{*first, inverse, inverse}};
  return {{*first, inverse, 0}, {*first + 1, 0, 1.0 / density}};
}

}  // namespace

StressRule::StressRule(const Mesh& mesh, const Motion& motion, std::array<const Excitation*, 2> lists,
                       int digits)
    : mesh_(mesh), motion_(motion), digits_(digits) {
  std::vector<Point> singular = lists[0]->singular_points();
  for (const Point point : lists[1]->singular_points()) singular.push_back(point);
  for (std::size_t k = 0, count = singular.size(); k < count; ++k) {
    for (const int copy : mesh.scene->copies().subspan(1))
      singular.push_back(singular[k] + Point{mesh.scene->shift_of(copy), 0});
  }
  find_radii(singular);
  for (const shapes::Shape& shape : mesh.scene->arrangement->shapes())
    origins_.push_back(bounds_of(shape).centre());
  for (int panel = mesh.first_panel; panel < mesh.end_panel; ++panel) add_panel(panel);
  for (int vertex = mesh.comm.rank(); vertex < std::ssize(radii_); vertex += mesh.comm.size()) {
    if (radii_[vertex] > 0) add_arcs(vertex);
  }
  for (int k = 1 + mesh.comm.rank(); k < std::ssize(mesh.scene->arrangement->seam()); k += mesh.comm.size())
    add_seam(k, singular);
  total_points_ = std::ssize(points_);
  for (const int list : {0, 1}) {
    for (Index k = mesh.comm.rank(); k < std::ssize(lists[list]->charges); k += mesh.comm.size())
      add_charge(list, lists[list]->charges[k]);
  }
}

void StressRule::find_radii(std::span<const Point> singular) {
  const Scene& scene = *mesh_.scene;
  const shapes::Arrangement& shapes = *scene.arrangement;
  const shapes::BoxIndex index = shapes::BoxIndex::of_points(singular);
  for (int number = 0; number < std::ssize(shapes.vertices()); ++number) {
    const shapes::Vertex& vertex = shapes.vertices()[number];
    double room = scene.exponents[number] < tuning::mildest_corner ? HUGE_VAL : 0;
    for (const shapes::Vertex::Arm& arm : vertex.arms) {
      const shapes::Curve& curve = scene.edge(arm.edge).curve;
      room = std::min({room, curve.length(), curve.curvature_radius(2 * arm.end - 1)});
    }
    for (const Sector& sector : room > 0 ? sectors_of(scene, vertex) : std::vector<Sector>()) {
      if (!sector.is_wall) room = std::min(room, 3 / std::sqrt(std::abs(place_in(sector).square)));
    }
    for (const background::Slab& slab :
         scene.background.stack() ? scene.background.stack()->slabs() : std::vector<background::Slab>()) {
      for (const double face : slab.faces)
        room = face == vertex.position.y ? room : std::min(room, std::abs(face - vertex.position.y));
    }
    shapes.find_edges(around(vertex.position, room), [&](int other, const shapes::Curve& curve, int copy) {
      const shapes::Edge& edge = scene.edge(other);
      if (room > 0 && (copy != 0 || (edge.vertices[0] != number && edge.vertices[1] != number)))
        room = std::min(room, curve.distance(vertex.position));
    });
    index.find(around(vertex.position, room),
               [&](int point) { room = std::min(room, length(singular[point] - vertex.position)); });
    radii_.push_back(circle_share * room);
  }
}

StressRule::Place StressRule::place_in(const Sector& sector) const {
  const Scene& scene = *mesh_.scene;
  return {{},
          0,
          sector.a,
          sector.slab >= 0 ? scene.background.stack()->slabs()[sector.slab].square
                           : scene.zones[sector.zone].kappa.squared()};
}

double StressRule::exit_of(int number, int end, double scale) const {
  const shapes::Edge& edge = mesh_.scene->edge(number);
  const double t = 2 * end - 1;
  return edge.vertices[end] < 0
             ? t
             : t * (1 - scale * radii_[edge.vertices[end]] / length(edge.curve.velocity(t)));
}

void StressRule::add_stress(const Place& place, Point velocity, Index parameter, Complex factor) {
  factor *= place.weight * place.a;
  if (factor == 0.0) return;
  const Complex normal = factor * dot(velocity, place.normal);
  entries_.insert(entries_.end(), {{samples_, 0, 0, parameter, normal * place.square},
                                   {samples_, 1, 1, parameter, normal},
                                   {samples_, 2, 2, parameter, -normal},
                                   {samples_, 1, 2, parameter, factor * cross(place.normal, velocity)}});
}

void StressRule::add_panel(int number) {
  poll_interrupt();
  const Panel& panel = mesh_.panels[number];
  const auto [start, end] = mesh_.scene->edge(panel.edge).vertices;
  const double first = std::clamp(exit_of(panel.edge, 0), panel.from, panel.to);
  const double last = std::clamp(exit_of(panel.edge, 1), panel.from, panel.to);
  if (first > panel.from) add_piece(number, panel.from, first, start);
  if (last > first) add_piece(number, first, last, std::nullopt);
  if (last < panel.to) add_piece(number, last, panel.to, end);
}

/// Within the circle round a vertex, only the velocities relative to the vertex count.
void StressRule::add_piece(int number, double from, double to, std::optional<int> vertex) {
  const Scene& scene = *mesh_.scene;
  const Panel& panel = mesh_.panels[number];
  const shapes::Edge& edge = scene.edge(panel.edge);
  const Boundary& boundary = scene.boundaries[panel.edge];
  const shapes::Vertex* corner = vertex ? &scene.arrangement->vertices()[*vertex] : nullptr;
  const Velocities of_corner = vertex ? motion_.of_vertex(*corner) : Velocities();
  const Rule& rule = gauss_rule(panel.order + 2);
  const auto count = std::ssize(rule.nodes);
  std::vector<double> places;
  for (const double node : rule.nodes)
    places.push_back(2 * (std::lerp(from, to, (1 + node) / 2) - panel.from) / (panel.to - panel.from) - 1);
  const RealMatrix values = interpolation(panel.order, places);
  const RealMatrix slopes = values * differentiation(panel.order);
  const shapes::Curve& curve = mesh_.curves[number];

  for (const int hand : {0, 1}) {
    const int zone = edge.zones[hand];
    if (scene.zones[zone].is_wall || (boundary.face && zone == outer_zone)) continue;
    const double outwards = 1 - 2 * hand;
    Map& map = maps_.emplace_back(
        Map{false, 2 * mesh_.starts[number], 3 * samples_, Matrix::Zero(3 * count, 2 * Index{panel.order})});
    for (Index k = 0; k < count; ++k, ++samples_) {
      const double speed = length(curve.velocity(places[k]));
      map.entries(3 * k, Eigen::seqN(0, panel.order, 2)) = values.row(k);
      map.entries(3 * k + 1, Eigen::seqN(1, panel.order, 2)) =
          outwards / mesh_.spacings[number] * boundary.slopes[hand] * values.row(k);
      map.entries(3 * k + 2, Eigen::seqN(0, panel.order, 2)) = outwards / speed * slopes.row(k);
      const Place place{outwards * curve.normal(places[k]),
                        rule.weights[k] * speed * (to - from) / (panel.to - panel.from), scene.zones[zone].a,
                        scene.zones[zone].kappa.squared()};
      Velocities moving = boundary.face
                              ? Velocities()
                              : motion_.of_edge(panel.edge, std::lerp(from, to, (1 + rule.nodes[k]) / 2));
      for (const auto& [parameter, velocity] : of_corner) moving[parameter] = moving[parameter] - velocity;
      // The tangential parts of the two sides cancel.
      for (const auto& [parameter, velocity] : moving)
        add_stress(place, dot(velocity, place.normal) * place.normal, parameter, 1);
      for (const auto& [parameter, of_mass, of_flux] : material_slopes(scene, motion_, zone)) {
        add_stress(place, curve.at(places[k]) - (vertex ? corner->position : origins_[zone - 1]), parameter,
                   of_mass / 2.0);
        entries_.push_back({samples_, 0, 1, parameter, of_flux * place.weight * place.a / 2.0});
      }
    }
  }
}

void StressRule::add_arcs(int vertex) {
  poll_interrupt();
  for (const Sector& sector : sectors_of(*mesh_.scene, mesh_.scene->arrangement->vertices()[vertex])) {
    const int parts = sector.is_wall ? 0 : static_cast<int>(1 + sector.opening / 1.7);
    for (int k = 0; k < parts; ++k) add_arc(vertex, sector, 1.0 * k / parts, (k + 1.0) / parts);
  }
}

/// The gradient comes from the polynomial through values on a few arcs, which follow the sector's edges.
void StressRule::add_arc(int number, const Sector& sector, double from, double to) {
  const Scene& scene = *mesh_.scene;
  const shapes::Vertex& vertex = scene.arrangement->vertices()[number];
  const int along = digits_ + 5;
  const int across = nodes_across(digits_);
  const Rule& rule = gauss_rule(along);
  const Index first = std::ssize(points_);
  Vector offsets(Index{along} * across);
  for (int j = 0; j < across; ++j) {
    const double scale = 1 + ring_share * gauss_rule(across).nodes[j];
    // The logarithms of the ends' offsets from the vertex.
    std::array<Complex, 2> ends;
    for (const int side : {0, 1}) {
      const double angle = sector.start + side * sector.opening;
      const std::optional<shapes::Vertex::Arm>& arm = sector.arms[side];
      const Point offset =
          arm ? scene.edge(arm->edge).curve.at(exit_of(arm->edge, arm->end, scale)) - vertex.position
              : scale * radii_[number] * direction(angle);
      ends[side] = std::log(Complex(offset.x, offset.y) * std::polar(1.0, -angle)) + Complex(0, angle);
    }
    for (int i = 0; i < along; ++i) {
      const Complex offset = offsets[i + along * j] =
          std::exp(ends[0] + std::lerp(from, to, (1 + rule.nodes[i]) / 2) * (ends[1] - ends[0]));
      points_.push_back(vertex.position + Point{offset.real(), offset.imag()});
    }
  }
  const Velocities moving = motion_.of_vertex(vertex);
  add_patch(first, offsets, 0, place_in(sector), [&](const Place& place) {
    for (const auto& [parameter, velocity] : moving) add_stress(place, velocity, parameter, 1);
    for (const auto& [parameter, of_mass, of_flux] : material_slopes(scene, motion_, sector.zone))
      add_stress(place, vertex.position - origins_[sector.zone - 1], parameter, of_mass / 2.0);
  });
}

void StressRule::add_patch(Index first, const Vector& offsets, double line, Place place,
                           const std::function<void(const Place&)>& add) {
  const int across = nodes_across(digits_);
  const int along = static_cast<int>(offsets.size()) / across;
  const RealMatrix lengthwise = differentiation(along);
  const RealMatrix on_line = interpolation(across, {&line, 1});
  const RealMatrix crosswise = on_line * differentiation(across);
  Map& map =
      maps_.emplace_back(Map{true, first, 3 * samples_, Matrix::Zero(3 * Index{along}, offsets.size())});
  for (Index i = 0; i < along; ++i, ++samples_) {
    RealMatrix slopes = RealMatrix::Zero(2, offsets.size());
    for (Index j = 0; j < across; ++j)
      slopes(0, Eigen::seqN(along * j, along)) = on_line(j) * lengthwise.row(i);
    slopes(1, Eigen::seqN(i, across, along)) = crosswise;
    const Vector steps = slopes * offsets;
    const double speed = std::abs(steps[0]);
    // The step from line to line, along the tangent and along the normal to its right.
    const Complex radial = std::conj(steps[1] / steps[0]) * speed;
    map.entries(3 * i, Eigen::seqN(i, across, along)) = on_line;
    map.entries.row(3 * i + 1) = (slopes.row(1) - radial.real() / speed * slopes.row(0)) / radial.imag();
    map.entries.row(3 * i + 2) = slopes.row(0) / speed;
    place.normal = (1 / speed) * Point{steps[0].imag(), -steps[0].real()};
    place.weight = -gauss_rule(along).weights[i] * speed;
    add(place);
  }
}

/// The offset from a zone's origin does not repeat, so the two sides of the cell leave a period times the
/// stress on the seam. Its lines follow the edges at both ends.
void StressRule::add_seam(int number, std::span<const Point> singular) {
  const Scene& scene = *mesh_.scene;
  const shapes::Arrangement& shapes = *scene.arrangement;
  std::array<const shapes::Curve*, 2> edges{};
  std::array<Point, 2> ends;
  int zone = outer_zone;
  for (const int k : {1, 0}) {
    const shapes::Vertex& vertex = shapes.vertices()[shapes.seam()[number - 1 + k]];
    const shapes::Vertex::Arm& arm = vertex.arms[std::cos(vertex.arms[0].angle) > 0 ? 0 : 1];
    edges[k] = &scene.edge(arm.edge).curve;
    ends[k] = vertex.position;
    zone = shapes.zone_after(arm);
  }
  const std::vector<MaterialSlope> slopes = material_slopes(scene, motion_, zone);
  if (slopes.empty()) return;
  double room =
      std::min({3 / scene.zones[zone].kappa, edges[0]->bounds().width(), edges[1]->bounds().width()});
  const auto keep_from = [&](Point point) {
    room = std::min(room, std::hypot(std::remainder(point.x - ends[0].x, shapes.cell().width()),
                                     std::max({0.0, ends[0].y - point.y, point.y - ends[1].y})));
  };
  std::for_each(singular.begin(), singular.end(), keep_from);
  for (const shapes::Edge& edge : shapes.edges()) {
    for (const double t : edge.curve.turns(0)) keep_from(edge.curve.at(t));
  }
  for (int vertex = 0; vertex < shapes.seam().front(); ++vertex)
    keep_from(shapes.vertices()[vertex].position);
  const int along = digits_ + 5;
  const int across = nodes_across(digits_);
  const double pieces = std::ceil((ends[1].y - ends[0].y) / room);
  if (pieces > most_seam_pieces)
    throw InputError(
        text("derivatives by shapes need a column of the period that keeps further from all corners and "
             "sources of ",
             shapes.name_of(zone)));
  for (int piece = 0; piece < pieces; ++piece) {
    const Index first = std::ssize(points_);
    Vector offsets(Index{along} * across);
    for (int j = 0; j < across; ++j) {
      const double x = ends[0].x + circle_share * ring_share * room * (1 + gauss_rule(across).nodes[j]);
      std::array<double, 2> heights{};
      for (const int k : {0, 1}) {
        heights[k] = HUGE_VAL;
        for (const double t : edges[k]->crossings(0, x)) {
          if (std::abs(edges[k]->at(t).y - ends[k].y) < std::abs(heights[k] - ends[k].y))
            heights[k] = edges[k]->at(t).y;
        }
      }
      for (int i = 0; i < along; ++i) {
        const Point point = points_.emplace_back(Point{
            x, std::lerp(heights[0], heights[1], (piece + (1 + gauss_rule(along).nodes[i]) / 2) / pieces)});
        offsets[i + along * j] = {point.x - ends[0].x, point.y - ends[0].y};
      }
    }
    add_patch(first, offsets, -1, {{}, 0, scene.zones[zone].a, scene.zones[zone].kappa.squared()},
              [&](const Place& place) {
                for (const auto& [parameter, of_mass, of_flux] : slopes)
                  add_stress(place, {-shapes.cell().width(), 0}, parameter, of_mass / 2.0);
              });
  }
}

/// T has a divergence there. Its second row is the derivative along the offset from the zone's origin.
void StressRule::add_charge(int list, const Excitation::Charge& charge) {
  const Scene& scene = *mesh_.scene;
  const std::vector<MaterialSlope> slopes = material_slopes(scene, motion_, charge.zone);
  if (slopes.empty()) return;
  if (scene.repeats(charge.zone))
    throw InputError(text("derivatives by shapes cannot have a point inside ",
                          scene.arrangement->name_of(charge.zone),
                          ", which reaches the next period's shapes"));
  const Point offset = charge.position - origins_[charge.zone - 1];
  const double reach =
      circle_share * scene.arrangement->clearance(charge.position, 1 / scene.zones[charge.zone].kappa);
  const int count = nodes_across(digits_);
  Map& map = maps_.emplace_back(Map{true, std::ssize(points_), 3 * samples_, Matrix::Zero(3, count)});
  map.entries(0, count / 2) = 1;
  map.entries.row(1) = length(offset) / reach * differentiation(count).row(count / 2);
  for (const double node : gauss_rule(count).nodes)
    points_.push_back(charge.position + node * reach * direction(std::atan2(offset.y, offset.x)));
  for (const auto& [parameter, of_mass, of_flux] : slopes)
    entries_.insert(entries_.end(),
                    {{samples_, 1, 2, parameter, of_mass / 2.0}, {samples_, 0, 2, parameter, of_flux / 2.0}});
  charges_.push_back({samples_++, list, charge});
}

Matrix StressRule::samples(const Matrix& unknowns, const Matrix& fields) const {
  Matrix all(3 * samples_, unknowns.cols());
  for (const auto& [is_of_points, first, first_row, entries] : maps_)
    all.middleRows(first_row, entries.rows()) =
        entries * (is_of_points ? fields : unknowns).middleRows(first, entries.cols());
  return all;
}

void StressRule::add_charges(int list, const Matrix& weights, MatrixView samples) const {
  for (const auto& [sample, own, charge] : charges_) {
    if (own != list) continue;
    if (weights.size() > 0)
      samples.row(3 * sample + 2) += charge.weight * weights.row(charge.owner);
    else
      samples(3 * sample + 2, charge.owner) += charge.weight;
  }
}

std::vector<DirectSlope> direct_slopes(const Scene& scene, const Motion& motion, const Excitation& sources,
                                       const Excitation& receivers) {
  std::vector<DirectSlope> all;
  Radial radial;
  for (const Excitation::Charge& source : sources.charges) {
    const Zone& zone = scene.zones[source.zone];
    const std::vector<MaterialSlope> slopes = material_slopes(scene, motion, source.zone);
    for (const Excitation::Charge& receiver : receivers.charges) {
      if (receiver.zone != source.zone) continue;
      const double square = dot(source.position - receiver.position, source.position - receiver.position);
      radial.compute(zone.kappa, {&square, 1}, true);
      const Complex stretch = square > 0 ? -square * radial.fall(0) : -1 / (2 * pi);
      const Complex value = square > 0 ? radial.value(0) : scene.finite_part(source.zone);
      for (const auto& [parameter, of_mass, of_flux] : slopes)
        all.push_back(
            {source.owner, receiver.owner, parameter,
             source.weight * receiver.weight / zone.a * (of_mass * stretch / 2.0 + of_flux * value)});
    }
  }
  return all;
}

}  // namespace dafmm::curves
