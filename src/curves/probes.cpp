#include "curves/probes.hpp"

#include "parallel/interrupt.hpp"

namespace dafmm::curves {

Probes::Probes(const Mesh& mesh, std::vector<Point> points, double accuracy)
    : mesh_(mesh), points_(std::move(points)) {
  const Scene& scene = *mesh.scene;
  std::vector<std::vector<Index>> members(scene.zones.size());
  std::vector<Index> counts(members.size());
  mesh.comm.together([&] {
    for (Index k = 0; k < std::ssize(points_); ++k) {
      const int zone = zones_.emplace_back(locate(k));
      if (zone == on_edge || scene.zones[zone].is_wall) continue;
      members[zone].push_back(k);
      ++counts[zone];
    }
  });
  mesh.comm.reduce_in_place(counts.data(), counts.size());
  const auto add = [&](int zone, std::list<Part>& parts) {
    std::vector<Point> own;
    for (const Index k : members[zone]) own.push_back(wrapped(k).position);
    parts.push_back(
        {zone, std::move(members[zone]), Potential(mesh, zone, false, {own}, counts[zone], accuracy)});
  };
  for (int zone = 0; zone < std::ssize(counts); ++zone) {
    if (!Potential::is_collective(mesh, zone, counts[zone])) continue;
    add(zone, shared_);
    members[zone].clear();
  }
  mesh.comm.together([&] {
    for (int zone = 0; zone < std::ssize(counts); ++zone) {
      if (!members[zone].empty()) add(zone, own_);
    }
  });
}

int Probes::locate(Index number) {
  poll_interrupt();
  const shapes::Arrangement& shapes = *mesh_.scene->arrangement;
  const Point point = wrapped(number).position;
  double nearest = shapes.edge_reach();
  std::optional<int> found;
  mesh_.index.find(around(point, nearest), [&](int panel) {
    if (const double own = mesh_.curves[panel].distance(point); own < nearest)
      std::tie(found, nearest) = std::pair(panel, own);
  });
  if (!found) return shapes.zone_at(point);
  const auto [left, right] = mesh_.scene->edge(mesh_.panels[*found].edge).zones;
  if (shapes.filling(left).is_wall() && shapes.filling(right).is_wall()) return left;
  traces_.push_back(
      {number, *found,
       interpolation(mesh_.panels[*found].order, std::array{mesh_.curves[*found].nearest(point)})});
  return on_edge;
}

Matrix Probes::fields(const Matrix& unknowns, const Matrix& outer) {
  Matrix values = Matrix::Zero(std::ssize(points_), unknowns.cols());
  const auto add = [&](std::list<Part>& parts) {
    for (auto& [zone, points, potential] : parts)
      values(points, Eigen::indexing::all) =
          potential.fields(zone == outer_zone ? outer : mesh_.strengths(potential.nodes(), zone, unknowns));
  };
  add(shared_);
  mesh_.comm.together([&] { add(own_); });
  for (const auto& [point, panel, weights] : traces_)
    values.row(point) = weights * Matrix(unknowns(Eigen::seqN(2 * mesh_.starts[panel], weights.cols(), 2),
                                                  Eigen::indexing::all));
  for (Index k = 0; k < values.rows() && mesh_.scene->repeats(outer_zone); ++k)
    values.row(k) *= mesh_.scene->phase(-wrapped(k).copy);
  return values;
}

}  // namespace dafmm::curves
