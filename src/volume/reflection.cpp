#include "volume/reflection.hpp"

#include "parallel/petsc.hpp"
#include "tuning/layers.hpp"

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
    : grid_(std::move(grid)), parts_(*grid_, std::nullopt, accuracy), charges_(grid_->charges()) {}

Vector Reflection::operator()(const Eigen::Ref<const Vector>& x, bool transpose) const {
  const LoggedEvent event("DAFMMLayers");
  const auto& [spectrum, band, tail] = parts_;
  const std::vector<int>& faces = spectrum.stack().faces();
  const Matrix& green = spectrum.green(spectrum.stack().home(), spectrum.stack().home());
  const Vector charges = transpose ? Vector(x) : Vector(x.cwiseProduct(charges_));
  Vector field = Vector::Zero(x.size());

  Matrix sent = band->gather(charges);
  grid_->comm.reduce_in_place(sent.data(), sent.size());
  // What a source sends into a wave is its integral against the opposite one.
  sent.topRows(sent.rows() / 2).swap(sent.bottomRows(sent.rows() / 2));
  band->scatter(sent.col(0).asDiagonal() * green.topLeftCorner(sent.rows(), 2) +
                    sent.col(1).asDiagonal() * green.topRightCorner(sent.rows(), 2),
                field);

  if (tail) {
    const Index terms = tail->terms();
    sent = tail->gather(charges);
    grid_->comm.reduce_in_place(sent.data(), sent.size());
    Matrix returned = Matrix::Zero(sent.rows(), sent.cols());
    for (Index i = 0; i < std::ssize(faces); ++i) {
      for (Index j = 0; j < std::ssize(faces); ++j) {
        returned.middleRows(i * terms, terms) +=
            green.col(faces[i] + 2 * faces[j]).segment(spectrum.band(), terms).asDiagonal() *
            sent.middleRows(j * terms, terms);
      }
    }
    tail->scatter(tail->convolved(tail->spread(std::move(returned))), field);
  }
  if (transpose) field.array() *= charges_.array();
  return field;
}

}  // namespace dafmm::volume
