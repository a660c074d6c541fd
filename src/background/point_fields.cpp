#include "background/point_fields.hpp"

#include "background/point_tiles.hpp"
#include "background/spectrum.hpp"
#include "numerics/free_space.hpp"
#include "parallel/interrupt.hpp"

namespace dafmm::background {
namespace {

/// A period's orders hold a part of the wall's image, so the tail must give the rest.
bool is_all_images(const Stack& stack) {
  return stack.faces().empty() || (stack.is_mirror() && stack.period() == 0);
}

/// What needs no integral: the direct wave, and the image in a single wall.
void add_direct_waves(const Stack& stack, const Charges& charges, std::span<const Point> points,
                      Matrix& fields) {
  std::map<int, std::pair<std::vector<Index>, std::vector<Point>>> by_slab;
  for (Index i = 0; i < std::ssize(points); ++i) {
    auto& [rows, own] = by_slab[stack.slab_at(points[i].y)];
    rows.push_back(i);
    own.push_back(points[i]);
  }
  for (std::size_t k = 0; k < charges.positions.size(); ++k) {
    const Point source = charges.positions[k];
    const Slab& slab = stack.slabs()[stack.slab_at(source.y)];
    const auto& [rows, own] = by_slab[stack.slab_at(source.y)];
    for (const Image& image : is_all_images(stack) ? stack.images(source) : std::vector<Image>{{source, 1}}) {
      const Matrix values = FreeSpace(slab.wavenumber()).matrix(own, {&image.position, 1});
      for (Index i = 0; i < values.rows(); ++i)
        fields(rows[i], charges.owners[k]) += charges.weights[k] * image.weight / slab.a * values(i, 0);
    }
  }
}

void add_reflections(const Spectrum& spectrum, const Charges& charges, const PointTile& tile,
                     Matrix& fields) {
  const Stack& stack = spectrum.stack();
  const Index band = spectrum.band();
  Matrix along(spectrum.size(), tile.x.size());
  along.topRows(band) = phase_factors(spectrum.along().head(band), tile.x, tile.x.front());
  Matrix across(spectrum.size(), tile.y.size());
  std::vector<Matrix> waves(tile.y.size());
  std::vector<double> distances(tile.x.size());
  int last_slab = -1;
  for (std::size_t k = 0; k < charges.positions.size(); ++k) {
    poll_interrupt();
    const Point source = charges.positions[k];
    const int slab = stack.slab_at(source.y);
    for (std::size_t j = 0; j < tile.y.size() && slab != last_slab; ++j)
      waves[j] = spectrum.waves_from(tile.y[j], slab);
    last_slab = slab;
    Matrix sent = charges.weights[k] * spectrum.profile(source.y);
    sent.topRows(band).array().colwise() *=
        phase_factors(spectrum.along().head(band), tile.x.front() - source.x).array();
    for (Index j = 0; j < across.cols(); ++j) across.col(j) = waves[j].cwiseProduct(sent).rowwise().sum();
    for (std::size_t i = 0; i < tile.x.size(); ++i) distances[i] = std::abs(tile.x[i] - source.x);
    along.bottomRows(spectrum.tail()) = phase_factors(spectrum.along().tail(spectrum.tail()), distances);
    tile.add_sums(along, across, fields.col(charges.owners[k]));
  }
}

}  // namespace

Charges::Charges(std::span<const Source> sources) {
  for (Index k = 0; k < std::ssize(sources); ++k) {
    const auto* array = std::get_if<PointArray>(&sources[k]);
    const std::span<const Point> points = singular_points(sources[k]);
    for (std::size_t i = 0; i < points.size(); ++i) {
      positions.push_back(points[i]);
      weights.push_back(array != nullptr ? array->weights[i] : 1);
      owners.push_back(k);
    }
  }
}

void add_charge_fields(const Stack& stack, const Charges& charges, std::span<const Point> points,
                       Matrix& fields) {
  if (charges.positions.empty() || points.empty()) return;
  add_direct_waves(stack, charges, points, fields);
  if (is_all_images(stack)) return;
  const Scene scene{widest_gap(bounds_of(points), bounds_of(charges.positions)), heights_of(points),
                    heights_of(charges.positions)};
  const Spectrum spectrum(stack, make_contour(stack, scene, 1e-13));
  for (const PointTile& tile : point_tiles(points, spectrum.size()))
    add_reflections(spectrum, charges, tile, fields);
}

}  // namespace dafmm::background
