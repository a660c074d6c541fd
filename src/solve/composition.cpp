#include "solve/composition.hpp"

#include "media/function_medium.hpp"
#include "media/painted.hpp"
#include "media/pixel_medium.hpp"
#include "media/smoothness.hpp"
#include "numerics/error.hpp"
#include "shapes/pixel_shapes.hpp"
#include "tuning/curves.hpp"

namespace dafmm::solve {
namespace {

/// Each pixel of the medium, so many times over. Empty unless it is made of pixels that divide that shape.
Matrix repeated_pixels(const media::Medium& medium, std::array<Index, 2> shape) {
  const auto [rows, columns] = medium.parameter_shape();
  if (!medium.is_stepped() || shape[0] % rows != 0 || shape[1] % columns != 0) return {};
  const Matrix values = media::pixel_values(medium);
  return Matrix::NullaryExpr(shape[0], shape[1], [&](Index row, Index column) {
    return values(row * values.rows() / shape[0], column * values.cols() / shape[1]);
  });
}

std::optional<std::vector<shapes::Shape>> as_shapes(const media::MediumPtr& contrast,
                                                    const media::MediumPtr& density) {
  std::array<Index, 2> shape{};
  for (const media::MediumPtr& medium : {contrast, density}) {
    if (medium)
      shape = {std::max(shape[0], medium->parameter_shape()[0]),
               std::max(shape[1], medium->parameter_shape()[1])};
  }
  std::array<Matrix, 2> both;
  for (const int k : {0, 1}) {
    const media::MediumPtr& medium = k == 0 ? contrast : density;
    both[k] = medium ? repeated_pixels(*medium, shape) : Matrix::Zero(shape[0], shape[1]);
    if (both[k].size() == 0) return std::nullopt;
  }
  return shapes::pixel_shapes(both[0], 1 + both[1].array(), (contrast ? contrast : density)->domain(),
                              tuning::most_pixel_materials, tuning::most_pixel_sides);
}

bool beat_a_grid(std::span<const shapes::Shape> pixels, bool is_te, double tolerance) {
  double sides = 0;
  double step = 0;
  for (const auto& [kind, numbers, filling] : pixels) {
    const Complex inertia = is_te ? 1.0 + filling.contrast : filling.density;
    step = std::max(step, std::abs(inertia - 1.0) / (std::abs(inertia) + 1));
    sides += std::ssize(numbers) / 4.0;
  }
  return step > 0 && sides * std::ssize(pixels) <= tuning::most_pixel_work(tolerance, step);
}

/// Such a flux is a smooth term of the scalar equation. A permittivity that comes near zero is not.
bool is_smooth(const media::Material& material, double tolerance, bool repeats) {
  const auto is_mild = [&](const media::MediumPtr& part) {
    return !part || media::is_smooth(*part, tolerance, part == material.ingredients().back(), repeats);
  };
  return std::all_of(material.ingredients().begin(), material.ingredients().end(), is_mild);
}

/// It is as rough as the contrast and the density together, and so stands for them where a grid is chosen.
media::MediumPtr guide_of(const media::Material& material) {
  // A density scatters less than a contrast of its size, and this share is unlikely to cancel one.
  static constexpr double density_share = 0.37;
  const auto sample = [parts = material.ingredients()](std::span<const Point> points,
                                                       std::span<Complex> values) {
    std::vector<Complex> contrast(points.size());
    if (parts.front()) parts.front()->sample(points, contrast);
    parts.back()->sample(points, values);
    for (std::size_t k = 0; k < values.size(); ++k) values[k] = contrast[k] + density_share * values[k];
  };
  return media::function_medium(material.inertia().domain(), sample, 0);
}

/// Pixels are interpolated across the cell's edge. The cell moves to their knots, if they share those.
void repeat(media::MediumPtr& contrast, media::MediumPtr& density, bool may_move) {
  may_move = may_move && contrast &&
             (!density || (density->parameter_shape() == contrast->parameter_shape() &&
                           density->is_stepped() == contrast->is_stepped()));
  for (media::MediumPtr* medium : {&contrast, &density}) {
    if (media::MediumPtr repeated = *medium ? (*medium)->repeated(may_move) : nullptr)
      *medium = std::move(repeated);
  }
}

/// A pixel for each shape.
media::MediumPtr contrasts_of(const shapes::Arrangement& shapes) {
  const Matrix values = Matrix::NullaryExpr(
      1, shapes.zones() - 1, [&](Index, Index k) { return shapes.shapes()[k].filling.contrast; });
  return media::pixel_medium(values, shapes.domain(), media::Interpolation::nearest);
}

/// A loss for each pixel of an image belongs to that alone.
bool damps_shapes(const Ingredients& given) {
  return given.attenuation && (given.attenuation->values.size() == 1 || !given.contrast);
}

shapes::ArrangementPtr attenuated(const Ingredients& given, Wavenumber kappa) {
  if (!damps_shapes(given)) return given.shapes;
  if (given.attenuation->values.size() > 1)
    throw InputError("shapes alone take one value of the attenuation, and not pixels");
  const Matrix values =
      media::pixel_values(*given.attenuation->applied(contrasts_of(*given.shapes), kappa.value()));
  std::vector<shapes::Shape> all = given.shapes->shapes();
  for (Index k = 0; k < values.size(); ++k)
    all[k].filling.contrast = all[k].filling.is_wall() ? 0 : values(k);
  return given.shapes->with(std::move(all));
}

}  // namespace

Matrix shape_slopes(const Ingredients& given, Wavenumber kappa) {
  if (!damps_shapes(given)) return {};
  const Matrix slopes = given.attenuation->slopes(*contrasts_of(*given.shapes), kappa.value());
  const std::vector<Index> starts = shapes::parameter_starts(given.shapes->shapes());
  Matrix all = Matrix::Ones(1, starts.back());
  for (Index k = 0; k < slopes.size(); ++k) all(starts[k + 1] - 2) = slopes(k);
  return all;
}

Composition compose(Ingredients given, const Settings& settings) {
  const bool repeats = settings.surroundings.repeats;
  const bool is_te = given.polarization == media::Polarization::te;
  const bool continues = settings.surroundings.has_continued();
  media::MediumPtr contrast = given.contrast;
  if (contrast && given.attenuation) contrast = given.attenuation->applied(contrast, settings.kappa.value());
  if (repeats) repeat(contrast, given.density, !given.shapes);
  const auto bare = std::make_shared<media::Material>(contrast, given.density, given.polarization, repeats);
  if (!given.shapes) {
    if (!contrast) return {};
    Composition plain{bare, bare};
    if (!settings.allows_pixel_curves || continues || !bare->has_flux()) return plain;
    if (auto pixels = as_shapes(contrast, given.density);
        pixels && beat_a_grid(*pixels, is_te, settings.tolerance))
      plain.curves = std::make_shared<shapes::Arrangement>(std::move(*pixels), contrast->domain(),
                                                           std::span<const Point>(), repeats);
    return plain;
  }

  if (given.shapes->repeats() != repeats)
    given.shapes = std::make_shared<shapes::Arrangement>(given.shapes->shapes(), given.shapes->domain(),
                                                         std::span<const Point>(), repeats);
  const shapes::ArrangementPtr shapes = attenuated(given, settings.kappa);
  const std::vector<shapes::Shape>& all = shapes->shapes();
  std::vector<Complex> contrasts;
  std::vector<Complex> inertias;
  std::optional<int> obstacle;
  bool has_density = given.density != nullptr;
  for (int zone = 1; zone < shapes->zones(); ++zone) {
    const shapes::Filling filling = shapes->filling(zone);
    if (is_te && filling.density != 1.0)
      throw InputError(shapes->name_of(zone) +
                       " has a density, which cannot be combined with the TE polarization");
    contrasts.push_back(filling.contrast);
    inertias.push_back(filling.density - 1.0);
    has_density = has_density || filling.density != 1.0;
    if (filling.is_wall() && !obstacle) obstacle = zone;
  }
  const bool is_scalar = !is_te && !has_density;
  Composition result;
  result.of_grid = result.whole = std::make_shared<media::Material>(
      media::painted(contrast, shapes, contrasts, is_scalar && !continues),
      has_density ? media::painted(given.density, shapes, inertias, false) : nullptr, given.polarization,
      repeats);
  if (!continues && !contrast && !given.density) {
    result.curves = shapes;
  } else if (auto pixels = continues ? std::nullopt : as_shapes(contrast, given.density)) {
    pixels->insert(pixels->end(), all.begin(), all.end());
    result.curves = shapes->with(std::move(*pixels));
  } else if (!continues &&
             (bare->has_flux() ? is_smooth(*bare, settings.tolerance, repeats) : obstacle || !is_scalar)) {
    const auto cut = media::painted(bare->has_density() ? guide_of(*bare) : contrast, shapes,
                                    std::vector<Complex>(all.size()), !bare->has_flux());
    result.of_grid = std::make_shared<media::Material>(cut, nullptr, media::Polarization::tm);
    result.curves = shapes;
    result.outer = bare->has_flux() ? curves::OuterMedium{contrast, bare->ingredients().back()}
                                    : curves::OuterMedium{cut, nullptr};
  } else if (obstacle) {
    result.refusal = text(shapes->name_of(*obstacle), " is an obstacle, which cannot be combined with ",
                          continues ? "continued sides"
                                    : text(is_te ? "a contrast in TE" : "a density",
                                           " that has jumps or kinks, or is cut off by the domain's edge"));
  }
  return result;
}

}  // namespace dafmm::solve
