#include "volume/reflection.hpp"

#include "parallel/petsc.hpp"
#include "tuning/layers.hpp"
#include "tuning/periods.hpp"

namespace dafmm::volume {

background::Spectrum shared_spectrum(const grid::Grid& grid, const Rectangle& region,
                                     std::optional<std::span<const Point>> points, double accuracy) {
  const background::Stack& stack = *grid.background.stack();
  const auto [floor, roof] = stack.home_slab().faces;
  const std::vector heights{std::max(region.ymin, floor), std::min(region.ymax, roof)};
  background::Scene scene{region.width(),
                          heights,
                          heights,
                          grid.tree->half_width(grid.tree->depth()),
                          grid.basis.thinnest_support(),
                          points.has_value()};
  if (points) {
    scene.width = grid.comm.max(std::max(scene.width, background::widest_gap(region, bounds_of(*points))));
    scene.targets =
        grid.comm.concatenate(background::telling_heights(stack, background::heights_of(*points)));
  }
  background::Contour contour;
  grid.comm.together([&] {
    if (grid.comm.rank() == 0) contour = background::make_contour(stack, scene, accuracy);
  });
  grid.comm.broadcast(contour.terms);
  grid.comm.broadcast(&contour.band, 1, 0);
  return {stack, std::move(contour)};
}

GridSpectrum::GridSpectrum(const grid::Grid& grid, std::optional<std::span<const Point>> points,
                           double accuracy)
    : spectrum(shared_spectrum(grid, extent_of(*grid.tree), points, accuracy)) {
  const LoggedEvent event("DAFMMLayersSetUp");
  grid.comm.together([&] {
    band.emplace(grid, spectrum.along().head(spectrum.band()), spectrum.across().head(spectrum.band()),
                 tuning::spectral_share * accuracy);
    if (spectrum.tail() > 0) tail.emplace(grid, spectrum, tuning::spectral_share * accuracy);
    if (tail && tail->terms() == 0) tail.reset();
  });
}

Reflection::Reflection(std::shared_ptr<const grid::Grid> grid, double accuracy)
    : grid_(std::move(grid)), charges_(grid_->charges()) {
  const background::PeriodPtr& period = grid_->background.period();
  std::optional<background::Stage> stage;
  if (period) {
    stage = stage_of(*grid_, false);
    const background::Slab& home = period->stack().home_slab();
    const double clearance =
        2 * std::min(home.distance(0, stage->region.ymin), home.distance(1, stage->region.ymax));
    if (clearance >= tuning::clear_gap * period->length()) stage->clearance = clearance;
  }
  if (grid_->background.stack() && !(stage && stage->clearance))
    parts_.emplace(*grid_, std::nullopt, accuracy);
  if (!period) return;
  grid_->comm.together([&] {
    smooth_.emplace(*grid_, *stage, false, tuning::smooth_part_share * accuracy);
    if (parts_ && parts_->tail)
      ends_ = {parts_->tail->probe(period->cell().xmin), parts_->tail->probe(period->cell().xmax)};
  });
}

void Reflection::add_band(const Vector& charges, Vector& field) const {
  const auto& [spectrum, band, tail] = *parts_;
  const Matrix& green = spectrum.green(spectrum.stack().home(), spectrum.stack().home());
  Matrix sent = band->gather(charges);
  grid_->comm.reduce_in_place(sent.data(), sent.size());
  // What a source sends into a wave is its integral against the opposite one.
  sent.topRows(sent.rows() / 2).swap(sent.bottomRows(sent.rows() / 2));
  band->scatter(sent.col(0).asDiagonal() * green.topLeftCorner(sent.rows(), 2) +
                    sent.col(1).asDiagonal() * green.topRightCorner(sent.rows(), 2),
                field);
}

void Reflection::add_tail(const Vector& charges, bool transpose, Vector& field) const {
  const auto& [spectrum, band, tail] = *parts_;
  const std::vector<int>& faces = spectrum.stack().faces();
  const Matrix& green = spectrum.green(spectrum.stack().home(), spectrum.stack().home());
  const Index terms = tail->terms();
  Matrix sent = tail->gather(charges);
  grid_->comm.reduce_in_place(sent.data(), sent.size());
  Matrix returned = Matrix::Zero(sent.rows(), sent.cols());
  for (Index i = 0; i < std::ssize(faces); ++i) {
    for (Index j = 0; j < std::ssize(faces); ++j) {
      returned.middleRows(i * terms, terms) +=
          green.col(faces[i] + 2 * faces[j]).segment(spectrum.band(), terms).asDiagonal() *
          sent.middleRows(j * terms, terms);
    }
  }
  const Columns::State spread = tail->spread(std::move(returned));
  Matrix means = tail->convolved(spread);
  if (!ends_.empty()) {
    // What leaves by one end of the cell is what the nearest copy sends in by the other.
    Columns::State entering = tail->nothing();
    for (const int end : {0, 1}) {
      const Complex phase = grid_->background.period()->phase((end == 0) != transpose ? 1 : -1);
      tail->add_source(ends_[1 - end], phase * tail->value_at(ends_[end], spread), entering);
    }
    means += tail->means_of(std::move(entering));
  }
  tail->scatter(means, field);
}

Vector Reflection::operator()(const Eigen::Ref<const Vector>& x, bool transpose) const {
  const LoggedEvent event("DAFMMLayers");
  const Vector charges = transpose ? Vector(x) : Vector(x.cwiseProduct(charges_));
  Vector field = Vector::Zero(x.size());
  if (smooth_) {
    Matrix moments = smooth_->gather(charges);
    grid_->comm.reduce_in_place(moments.data(), moments.size());
    grid_->comm.together([&] { smooth_->scatter(smooth_->part().apply(moments, transpose), field); });
  } else {
    add_band(charges, field);
  }
  if (parts_ && parts_->tail) add_tail(charges, transpose, field);
  if (transpose) field.array() *= charges_.array();
  return field;
}

}  // namespace dafmm::volume
