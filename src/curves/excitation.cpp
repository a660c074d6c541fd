#include "curves/excitation.hpp"

#include "background/point_fields.hpp"
#include "curves/corners.hpp"
#include "curves/pole_moments.hpp"
#include "curves/remainder.hpp"
#include "fmm/sources.hpp"
#include "numerics/error.hpp"
#include "parallel/interrupt.hpp"

namespace dafmm::curves {
namespace {

/// By zone. The outer one includes what lies beyond an interface.
std::map<int, Complex> flux_shares(const Scene& scene, const shapes::Vertex& vertex) {
  std::map<int, Complex> shares;
  Complex sum = 0;
  for (const Sector& sector : sectors_of(scene, vertex)) {
    // What is soft takes it all, and sends nothing.
    if (sector.is_wall && sector.a.real() > 1) return {{sector.zone, 1}};
    const Complex flux = sector.opening * sector.a;
    shares[sector.zone] += flux;
    sum += flux;
  }
  for (auto& [zone, share] : shares) share /= sum;
  return shares;
}

void add_to(background::PointArray& array, const Excitation::Charge& charge) {
  array.positions.push_back(charge.position);
  array.weights.push_back(charge.weight);
}

/// Their fields in a zone's identity.
void add_point_traces(const Scene& scene, int number, const background::Charges& charges,
                      std::span<const Pole> poles, double accuracy, Matrix& traces) {
  if (charges.positions.empty()) return;
  const Zone& zone = scene.zones[number];
  Matrix strengths = Matrix::Zero(std::ssize(charges.positions), traces.cols());
  std::vector<Pole> copies;
  std::vector<std::pair<Index, Complex>> owners;
  for (Index k = 0; k < strengths.rows(); ++k) {
    poll_interrupt();
    const Complex weight = strengths(k, charges.owners[k]) = charges.weights[k];
    const auto add = [&](Point place, Complex factor) {
      traces.col(charges.owners[k]) +=
          weight * factor * pole_values(zone.kappa, {&place, 1}, poles).transpose();
    };
    for (const background::Image& image : zone.background.images(charges.positions[k])) {
      add(image.position, image.weight * scene.phase(image.copy));
      for (const Mirror& mirror : number != outer_zone ? zone.mirrors : std::vector<Mirror>())
        add(Pole{image.position}.mirrored(mirror.height).position, mirror.weight * scene.phase(image.copy));
    }
    for (const background::Image& copy : zone.background.copies(charges.positions[k])) {
      copies.push_back({copy.position});
      owners.emplace_back(charges.owners[k], weight * scene.phase(copy.copy));
    }
  }
  if (scene.repeats(number)) {
    const SmoothPart part = smooth_part(scene, number, charges.positions, accuracy);
    const std::vector<Matrix> fields = part.from_points(charges.positions, strengths);
    const PoleMoments moments(part, poles, scene, number);
    for (Index j = 0; j < traces.cols(); ++j) traces.col(j) += moments.traces(fields[j]);
  }
  if (number != outer_zone || !scene.has_remainder() || copies.empty()) return;
  strengths.setZero(2 * std::ssize(copies), traces.cols());
  for (Index k = 0; k < std::ssize(copies); ++k) strengths(2 * k, owners[k].first) = owners[k].second;
  traces += Remainder(*scene.background.stack(), scene.arrangement->cell(), fmm::positions_of<Pole>(copies),
                      accuracy)
                .inwards(copies, strengths, poles);
}

void add_order_traces(const background::Period& period, const background::OrderWave& wave,
                      std::span<const Pole> poles, Eigen::Ref<Vector> traces) {
  const background::OrderGreen green = period.order(wave.along);
  for (Index k = 0; k < std::ssize(poles); ++k) {
    const auto [position, normal, core] = poles[k];
    const auto pair =
        (wave.profile(green, position.y, true) * std::polar(1.0, wave.along * position.x)).eval();
    traces[2 * k] += pair[0];
    traces[2 * k + 1] += Complex(0, wave.along * normal.x) * pair[0] + normal.y * pair[1];
  }
}

/// Beams, functions and waves among layers are known by their values alone. They are smooth, so differences
/// give their slopes to about 1e-13. Those are one-sided, to stay within the domain's layer.
class Differences {
 public:
  Differences(const Mesh& mesh, std::span<const Index> nodes) {
    constexpr double step_radians = 0.01;
    const auto& stack = mesh.scene->background.stack();
    const double longest =
        stack ? std::min(1 / stack->band(), stack->home_slab().faces[1] - stack->home_slab().faces[0])
              : 1 / mesh.scene->zones.front().kappa;
    for (const Index node : nodes) {
      const auto [position, normal, core] = mesh.poles[node];
      const bool is_low =
          stack && stack->home_slab().distance(0, position.y) < stack->home_slab().distance(1, position.y);
      steps_.push_back(((normal.y > 0) == is_low ? step_radians : -step_radians) *
                       std::min(longest, mesh.curves[mesh.owners[node]].length()));
      for (std::size_t k = 0; k < stencil.size(); ++k)
        points_.push_back(position + (steps_.back() * k) * normal);
    }
  }

  Vector traces(const background::Background& background, const background::Source& source) const {
    const Matrix values =
        background.incident_fields({&source, 1}, points_).reshaped(stencil.size(), steps_.size());
    Vector both(2 * values.cols());
    for (Index k = 0; k < values.cols(); ++k) {
      both[2 * k] = values(0, k);
      both[2 * k + 1] =
          Eigen::Map<const RealVector>(stencil.data(), stencil.size()).dot(values.col(k)) / steps_[k];
    }
    return both;
  }

 private:
  static constexpr std::array stencil{-49.0 / 20, 6.0, -7.5, 20.0 / 3, -3.75, 1.2, -1.0 / 6};
  std::vector<Point> points_;
  std::vector<double> steps_;
};

Vector wave_traces(const FreeSpace& green, const background::Source& source, double angle,
                   std::span<const Pole> poles) {
  std::vector<Point> points;
  for (const Pole& pole : poles) points.push_back(pole.position);
  const Matrix values = background::free_fields(green, {&source, 1}, points);
  const Point along = (std::holds_alternative<background::FarField>(source) ? -1 : 1) * direction(angle);
  Vector both(2 * values.rows());
  for (Index k = 0; k < values.rows(); ++k) {
    both[2 * k] = values(k);
    both[2 * k + 1] = Complex(0, dot(along, poles[k].normal)) * green.kappa.value() * values(k);
  }
  return both;
}

}  // namespace

void check_sources(const shapes::Arrangement& shapes, std::span<const background::Source> sources) {
  for (const Point point : background::singular_points(sources)) {
    const int zone = shapes.zone_at(point);
    if (!shapes.filling(zone).is_wall() || shapes.is_on_edge(point)) continue;
    throw InputError(
        text("the source at (", point.x, ", ", point.y, ") lies inside an obstacle, ", shapes.name_of(zone)));
  }
}

Excitation::Excitation(const Scene& scene, std::span<const background::Source> sources)
    : outer(sources.begin(), sources.end()) {
  const shapes::Arrangement& shapes = *scene.arrangement;
  std::vector<Charge> on_edges;
  // A unit source sends G / a. What that lacks of G is sent by no one, as if it were buried.
  const auto in_medium = [&](Charge charge) {
    if (!scene.inertia) return charge;
    const Complex sent = charge.weight / scene.outer_a({&charge.position, 1})[0];
    charges.push_back({charge.position, charge.weight - sent, outer_zone, charge.owner, true});
    charge.weight = sent;
    return charge;
  };
  for (Index owner = 0; owner < std::ssize(sources); ++owner) {
    background::Charges all(sources.subspan(owner, 1));
    if (all.positions.empty()) continue;
    background::PointArray outside;
    const background::BlochParts* parts = background::bloch_parts(sources[owner]);
    if (parts != nullptr) outside.periodic = std::get<background::PointArray>(sources[owner]).periodic;
    const background::BlochScope scope(scene.background.period(), parts != nullptr ? parts->bloch : 0);
    for (std::size_t k = 0; k < all.positions.size(); ++k) {
      const auto [position, unit, copy] = scene.wrapped(all.positions[k]);
      all.weights[k] *= scene.phase(copy);
      if (const auto vertex = shapes.is_on_edge(position) ? shapes.vertex_at(position) : std::nullopt) {
        for (const auto& [zone, share] : flux_shares(scene, shapes.vertices()[*vertex])) {
          const Charge part{shapes.vertices()[*vertex].position, share * all.weights[k], zone, owner,
                            scene.zones[zone].is_wall && share == 1.0};
          zone == outer_zone ? on_edges.push_back(in_medium(part)) : charges.push_back(part);
        }
      } else if (const int zone = shapes.zone_at(position); zone != outer_zone) {
        charges.push_back({position, all.weights[k], zone, owner, scene.zones[zone].is_wall});
      } else {
        add_to(outside, in_medium({position, all.weights[k], outer_zone, owner}));
      }
    }
    outer[owner] = std::move(outside);
  }
  if (!on_edges.empty()) clear = outer;
  for (const Charge& charge : on_edges) add_to(std::get<background::PointArray>(outer[charge.owner]), charge);
}

background::Sources Excitation::inner_sources() const {
  std::vector<background::PointArray> arrays(outer.size());
  for (const Charge& charge : charges) add_to(arrays[charge.owner], charge);
  return {arrays.begin(), arrays.end()};
}

std::vector<Point> Excitation::singular_points() const {
  std::vector<Point> points = background::singular_points(outer);
  for (const Charge& charge : charges) points.push_back(charge.position);
  return points;
}

Matrix outer_traces(const Mesh& mesh, std::span<const background::Source> sources, double accuracy) {
  const background::Background& background = mesh.scene->background;
  Matrix all = Matrix::Zero(mesh.local_size(), std::ssize(sources));
  const std::vector<Index> nodes = mesh.own_nodes_of(outer_zone, true);
  if (nodes.empty()) return all;
  const std::vector<Pole> poles = mesh.poles_at(nodes);
  Matrix traces = Matrix::Zero(2 * std::ssize(nodes), all.cols());
  add_point_traces(*mesh.scene, outer_zone, background::Charges(sources), poles, accuracy, traces);
  std::optional<Differences> differences;
  for (Index k = 0; k < all.cols(); ++k) {
    const background::Source& source = sources[k];
    for (const background::OrderWave& wave : waves_of(source))
      add_order_traces(*background.period(), wave, poles, traces.col(k));
    if (std::holds_alternative<background::PointSource>(source) ||
        std::holds_alternative<background::PointArray>(source))
      continue;
    poll_interrupt();
    const std::optional<double> angle = background::angle_of(source);
    if (angle && !background.stack() && !std::holds_alternative<background::Beam>(source)) {
      traces.col(k) = wave_traces(background.free_space(), source, *angle, poles);
    } else {
      if (!differences) differences.emplace(mesh, nodes);
      traces.col(k) = differences->traces(background, source);
    }
  }
  for (Index k = 0; k < std::ssize(nodes); ++k)
    all.middleRows(2 * nodes[k] - mesh.first_unknown(), 2) = traces.middleRows(2 * k, 2);
  return all;
}

Matrix right_hand_sides(const Mesh& mesh, const Excitation& excitation, Matrix traces, double accuracy) {
  for (Index row = 0; row < traces.rows(); ++row)
    traces.row(row) *= mesh.row_weights((mesh.first_unknown() + row) / 2, outer_zone)[row % 2];
  std::map<int, background::Charges> by_zone;
  for (const Excitation::Charge& charge : excitation.charges) {
    if (charge.is_buried) continue;
    background::Charges& own = by_zone.try_emplace(charge.zone, background::Sources()).first->second;
    own.positions.push_back(charge.position);
    own.weights.push_back(charge.weight / mesh.scene->zones[charge.zone].a);
    own.owners.push_back(charge.owner);
  }
  for (const auto& [zone, charges] : by_zone) {
    const std::vector<Index> nodes = mesh.own_nodes_of(zone, true);
    Matrix fields = Matrix::Zero(2 * std::ssize(nodes), traces.cols());
    add_point_traces(*mesh.scene, zone, charges, mesh.poles_at(nodes), accuracy, fields);
    for (Index k = 0; k < fields.rows(); ++k)
      traces.row(2 * nodes[k / 2] + k % 2 - mesh.first_unknown()) +=
          mesh.row_weights(nodes[k / 2], zone)[k % 2] * fields.row(k);
  }
  return traces;
}

}  // namespace dafmm::curves
