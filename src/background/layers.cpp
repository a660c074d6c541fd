#include "background/layers.hpp"

#include "numerics/error.hpp"
#include "tuning/layers.hpp"

namespace dafmm::background {
namespace {

bool is_finite(Complex value) { return std::isfinite(value.real()) && std::isfinite(value.imag()); }

void check_alone(const Layer& layer, const Rectangle& domain) {
  if (!std::isfinite(layer.height))
    throw InputError(text("the height of an interface must be finite, not ", layer.height));
  if (layer.height > domain.ymin && layer.height < domain.ymax) {
    throw InputError(text("the interface at y = ", layer.height, " cuts the domain, which reaches from y = ",
                          domain.ymin, " to ", domain.ymax, "; the medium must lie within one layer"));
  }
  if (layer.kind != Layer::material) return;
  const std::string name = text("the layer beyond y = ", layer.height);
  if (!is_finite(layer.contrast) || !is_finite(layer.density)) throw InputError(name + " is not finite");
  if (layer.contrast == -1.0) throw InputError(name + " has an index of zero");
  if (!(layer.density.real() > 0)) throw InputError(name + " must have a positive density");
}

}  // namespace

std::vector<Layer> arranged(std::span<const Layer> layers, const Rectangle& domain) {
  if (layers.size() > tuning::most_layers)
    throw InputError(text("there are ", layers.size(), " layers, and the limit is ", tuning::most_layers));
  const double rounding = 1e-14 * std::max(std::abs(domain.ymin), std::abs(domain.ymax));
  std::vector<Layer> sorted(layers.begin(), layers.end());
  for (Layer& layer : sorted) {
    for (const double edge : {domain.ymin, domain.ymax}) {
      if (std::abs(layer.height - edge) <= rounding) layer.height = edge;
    }
    if (layer.kind != Layer::material) layer = {layer.height, layer.kind};
    check_alone(layer, domain);
  }
  std::sort(sorted.begin(), sorted.end(), [](const Layer& a, const Layer& b) { return a.height < b.height; });
  for (std::size_t k = 1; k < sorted.size(); ++k) {
    const Layer& lower = sorted[k - 1];
    const Layer& upper = sorted[k];
    if (upper.height - lower.height <= rounding)
      throw InputError(text("there are two interfaces at y = ", upper.height));
    const bool is_below = upper.height <= domain.ymin;
    const Layer& nearer = is_below ? upper : lower;
    if ((is_below || lower.height >= domain.ymax) && nearer.kind != Layer::material) {
      throw InputError(text("the interface at y = ", (is_below ? lower : upper).height,
                            " lies behind the wall at y = ", nearer.height));
    }
  }
  return sorted;
}

}  // namespace dafmm::background
