#include "curves/potential.hpp"

#include "curves/integrals.hpp"
#include "dense/product.hpp"
#include "numerics/legendre.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {

bool Potential::is_collective(const Mesh& mesh, int zone, Index all_points) {
  double nodes = 0;
  for (const int panel : mesh.listeners[zone]) nodes += mesh.panels[panel].order;
  return all_points > tuning::fewest_fmm_points && nodes * all_points > tuning::most_direct_point_pairs;
}

Potential::Potential(const Mesh& mesh, int zone, bool with_listeners, const Targets& targets,
                     Index all_points, double accuracy)
    : mesh_(mesh),
      zone_(zone),
      nodes_(mesh.nodes_of(zone, with_listeners)),
      points_(std::ssize(targets.points)),
      kind_(targets.directions ? 1 : 0) {
  const Scene& scene = *mesh.scene;
  std::vector<Point> points;
  std::vector<Point> directions;
  std::vector<Pole> wrapped;
  for (Index k = 0; k < points_; ++k) {
    const Pole own = targets.pole(k);
    for (const background::Image& image : scene.zones[zone].background.images(own.position)) {
      points.push_back(image.position);
      if (targets.directions)
        directions.push_back(
            {own.normal.x, image.position.y == own.position.y ? own.normal.y : -own.normal.y});
      images_.emplace_back(k, image);
    }
    if (!scene.repeats(zone)) continue;
    given_.push_back(own.position);
    if (targets.directions)
      wrapped.push_back({wraps_.emplace_back(k, scene.wrapped(own.position)).second.position, own.normal});
  }
  const Targets places = targets.directions ? Targets{points, directions} : Targets{points};
  const auto alone = [&] {
    if (!sum_) direct_ = pole_fields(scene.zones[zone].kappa, places, mesh.poles_at(nodes_));
    add_corrections(places, tuning::panel_integral_share * accuracy);
    if (!given_.empty())
      of_nodes_.emplace(smooth_.emplace(smooth_part(scene, zone, given_, accuracy)), mesh.poles_at(nodes_));
    if (!wrapped.empty()) of_slopes_.emplace(*smooth_, wrapped);
    if (zone == outer_zone && scene.has_remainder() && points_ > 0) add_remainder(targets, accuracy);
  };
  if (!is_collective(mesh, zone, all_points)) {
    alone();
    return;
  }
  sum_.emplace(mesh.comm, scene.zones[zone].kappa, mesh.poles_at(nodes_), places, accuracy);
  mesh.comm.together(alone);
}

void Potential::add_corrections(const Targets& places, double accuracy) {
  PanelIntegrals integrals(mesh_, accuracy);
  const shapes::BoxIndex index = shapes::BoxIndex::of_points(places.points);
  const Term term{mesh_.scene->zones[zone_].kappa};
  for (Index first = 0; first < std::ssize(nodes_);) {
    const int panel = mesh_.owners[nodes_[first]];
    Correction correction{2 * first, {}, {}};
    Matrix row(1 + kind_, 2 * mesh_.panels[panel].order);
    std::vector<Complex> rows;
    index.find(integrals.reach(panel), [&](int place) {
      poll_interrupt();
      if (!integrals.is_near(panel, places.points[place], {&term, 1})) return;
      integrals.combine(panel, {places.pole(place), std::nullopt, {&term, 1}, nullptr}, 1, -1, row);
      correction.places.push_back(place);
      rows.insert(rows.end(), row.row(kind_).begin(), row.row(kind_).end());
    });
    correction.entries = Eigen::Map<const Matrix>(rows.data(), row.cols(), std::ssize(correction.places));
    if (!rows.empty()) corrections_.push_back(std::move(correction));
    first += mesh_.panels[panel].order;
  }
}

/// The remainder is bounded, and singular only where a point or its image meets a panel on an interface. So
/// instead of integrals for each point, such panels are halved until their nodes will do.
void Potential::add_remainder(const Targets& targets, double accuracy) {
  const background::Stack& stack = *mesh_.scene->background.stack();
  std::vector<Point> points;
  for (Index k = 0; k < points_; ++k) {
    for (const background::Image& copy : mesh_.scene->background.copies(targets.points[k])) {
      copies_.emplace_back(k, copy);
      points.push_back(copy.position);
      targets_.push_back({copy.position, targets.pole(k).normal});
    }
  }
  if (points.empty()) return;
  remainder_.emplace(stack, mesh_.scene->arrangement->cell(), points, accuracy);
  std::vector<Point> singular;
  for (const Point point : points) {
    if (stack.slab_at(point.y) != stack.home()) singular.push_back(point);
    for (const int face : stack.faces()) {
      if (stack.slab_at(point.y) == stack.home())
        singular.push_back(Pole{point}.mirrored(stack.home_slab().faces[face]).position);
    }
  }
  const shapes::BoxIndex index = shapes::BoxIndex::of_points(singular);
  double wavenumber = stack.band();
  for (const background::Slab& slab : stack.slabs())
    wavenumber = std::max<double>(wavenumber, slab.wavenumber());

  for (Index first = 0; first < std::ssize(nodes_);) {
    const int panel = mesh_.owners[nodes_[first]];
    const int order = mesh_.panels[panel].order;
    const Rule& rule = gauss_rule(order);
    const shapes::Curve& curve = mesh_.curves[panel];
    std::vector<double> places;
    std::vector<double> weights;
    const auto add = [&](const auto& self, double from, double to) -> void {
      const shapes::Curve part = curve.part(from, to);
      const double reach = std::sinh(-std::log(accuracy) / (2 * order)) * part.length() / 2;
      if (std::pow(wavenumber * part.length() / order, 2) > accuracy &&
          index.meets(part.bounds().widened(reach))) {
        self(self, from, (from + to) / 2);
        return self(self, (from + to) / 2, to);
      }
      for (int k = 0; k < order; ++k) {
        places.push_back(std::lerp(from, to, (1 + rule.nodes[k]) / 2));
        weights.push_back(rule.weights[k] * length(part.velocity(rule.nodes[k])));
      }
    };
    add(add, -1, 1);
    parts_.push_back(
        {2 * first, std::ssize(part_poles_),
         Eigen::Map<RealVector>(weights.data(), std::ssize(weights)).asDiagonal() *
             interpolation(order, places) *
             Eigen::Map<const RealVector>(&mesh_.weights[nodes_[first]], order).cwiseInverse().asDiagonal()});
    for (const double t : places) part_poles_.push_back({curve.at(t), curve.normal(t)});
    first += order;
  }
}

Matrix Potential::on_parts(const Matrix& strengths, bool transpose) const {
  Matrix moved(2 * (transpose ? nodes_.size() : part_poles_.size()), strengths.cols());
  for (const Parts& parts : parts_) {
    for (const int kind : {0, 1}) {
      const auto whole = Eigen::seqN(parts.first_row + kind, parts.strengths.cols(), 2);
      const auto split = Eigen::seqN(2 * parts.first_pole + kind, parts.strengths.rows(), 2);
      if (transpose)
        moved(whole, Eigen::indexing::all) =
            parts.strengths.transpose() * Matrix(strengths(split, Eigen::indexing::all));
      else
        moved(split, Eigen::indexing::all) = parts.strengths * Matrix(strengths(whole, Eigen::indexing::all));
    }
  }
  return moved;
}

Matrix Potential::fields(const Matrix& strengths) {
  Matrix at_places = sum_ ? sum_->fields(strengths) : product_of(Form::plain, direct_, strengths);
  for (const auto& [first, places, entries] : corrections_)
    at_places(places, Eigen::indexing::all) +=
        product_of(Form::transposed, entries, strengths.middleRows(first, entries.rows()));
  Matrix values = Matrix::Zero(points_, strengths.cols());
  collect(images_, at_places, values);
  if (remainder_) {
    const Matrix both = remainder_->outwards(part_poles_, on_parts(strengths, false), targets_);
    collect(copies_, both(Eigen::seqN(kind_, copies_.size(), 2), Eigen::indexing::all), values);
  }
  if (smooth_) values += smooth_fields(strengths);
  return values;
}

void Potential::collect(const Images& images, const Matrix& values, Matrix& sums) const {
  for (Index k = 0; k < values.rows(); ++k) {
    const auto& [point, image] = images[k];
    sums.row(point) += image.weight * mesh_.scene->phase(-image.copy) * values.row(k);
  }
}

Matrix Potential::spread(const Images& images, const Matrix& charges) const {
  Matrix all(images.size(), charges.cols());
  for (Index k = 0; k < all.rows(); ++k) {
    const auto& [point, image] = images[k];
    all.row(k) = image.weight * mesh_.scene->phase(image.copy) * charges.row(point);
  }
  return all;
}

Matrix Potential::smooth_fields(const Matrix& strengths) const {
  std::vector<Matrix> moments;
  for (Index j = 0; j < strengths.cols(); ++j) moments.push_back(of_nodes_->gather(strengths.col(j)));
  if (kind_ == 0) return smooth_->at_points(given_, moments);
  Matrix slopes(points_, strengths.cols());
  for (Index j = 0; j < slopes.cols(); ++j)
    slopes.col(j) = of_slopes_->traces(smooth_->apply(moments[j]))(Eigen::seqN(1, points_, 2));
  Matrix values = Matrix::Zero(points_, strengths.cols());
  collect(wraps_, slopes, values);
  return values;
}

Matrix Potential::at_nodes(const Matrix& charges) {
  const Matrix at_places = spread(images_, charges);
  Matrix values = sum_ ? Matrix::Zero(2 * std::ssize(nodes_), charges.cols())
                       : product_of(Form::transposed, direct_, at_places);
  for (const auto& [first, places, entries] : corrections_)
    values.middleRows(first, entries.rows()) +=
        product_of(Form::plain, entries, Matrix(at_places(places, Eigen::indexing::all)));
  if (remainder_) {
    Matrix strengths = Matrix::Zero(2 * std::ssize(copies_), charges.cols());
    strengths(Eigen::seqN(kind_, copies_.size(), 2), Eigen::indexing::all) = spread(copies_, charges);
    values += on_parts(remainder_->inwards(targets_, strengths, part_poles_), true);
  }
  if (smooth_) {
    const std::vector<Matrix> fields = smooth_->from_points(given_, charges);
    for (Index j = 0; j < values.cols(); ++j) values.col(j) += of_nodes_->traces(fields[j]);
  }
  mesh_.comm.reduce_in_place(values.data(), values.size());
  return sum_ ? values + sum_->at_poles(at_places) : values;
}

}  // namespace dafmm::curves
