#include "cli/option_checks.hpp"

#include "numerics/error.hpp"

namespace dafmm::cli {

void at_most_one(const char* what, std::initializer_list<std::pair<const char*, bool>> options) {
  const char* first = nullptr;
  for (const auto& [name, given] : options) {
    if (given && first != nullptr)
      throw InputError(text(first, " and ", name, " both give ", what, ": use one of them"));
    if (given) first = name;
  }
}

std::optional<Rectangle> rectangle(const char* option, const std::optional<std::vector<double>>& edges) {
  if (!edges) return std::nullopt;
  const Rectangle box{(*edges)[0], (*edges)[1], (*edges)[2], (*edges)[3]};
  if (box.width() <= 0 || box.height() <= 0) {
    throw InputError(text(
        option, " is reversed or empty: it reads xmin,xmax,ymin,ymax, with xmin < xmax and ymin < ymax"));
  }
  const double farthest = std::max(max_norm({box.xmin, box.ymin}), max_norm({box.xmax, box.ymax}));
  if (farthest > 1e30 || std::min(box.width(), box.height()) < std::max(1e-30, 1e-12 * farthest)) {
    throw InputError(
        text(option, " is too small, too large or too far from the origin for double precision"));
  }
  return box;
}

}  // namespace dafmm::cli
