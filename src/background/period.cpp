#include "background/period.hpp"

#include "numerics/error.hpp"
#include "tuning/periods.hpp"

namespace dafmm::background {

Period::Period(const Rectangle& cell, std::shared_ptr<const Stack> stack, Bloch bloch)
    : cell_(cell), stack_(std::move(stack)), bloch_(std::move(bloch)) {}

PeriodPtr Period::of_material(Wavenumber kappa) const {
  return std::make_shared<Period>(
      cell_, std::make_shared<Stack>(kappa, std::span<const Layer>(), cell_, false), bloch_);
}

std::array<Index, 2> Period::orders_within(double wavenumber) const {
  const double step = 2 * pi / length();
  return {static_cast<Index>(std::ceil((-wavenumber - bloch()) / step)),
          static_cast<Index>(std::floor((wavenumber - bloch()) / step))};
}

Image Period::wrapped(Point point) const {
  const Point own = cell_.wrapped(point);
  return {own, 1, std::round((own.x - point.x) / length())};
}

bool Period::is_far(double low, double high, double y) const {
  return std::max(low - y, y - high) > tuning::rayleigh_distance * length();
}

std::vector<Image> Period::copies(Point point) const {
  std::vector<Image> all;
  if (is_far(cell_.ymin, cell_.ymax, point.y)) return all;
  const Image own = wrapped(point);
  for (const int copy : near_copies)
    all.push_back({own.position + Point{copy * length(), 0}, 1, own.copy + copy});
  return all;
}

}  // namespace dafmm::background
