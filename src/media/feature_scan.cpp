#include "media/feature_scan.hpp"

#include "media/projection.hpp"
#include "numerics/error.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/grid.hpp"

namespace dafmm::media {
namespace {

constexpr int patch = 16;  ///< Samples per side that share one mark.
constexpr double most_samples = 2e10;

double magnitude(Complex value) { return std::abs(value.real()) + std::abs(value.imag()); }

/// How much the middle of five equally spaced samples stands out. A fourth difference is blind to a smooth
/// background and peaks on a small feature. Near an end the stencil is off centre, and a sample is credited
/// only as far as it differs from the stencil's mean.
double roughness(const Complex* line, Index stride, Index at, Index count) {
  const Complex* v = line + stride * std::clamp<Index>(at, 2, count - 3);
  const Complex outer = v[-2 * stride] + v[2 * stride];
  const Complex inner = v[-stride] + v[stride];
  const double difference = magnitude(outer - 4.0 * inner + 6.0 * v[0]);
  return v == line + stride * at
             ? difference
             : std::min(difference, magnitude(5.0 * line[stride * at] - outer - inner - v[0]));
}

/// Scans one strip of patches, which starts at `first_row` of a lattice of `columns` by `rows` samples.
void scan_strip(const Medium& medium, const Rectangle& domain, Index columns, Index rows, Index first_row,
                std::vector<ScanPoint>& found, double& largest) {
  const auto point = [&](Index i, Index j) {
    return Point{domain.xmin + domain.width() * (i + 0.5) / columns,
                 domain.ymin + domain.height() * (first_row + j + 0.5) / rows};
  };
  Matrix values(columns, patch);
  const Index rows_at_once = std::max<Index>(1, points_per_call / columns);
  std::vector<Point> points;
  for (Index low = 0; low < patch; low += rows_at_once) {
    poll_interrupt();
    const Index count = std::min(rows_at_once, patch - low);
    points.resize(count * columns);
    for (Index j = 0; j < count; ++j) {
      for (Index i = 0; i < columns; ++i) points[j * columns + i] = point(i, low + j);
    }
    medium.sample(points, {values.col(low).data(), points.size()});
  }
  for (Index first = 0; first < columns; first += patch) {
    double roughest = 0;
    ScanPoint mark{0, point(first, 0), values(first, 0)};
    largest = std::max(largest, magnitude(mark.value));
    // Most patches of most media with jumps are uniform, as far as the stencils reach.
    const Index left = std::max<Index>(0, first - 2);
    const bool is_uniform =
        (values.middleRows(left, std::min(columns, first + patch + 2) - left).array() == mark.value).all();
    for (Index j = 0; j < patch && !is_uniform; ++j) {
      for (Index i = first; i < first + patch; ++i) {
        largest = std::max(largest, magnitude(values(i, j)));
        const double here =
            std::max(roughness(&values(0, j), 1, i, columns), roughness(&values(i, 0), columns, j, patch));
        if (here <= roughest) continue;
        roughest = here;
        mark = {0, point(i, j), values(i, j)};
      }
    }
    if (roughest > 0 || mark.value != 0.0) found.push_back(mark);
  }
}

/// Repeats the marks within `step` of a continued side, at that distance from each other.
void repeat_outwards(const Medium& medium, const Continuation& continuation, double step,
                     std::vector<ScanPoint>& marks) {
  std::vector<Point> points;
  for (int side = 0; side < 4; ++side) {
    const double edge = continuation.domain.*side_edges[side];
    const auto count = static_cast<int>(std::abs(medium.domain().*side_edges[side] - edge) / step);
    const auto axis = side < 2 ? &Point::x : &Point::y;
    for (const ScanPoint& mark : marks) {
      for (int k = 0; k < count && std::abs(mark.point.*axis - edge) < step; ++k)
        points.emplace_back(mark.point).*axis = edge + outwards(side) * step * (k + 0.5);
    }
  }
  std::vector<Complex> values(points.size());
  medium.sample(points, values);
  for (std::size_t k = 0; k < points.size(); ++k) marks.push_back({0, points[k], values[k]});
}

}  // namespace

FeatureScan::FeatureScan(const Communicator& comm, const Medium& medium, const Square& root,
                         double feature_size, const Continuation* continuation) {
  const Rectangle& domain = continuation != nullptr ? continuation->domain : medium.domain();
  if (feature_size <= 0) feature_size = medium.feature_size();
  if (feature_size <= 0) feature_size = 2 * root.half_width / tuning::features_across;
  spacing_ = feature_size / tuning::samples_per_feature;
  const double wide = patch * std::ceil(domain.width() / spacing_ / patch);
  const double high = patch * std::ceil(domain.height() / spacing_ / patch);
  if (wide * high > most_samples) {
    throw InputError(text("a feature size of ", feature_size, " needs a scan of ", wide * high,
                          " points, and the limit is ", most_samples));
  }
  const auto columns = static_cast<Index>(wide);
  const auto rows = static_cast<Index>(high);
  comm.together([&] {
    for (Index row = comm.rank() * patch; row < rows; row += comm.size() * patch) {
      scan_strip(medium, domain, columns, rows, row, points_, largest_);
    }
    if (continuation != nullptr) repeat_outwards(medium, *continuation, patch * spacing_, points_);
  });
  largest_ = comm.max(largest_);
  for (ScanPoint& mark : points_) mark.key = tree::morton_key(tree::finest_box(root, mark.point));
  points_ = comm.concatenate(points_);
  std::sort(points_.begin(), points_.end(),
            [](const ScanPoint& a, const ScanPoint& b) { return a.key < b.key; });
}

std::span<const ScanPoint> FeatureScan::in(tree::BoxId box) const {
  const auto from = [&](std::uint64_t key) {
    return std::partition_point(points_.begin(), points_.end(),
                                [key](const ScanPoint& w) { return w.key < key; });
  };
  const std::uint64_t first = tree::morton_key(box);
  return {from(first), from(first + (std::uint64_t{1} << 2 * (tree::max_level - box.level)))};
}

Task<Matrix> FeatureScan::project(const Medium& medium, tree::BoxId box, const Square& square, int n,
                                  double tolerance) const {
  std::vector<Point> points;
  for (const ScanPoint& mark : in(box)) points.push_back(mark.point);
  if (medium.projects_exactly()) co_return medium.project(square, n, tolerance, points);
  // The adaptive projection takes q to be of about unit size or more, so a faint medium is magnified for it.
  const double unit = largest_ == 0 || largest_ > 1e-3 ? 1 : largest_;
  const auto magnified = [&](std::span<const Point> at, std::span<Complex> values) -> Task<> {
    co_await request(medium, at, values);
    for (Complex& value : values) value /= unit;
  };
  const Sampler q = unit == 1 ? sampler_of(medium) : magnified;
  const Matrix coefficients =
      co_await project_adaptively(q, medium.domain(), square, n, tolerance / unit, points);
  co_return unit* coefficients;
}

}  // namespace dafmm::media
