#include "curves/remainder.hpp"

#include <numeric>

#include "background/point_tiles.hpp"
#include "dense/product.hpp"

namespace dafmm::curves {
namespace {

background::Contour contour_for(const background::Stack& stack, const Rectangle& region,
                                std::optional<std::span<const Point>> others, double accuracy) {
  const std::vector heights{region.ymin, region.ymax};
  // An integral over a panel damps the short waves that the slopes raise.
  background::Scene scene{region.width(), heights, heights, 1 / stack.band(), 1, true, others ? 1 : 2};
  if (others) {
    scene.width = background::widest_gap(region, bounds_of(*others));
    scene.targets = background::heights_of(*others);
  }
  return background::make_contour(stack, scene, accuracy);
}

}  // namespace

Remainder::Remainder(const background::Stack& stack, const Rectangle& region,
                     std::optional<std::span<const Point>> others, double accuracy)
    : spectrum_(stack, contour_for(stack, region, others, accuracy)),
      accuracy_(accuracy),
      factors_(spectrum_.beyond_mirrors()) {}

Matrix Remainder::waves(const Pole& pole, double sign, bool takes_factors) const {
  const background::Stack& stack = spectrum_.stack();
  const std::vector<int>& faces = stack.faces();
  const Index count = std::ssize(faces);
  const double y = pole.position.y;
  if (takes_factors && stack.slab_at(y) != stack.home()) {
    // Enough for the rows of a picture.
    if (beyond_.size() > 2000) beyond_.clear();
    Matrix& known = beyond_[y];
    if (known.cols() == 0) {
      known.setZero(count * spectrum_.size(), 2);
      known.col(0) = spectrum_.remainder_from(y)(Eigen::indexing::all, faces).transpose().reshaped();
    }
    return known;
  }
  double nearest = HUGE_VAL;
  for (const int face : faces) nearest = std::min(nearest, stack.home_slab().distance(face, y));
  const Index terms = spectrum_.band() + spectrum_.reaching(nearest, accuracy_ * accuracy_);
  Matrix all = Matrix::Zero(count * terms, 2);
  for (Index own = 0; own < count; ++own) {
    const int face = faces[own];
    const Vector values =
        background::phase_factors(spectrum_.across().head(terms), stack.home_slab().distance(face, y));
    for (Index m = 0; m < terms; ++m) {
      const Complex rate = Complex(0, sign * pole.normal.x) * spectrum_.along()[m] +
                           Complex(0, (1 - 2 * face) * pole.normal.y) * spectrum_.across()[m];
      for (Index other = takes_factors ? 0 : own; other < (takes_factors ? count : own + 1); ++other) {
        const Complex value = takes_factors ? factors_(m, faces[other] + 2 * face) * values[m] : values[m];
        all(count * m + other, 0) += value;
        all(count * m + other, 1) += rate * value;
      }
    }
  }
  return all;
}

Matrix Remainder::sum(List sources, ConstMatrixView strengths, List targets) const {
  const Index faces = std::ssize(spectrum_.stack().faces());
  const Index count = std::ssize(sources.poles);
  const auto pole = [&](Index k) -> const Pole& {
    return k < count ? sources.poles[k] : targets.poles[k - count];
  };
  std::vector<Index> order(sources.poles.size() + targets.poles.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return pole(a).position.x < pole(b).position.x; });

  Matrix fields = Matrix::Zero(2 * std::ssize(targets.poles), strengths.cols());
  for (const double sign : {1, -1}) {
    Matrix carried = Matrix::Zero(faces * spectrum_.size(), strengths.cols());
    std::optional<double> x;
    for (const Index k : order) {
      if (!x && k >= count) continue;
      const double step = std::abs(pole(k).position.x - x.value_or(pole(k).position.x));
      x = pole(k).position.x;
      if (step > 0) {
        const Vector phases =
            background::phase_factors(spectrum_.along(), step).transpose().replicate(faces, 1).reshaped();
        carried.array().colwise() *= phases.array();
        // Waves that have died would become denormal numbers, which are slow.
        carried = (carried.cwiseAbs2().array() < 1e-250).select(0, carried);
      }
      const Matrix own =
          waves(pole(k), k < count ? -sign : sign, (k < count ? sources : targets).takes_factors);
      if (k < count)
        multiply(Form::plain, own, strengths.middleRows(2 * k, 2), Update::add, carried.topRows(own.rows()));
      else
        multiply(Form::transposed, own, carried.topRows(own.rows()), Update::add,
                 fields.middleRows(2 * (k - count), 2));
    }
    std::reverse(order.begin(), order.end());
  }
  return fields;
}

}  // namespace dafmm::curves
