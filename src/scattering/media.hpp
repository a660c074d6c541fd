// Contrasts given by name or by a function.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "volume/contrast.hpp"

namespace dafmm::scattering {

using ContrastPtr = std::shared_ptr<const volume::Contrast>;

/// One of gaussian, multi_gaussian, cavity, lens and disc, on `domain` or else on its own: [-1.5, 1.5]^2 for
/// multi_gaussian and cavity, and [-0.5, 0.5]^2 for the others. Throws InputError for any other name.
ContrastPtr builtin_contrast(const std::string& name, const std::optional<Rectangle>& domain);

/// `factor` times `contrast`. Throws InputError unless the factor is finite.
ContrastPtr scaled_contrast(ContrastPtr contrast, Complex factor);

/// `q` fills in the values at points, all of which lie in `domain`. See Contrast::feature_size().
ContrastPtr function_contrast(const Rectangle& domain,
                              std::function<void(std::span<const Point>, std::span<Complex>)> q,
                              double feature_size);

}  // namespace dafmm::scattering
