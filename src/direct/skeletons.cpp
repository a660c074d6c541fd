#include "direct/skeletons.hpp"

#include <bit>
#include <set>

#include "dense/decompositions.hpp"
#include "dense/inversion.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/curves.hpp"

namespace dafmm::direct {
namespace {

using Cluster = Skeletons::Cluster;
using curves::Pole;

struct Ring {
  Point centre;
  double radius = 0;
};

Ring ring_of(const curves::Mesh& mesh, const Cluster& cluster) {
  const auto poles = std::span(mesh.poles)
                         .subspan(mesh.starts[cluster.first_panel],
                                  mesh.starts[cluster.end_panel] - mesh.starts[cluster.first_panel]);
  Rectangle box = no_bounds;
  for (const Pole& pole : poles) box = box.joined(around(pole.position, 0));
  Ring ring{box.centre()};
  for (const Pole& pole : poles)
    ring.radius = std::max(ring.radius, tuning::proxy_radius * length(pole.position - ring.centre));
  return ring;
}

/// Poles on the ring stand for all of a zone's edges beyond it. Adds the Gram matrix of what they exchange
/// with the cluster.
void add_proxies(const curves::Mesh& mesh, const Cluster& cluster, const Ring& ring, int zone,
                 double tolerance, Matrix& gram) {
  const curves::Zone& own = mesh.scene->zones[zone];
  const double radians = own.carries_waves() ? own.kappa * ring.radius / tuning::proxy_radius : 0;
  const int count =
      static_cast<int>(2.2 * radians - 1.5 * std::log(tolerance) / std::log(tuning::proxy_radius)) + 6;
  std::vector<Pole> proxies;
  for (const double angle : equal_angles(count))
    proxies.push_back(
        {ring.centre + ring.radius * direction(angle), 2 * pi * ring.radius / count * direction(angle)});
  std::vector<Pole> poles;
  for (const Index unknown : cluster.unknowns) poles.push_back(mesh.poles[unknown / 2]);
  const Matrix kernels = curves::pole_matrix(own.kappa, proxies, poles);
  Matrix both = Matrix::Zero(2 * kernels.rows(), std::ssize(poles));
  for (Index j = 0; j < both.cols(); ++j) {
    const Index node = cluster.unknowns[j] / 2;
    const Index part = cluster.unknowns[j] % 2;
    if (!mesh.scene->listens(mesh.edge_of(node), zone)) continue;
    both.col(j) << mesh.strengths(node, zone)[1 - part] * kernels.col(2 * j + 1 - part),
        (mesh.row_weights(node, zone)[part] * kernels.col(2 * j + part)).conjugate();
  }
  gram += Dense<Complex>::gram(both) * (tuning::proxy_weight / count);
}

/// Of all that the cluster's columns send out, and of the conjugates of what its rows take in.
Matrix gram_of(const curves::Entries& entries, const Cluster& cluster, const std::vector<bool>& is_left,
               double tolerance) {
  const curves::Mesh& mesh = entries.mesh();
  const Ring ring = ring_of(mesh, cluster);
  const auto is_own = [&](int panel) { return panel >= cluster.first_panel && panel < cluster.end_panel; };
  std::vector<Index> near;
  for (const int copy : mesh.scene->near_copies()) {
    const Point centre = ring.centre - Point{mesh.scene->shift_of(copy), 0};
    mesh.index.find(around(centre, ring.radius), [&](int panel) {
      if (is_own(panel) || mesh.curves[panel].distance(centre) > ring.radius) return;
      for (Index k = 2 * mesh.starts[panel]; k < 2 * mesh.starts[panel + 1]; ++k) {
        if (is_left[k]) near.push_back(k);
      }
    });
  }
  std::sort(near.begin(), near.end());
  near.erase(std::unique(near.begin(), near.end()), near.end());
  Matrix gram = Dense<Complex>::gram(entries.block(near, cluster.unknowns));
  gram += Dense<Complex>::gram(entries.block(cluster.unknowns, near).adjoint());

  std::set<int> zones;
  for (int panel = cluster.first_panel; panel < cluster.end_panel; ++panel) {
    for (const int zone : mesh.scene->boundaries[mesh.panels[panel].edge].listened) zones.insert(zone);
  }
  for (const int zone : zones) {
    const std::vector<int>& panels = mesh.listeners[zone];
    if (!is_own(panels.front()) || !is_own(panels.back()))
      add_proxies(mesh, cluster, ring, zone, tolerance, gram);
  }
  return gram;
}

Cluster merged(const curves::Entries& entries, std::span<Cluster> parts) {
  Cluster whole{parts.front().first_panel, parts.back().end_panel, {}, {}};
  std::vector<Index> starts{0};
  for (const Cluster& part : parts) {
    whole.unknowns.insert(whole.unknowns.end(), part.unknowns.begin(), part.unknowns.end());
    starts.push_back(std::ssize(whole.unknowns));
  }
  whole.block = entries.block(whole.unknowns, whole.unknowns);
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Matrix own = std::move(parts[k].block);
    whole.block.block(starts[k], starts[k], own.rows(), own.cols()) = own;
  }
  return whole;
}

}  // namespace

Skeletons::Skeletons(const curves::Entries& entries, double tolerance)
    : is_left_(entries.mesh().size(), true) {
  const curves::Mesh& mesh = entries.mesh();
  for (int panel = mesh.first_panel; panel < mesh.end_panel; ++panel) {
    Cluster& cluster = clusters_.emplace_back(
        Cluster{panel, panel + 1, std::vector<Index>(2 * Index{mesh.panels[panel].order}), {}});
    std::iota(cluster.unknowns.begin(), cluster.unknowns.end(), 2 * mesh.starts[panel]);
  }
  Index left = mesh.size();
  for (Index most = tuning::first_cluster_unknowns;
       tolerance > 0 && left > tuning::most_dense_unknowns && 2 * most < mesh.size();
       most *= tuning::cluster_growth) {
    std::vector<Index> dropped;
    int kept = 0;
    mesh.comm.together([&] {
      const std::size_t before = steps_.size();
      std::vector<Cluster> groups;
      if (!clusters_.empty()) add_groups(entries, clusters_, most, tolerance, groups);
      clusters_ = std::move(groups);
      for (const Step& step : std::span(steps_).subspan(before)) {
        for (const Index row : step.dropped) dropped.push_back(mesh.first_unknown() + row);
        kept = std::max(kept, static_cast<int>(step.kept.size()));
      }
    });
    dropped = mesh.comm.concatenate(dropped);
    for (const Index unknown : dropped) is_left_[unknown] = false;
    left -= std::ssize(dropped);
    most_kept_.insert(most_kept_.begin(), mesh.comm.max(kept));
  }
}

/// Halves the clusters along the edges of Morton's boxes, until each group had few enough unknowns at first.
void Skeletons::add_groups(const curves::Entries& entries, std::span<Cluster> clusters, Index most,
                           double tolerance, std::vector<Cluster>& groups) {
  const curves::Mesh& mesh = entries.mesh();
  const std::uint64_t bit =
      std::bit_floor(mesh.keys[clusters.front().first_panel] ^ mesh.keys[clusters.back().first_panel]);
  const Index size = 2 * (mesh.starts[clusters.back().end_panel] - mesh.starts[clusters.front().first_panel]);
  if (bit != 0 && size > most) {
    const auto half = std::partition_point(clusters.begin(), clusters.end(), [&](const Cluster& cluster) {
      return (mesh.keys[cluster.first_panel] & bit) == 0;
    });
    add_groups(entries, {clusters.begin(), half}, most, tolerance, groups);
    return add_groups(entries, {half, clusters.end()}, most, tolerance, groups);
  }
  if (clusters.size() == 1 && clusters.front().block.size() > 0)
    return groups.push_back(std::move(clusters.front()));
  poll_interrupt();
  compress(entries, groups.emplace_back(merged(entries, clusters)), tolerance);
}

void Skeletons::compress(const curves::Entries& entries, Cluster& cluster, double tolerance) {
  auto [kept, dropped, shares] =
      Dense<Complex>::skeleton(gram_of(entries, cluster, is_left_, tolerance), tolerance);
  if (dropped.empty()) return;
  const Matrix turned = shares.conjugate();
  Matrix own = cluster.block(kept, kept);
  Step step{{},
            {},
            std::move(shares),
            cluster.block(dropped, dropped),
            cluster.block(kept, dropped),
            cluster.block(dropped, kept)};
  multiply(Form::transposed, turned, own, Update::subtract, step.from_kept);
  multiply(Form::transposed, turned, step.into_kept, Update::subtract, step.inverse);
  multiply(Form::plain, step.from_kept, step.shares, Update::subtract, step.inverse);
  multiply(Form::plain, own, step.shares, Update::subtract, step.into_kept);
  if (!invert_in_place(step.inverse)) return;
  step.from_kept = product_of(Form::plain, step.inverse, step.from_kept);
  multiply(Form::plain, step.into_kept, step.from_kept, Update::subtract, own);

  const Index first = entries.mesh().first_unknown();
  std::vector<Index> left;
  for (const Index k : kept) step.kept.push_back(left.emplace_back(cluster.unknowns[k]) - first);
  for (const Index k : dropped) {
    step.dropped.push_back(cluster.unknowns[k] - first);
    is_left_[cluster.unknowns[k]] = false;
  }
  cluster.unknowns = std::move(left);
  cluster.block = std::move(own);
  steps_.push_back(std::move(step));
}

double Skeletons::bytes() const {
  double sum = 0;
  for (const Step& step : steps_) sum += sizeof(Complex) * (3.0 * step.shares.size() + step.inverse.size());
  return sum;
}

void Skeletons::reduce(MatrixView values) const {
  for (const Step& step : steps_) {
    Matrix kept = values(step.kept, Eigen::indexing::all);
    const Matrix rest = values(step.dropped, Eigen::indexing::all) -
                        product_of(Form::transposed, step.shares, kept.conjugate()).conjugate();
    const Matrix solved = product_of(Form::plain, step.inverse, rest);
    multiply(Form::plain, step.into_kept, solved, Update::subtract, kept);
    values(step.kept, Eigen::indexing::all) = kept;
    values(step.dropped, Eigen::indexing::all) = solved;
  }
}

void Skeletons::extend(MatrixView values) const {
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    Matrix kept = values(step->kept, Eigen::indexing::all);
    Matrix rest = values(step->dropped, Eigen::indexing::all);
    multiply(Form::plain, step->from_kept, kept, Update::subtract, rest);
    multiply(Form::plain, step->shares, rest, Update::subtract, kept);
    values(step->kept, Eigen::indexing::all) = kept;
    values(step->dropped, Eigen::indexing::all) = rest;
  }
}

}  // namespace dafmm::direct
