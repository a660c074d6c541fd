#include "fields/field_map.hpp"

#include <numeric>

#include "dense/product.hpp"
#include "fields/evaluation.hpp"
#include "numerics/legendre.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"
#include "volume/remainders.hpp"

namespace dafmm::fields {
namespace {

/// The half-width, in radians, over which `order` nodes interpolate a wave to the given accuracy.
double resolved_radians(int order, double accuracy) {
  double log_double_factorial = 0;
  for (int k = 1; k <= order; ++k) log_double_factorial += std::log(2 * k - 1);
  return std::exp((std::log(accuracy / 2) + log_double_factorial) / order);
}

}  // namespace

FieldMap::FieldMap(std::shared_ptr<const grid::Grid> grid, std::vector<Point> points, double accuracy)
    : grid_(std::move(grid)), points_(std::move(points)), accuracy_(std::max(accuracy, 1e-14)) {}

void FieldMap::plan() {
  const Communicator& comm = grid_->comm;
  const tree::Quadtree& tree = *grid_->tree;
  outer_.clear();
  if (tuning::few_enough_for_direct_sums(comm.sum(std::ssize(points_)), tree.leaf_count())) return;
  const LoggedEvent event("DAFMMFieldSetUp");

  const double radius = grid_->background.outer_radius(tree.root(), tuning::field_part_share * accuracy_);
  std::vector<Index> inner;
  std::array<double, 4> extremes{-HUGE_VAL, -HUGE_VAL, -HUGE_VAL, -HUGE_VAL};
  for (Index i = 0; i < std::ssize(points_); ++i) {
    const Point p = points_[i];
    const bool outside = length(p - tree.root().centre) >= radius;
    (outside ? outer_ : inner).push_back(i);
    if (!outside)
      extremes = {std::max(extremes[0], -p.x), std::max(extremes[1], p.x), std::max(extremes[2], -p.y),
                  std::max(extremes[3], p.y)};
  }
  comm.reduce_in_place(extremes.data(), extremes.size(), MPI_MAX);
  any_outer_ = comm.sum(std::ssize(outer_)) > 0;
  direct_ = false;
  if (std::isinf(extremes[0])) return;

  // V damps what the grid's order misses of the density, but nothing damps what interpolation misses of the
  // field.
  int order = grid_->basis.order() + 4;
  while (resolved_radians(order, accuracy_) < grid_->kappa * tree.half_width(tree.coarsest_leaf_level()) &&
         order < 2 * grid::max_order)
    ++order;
  order = std::max(order, 12);
  targets_ = make_target_tree(*grid_, {-extremes[0], extremes[1], -extremes[2], extremes[3]}, radius,
                              resolved_radians(order, accuracy_) / grid_->kappa);
  direct_ = !targets_;
  if (direct_) return;
  basis_.emplace(grid::BasisKind::legendre, order);
  grid::Grid extended = *grid_;
  extended.tree = targets_->tree;
  extended.partition = targets_->partition;
  product_.emplace(volume::potential_product(extended, {tuning::field_part_share * accuracy_, {}},
                                             basis_->nodes(), targets_->roles));
  lookup_ = make_lookup(*targets_->tree, targets_->partition, targets_->roles, basis_->size(), inner);
}

FieldMap::Lookup FieldMap::make_lookup(const tree::Quadtree& tree, const tree::Partition& partition,
                                       std::span<const volume::LeafRole> roles, Index leaf_size,
                                       std::span<const Index> chosen) const {
  Lookup lookup;
  tree::BoxId last{-1};
  std::vector<Index>* members = nullptr;
  for (const Index i : chosen) {
    if (tree.leaf_count() == 0 || max_norm(tree.root().reference(points_[i])) > 1 + 1e-7) continue;
    // Successive points tend to share a leaf.
    const tree::BoxId id = tree::finest_box(tree.root(), points_[i]);
    if (members == nullptr || !last.contains(id)) {
      const tree::Box& box = tree.box(tree.enclosing_box(id));
      if (!box.is_leaf) continue;
      last = box.id;
      members = &lookup.points[box.first_leaf];
    }
    members->push_back(i);
  }

  const tree::LeafRange own = partition.range(grid_->comm.rank());
  std::vector<Index> offsets;
  for (int leaf = own.first; leaf < own.end; ++leaf) {
    offsets.push_back(lookup.own_size);
    if (roles.empty() || roles[leaf].target) lookup.own_size += leaf_size;
  }
  std::vector<Ghost> ghosts;
  for (const auto& entry : lookup.points) {
    ghosts.push_back({partition.owner(entry.first), entry.first,
                      lookup.own_size + std::ssize(ghosts) * leaf_size, leaf_size});
  }
  lookup.exchange =
      Exchange(grid_->comm, ghosts, [&](std::int64_t leaf) { return offsets[leaf - own.first]; });
  return lookup;
}

void FieldMap::interpolate(Lookup& lookup, const tree::Quadtree& tree, const grid::LeafBasis& basis,
                           const Vector& own, Complex* out) const {
  const int p = basis.order();
  Matrix work = Matrix::Zero(lookup.own_size + std::ssize(lookup.points) * basis.size(), 1);
  work.topRows(lookup.own_size) = own;
  lookup.exchange.begin(Flow::to_ghosts, work);
  lookup.exchange.end(Flow::to_ghosts, work);

  constexpr Index chunk = 256;
  const Matrix analysis = basis.to_legendre().cast<Complex>();
  const Matrix turned = analysis.transpose();
  Index offset = lookup.own_size;
  std::array<std::array<double, chunk>, 2> coordinates;
  RealMatrix parts(p, 2 * p);
  for (const auto& [leaf, members] : lookup.points) {
    const Matrix values =
        basis.fitted(work.middleRows(std::exchange(offset, offset + basis.size()), basis.size()));
    const Matrix coefficients =
        product_of(Form::plain,
                   product_of(Form::plain, analysis, Eigen::Map<const Matrix>(values.data(), p, p)), turned);
    parts << coefficients.real(), coefficients.imag();
    const Square square = tree.leaf_square(leaf);
    for (Index first = 0; first < std::ssize(members); first += chunk) {
      const Index count = std::min(chunk, std::ssize(members) - first);
      for (Index i = 0; i < count; ++i) {
        const Point reference = square.reference(points_[members[first + i]]);
        coordinates[0][i] = reference.x;
        coordinates[1][i] = reference.y;
      }
      const RealMatrix half = legendre_values(std::span(coordinates[0]).first(count), p) * parts;
      const RealMatrix along_y = legendre_values(std::span(coordinates[1]).first(count), p);
      const RealVector real = half.leftCols(p).cwiseProduct(along_y).rowwise().sum();
      const RealVector imag = half.rightCols(p).cwiseProduct(along_y).rowwise().sum();
      for (Index i = 0; i < count; ++i) out[members[first + i]] = {real[i], imag[i]};
    }
  }
}

Matrix FieldMap::direct_potential(const Matrix& densities, const std::vector<Point>& points) const {
  const std::vector<Index> counts = grid_->comm.concatenate(std::vector{std::ssize(points)});
  const Index first = std::accumulate(counts.begin(), counts.begin() + grid_->comm.rank(), Index{0});
  if (grid_->tree->leaf_count() == 0) return Matrix::Zero(std::ssize(points), densities.cols());
  return potential_at(*grid_, densities, grid_->comm.concatenate(points), tuning::leaf_sum_share * accuracy_)
      .middleRows(first, std::ssize(points));
}

Vector FieldMap::outer_potential(const Vector& density, const std::vector<Point>& points) const {
  const Square root = grid_->tree->root();
  if (!grid_->background.has_outer_series(root)) return direct_potential(density, points);
  const int orders = grid_->background.angular_orders(root, tuning::field_part_share * accuracy_);
  const Vector pattern = far_field(*grid_, density, equal_angles(2 * orders + 1), root.centre);
  return grid_->background.outer_series(pattern, root.centre, points);
}

Matrix FieldMap::layered_potential(const Matrix& densities) {
  if (!of_images_) {
    std::vector<Point> places;
    for (Index k = 0; k < std::ssize(points_); ++k) {
      for (const background::Image& image : grid_->background.images(points_[k])) {
        places.push_back(image.position);
        images_.emplace_back(k, image);
      }
    }
    const auto open = std::make_shared<grid::Grid>(*grid_);
    open->background = grid_->kappa;
    of_images_ = std::make_unique<FieldMap>(open, std::move(places), accuracy_);
  }
  const Matrix at_images = of_images_->potential(densities);
  Matrix result = Matrix::Zero(std::ssize(points_), densities.cols());
  for (Index k = 0; k < at_images.rows(); ++k) {
    const auto& [point, image] = images_[k];
    result.row(point) += image.weight * std::conj(grid_->background.phase(image)) * at_images.row(k);
  }
  volume::add_remainders_at(*grid_, points_, densities, tuning::field_part_share * accuracy_, result);
  return result;
}

Matrix FieldMap::potential(const Matrix& densities) {
  if (!grid_->background.is_open()) return layered_potential(densities);
  if (!planned_) plan();
  planned_ = true;
  if (direct_) return direct_potential(densities, points_);
  const LoggedEvent event("DAFMMField");
  Matrix result(points_.size(), densities.cols());
  std::vector<Point> outer_points;
  outer_points.reserve(outer_.size());
  for (const Index i : outer_) outer_points.push_back(points_[i]);
  for (Index v = 0; v < densities.cols(); ++v) {
    if (product_) {
      Vector values(product_->outputs());
      product_->apply(densities.col(v), values);
      interpolate(lookup_, *targets_->tree, *basis_, values, result.col(v).data());
    }
    if (!any_outer_) continue;
    const Vector values = outer_potential(densities.col(v), outer_points);
    for (Index k = 0; k < values.size(); ++k) result(outer_[k], v) = values[k];
  }
  return result;
}

Vector FieldMap::density(Vector values) const {
  if (const background::PeriodPtr& period = grid_->background.period()) {
    std::vector<Point> wrapped;
    for (const Point point : points_) wrapped.push_back(period->wrapped(point).position);
    if (grid_->comm.max(wrapped == points_ ? 0 : 1) > 0) {
      Vector own = FieldMap(grid_, std::move(wrapped), accuracy_).density(std::move(values));
      for (Index k = 0; k < own.size(); ++k) own[k] *= period->phase(-period->wrapped(points_[k]).copy);
      return own;
    }
  }
  const RealVector units = grid_->unit_density();
  for (Index k = 0; k < values.size(); ++k) values[k] = units[k] > 0 ? values[k] / units[k] : 0;
  std::vector<Index> all(points_.size());
  std::iota(all.begin(), all.end(), 0);
  Lookup lookup = make_lookup(*grid_->tree, grid_->partition, {}, grid_->basis.size(), all);
  Vector result = Vector::Zero(std::ssize(points_));
  interpolate(lookup, *grid_->tree, grid_->basis, values, result.data());
  return result;
}

FieldMap& FieldMaps::at(const std::shared_ptr<const grid::Grid>& grid, std::span<const Point> points,
                        double accuracy) {
  return recent(maps_, grid->comm, points,
                [&] { maps_.emplace_front(grid, std::vector(points.begin(), points.end()), accuracy); });
}

}  // namespace dafmm::fields
