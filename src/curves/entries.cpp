#include "curves/entries.hpp"

#include "numerics/legendre.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

const Mirror* mirror_of(const Zone& zone, int face) {
  const auto found = std::find_if(zone.mirrors.begin(), zone.mirrors.end(),
                                  [&](const Mirror& mirror) { return mirror.face == face; });
  return found != zone.mirrors.end() ? &*found : nullptr;
}

std::vector<int> faces_of(const Scene& scene) {
  return scene.background.stack() ? scene.background.stack()->faces() : std::vector<int>();
}

/// Beside a singular vertex, the fields of the other edges are too rough for a panel's nodes. Equations at
/// those would not conserve the flux, and leave a false charge there, whose error is of first order. So they
/// are moments instead, by this rule, which crowds towards the vertex. It is empty for other panels.
Rule test_rule(const Mesh& mesh, int number) {
  const Panel& panel = mesh.panels[number];
  std::vector<double> ends;
  for (const int end : {0, 1}) {
    const double exponent = mesh.scene->exponent_at(panel.edge, end);
    if (panel.holds(end) && exponent < tuning::highest_exponent) ends.push_back(2 * end - 1);
  }
  const Rule& gauss = gauss_rule(tuning::corner_test_nodes(panel.order));
  Rule rule;
  for (const double end : ends) {
    for (std::size_t k = 0; k < gauss.nodes.size(); ++k) {
      const double s = (1 + gauss.nodes[k]) / 2;
      rule.nodes.push_back(end * (1 - 2 * s * s * s / ends.size()));
      rule.weights.push_back(3 * s * s * gauss.weights[k] / ends.size());
    }
  }
  return rule;
}

}  // namespace

/// A list of unknowns, by node and by panel.
struct Entries::Picks {
  struct Run {
    int panel;
    Index first;
    Index end;
  };

  Picks(const Mesh& mesh, std::span<const Index> unknowns) {
    for (Index k = 0; k < std::ssize(unknowns); ++k) {
      const Index node = unknowns[k] / 2;
      if (nodes.empty() || nodes.back() != node || places.back()[unknowns[k] % 2] >= 0) {
        nodes.push_back(node);
        places.push_back({-1, -1});
      }
      places.back()[unknowns[k] % 2] = k;
      if (runs.empty() || runs.back().panel != mesh.owners[node]) runs.push_back({mesh.owners[node], k, k});
      ++runs.back().end;
    }
  }

  std::vector<Index> nodes;
  std::vector<std::array<Index, 2>> places;  ///< Of each node's unknowns in the list, or -1.
  std::vector<Run> runs;
};

Entries::Entries(MeshPtr mesh, double accuracy)
    : mesh_(std::move(mesh)),
      integrals_(*mesh_, accuracy),
      near_(background::near_copies.size() * mesh_->panels.size()) {
  std::vector<Rectangle> boxes;
  boxes.reserve(mesh_->panels.size());
  for (int panel = 0; panel < mesh_->panel_count(); ++panel) boxes.push_back(integrals_.reach(panel));
  reaches_ = shapes::BoxIndex(boxes);
  if (!mesh_->scene->has_remainder()) return;
  remainder_.emplace(*mesh_->scene->background.stack(), mesh_->scene->arrangement->domain(), std::nullopt,
                     accuracy);
  table_.emplace(*remainder_, accuracy);
}

const std::vector<int>& Entries::near_panels(int panel, int copy) const {
  std::optional<std::vector<int>>& known = near_[3 * panel + copy + 1];
  if (known) return *known;
  std::vector<int>& found = known.emplace();
  // An image lies further from every panel than the target does.
  const Scene& scene = *mesh_->scene;
  reaches_.find(mesh_->curves[panel].bounds().moved(-scene.shift_of(copy)), [&](int other) {
    const auto [left, right] = scene.edge(mesh_->panels[other].edge).zones;
    if (scene.listens(mesh_->panels[panel].edge, left) || scene.listens(mesh_->panels[panel].edge, right))
      found.push_back(other);
  });
  std::sort(found.begin(), found.end());
  return found;
}

std::array<Complex, 2> Entries::diagonal(Index node) const {
  const int edge = mesh_->edge_of(node);
  const Scene& scene = *mesh_->scene;
  const Boundary& boundary = scene.boundaries[edge];
  std::array<Complex, 2> sums{};
  for (const int hand : {0, 1}) {
    const int zone = scene.edge(edge).zones[hand];
    // The image of a node on an interface meets the edge from the outer zone's side.
    const Mirror* mirror = boundary.face ? mirror_of(scene.zones[zone], *boundary.face) : nullptr;
    const Complex jump = mirror == nullptr ? 0 : zone == outer_zone ? mirror->weight : -mirror->weight;
    sums[0] += scene.zones[zone].weight * (1.0 - jump) / 2.0;
    sums[1] += mesh_->slope(node, hand) * (1.0 + jump) / 2.0;
  }
  return sums;
}

bool Entries::add_view(int target, int source, int copy, std::optional<int> face, Matrix& sums) const {
  const Scene& scene = *mesh_->scene;
  const int edge = mesh_->panels[source].edge;
  std::vector<Term> terms;
  std::optional<Term> outer;
  // Where a varies along the edge, each node's charge in the outer zone differs a little from the edge's.
  std::optional<Term> varying;
  Vector changes = Vector::Zero(sums.cols());
  for (const int hand : {0, 1}) {
    const int number = scene.edge(edge).zones[hand];
    if (!scene.listens(mesh_->panels[target].edge, number) || (copy != 0 && !scene.repeats(number))) continue;
    const Zone& zone = scene.zones[number];
    const double outwards = 1 - 2 * hand;
    const Term term{
        zone.kappa, {zone.weight, 1}, {outwards * scene.boundaries[edge].slopes[hand], -outwards}};
    if (number == outer_zone && table_) outer = term;
    if (!face) terms.push_back(term);
    if (const Mirror* mirror = face ? mirror_of(zone, *face) : nullptr)
      terms.push_back({zone.kappa, {mirror->weight * zone.weight, mirror->weight}, term.columns});
    if (number != outer_zone || !scene.inertia || (face && mirror_of(zone, *face) == nullptr)) continue;
    varying = {zone.kappa, terms.back().rows, {outwards, 0}};
    for (Index j = 0; 2 * j < changes.size(); ++j)
      changes[2 * j] = mesh_->slope(mesh_->starts[source] + j, hand) - scene.boundaries[edge].slopes[hand];
  }
  // Waves that have met both faces come from further away than the target itself.
  if (!face && faces_of(scene).size() < 2) outer.reset();
  if (terms.empty() && !outer) return false;

  Pole own;
  const auto remainder = [&](Point offset, const Pole& from) -> Eigen::Matrix2cd {
    const Eigen::Matrix2cd kernels =
        face ? table_->part(*face, *face, offset.x, own, from)
             : table_->part(0, 1, offset.x, own, from) + table_->part(1, 0, offset.x, own, from);
    return Eigen::Vector2cd(outer->rows.data()).asDiagonal() * kernels *
           Eigen::Vector2cd(outer->columns.data()).asDiagonal();
  };
  const Addend addend = outer ? Addend(remainder) : nullptr;
  const bool is_on = target == source && copy == 0 && (!face || scene.boundaries[edge].face == face);
  const auto seen = [&](const Pole& pole) {
    return (face ? pole.mirrored(scene.background.stack()->home_slab().faces[*face]) : pole)
        .moved(-scene.shift_of(copy));
  };
  const auto is_near = [&](const Pole& pole) {
    return integrals_.is_near(source, seen(pole).position, terms);
  };
  Matrix rows(2, sums.cols());
  const auto rows_at = [&](const Pole& pole, double place, double of_integral,
                           double of_sum) -> const Matrix& {
    own = pole;
    const std::optional<double> on = is_on ? std::optional(place) : std::nullopt;
    integrals_.combine(source, {seen(pole), on, terms, addend}, of_integral, of_sum, rows);
    if (varying) {
      Matrix more(2, rows.cols());
      integrals_.combine(source, {seen(pole), on, {&*varying, 1}, nullptr}, of_integral, of_sum, more);
      rows += more * changes.asDiagonal();
    }
    return rows;
  };
  const std::span<const Pole> poles = mesh_->poles_of(target);
  if (std::none_of(poles.begin(), poles.end(), is_near)) return false;
  const Rule& nodes = gauss_rule(static_cast<int>(poles.size()));
  const Rule tests = test_rule(*mesh_, target);
  for (Index k = 0; k < std::ssize(poles); ++k) {
    if (!tests.nodes.empty() || is_near(poles[k]))
      sums.middleRows(2 * k, 2) += rows_at(poles[k], nodes.nodes[k], tests.nodes.empty() ? 1 : 0, -1);
  }
  if (tests.nodes.empty()) return true;
  const shapes::Curve& curve = mesh_->curves[target];
  const RealMatrix shares = interpolation(static_cast<int>(poles.size()), tests.nodes);
  for (Index i = 0; i < shares.rows(); ++i) {
    const Pole pole{curve.at(tests.nodes[i]), curve.normal(tests.nodes[i])};
    const double of_integral = is_near(pole) ? 1 : 0;
    rows_at(pole, tests.nodes[i], of_integral, 1 - of_integral);
    rows *= tests.weights[i] * length(curve.velocity(tests.nodes[i]));
    for (Index k = 0; k < shares.cols(); ++k)
      sums.middleRows(2 * k, 2) += shares(i, k) / mesh_->weights[mesh_->starts[target] + k] * rows;
  }
  return true;
}

const Matrix& Entries::correction(int target, int source, int copy) const {
  const std::int64_t key = (3 * std::int64_t{target} + copy + 1) << 32 | source;
  if (const auto known = corrections_.find(key); known != corrections_.end()) return known->second;
  poll_interrupt();
  Matrix sums = Matrix::Zero(2 * Index{mesh_->panels[target].order}, 2 * Index{mesh_->panels[source].order});
  bool is_near = add_view(target, source, copy, std::nullopt, sums);
  for (const int face : faces_of(*mesh_->scene))
    is_near = add_view(target, source, copy, face, sums) || is_near;
  if (!is_near) return corrections_[key];

  for (Index j = 0; 2 * j < sums.cols(); ++j) {
    const double weight = mesh_->weights[mesh_->starts[source] + j];
    sums.col(2 * j).swap(sums.col(2 * j + 1));
    sums.col(2 * j) *= -weight;
    sums.col(2 * j + 1) *= -weight / mesh_->spacings[source];
  }
  for (Index i = 1; i < sums.rows(); i += 2) sums.row(i) *= mesh_->spacings[target];
  for (Index i = 0; i < sums.rows() && target == source && copy == 0; ++i)
    sums(i, i) += diagonal(mesh_->starts[target] + i / 2)[i % 2];
  return corrections_[key] = std::move(sums);
}

Matrix Entries::identity(int number, std::vector<Pole> targets, std::span<const Pole> sources) const {
  const Zone& zone = mesh_->scene->zones[number];
  Matrix kernels = pole_matrix(zone.kappa, targets, sources);
  if (number == outer_zone && table_) table_->add(targets, sources, kernels);
  for (const Mirror& mirror : zone.mirrors) {
    std::vector<Pole> images;
    for (const Pole& pole : targets) images.push_back(pole.mirrored(mirror.height));
    kernels += mirror.weight * pole_matrix(zone.kappa, images, sources);
  }
  return kernels;
}

void Entries::add_sums(const Picks& rows, const Picks& columns, int copy, const std::vector<bool>& skipped,
                       Matrix& out) const {
  // Keeps the kernels within the cache.
  constexpr Index pairs_at_once = 4096;
  const Scene& scene = *mesh_->scene;
  std::map<int, std::array<std::vector<Index>, 2>> members;
  for (Index k = 0; k < std::ssize(columns.nodes); ++k) {
    for (const int zone : scene.edge(mesh_->edge_of(columns.nodes[k])).zones) {
      if ((skipped.empty() || !skipped[zone]) && (copy == 0 || scene.repeats(zone)))
        members[zone][1].push_back(k);
    }
  }
  for (Index k = 0; k < std::ssize(rows.nodes); ++k) {
    for (const int zone : scene.boundaries[mesh_->edge_of(rows.nodes[k])].listened) {
      if (const auto found = members.find(zone); found != members.end()) found->second[0].push_back(k);
    }
  }
  for (const auto& [zone, lists] : members) {
    if (lists[0].empty()) continue;
    struct Row {
      Index kernel;
      Index place;
      Complex weight;
    };
    std::vector<Pole> targets;
    std::vector<Row> wanted;
    for (const Index k : lists[0]) {
      for (const int part : {0, 1}) {
        if (rows.places[k][part] >= 0)
          wanted.push_back({2 * std::ssize(targets) + part, rows.places[k][part],
                            mesh_->row_weights(rows.nodes[k], zone)[part]});
      }
      targets.push_back(mesh_->poles[rows.nodes[k]].moved(-scene.shift_of(copy)));
    }
    const Index width = 1 + pairs_at_once / std::ssize(targets);
    for (Index first = 0; first < std::ssize(lists[1]); first += width) {
      const auto chosen = std::span(lists[1]).subspan(first, std::min(width, std::ssize(lists[1]) - first));
      std::vector<Pole> sources;
      for (const Index k : chosen) sources.push_back(mesh_->poles[columns.nodes[k]]);
      const Matrix kernels = identity(zone, targets, sources);
      for (Index j = 0; j < kernels.cols(); ++j) {
        const Index place = columns.places[chosen[j / 2]][1 - j % 2];
        if (place < 0) continue;
        const Complex strength = mesh_->strengths(columns.nodes[chosen[j / 2]], zone)[j % 2];
        for (const Row& row : wanted) out(row.place, place) -= row.weight * strength * kernels(row.kernel, j);
      }
    }
  }
}

Matrix Entries::block(std::span<const Index> rows, std::span<const Index> columns) const {
  Matrix sum = block(rows, columns, 0, {});
  for (const int copy : mesh_->scene->near_copies().subspan(1))
    sum += mesh_->scene->phase(copy) * block(rows, columns, copy, {});
  return sum;
}

Matrix Entries::block(std::span<const Index> rows, std::span<const Index> columns, int copy,
                      const std::vector<bool>& skipped) const {
  Matrix out = Matrix::Zero(std::ssize(rows), std::ssize(columns));
  const Picks targets(*mesh_, rows);
  Picks sources(*mesh_, columns);
  if (copy == 0 || mesh_->scene->near_copies().size() > 1) add_sums(targets, sources, copy, skipped, out);
  const auto precedes = [](const Picks::Run& a, const Picks::Run& b) { return a.panel < b.panel; };
  std::sort(sources.runs.begin(), sources.runs.end(), precedes);
  for (const Picks::Run& target : targets.runs) {
    for (const int panel : near_panels(target.panel, copy)) {
      const auto [first, end] =
          std::equal_range(sources.runs.begin(), sources.runs.end(), Picks::Run{panel, 0, 0}, precedes);
      for (auto source = first; source != end; ++source) {
        const Matrix& more = correction(target.panel, panel, copy);
        for (Index j = source->first; j < source->end && more.size() > 0; ++j) {
          for (Index i = target.first; i < target.end; ++i)
            out(i, j) +=
                more(rows[i] - 2 * mesh_->starts[target.panel], columns[j] - 2 * mesh_->starts[panel]);
        }
      }
    }
  }
  return out;
}

}  // namespace dafmm::curves
