// A formula can have a narrow feature only where the argument of some nonlinear step sweeps through that
// step's own scale. Interval arithmetic bounds every argument on a box, and boxes are halved until each
// step is either gentle or too faint to matter. The smallest box is then the scale of the features.
#include "cli/expression.hpp"

#include <array>
#include <optional>

namespace dafmm::cli {
namespace {

/// How far an exponent, or the argument of a wave or a sigmoid, may move within a box. A Gaussian then has a
/// box of about 1.4 times its 1/e radius.
constexpr double gentle_exponent = 4;
constexpr double gentle_argument = 2;
/// In a tail, it may move this many times its distance from zero.
constexpr double tail_allowance = 3;
/// The same for a divisor, as the ratio of its extremes.
constexpr double gentle_ratio = 4;
/// A polynomial of this degree has no bump narrower than the first boxes.
constexpr double gentle_degree = 32;
/// A step is too faint if it changes the integral by less than this share of the range times the domain.
constexpr double faint_share = 1e-12;
/// Boxes start at the first level. Beyond the second, the solver's own scan is as cheap.
constexpr int first_level = 3;
constexpr int last_level = 9;
/// Boxes times steps, which takes about as long as that scan.
constexpr Index most_work = 2'000'000;

struct Interval {
  double low = -HUGE_VAL;
  double high = HUGE_VAL;

  double width() const { return high - low; }
  double most() const { return std::max(-low, high); }
  double least() const { return std::max({low, -high, 0.0}); }
  bool is_zero() const { return low == 0 && high == 0; }
};

Interval hull(std::initializer_list<double> values) {
  if (std::any_of(values.begin(), values.end(), [](double value) { return std::isnan(value); })) return {};
  return {std::min(values), std::max(values)};
}

Interval times(Interval a, Interval b) {
  return hull({a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high});
}

/// What one step does on a box.
struct Bound {
  Interval range;
  bool gentle = false;
  /// The most that it changes for a unit change of each operand.
  std::array<double, 3> slopes{HUGE_VAL, HUGE_VAL, 0};
};

bool moves_gently(Interval argument, double scale) {
  return argument.width() <= std::max(scale, tail_allowance * argument.least());
}

/// A condition is gentle where it is decided.
Bound truth(bool always, bool never) {
  if (!always && !never) return {{0, 1}};
  return {always ? Interval{1, 1} : Interval{0, 0}, true, {}};
}

Bound whole_power_bound(Interval a, double exponent) {
  const double most = std::pow(a.most(), exponent);
  const Interval range = std::fmod(exponent, 2) == 0
                             ? hull({std::pow(a.least(), exponent), most})
                             : hull({std::pow(a.low, exponent), std::pow(a.high, exponent)});
  return {range,
          exponent <= gentle_exponent ||
              (a.least() > 0 && moves_gently({exponent * std::log(a.least()), exponent * std::log(a.most())},
                                             gentle_exponent)),
          {exponent * std::pow(a.most(), exponent - 1), 0, 0}};
}

Bound power_bound(Interval a, Interval b) {
  if (a.low >= 0 && b.width() == 0 && b.low > 0 && b.low <= gentle_exponent)
    return {{std::pow(a.low, b.low), std::pow(a.high, b.low)}, true};
  if (!(a.low > 0)) return {};
  const Interval exponent = times(b, {std::log(a.low), std::log(a.high)});
  return {{std::exp(exponent.low), std::exp(exponent.high)}, exponent.width() <= gentle_exponent};
}

/// A box that only touches the cut has the angles of its own side.
Bound angle_bound(Interval y, Interval x) {
  const bool holds_cut = y.low < 0 && y.high > 0 && x.low < 0;
  if (holds_cut || (y.least() == 0 && x.least() == 0) || !std::isfinite(x.width() + y.width()))
    return {{-pi, pi}};
  const Complex middle((x.low + x.high) / 2, (y.low + y.high) / 2);
  const auto at = [&](double u, double v) {
    return std::arg(middle) + std::arg(Complex(u, v) * std::conj(middle));
  };
  const Interval range = hull({at(x.low, y.low), at(x.low, y.high), at(x.high, y.low), at(x.high, y.high)});
  const double slope = 1 / std::hypot(x.least(), y.least());
  return {range, range.width() <= gentle_argument, {slope, slope, 0}};
}

Bound function_bound(const NamedFunction& function, Interval a) {
  if (function.shape == NamedFunction::root) a.low = std::max(a.low, 0.0);
  const Interval ends = hull({function.value(a.low), function.value(a.high)});
  switch (function.shape) {
    case NamedFunction::exponential:
      return {ends, moves_gently(a, gentle_exponent), {ends.high, 0, 0}};
    case NamedFunction::root:
      return {ends, true, {0.5 / ends.low, 0, 0}};
    case NamedFunction::absolute:
      return {{a.least(), a.most()}, a.low >= 0 || a.high <= 0, {1, 0, 0}};
    case NamedFunction::wave: {
      // Its curvature is at most one, which bounds how far it strays from a chord.
      const double bulge = a.width() * a.width() / 8;
      return {{std::max(-1.0, ends.low - bulge), std::min(1.0, ends.high + bulge)},
              a.width() <= gentle_argument,
              {1, 0, 0}};
    }
    case NamedFunction::sigmoid:
      return {ends, moves_gently(a, gentle_argument), {2, 0, 0}};
    case NamedFunction::logarithm:
      return a.low > 0 ? Bound{ends, a.high <= gentle_ratio * a.low, {2 / a.low, 0, 0}} : Bound{};
    default:
      return {};
  }
}

Bound bound_of(const Step& step, const std::vector<Bound>& earlier, const Rectangle& box) {
  const Interval a = earlier[step.a].range;
  const Interval b = earlier[step.b].range;
  const Interval c = earlier[step.c].range;
  const bool apart = a.high <= b.low || b.high <= a.low;
  switch (step.operation) {
    case Operation::constant:
      return {hull({step.number}), true, {}};
    case Operation::x:
      return {{box.xmin, box.xmax}, true, {}};
    case Operation::y:
      return {{box.ymin, box.ymax}, true, {}};
    case Operation::add:
      return {hull({a.low + b.low, a.high + b.high}), true, {1, 1, 0}};
    case Operation::subtract:
      return {hull({a.low - b.high, a.high - b.low}), true, {1, 1, 0}};
    case Operation::multiply:
      return {step.a == step.b ? Interval{a.least() * a.least(), a.most() * a.most()} : times(a, b),
              true,
              {b.most(), a.most(), 0}};
    case Operation::divide:
      if (b.least() == 0) return {};
      return {times(a, {1 / b.high, 1 / b.low}),
              b.most() <= gentle_ratio * b.least(),
              {1 / b.least(), a.most() / b.least() / b.least(), 0}};
    case Operation::whole_power:
      return whole_power_bound(a, step.number);
    case Operation::power:
      return power_bound(a, b);
    case Operation::less:
      return truth(a.high < b.low, a.low >= b.high);
    case Operation::at_most:
      return truth(a.high <= b.low, a.low > b.high);
    case Operation::equal:
      return truth(false, a.high < b.low || b.high < a.low);
    case Operation::unequal:
      return truth(a.high < b.low || b.high < a.low, false);
    case Operation::both:
      return truth(a.least() > 0 && b.least() > 0, a.is_zero() || b.is_zero());
    case Operation::either:
      return truth(a.least() > 0 || b.least() > 0, a.is_zero() && b.is_zero());
    case Operation::choose:
      if (c.least() > 0) return {a, true, {1, 0, 0}};
      if (c.is_zero()) return {b, true, {0, 1, 0}};
      return {hull({a.low, a.high, b.low, b.high}), false, {1, 1, 0}};
    case Operation::least:
      return {{std::min(a.low, b.low), std::min(a.high, b.high)}, apart, {1, 1, 0}};
    case Operation::greatest:
      return {{std::max(a.low, b.low), std::max(a.high, b.high)}, apart, {1, 1, 0}};
    case Operation::angle:
      return angle_bound(a, b);
    case Operation::function:
      return function_bound(*step.function, a);
  }
  return {};
}

/// Products and low powers count as gentle, yet enough of them make a bump of any width.
bool has_high_degree(const Expression& expression) {
  std::vector<double> degrees(expression.size(), 1);
  for (std::size_t k = 0; k < expression.size(); ++k) {
    const Step& step = expression[k];
    const double a = degrees[step.a];
    const double b = degrees[step.b];
    const double exponent = step.operation == Operation::power ? expression[step.b].number : step.number;
    if (step.operation == Operation::constant)
      degrees[k] = 0;
    else if (step.operation == Operation::multiply || step.operation == Operation::divide)
      degrees[k] = a + b;
    else if (step.operation == Operation::whole_power || step.operation == Operation::power)
      degrees[k] = std::max(1.0, a * (exponent <= gentle_exponent ? std::abs(exponent) : 1));
    else if (step.operation == Operation::function)
      degrees[k] = step.function->shape == NamedFunction::root
                       ? a / 2
                       : (step.function->shape == NamedFunction::absolute ? a : 1);
    else if (step.operation != Operation::x && step.operation != Operation::y)
      degrees[k] = std::max(a, b);
  }
  return *std::max_element(degrees.begin(), degrees.end()) > gentle_degree;
}

class FeatureSearch {
 public:
  FeatureSearch(const Expression& expression, double faint)
      : expression_(expression), faint_(faint), bounds_(expression.size()), weights_(expression.size()) {}

  /// The deepest level that the box needs, unless that is too deep.
  std::optional<int> deepest(const Rectangle& box, int level) {
    if (level >= first_level && is_resolved(box, level)) return level;
    if (level == last_level || work_ > most_work) return std::nullopt;
    const double x = (box.xmin + box.xmax) / 2;
    const double y = (box.ymin + box.ymax) / 2;
    int found = level;
    for (const Rectangle& part : {Rectangle{box.xmin, x, box.ymin, y}, Rectangle{x, box.xmax, box.ymin, y},
                                  Rectangle{box.xmin, x, y, box.ymax}, Rectangle{x, box.xmax, y, box.ymax}}) {
      const std::optional<int> below = deepest(part, level + 1);
      if (!below) return std::nullopt;
      found = std::max(found, *below);
    }
    return found;
  }

 private:
  bool is_resolved(const Rectangle& box, int level) {
    const Index count = std::ssize(expression_);
    work_ += count;
    for (Index k = 0; k < count; ++k) bounds_[k] = bound_of(expression_[k], bounds_, box);
    // Backwards, a step's weight is the most that the result changes for a unit change of it.
    std::fill(weights_.begin(), weights_.end(), 0.0);
    weights_.back() = 1;
    for (Index k = count - 1; k >= 0; --k) {
      const Bound& bound = bounds_[k];
      if (weights_[k] == 0 || std::ldexp(weights_[k] * bound.range.width(), -2 * level) <= faint_) continue;
      if (!bound.gentle) return false;
      const std::array<int, 3> operands{expression_[k].a, expression_[k].b, expression_[k].c};
      for (int j = 0; j < 3; ++j) {
        if (bound.slopes[j] != 0) weights_[operands[j]] += weights_[k] * bound.slopes[j];
      }
    }
    return true;
  }

  const Expression& expression_;
  double faint_;
  std::vector<Bound> bounds_;
  std::vector<double> weights_;
  Index work_ = 0;
};

}  // namespace

double feature_size(const Expression& expression, const Rectangle& domain) {
  if (has_high_degree(expression)) return 0;
  // A range that is too small only makes the search stricter.
  constexpr int side = 32;
  std::vector<Point> points;
  for (int j = 0; j < side; ++j) {
    for (int i = 0; i < side; ++i)
      points.push_back({domain.xmin + domain.width() * (i + 0.5) / side,
                        domain.ymin + domain.height() * (j + 0.5) / side});
  }
  std::vector<double> values(points.size());
  std::vector<double> work;
  evaluate(expression, points, values.data(), 1, work);
  if (!std::all_of(values.begin(), values.end(), [](double value) { return std::isfinite(value); })) return 0;
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  const std::optional<int> level =
      FeatureSearch(expression, faint_share * (*most - *least)).deepest(domain, 0);
  const double longer = std::max(domain.width(), domain.height());
  // The boxes have the domain's shape, and a scan's lattice is square.
  const double size = level ? std::ldexp(std::min(domain.width(), domain.height()), -*level) : 0;
  return size >= std::ldexp(longer, -last_level) ? size : 0;
}

}  // namespace dafmm::cli
