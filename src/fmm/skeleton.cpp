#include "fmm/skeleton.hpp"

#include <limits>

#include "dense/aca.hpp"
#include "tuning/compression.hpp"

namespace dafmm::fmm {
namespace {

/// Adds `per_side` equally spaced points on each side of a square about the origin, corners included.
void add_outline(std::vector<Point>& points, double half_width, int per_side) {
  for (int k = 0; k < per_side; ++k) {
    const double t = half_width * (2.0 * k / per_side - 1);
    points.insert(points.end(), {{t, -half_width}, {half_width, t}, {-t, half_width}, {-half_width, -t}});
  }
}

double digits(double tolerance) { return std::max(2.0, -std::log10(tolerance)); }

/// The rounding error of G at the `far` points, relative to its largest value there. The phase kappa r is off
/// by a few units in its last place, while G decays as 1 / sqrt(r).
double phase_noise(Wavenumber kappa, std::span<const Point> far) {
  double nearest = std::numeric_limits<double>::max();
  double farthest = 0;
  for (const Point point : far) {
    nearest = std::min(nearest, length(point));
    farthest = std::max(farthest, length(point));
  }
  return 2 * std::numeric_limits<double>::epsilon() * kappa * std::sqrt(nearest * farthest);
}

}  // namespace

Skeleton::Skeleton(const FreeSpace& green, std::vector<Point> own_pivots, std::vector<Point> far_pivots)
    : green_(green),
      own_(std::move(own_pivots)),
      far_(std::move(far_pivots)),
      pivot_block_(green.matrix(far_, own_)) {}

Matrix Skeleton::charges_for(std::span<const Point> points, Point shift) const {
  return charges(green_.matrix(far_, points, -1 * shift));
}

Cross green_cross(const FreeSpace& green, std::span<const Point> own, std::span<const Point> far,
                  double tolerance, std::span<const double> weights) {
  if (far.empty()) return {};
  const auto row = [&](Index i, Complex* out) {
    Eigen::Map<Matrix> line(out, std::ssize(far), 1);
    green.block(far, own.subspan(i, 1), line);
    if (!weights.empty()) line *= weights[i];
  };
  const auto column = [&](Index j, Complex* out) {
    green.block(own, far.subspan(j, 1), Eigen::Map<Matrix>(out, std::ssize(own), 1));
    for (std::size_t i = 0; i < weights.size(); ++i) out[i] *= weights[i];
  };
  // Pivots on noise would add terms without end and make the pivot block singular.
  tolerance = std::max(tolerance, phase_noise(green.kappa, far));
  return cross_approximation({std::ssize(own), std::ssize(far), row, column}, tolerance);
}

Pivots choose_pivots(const FreeSpace& green, std::span<const Point> own, std::span<const Point> far,
                     double tolerance) {
  const Cross cross = green_cross(green, own, far, tolerance);
  Pivots pivots;
  for (const int row : cross.rows) pivots.own.push_back(own[row]);
  for (const int column : cross.columns) pivots.far.push_back(far[column]);
  return pivots;
}

Skeleton box_skeleton(const FreeSpace& green, double half_width, double tolerance) {
  Pivots pivots = choose_pivots(green, box_candidates(green.kappa, half_width, tolerance),
                                plain_far_candidates(green.kappa, half_width, tolerance), tolerance);
  return {green, std::move(pivots.own), std::move(pivots.far)};
}

std::vector<Point> box_candidates(Wavenumber kappa, double half_width, double tolerance) {
  // A field in the box follows from its values on the outline, except at the box's resonances, which the
  // inner outlines and the centre take care of.
  const double size = kappa * half_width;
  const int per_side = tuning::own_candidates(size, digits(tolerance));
  std::vector<Point> points{{0, 0}};
  add_outline(points, half_width, per_side);
  add_outline(points, half_width * (1 - std::min(0.25, 1.3 / size)),
              per_side / 2 + static_cast<int>(size / 2));
  add_outline(points, half_width * 0.4, per_side / 4);
  return points;
}

std::vector<Point> plain_far_candidates(Wavenumber kappa, double half_width, double tolerance) {
  // An outgoing field follows from its values on the inner edge of the interaction list. A distant outline
  // makes the fit hold there relative to the smaller values of G.
  const int per_side = tuning::far_candidates(kappa * half_width, digits(tolerance));
  std::vector<Point> points;
  add_outline(points, 3 * half_width, per_side);
  add_outline(points, 20 * half_width, per_side / 4);
  return points;
}

std::vector<Point> cone_far_candidates(const tree::Cones& cones, int level, int cone, double half_width) {
  std::vector<Point> points;
  const double opening = 2 * pi / cones.count(level);
  // Box centres on an arc of the cone, each moved to its box's corners.
  const auto add_arc = [&](double distance, double corner, int steps) {
    for (int step = 0; step <= steps; ++step) {
      const double angle = opening * (cone + (1 - std::cos(pi * step / steps)) / 2);
      for (const Point offset : {Point{1, 1}, Point{-1, 1}, Point{1, -1}, Point{-1, -1}}) {
        const Point point = distance * Point{std::cos(angle), std::sin(angle)} + corner * offset;
        points.push_back(half_width * std::max(1.0, 3 / std::max(max_norm(point), 0.1)) * point);
      }
    }
  };
  for (const double factor : {1.0, 1.2, 1.6, 2.5, 5.0, 30.0}) add_arc(factor * cones.reach(level), 1, 9);
  // An ancestor's partners are seen from off its centre, and so a little outside the cone.
  for (int up = 1; up <= std::min(level, 3); ++up)
    add_arc(cones.reach(level - up) * (1 << up), (2 << up) - 1, 3);
  return points;
}

}  // namespace dafmm::fmm
