#include "equation/curve_system.hpp"

#include "background/point_fields.hpp"
#include "dense/product.hpp"
#include "fields/coupling.hpp"

namespace dafmm::equation {
namespace {

using curves::outer_zone;

/// Those that have no points, and their places in the list.
std::pair<fields::Sources, std::vector<Index>> waves_among(std::span<const fields::Source> receivers) {
  std::pair<fields::Sources, std::vector<Index>> found;
  for (Index k = 0; k < std::ssize(receivers); ++k) {
    if (!fields::singular_points(receivers[k]).empty()) continue;
    found.first.push_back(receivers[k]);
    found.second.push_back(k);
  }
  return found;
}

std::vector<Point> points_at(std::span<const Point> points, std::span<const Index> places) {
  std::vector<Point> chosen;
  for (const Index place : places) chosen.push_back(points[place]);
  return chosen;
}

std::vector<Index> places_where(const std::vector<int>& zones, bool is_outer) {
  std::vector<Index> places;
  for (Index k = 0; k < std::ssize(zones); ++k) {
    if ((zones[k] == outer_zone) == is_outer) places.push_back(k);
  }
  return places;
}

}  // namespace

CurveSystem::CurveSystem(curves::MeshPtr mesh, std::optional<curves::Volume> volume, double accuracy)
    : mesh_(std::move(mesh)),
      kernel_(std::make_shared<curves::CurveKernel>(mesh_, std::move(volume), accuracy)),
      outer_nodes_(mesh_->nodes_of(outer_zone, false)),
      accuracy_(accuracy) {}

std::shared_ptr<const grid::Grid> CurveSystem::grid() const {
  return kernel_->immersion() != nullptr ? kernel_->immersion()->matrix().kernel->grid() : nullptr;
}

Matrix CurveSystem::traces_of(std::span<const fields::Source> sources) const {
  Matrix traces;
  mesh_->comm.together([&] { traces = curves::outer_traces(*mesh_, sources, accuracy_); });
  return traces;
}

Load CurveSystem::load(const Excitation& excitation) const {
  Load load{{}, traces_of(excitation.outer)};
  mesh_->comm.together(
      [&] { load.right = curves::right_hand_sides(*mesh_, excitation, load.traces, accuracy_); });
  if (excitation.clear) load.traces = traces_of(*excitation.clear);
  if (curves::Immersion* medium = kernel_->immersion()) {
    Matrix all = medium->responses(incident_at_nodes(*medium->matrix().kernel, excitation.outer), {});
    all.bottomRows(load.right.rows()) += load.right;
    load.right = std::move(all);
  }
  return load;
}

Emission CurveSystem::emission(const Matrix& traces, ConstMatrixView solved) const {
  Emission sent{
      mesh_->gathered(solved.bottomRows(mesh_->local_size())), {}, solved.topRows(kernel_->leaf_rows())};
  if (kernel_->immersion() != nullptr) sent.densities *= kernel_->immersion()->unit();
  sent.outer = mesh_->strengths(outer_nodes_, outer_zone, sent.unknowns);
  const Matrix incident = mesh_->gathered(traces);
  for (Index k = 0; k < std::ssize(outer_nodes_); ++k) {
    const Index node = outer_nodes_[k];
    const Complex dipole = mesh_->strengths(node, outer_zone)[1];
    sent.outer.row(2 * k) += dipole * incident.row(2 * node + 1);
    sent.outer.row(2 * k + 1) -= dipole * incident.row(2 * node);
  }
  return sent;
}

Emission CurveSystem::emission(const Excitation& excitation, ConstMatrixView solved) const {
  return emission(traces_of(excitation.clear ? *excitation.clear : excitation.outer), solved);
}

curves::Probes& CurveSystem::probes_at(std::span<const Point> points) const {
  return fields::recent(probes_, mesh_->comm, points, [&] {
    probes_.emplace_front(*mesh_, std::vector(points.begin(), points.end()), accuracy_);
  });
}

Matrix CurveSystem::emitted(const Emission& emission, std::span<const Point> points) const {
  curves::Probes& probes = probes_at(points);
  Matrix values = probes.fields(emission.unknowns, emission.outer);
  if (grid()) {
    const std::vector<Index> outside = places_where(probes.zones(), true);
    values(outside, Eigen::indexing::all) +=
        maps_.at(grid(), points_at(points, outside), accuracy_).potential(emission.densities);
  }
  return values;
}

void CurveSystem::add_charge_fields(const Excitation& excitation, const curves::Probes& probes,
                                    Matrix& values) const {
  std::map<int, std::vector<Index>> members;
  for (Index k = 0; k < values.rows() && !excitation.charges.empty(); ++k)
    members[probes.zones()[k]].push_back(k);
  for (const Excitation::Charge& charge : excitation.charges) {
    const curves::Zone& zone = scene().zones[charge.zone];
    if (zone.is_wall || charge.is_buried) continue;
    const std::vector<Index>& own = members[charge.zone];
    std::vector<Point> points;
    points.reserve(own.size());
    for (const Index k : own) points.push_back(probes.wrapped(k).position);
    const Vector fields =
        zone.background.incident_fields(fields::Sources{fields::PointSource{charge.position}}, points);
    for (Index k = 0; k < fields.size(); ++k)
      values(own[k], charge.owner) +=
          charge.weight / zone.a * scene().phase(-probes.wrapped(own[k]).copy) *
          (fields[k] + (points[k] == charge.position ? scene().finite_part(charge.zone) : 0));
  }
}

Matrix CurveSystem::known_part(const Excitation& excitation, std::span<const Point> points) const {
  const curves::Probes& probes = probes_at(points);
  Matrix values;
  mesh_->comm.together([&] {
    const std::vector<Index> inside = places_where(probes.zones(), false);
    values = -scene().background.incident_fields(excitation.inner_sources(), points);
    values(inside, Eigen::indexing::all) -=
        scene().background.incident_fields(excitation.outer, points_at(points, inside));
    add_charge_fields(excitation, probes, values);
  });
  return values;
}

Matrix CurveSystem::direct_fields(const Excitation& excitation, std::span<const Point> points) const {
  const curves::Probes& probes = probes_at(points);
  Matrix values;
  mesh_->comm.together([&] {
    const std::vector<Index> outside = places_where(probes.zones(), true);
    values.setZero(std::ssize(points), std::ssize(excitation.outer));
    values(outside, Eigen::indexing::all) =
        scene().background.incident_fields(excitation.outer, points_at(points, outside));
    add_charge_fields(excitation, probes, values);
  });
  return values;
}

Matrix CurveSystem::at_receivers(std::span<const fields::Source> receivers,
                                 const std::function<Matrix(std::span<const Point>)>& at) const {
  const Communicator& comm = mesh_->comm;
  const background::Charges charges(receivers);
  const Index first = std::ssize(charges.positions) * comm.rank() / comm.size();
  const Index count = std::ssize(charges.positions) * (comm.rank() + 1) / comm.size() - first;
  const Matrix values = at(std::span(charges.positions).subspan(first, count));
  Matrix sums = Matrix::Zero(std::ssize(receivers), values.cols());
  for (Index k = 0; k < count; ++k)
    sums.row(charges.owners[first + k]) += charges.weights[first + k] * values.row(k);
  return sums;
}

Matrix CurveSystem::measured(const Emission& emission, std::span<const fields::Source> receivers) const {
  // Bounds the memory of their traces.
  constexpr Index waves_at_once = 128;
  const auto [waves, places] = waves_among(receivers);
  Matrix data = waves.size() == receivers.size()
                    ? Matrix::Zero(std::ssize(receivers), emission.outer.cols())
                    : at_receivers(receivers, [&](auto points) { return emitted(emission, points); });
  Matrix strengths = Matrix::Zero(mesh_->local_size(), data.cols());
  for (Index k = 0; k < std::ssize(outer_nodes_); ++k) {
    if (const Index row = 2 * outer_nodes_[k] - mesh_->first_unknown(); row >= 0 && row < strengths.rows())
      strengths.middleRows(row, 2) = emission.outer.middleRows(2 * k, 2);
  }
  for (Index first = 0; first < std::ssize(waves); first += waves_at_once) {
    const Index count = std::min(waves_at_once, std::ssize(waves) - first);
    data(std::span(places).subspan(first, count), Eigen::indexing::all) =
        product_of(Form::transposed, traces_of(std::span(waves).subspan(first, count)), strengths);
  }
  mesh_->comm.reduce_in_place(data.data(), data.size());
  if (grid() && !waves.empty())
    data(places, Eigen::indexing::all) +=
        fields::Coupling(grid()->tree, grid()->kappa, accuracy_).measure(*grid(), waves, emission.densities);
  return data;
}

Matrix CurveSystem::known_data(const Excitation& excitation,
                               std::span<const fields::Source> receivers) const {
  const auto [waves, places] = waves_among(receivers);
  Matrix data = waves.size() == receivers.size()
                    ? Matrix::Zero(std::ssize(receivers), std::ssize(excitation.outer))
                    : at_receivers(receivers, [&](auto points) { return known_part(excitation, points); });
  mesh_->comm.reduce_in_place(data.data(), data.size());
  std::vector<Point> points;
  for (const Excitation::Charge& charge : excitation.charges) points.push_back(charge.position);
  Matrix fields;
  mesh_->comm.together([&, &own = waves] { fields = scene().background.incident_fields(own, points); });
  for (Index k = 0; k < fields.rows(); ++k)
    data(places, excitation.charges[k].owner) -= excitation.charges[k].weight * fields.row(k).transpose();
  return data;
}

Matrix CurveSystem::densities(const Emission& emission, std::span<const Point> points, Matrix total) const {
  const std::vector<int>& zones = probes_at(points).zones();
  for (Index k = 0; k < total.rows(); ++k) {
    const int zone = zones[k] >= 0 ? zones[k] : scene().arrangement->zone_at(points[k]);
    total.row(k) *= scene().zones.front().kappa.squared() * scene().arrangement->filling(zone).contrast;
  }
  const std::vector<Index> outside = places_where(zones, true);
  for (Index j = 0; j < total.cols() && grid(); ++j)
    total(outside, j) =
        maps_.at(grid(), points_at(points, outside), accuracy_).density(emission.densities.col(j));
  return total;
}

std::array<double, 2> CurveSystem::losses(const Excitation& excitation, const Vector& solved) const {
  const Matrix traces = traces_of(excitation.outer);
  const Emission sent = emission(traces, solved);
  const Matrix incident = mesh_->gathered(traces);
  const Matrix total = mesh_->strengths(outer_nodes_, outer_zone, sent.unknowns);
  const bool absorbs = (grid() && kernel_->immersion()->absorbs()) ||
                       std::any_of(scene().zones.begin(), scene().zones.end(), [](const curves::Zone& zone) {
                         return !zone.is_wall && (zone.a.imag() != 0 || zone.kappa.squared().imag() != 0);
                       });
  std::array<double, 2> powers{};
  for (Index k = 0; k < std::ssize(outer_nodes_); ++k) {
    if (absorbs) powers[0] += (std::conj(sent.unknowns(2 * outer_nodes_[k])) * total(2 * k)).imag();
    powers[1] +=
        incident.col(0).segment(2 * outer_nodes_[k], 2).dot(sent.outer.col(0).segment(2 * k, 2)).imag();
  }
  if (curves::Immersion* medium = kernel_->immersion()) {
    const Vector wave = incident_at_nodes(*medium->matrix().kernel, excitation.outer);
    if (absorbs)
      powers[0] += mesh_->comm.sum(
          medium->absorbed(wave + potential_of(*medium->matrix().kernel, sent.densities), sent.unknowns));
    powers[1] += mesh_->comm.sum(wave.dot(sent.densities.col(0).cwiseProduct(grid()->weights())).imag());
  }
  return powers;
}

}  // namespace dafmm::equation
