#include "background/order_green.hpp"

#include "tuning/periods.hpp"

namespace dafmm::background {
namespace {

constexpr Complex unit_i(0, 1);

/// (exp(z) - 1) / z.
Complex relative_growth(Complex z) {
  return std::norm(z) < 1 ? (z == 0.0 ? 1.0 : std::exp(z / 2.0) * std::sinh(z / 2.0) / (z / 2.0))
                          : (std::exp(z) - 1.0) / z;
}

Complex wronskian_of(const OrderGreen::Pair& lower, const OrderGreen::Pair& upper) {
  return lower[0] * upper[1] - lower[1] * upper[0];
}

}  // namespace

OrderGreen::OrderGreen(const Stack& stack, const Rectangle& cell, double along)
    : stack_(&stack), cell_(cell), along_(along) {
  for (const int side : {0, 1}) trace(side);
  const double scale = std::max<double>(stack.home_slab().wavenumber(), std::abs(across(stack.home())));
  double least = 1 / tuning::held_order_gain;
  for (const int face : {0, 1}) {
    const Pair lower = leaving(0, edge(face), true).pair;
    const Pair upper = leaving(1, edge(face), true).pair;
    for (const Sheet sheet : {Sheet{face, 0, scale}, Sheet{face, 1, 1 / scale}}) {
      const double size = sheet.strength * std::abs(lower[sheet.part] * upper[sheet.part]);
      if (const double ratio = std::abs(wronskian_of(lower, upper)) / size; ratio < least) {
        least = ratio;
        sheet_ = sheet;
      }
    }
  }
  if (sheet_) {
    for (const int side : {0, 1}) trace(side);
  }
  const double place = edge(sheet_ ? sheet_->face : 0);
  const Scaled lower = leaving(0, place, true);
  const Scaled upper = leaving(1, place, true);
  wronskian_ = wronskian_of(lower.pair, upper.pair);
  wronskian_log_ = lower.log + upper.log;
  if (!sheet_) return;
  inverse_gain_ = unit_i / sheet_->strength * wronskian_of(at_sheet_[0].pair, at_sheet_[1].pair) /
                  wronskian_ * std::exp(at_sheet_[0].log + at_sheet_[1].log - wronskian_log_);
}

Complex OrderGreen::across(int slab) const {
  const Complex root = std::sqrt(stack_->slabs()[slab].square - along_ * along_);
  return root.real() + root.imag() < 0 ? -root : root;
}

void OrderGreen::trace(int side) {
  const std::vector<Slab>& slabs = stack_->slabs();
  const int sign = 1 - 2 * side;
  std::vector<Stretch>& path = paths_[side];
  path.clear();
  for (int k = side * (static_cast<int>(slabs.size()) - 1); k >= 0 && k < std::ssize(slabs); k += sign) {
    Stretch next{slabs[k].faces[side], across(k), slabs[k].a};
    if (!path.empty())
      next.first = advance(path.back(), side, next.start);
    else if (stack_->wall(side) != 0)
      next.first.pair = stack_->wall(side) < 0 ? Pair(0, stack_->band()) : Pair(1, 0);
    if (const double size = next.first.pair.norm(); size > 0)
      next.first = {next.first.pair / size, next.first.log + std::log(size)};
    path.push_back(next);
    if (k != stack_->home()) continue;
    inner_[side] = path.size() - (sheet_ && sheet_->face == side ? 0 : 1);
    if (!sheet_) continue;
    next.start = edge(sheet_->face);
    next.first = at_sheet_[side] = advance(path.back(), side, next.start);
    next.first.pair[1 - sheet_->part] +=
        Complex(0, (2 * sheet_->part - 1) * sign * sheet_->strength) * next.first.pair[sheet_->part];
    path.push_back(next);
  }
}

OrderGreen::Scaled OrderGreen::advance(const Stretch& stretch, int side, double y) {
  const double sign = 1 - 2 * side;
  const Complex rate = unit_i * stretch.across;
  if (std::isinf(stretch.start)) return {{1, -sign * rate * stretch.a}, -sign * rate * y};
  // The cosine and the sine over `across`, without the factor that grows.
  const double distance = sign * (y - stretch.start);
  const Complex sine = distance * relative_growth(2 * distance * rate);
  const Complex cosine = 1.0 + rate * sine;
  const Pair& first = stretch.first.pair;
  return {{cosine * first[0] + sign * sine / stretch.a * first[1],
           cosine * first[1] + sign * stretch.a * rate * rate * sine * first[0]},
          stretch.first.log - rate * distance};
}

OrderGreen::Scaled OrderGreen::leaving(int side, double y, bool is_inner) const {
  const std::vector<Stretch>& path = paths_[side];
  if (is_inner || (y >= cell_.ymin && y <= cell_.ymax)) return advance(path[inner_[side]], side, y);
  if (stack_->slab_at(y) < 0) return {};
  const auto beyond = std::partition_point(path.begin() + 1, path.end(), [&](const Stretch& stretch) {
    return (1 - 2 * side) * (y - stretch.start) >= 0;
  });
  return advance(*(beyond - 1), side, y);
}

OrderGreen::Pair OrderGreen::over_wronskian(const Scaled& own, Complex factor, Complex log) const {
  if (factor == 0.0 || own.pair.isZero(0)) return Pair::Zero();
  return own.pair * (-factor / wronskian_ * std::exp(own.log + log - wronskian_log_));
}

OrderGreen::Pair OrderGreen::operator()(double y, double source, bool is_inner) const {
  const int side = y <= source ? 0 : 1;
  const Scaled other = leaving(1 - side, source, is_inner);
  return over_wronskian(leaving(side, y, false), other.pair[0], other.log);
}

OrderGreen::Pair OrderGreen::arrival(int side, double y, bool is_inner) const {
  return over_wronskian(leaving(1 - side, y, is_inner), 1, 0);
}

OrderGreen::Pair OrderGreen::sheet(double y, bool is_inner) const {
  const int face = sheet_.value().face;
  const bool is_beyond = !is_inner && (face == 0 ? y < cell_.ymin : y > cell_.ymax);
  const int side = is_beyond ? face : 1 - face;
  return over_wronskian(leaving(side, y, is_inner), at_sheet_[1 - side].pair[sheet_->part],
                        at_sheet_[1 - side].log);
}

}  // namespace dafmm::background
