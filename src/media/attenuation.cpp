#include "media/attenuation.hpp"

#include "media/function_medium.hpp"
#include "numerics/error.hpp"

namespace dafmm::media {
namespace {

/// The index becomes n (1 + relative) + absolute.
struct IndexChange {
  Complex relative;
  Complex absolute;

  /// In a form that keeps the digits of a weak contrast.
  Complex contrast(Complex q) const {
    const Complex index = std::sqrt(1.0 + q);
    const Complex added = index * relative + absolute;
    return q + added * (2.0 * index + added);
  }
  Complex slope(Complex q) const {
    return (1.0 + relative) * (1.0 + relative + absolute / std::sqrt(1.0 + q));
  }
};

/// What a loss adds to the index, for each unit that it adds to the imaginary part at the reference. The real
/// part follows by Kramers and Kronig's relations, which makes the whole analytic in the frequency.
Complex causal_loss(const Attenuation& law, Complex kappa) {
  const Complex logarithm = std::log(kappa / law.reference);
  const double excess = law.power - 1;
  const Complex half = excess * logarithm / 2.0;
  const Complex dispersion =
      excess == 0 ? -2 / pi * logarithm : -2.0 * std::exp(half) * std::sinh(half) / std::tan(pi / 2 * excess);
  return Complex(0, 1) * std::exp(2.0 * half) + dispersion;
}

IndexChange change_at(const Attenuation& law, Complex loss, Index pixel) {
  const double value = law.values(law.values.size() == 1 ? 0 : pixel);
  if (law.kind == Attenuation::quality) return {loss * (0.5 / value), 0};
  return {0, loss * (value / law.reference)};
}

Matrix for_pixels(const Attenuation& law, const Medium& contrast, Complex kappa,
                  Complex (IndexChange::*result)(Complex) const) {
  const Complex loss = causal_loss(law, kappa);
  Matrix pixels = pixel_values(contrast);
  for (Index k = 0; k < pixels.size(); ++k) pixels(k) = (change_at(law, loss, k).*result)(pixels(k));
  return pixels;
}

}  // namespace

Matrix pixel_values(const Medium& medium) {
  const auto [rows, columns] = medium.parameter_shape();
  const auto centres = [](double low, double width, Index count) {
    std::vector<double> places(count);
    for (Index k = 0; k < count; ++k) places[k] = low + width * (k + 0.5) / count;
    return places;
  };
  const Rectangle& domain = medium.domain();
  return medium
      .sample_grid(centres(domain.xmin, domain.width(), columns), centres(domain.ymin, domain.height(), rows))
      .transpose();
}

void Attenuation::check() const {
  if (!(reference > 0 && std::isfinite(reference)))
    throw InputError("the attenuation's reference frequency must be positive and finite");
  if (!(power >= 0 && power <= 2))
    throw InputError(text("the attenuation's power must be from 0 to 2, not ", power));
  for (Index k = 0; k < values.size(); ++k) {
    if (kind == quality ? values(k) > 0 : values(k) >= 0 && std::isfinite(values(k))) continue;
    throw InputError(text(kind == quality ? "the quality factor must be positive"
                                          : "the attenuation must be finite and not negative",
                          values.size() > 1 ? text(", unlike that in row ", k % values.rows(), ", column ",
                                                   k / values.rows(), " (counted from 0)")
                                            : ""));
  }
}

MediumPtr Attenuation::applied(const MediumPtr& contrast, Complex kappa) const {
  const auto [rows, columns] = contrast->parameter_shape();
  if (values.size() > 1 && (values.rows() != rows || values.cols() != columns)) {
    throw InputError(text("the attenuation has ", values.rows(), " x ", values.cols(),
                          " pixels, but the medium ",
                          rows == 0 ? "is a function" : text("has ", rows, " x ", columns),
                          "; give one value, or one for each of the medium's pixels"));
  }
  if (rows > 0) return contrast->with_parameters(for_pixels(*this, *contrast, kappa, &IndexChange::contrast));
  const auto sample = [contrast, change = change_at(*this, causal_loss(*this, kappa), 0)](
                          std::span<const Point> points, std::span<Complex> q) {
    contrast->sample(points, q);
    for (Complex& value : q) value = change.contrast(value);
  };
  return function_medium(contrast->domain(), sample, contrast->feature_size());
}

Matrix Attenuation::slopes(const Medium& contrast, Complex kappa) const {
  return for_pixels(*this, contrast, kappa, &IndexChange::slope);
}

}  // namespace dafmm::media
