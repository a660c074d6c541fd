#include "media/material.hpp"

#include <algorithm>
#include <utility>

#include "dense/product.hpp"
#include "media/knot_rule.hpp"
#include "media/projection.hpp"
#include "numerics/error.hpp"
#include "tuning/continued.hpp"
#include "tuning/flux.hpp"

namespace dafmm::media {
namespace {

std::string number(Complex value) { return text(Wavenumber(value)); }

}  // namespace

Material::Material(MediumPtr contrast, MediumPtr density, Polarization polarization, bool repeats)
    : ingredients_{std::move(contrast)}, is_te_(polarization == Polarization::te), repeats_(repeats) {
  if (density && is_te_)
    throw InputError("a density belongs to acoustics, and cannot be combined with the TE polarization");
  if (density) ingredients_.push_back(std::move(density));
}

Material Material::continued(const ContinuationPtr& continuation) const {
  Material longer = *this;
  if (!continuation) return longer;
  longer.continuation_ = continuation;
  if (!continuation_) longer.cores_ = ingredients_;
  for (std::size_t k = 0; k < ingredients_.size(); ++k)
    longer.ingredients_[k] = media::continued(longer.cores_[k], continuation, k == 0);
  return longer;
}

Material Material::advanced() const {
  const auto nearer = std::make_shared<Continuation>(*continuation_);
  for (auto& absorber : nearer->sides) {
    if (absorber) absorber->advance = tuning::echo_step / absorber->fade.nepers();
  }
  return continued(nearer);
}

Point Material::cut_corner() const {
  const auto edge = [&](int side) {
    return continuation_ && continuation_->sides[side] ? HUGE_VAL : domain().*side_edges[side];
  };
  return {edge(1), edge(3)};
}

void Material::check(Complex inertia, Point point) const {
  const Complex value = 1.0 + inertia;
  if (value.real() > tuning::least_inertia) return;
  const bool is_metal = value.real() < tuning::lowest_critical_permittivity && value.imag() >= 0;
  if (is_te_ && (value.imag() > tuning::least_loss || is_metal)) return;
  const std::string place = text(" at x = ", point.x, ", y = ", point.y);
  if (!is_te_)
    throw InputError(
        text("the density must be positive, but over the background's it is ", number(value), place));
  const char* cause =
      value.imag() < 0 ? "a permittivity that is not positive must have no gain"
      : std::abs(value) < tuning::critical_permittivity
          ? "without loss the equation has no answer where it vanishes"
      : std::abs(value + 1.0) < tuning::critical_permittivity
          ? "without loss a surface between -1 and 1 resonates at every scale"
          : "without loss one from -3 to 0 resonates at corners, and wherever it passes through 0 or -1";
  throw InputError(text("in TE the permittivity 1 + q is ", number(value), place, ", and ", cause,
                        "; give q a positive imaginary part"));
}

void Material::sample_inertia(std::span<const Point> points, std::span<Complex> values) const {
  std::vector<Point> wrapped;
  for (std::size_t k = 0; k < points.size() && repeats_; ++k) wrapped.push_back(domain().wrapped(points[k]));
  inertia().sample(repeats_ ? wrapped : points, values);
  for (std::size_t k = 0; k < points.size(); ++k) check(values[k], points[k]);
}

Task<> Material::request_inertia(std::span<const Point> points, std::span<Complex> values) const {
  const std::vector<Point> kept(points.begin(), points.end());
  co_await request(inertia(), kept, values);
  for (std::size_t k = 0; k < kept.size(); ++k) check(values[k], kept[k]);
}

void Material::check_pixels() const {
  // Those of a continued medium were checked before it was.
  if (!has_flux() || continuation_) return;
  const auto [rows, columns] = inertia().parameter_shape();
  std::vector<Point> points(columns);
  std::vector<Complex> values(columns);
  for (Index row = 0; row < rows; ++row) {
    for (Index k = 0; k < columns; ++k) {
      points[k] = {domain().xmin + domain().width() * (k + 0.5) / columns,
                   domain().ymin + domain().height() * (row + 0.5) / rows};
    }
    inertia().sample(points, values);
    Index k = 0;
    try {
      for (; k < columns; ++k) check(values[k], points[k]);
    } catch (const InputError& refusal) {
      throw InputError(text("in row ", row, ", column ", k, " (counted from 0), ", refusal.what()));
    }
  }
}

Task<> Material::request_coefficient(int which, std::span<const Point> points, std::span<Complex> values,
                                     std::vector<std::array<Complex, 3>>& kinds) const {
  std::vector<Complex> q(is_te_ ? 0 : points.size());
  const Task<> of_contrast = is_te_ ? Task<>() : request(contrast(), points, q);
  co_await request_inertia(points, values);
  co_await of_contrast;
  for (std::size_t k = 0; k < values.size(); ++k) {
    const std::array<Complex, 3> all{is_te_ ? 0 : mass(q[k], values[k]), flux(values[k]), values[k]};
    values[k] = all[which];
    if (kinds.size() < 3 && std::find(kinds.begin(), kinds.end(), all) == kinds.end()) kinds.push_back(all);
  }
}

std::array<Matrix, 2> Material::project_pixels(const Square& box, int n, int spare_nodes) const {
  const auto rules = knot_rules(std::array{&contrast(), &inertia()}, domain(), box, n, spare_nodes);
  if (!rules) return {Matrix::Zero(n, n), Matrix::Zero(n, n)};
  const auto& [x, y] = *rules;
  std::array<Matrix, 2> both{Matrix(), inertia().sample_grid(x.places, y.places)};
  both[0] = is_te_ ? both[1] : contrast().sample_grid(x.places, y.places);
  for (Index j = 0; j < both[1].cols(); ++j) {
    for (Index i = 0; i < both[1].rows(); ++i) {
      const Complex value = both[1](i, j);
      if (value.real() <= tuning::least_inertia - 1) check(value, {x.places[i], y.places[j]});
      both[0](i, j) = mass(both[0](i, j), value);
      both[1](i, j) = flux(value);
    }
  }
  for (Matrix& values : both)
    values = times_real(times_real(values, y.analysis).transpose(), x.analysis).transpose();
  return both;
}

Task<std::array<Matrix, 3>> Material::project_functions(const Square& box, int n, double tolerance,
                                                        std::span<const Point> hints) const {
  // The first three different samples.
  std::vector<std::array<Complex, 3>> kinds;
  if (!domain().contains(box.at({1 - 1e-9, 1 - 1e-9}))) kinds.emplace_back();
  const auto column = [&](int which) -> Task<Matrix> {
    const Sampler sample = [&](std::span<const Point> points, std::span<Complex> values) {
      return request_coefficient(which, points, values, kinds);
    };
    co_return co_await project_adaptively(sample, domain(), box, n, tolerance, hints);
  };
  std::array<Matrix, 3> all;
  all[1] = co_await column(1);
  // Between two uniform materials, all three follow from one.
  const bool two_phases = kinds.size() == 2 && std::abs(kinds[1][1] - kinds[0][1]) > tuning::least_phase_step;
  for (const int which : {0, 2}) {
    if (two_phases) {
      const Complex slope = (kinds[1][which] - kinds[0][which]) / (kinds[1][1] - kinds[0][1]);
      all[which] = slope * all[1];
      all[which](0, 0) += kinds[0][which] - slope * kinds[0][1];
    } else if (which == 0 && is_te_) {
      all[which].setZero(n, n);
    } else {
      all[which] = co_await column(which);
    }
  }
  co_return all;
}

Task<std::array<Matrix, 3>> Material::project(const Square& box, int n, double tolerance,
                                              std::span<const Point> hints) const {
  if (!projects_exactly()) co_return co_await project_functions(box, n, tolerance, hints);
  std::array<Matrix, 2> both = project_pixels(box, n, 2);
  for (int spare = 3; spare < tuning::most_spare_nodes; spare += (spare + 1) / 2) {
    const std::array<Matrix, 2> last = std::exchange(both, project_pixels(box, n, spare));
    // The errors of high degrees do not add up over many leaves, as the tolerance allows for.
    const RealMatrix weights = RealMatrix::NullaryExpr(n, n, [](Index i, Index j) {
      const double degree = 1.0 + i + j;
      return 1 / (degree * degree * degree * degree);
    });
    const double change =
        ((both[0] - last[0]).cwiseAbs2() + (both[1] - last[1]).cwiseAbs2()).cwiseProduct(weights).maxCoeff();
    if (std::sqrt(change) <= std::max(tolerance, 1e-13)) break;
  }
  std::array<Matrix, 3> all{std::move(both[0]), std::move(both[1]),
                            inertia().project(box, n, tolerance, hints)};
  co_return all;
}

bool Material::projects_exactly() const {
  return contrast().projects_exactly() && inertia().projects_exactly();
}

std::optional<Lattice> Material::lattice() const {
  if (!projects_exactly()) return std::nullopt;
  const auto pixel_count = [](const Medium& medium) {
    return medium.parameter_shape()[0] * medium.parameter_shape()[1];
  };
  return (pixel_count(inertia()) >= pixel_count(contrast()) ? inertia() : contrast()).lattice();
}

const Medium* Material::pixels(bool prefers_inertia) const {
  const bool has_contrast = contrast().parameter_shape()[0] > 0;
  if (inertia().parameter_shape()[0] > 0 && (prefers_inertia || !has_contrast)) return &inertia();
  return has_contrast ? &contrast() : nullptr;
}

}  // namespace dafmm::media
