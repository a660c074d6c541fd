#include "curves/excitation.hpp"

#include "background/point_fields.hpp"
#include "curves/corners.hpp"
#include "curves/remainder.hpp"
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

void add_point_traces(const Scene& scene, std::span<const background::Source> sources,
                      std::span<const Pole> poles, double accuracy, Matrix& traces) {
  const background::Charges charges(sources);
  if (charges.positions.empty()) return;
  const auto& stack = scene.background.stack();
  for (std::size_t k = 0; k < charges.positions.size(); ++k) {
    poll_interrupt();
    for (const auto& [place, weight] : stack ? stack->images(charges.positions[k])
                                             : std::vector<background::Image>{{charges.positions[k], 1}})
      traces.col(charges.owners[k]) += charges.weights[k] * weight *
                                       pole_values(scene.zones.front().kappa, {&place, 1}, poles).transpose();
  }
  if (!scene.has_remainder()) return;
  std::vector<Pole> places;
  Matrix strengths = Matrix::Zero(2 * std::ssize(charges.positions), traces.cols());
  for (Index k = 0; k < std::ssize(charges.positions); ++k) {
    places.push_back({charges.positions[k]});
    strengths(2 * k, charges.owners[k]) = charges.weights[k];
  }
  traces += Remainder(*stack, scene.arrangement->domain(), charges.positions, accuracy)
                .inwards(places, strengths, poles);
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

std::vector<Index> own_listeners(const Mesh& mesh, int zone) {
  std::vector<Index> nodes = mesh.nodes_of(zone, true);
  std::erase_if(nodes, [&](Index node) {
    return mesh.owners[node] < mesh.first_panel || mesh.owners[node] >= mesh.end_panel;
  });
  return nodes;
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
    const background::Charges all(sources.subspan(owner, 1));
    if (all.positions.empty()) continue;
    background::PointArray outside;
    for (std::size_t k = 0; k < all.positions.size(); ++k) {
      const Point position = all.positions[k];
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
  const std::vector<Index> nodes = own_listeners(mesh, outer_zone);
  if (nodes.empty()) return all;
  const std::vector<Pole> poles = mesh.poles_at(nodes);
  Matrix traces = Matrix::Zero(2 * std::ssize(nodes), all.cols());
  add_point_traces(*mesh.scene, sources, poles, accuracy, traces);
  std::optional<Differences> differences;
  for (Index k = 0; k < all.cols(); ++k) {
    const background::Source& source = sources[k];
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

Matrix right_hand_sides(const Mesh& mesh, const Excitation& excitation, Matrix traces) {
  for (Index row = 0; row < traces.rows(); ++row)
    traces.row(row) *= mesh.row_weights((mesh.first_unknown() + row) / 2, outer_zone)[row % 2];
  for (const Excitation::Charge& charge : excitation.charges) {
    const Zone& zone = mesh.scene->zones[charge.zone];
    if (charge.is_buried) continue;
    const std::vector<Index> nodes = own_listeners(mesh, charge.zone);
    const std::vector<Pole> poles = mesh.poles_at(nodes);
    Matrix fields = pole_values(zone.kappa, {&charge.position, 1}, poles);
    for (const Mirror& mirror : zone.mirrors)
      fields +=
          mirror.weight *
          pole_values(zone.kappa, std::array{Pole{charge.position}.mirrored(mirror.height).position}, poles);
    for (Index k = 0; k < fields.size(); ++k) {
      traces(2 * nodes[k / 2] + k % 2 - mesh.first_unknown(), charge.owner) +=
          charge.weight / zone.a * mesh.row_weights(nodes[k / 2], charge.zone)[k % 2] * fields(k);
    }
  }
  return traces;
}

}  // namespace dafmm::curves
