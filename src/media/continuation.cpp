#include "media/continuation.hpp"

#include "dense/product.hpp"
#include "media/knot_rule.hpp"
#include "tuning/continued.hpp"
#include "tuning/grid.hpp"

namespace dafmm::media {
namespace {

/// Like the root of x where that is positive, and zero elsewhere. It is smooth, and so adds no kink for the
/// grid.
double positive_root(double x) {
  const double size = std::sqrt(x * x + tuning::faintest_trap * tuning::faintest_trap);
  return x * x * (size + x) / (2 * size * size * std::sqrt(size));
}

class ContinuedMedium final : public Medium {
 public:
  ContinuedMedium(MediumPtr core, ContinuationPtr continuation, bool has_loss)
      : Medium(continuation->bounds(), "continued medium"),
        core_(std::move(core)),
        continuation_(std::move(continuation)),
        has_loss_(has_loss) {}

  std::array<Index, 2> parameter_shape() const override { return core_->parameter_shape(); }
  MediumPtr with_parameters(const Matrix& values) const override {
    return continued(core_->with_parameters(values), continuation_, false);
  }
  bool projects_exactly() const override { return core_->projects_exactly(); }
  double feature_size() const override {
    const Rectangle& core = core_->domain();
    return core_->feature_size() > 0 ? core_->feature_size()
                                     : std::max(core.width(), core.height()) / tuning::features_across;
  }

  std::optional<Lattice> lattice() const override {
    std::optional<Lattice> cells = core_->lattice();
    if (!cells) return cells;
    // By a power of two, so that boxes hold the same pixels as they would without the sides.
    const auto lowered = [&](double corner, double edge) {
      return edge >= corner
                 ? corner
                 : corner -
                       cells->spacing * std::exp2(std::ceil(std::log2(1 + (corner - edge) / cells->spacing)));
    };
    cells->corner = {lowered(cells->corner.x, domain().xmin), lowered(cells->corner.y, domain().ymin)};
    return cells;
  }

  std::vector<double> knots(int axis, double low, double high) const override {
    std::vector<double> found = core_->knots(axis, nearest(axis, low), nearest(axis, high));
    for (const int side : {2 * axis, 2 * axis + 1}) {
      const std::optional<Absorber>& absorber = continuation_->sides[side];
      if (!absorber) continue;
      found.push_back(core_->domain().*side_edges[side]);
      for (int k = 0; k < Fade::pieces; k += 2)
        found.push_back(absorber->start + outwards(side) * absorber->thickness * k / Fade::pieces);
    }
    std::erase_if(found, [&](double knot) { return knot < low || knot >= high; });
    return found;
  }

  Matrix sample_grid(std::span<const double> x, std::span<const double> y) const override {
    const std::array<Line, 2> lines{line(0, x), line(1, y)};
    Matrix values = core_->sample_grid(lines[0].nearest, lines[1].nearest);
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i)
        values(i, j) = value(values(i, j), lines[0].steps[i], lines[1].steps[j]);
    }
    return values;
  }

  Matrix project(const Square& box, int n, double tolerance, std::span<const Point> hints) const override {
    if (!projects_exactly()) return Medium::project(box, n, tolerance, hints);
    Matrix coefficients = core_->project(box, n, tolerance, hints);
    for (const auto& [x, y] : rules_beyond(box, n))
      coefficients +=
          times_real(times_real(sample_grid(x.places, y.places), y.analysis).transpose(), x.analysis)
              .transpose();
    return coefficients;
  }

  Matrix project_transposed(std::span<const Square> boxes, std::span<const Matrix> weights) const override {
    std::vector<Point> points;
    std::vector<Complex> values;
    for (std::size_t k = 0; k < boxes.size(); ++k) {
      for (const auto& [x, y] : rules_beyond(boxes[k], static_cast<int>(weights[k].rows()))) {
        const Matrix spread =
            times_real(times_real(weights[k], y.analysis.transpose()).transpose(), x.analysis.transpose());
        const std::array<Line, 2> lines{line(0, x.places), line(1, y.places)};
        for (Index i = 0; i < spread.cols(); ++i) {
          for (Index j = 0; j < spread.rows(); ++j) {
            points.push_back({lines[0].nearest[i], lines[1].nearest[j]});
            values.push_back(spread(j, i) * (1 - lines[0].steps[i].faded) * (1 - lines[1].steps[j].faded));
          }
        }
      }
    }
    return core_->project_transposed(boxes, weights) + core_->sample_transposed(points, values);
  }

  Matrix sample_transposed(std::span<const Point> points, std::span<const Complex> weights) const override {
    std::vector<Point> within(points.size());
    std::vector<Complex> kept(weights.begin(), weights.end());
    for (std::size_t k = 0; k < points.size(); ++k) {
      within[k] = {nearest(0, points[k].x), nearest(1, points[k].y)};
      if (within[k].x != points[k].x) kept[k] *= 1 - continuation_->step(0, points[k].x).faded;
      if (within[k].y != points[k].y) kept[k] *= 1 - continuation_->step(1, points[k].y).faded;
    }
    return core_->sample_transposed(within, kept);
  }

 private:
  using Step = Continuation::Step;
  struct Line {
    std::vector<double> nearest;
    std::vector<Step> steps;
  };

  double nearest(int axis, double coordinate) const {
    return std::clamp(coordinate, core_->domain().*side_edges[2 * axis],
                      core_->domain().*side_edges[2 * axis + 1]);
  }

  Line line(int axis, std::span<const double> coordinates) const {
    Line all;
    for (const double coordinate : coordinates) {
      all.nearest.push_back(nearest(axis, coordinate));
      all.steps.push_back(continuation_->step(axis, coordinate));
    }
    return all;
  }

  Complex value(Complex q, Step x, Step y) const {
    const double kept = (1 - x.faded) * (1 - y.faded);
    const double loss = x.loss * (1 - y.faded) + y.loss * (1 - x.faded);
    if (loss == 0 || !has_loss_) return kept * q;
    // A metal traps waves too.
    const double trap = positive_root(q.real()) + (q.real() < -1 ? positive_root(-1 - q.real()) : 0);
    return kept * q + tuning::loss_direction * (loss * trap);
  }

  /// Tensor rules for the parts of a box that lie beyond the core's domain.
  std::vector<std::array<KnotRule, 2>> rules_beyond(const Square& box, int n) const {
    const Rectangle& core = core_->domain();
    const Rectangle& all = domain();
    std::vector<std::array<KnotRule, 2>> rules;
    for (const Rectangle part : {Rectangle{all.xmin, core.xmin, all.ymin, all.ymax},
                                 {core.xmax, all.xmax, all.ymin, all.ymax},
                                 {core.xmin, core.xmax, all.ymin, core.ymin},
                                 {core.xmin, core.xmax, core.ymax, all.ymax}}) {
      if (auto both = knot_rules(std::array<const Medium*, 1>{this}, part, box, n, tuning::fade_nodes))
        rules.push_back(std::move(*both));
    }
    return rules;
  }

  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    std::vector<Point> within(points.size());
    for (std::size_t k = 0; k < points.size(); ++k)
      within[k] = {nearest(0, points[k].x), nearest(1, points[k].y)};
    core_->sample(within, values);
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (values[k] != 0.0)
        values[k] =
            value(values[k], continuation_->step(0, points[k].x), continuation_->step(1, points[k].y));
    }
  }

  MediumPtr core_;
  ContinuationPtr continuation_;
  bool has_loss_;
};

}  // namespace

Rectangle Continuation::bounds() const {
  Rectangle all = domain;
  for (int side = 0; side < 4; ++side) {
    if (const auto& absorber = sides[side])
      all.*side_edges[side] = absorber->start + outwards(side) * absorber->thickness;
  }
  return all;
}

Continuation::Step Continuation::step(int axis, double coordinate) const {
  const int side = 2 * axis + (coordinate > window.*side_edges[2 * axis] ? 1 : 0);
  const auto& absorber = sides[side];
  if (!absorber) return {};
  double depth = outwards(side) * (coordinate - absorber->start) / absorber->thickness;
  if (depth > 0 && absorber->advance > 0)
    depth += absorber->advance / std::sqrt(1 + absorber->fade.ratio() * absorber->fade(depth));
  return {absorber->fade(depth), absorber->loss > 0 ? absorber->loss * absorber->fade.slope(depth) : 0};
}

double Continuation::weight_of(const Square& box) const {
  const Point nearest{std::clamp(box.centre.x, window.xmin, window.xmax),
                      std::clamp(box.centre.y, window.ymin, window.ymax)};
  return max_norm(box.reference(nearest)) < 2 ? 1 : tuning::beyond_window;
}

MediumPtr continued(MediumPtr medium, ContinuationPtr continuation, bool is_contrast) {
  return std::make_shared<ContinuedMedium>(std::move(medium), std::move(continuation), is_contrast);
}

}  // namespace dafmm::media
