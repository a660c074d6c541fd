// A medium given by a function.
#pragma once

#include <functional>

#include "media/medium.hpp"

namespace dafmm::media {

/// `q` fills in the values at points, all of which lie in `domain`. See Medium::feature_size().
MediumPtr function_medium(const Rectangle& domain,
                          std::function<void(std::span<const Point>, std::span<Complex>)> q,
                          double feature_size, const char* name = "contrast");

}  // namespace dafmm::media
