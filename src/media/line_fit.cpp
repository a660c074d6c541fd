#include "media/line_fit.hpp"

#include <array>
#include <bit>
#include <optional>

#include "numerics/legendre.hpp"

namespace dafmm::media {
namespace {

constexpr int max_degree = 32;

LobattoRule make_lobatto_rule(int degree) {
  LobattoRule rule{std::vector<double>(degree + 1), RealMatrix(degree + 1, degree + 1)};
  const auto halved_at_ends = [&](int i) { return i == 0 || i == degree ? 0.5 : 1.0; };
  for (int i = 0; i <= degree; ++i) {
    rule.nodes[i] = std::sin(pi * (2 * i - degree) / (2 * degree));
    for (int k = 0; k <= degree; ++k) {
      const double angle = pi * (k * (degree - i) % (2 * degree)) / degree;
      rule.transform(k, i) = 2 * halved_at_ends(i) * halved_at_ends(k) * std::cos(angle) / degree;
    }
  }
  return rule;
}

Complex chebyshev_sum(std::span<const Complex> series, double x) {
  Complex next = 0;
  Complex after = 0;
  for (Index k = std::ssize(series) - 1; k > 0; --k) {
    const Complex current = series[k] - after + 2 * x * next;
    after = next;
    next = current;
  }
  return series[0] - after + x * next;
}

struct Sample {
  double at = 0;
  Complex value;
};

/// An interval with the function's limits from inside it.
struct Interval {
  Sample low;
  Sample high;

  double width() const { return high.at - low.at; }
  double middle() const { return (low.at + high.at) / 2; }
  double rise() const { return magnitude(high.value - low.value); }
};

struct Interpolant {
  int degree = 0;
  std::array<double, max_degree + 1> nodes{};
  std::array<Complex, max_degree + 1> values;
  std::array<Complex, max_degree + 1> series;

  Sample node(int i) const { return {nodes[i], values[i]}; }

  /// The size of three consecutive coefficients; one or two may vanish by symmetry or chance.
  double size_up_to(int k) const {
    return std::max({magnitude(series[k]), magnitude(series[k - 1]), magnitude(series[k - 2]) / 4});
  }

  /// From the values to the series.
  void transform() {
    const LobattoRule& rule = lobatto_rule(degree);
    // Taking out a constant makes the common piecewise constant case free.
    std::fill_n(series.begin(), degree + 1, 0);
    series[0] = values[0];
    for (int i = 1; i <= degree; ++i) {
      const Complex change = values[i] - values[0];
      if (change == 0.0) continue;
      for (int k = 0; k <= degree; ++k) series[k] += rule.transform(k, i) * change;
    }
  }
};

/// The first of `checks` inside the interval that its series fails to reproduce.
std::optional<Sample> first_missed(std::span<const Sample> checks, const Interval& interval,
                                   std::span<const Complex> series, double allowed) {
  for (const Sample& check : checks) {
    if (check.at <= interval.low.at || check.at >= interval.high.at) continue;
    const double x = 2 * (check.at - interval.middle()) / interval.width();
    if (magnitude(chebyshev_sum(series, x) - check.value) > allowed) return check;
  }
  return std::nullopt;
}

class LineFitter {
 public:
  LineFitter(const LineFunction& f, const LineLimits& limits) : f_(f), limits_(limits) {}

  Task<LineFit> run(double low, double high, const Probes& probes) {
    probing_ = sample_probes(probes);
    Interval whole{{low, 0}, {high, 0}};
    co_await sample(whole.low, whole.high);
    co_await fit_or_split(whole, 16);
    co_await probing_;
    std::sort(fit_.breaks.begin(), fit_.breaks.end(), [](Break a, Break b) { return a.low < b.low; });
    fit_.samples = samples_ + static_cast<int>(probes_.size());
    co_return std::move(fit_);
  }

 private:
  Task<> sample(std::span<const double> at, std::span<Complex> values) {
    samples_ += static_cast<int>(at.size());
    return f_(at, values);
  }

  /// Fills in their values.
  Task<> sample(Sample& first, Sample& second) {
    const std::array at{first.at, second.at};
    std::array<Complex, 2> values;
    co_await sample(at, values);
    first.value = values[0];
    second.value = values[1];
  }

  Task<> sample_probes(const Probes& probes) {
    const std::vector<double> at = co_await probes;
    std::vector<Complex> values(at.size());
    co_await f_(at, values);
    probes_.reserve(at.size());
    for (std::size_t i = 0; i < at.size(); ++i) probes_.push_back({at[i], values[i]});
  }

  /// Unless it is new, `curve` holds the interpolant of half the degree.
  Task<> interpolate(const Interval& interval, int degree, Interpolant& curve) {
    const LobattoRule& rule = lobatto_rule(degree);
    for (int i = 0; i <= degree; ++i)
      curve.nodes[i] = interval.middle() + interval.width() / 2 * rule.nodes[i];
    if (curve.degree > 0) {
      std::array<double, max_degree / 2> at{};
      std::array<Complex, max_degree / 2> added;
      for (int i = 0; i < degree / 2; ++i) at[i] = curve.nodes[2 * i + 1];
      co_await sample(std::span(at).first(degree / 2), std::span(added).first(degree / 2));
      for (int i = degree - 1; i > 0; --i) curve.values[i] = i % 2 == 0 ? curve.values[i / 2] : added[i / 2];
    } else {
      co_await sample(std::span(curve.nodes).subspan(1, degree - 1),
                      std::span(curve.values).subspan(1, degree - 1));
    }
    curve.nodes[0] = interval.low.at;
    curve.nodes[degree] = interval.high.at;
    curve.values[0] = interval.low.value;
    curve.values[degree] = interval.high.value;
    curve.degree = degree;
    curve.transform();
  }

  Task<> fit_or_split(Interval interval, int degree) {
    Interpolant curve;
    co_await interpolate(interval, degree, curve);
    double largest = 0;
    for (int i = 0; i <= degree; ++i) largest = std::max(largest, magnitude(curve.values[i]));
    const double allowed = std::max(limits_.tolerance / interval.width(), limits_.resolution * largest);
    // A jump's coefficients fall like 1 / k and a kink's like 1 / k^2; anything faster deserves more nodes.
    while (curve.size_up_to(curve.degree) > allowed && curve.degree < max_degree &&
           curve.size_up_to(curve.degree) < 0.03 * curve.size_up_to(curve.degree / 2)) {
      co_await interpolate(interval, 2 * curve.degree, curve);
    }
    const bool resolved = curve.size_up_to(curve.degree) <= allowed;
    int terms = curve.degree + 1;
    while (terms > 1 && magnitude(curve.series[terms - 1]) < allowed / 16) --terms;
    const std::span<const Complex> series(curve.series.data(), terms);

    if (samples_ < limits_.samples && interval.width() > 8 * limits_.resolution) {
      if (!resolved) co_return co_await split_unresolved(interval, curve);
      co_await probing_;
      std::optional<Sample> missed = first_missed(probes_, interval, series, 8 * allowed);
      if (!missed) missed = first_missed(checks_, interval, series, 8 * allowed);
      if (missed) co_return co_await split(interval, {*missed, *missed});
    }
    if (terms > 1 || series[0] != 0.0) {
      fit_.pieces.push_back({interval.low.at, interval.high.at, {series.begin(), series.end()}});
    }
  }

  /// Each part takes its limit at the cut from its own side of `gap`. They advance side by side, which also
  /// spreads the work evenly if the samples run out.
  Task<> split(const Interval& interval, Interval gap) {
    const Task<> lower = fit_or_split({interval.low, {gap.middle(), gap.low.value}}, 8);
    const Task<> upper = fit_or_split({{gap.middle(), gap.high.value}, interval.high}, 8);
    co_await lower;
    co_await upper;
  }

  Task<> split_unresolved(const Interval& interval, const Interpolant& curve) {
    // The parts must explain these samples too, or they could lose a narrow feature.
    checks_.reserve(max_degree);
    for (int i = 1; i < curve.degree; ++i) checks_.push_back(curve.node(i));
    const std::optional<Interval> jump = co_await find_jump(curve);
    if (jump) {
      fit_.breaks.push_back({jump->low.at, jump->high.at, true});
      co_return co_await split(interval, *jump);
    }
    Sample cut = curve.node(curve.degree / 2);
    const std::optional<Interval> kink = co_await find_kink(interval, cut);
    if (kink) {
      // A singularity at an end, such as a square root, calls for graded pieces.
      if (kink->low.at == interval.low.at) {
        cut = curve.node(curve.degree / 4);
      } else if (kink->high.at == interval.high.at) {
        cut = curve.node(3 * curve.degree / 4);
      } else {
        fit_.breaks.push_back({kink->low.at, kink->high.at, false});
        co_return co_await split(interval, *kink);
      }
    }
    co_await split(interval, {cut, cut});
  }

  /// Bisects the largest step between nodes for as long as the step keeps its size.
  Task<std::optional<Interval>> find_jump(const Interpolant& curve) {
    Interval gap{curve.node(0), curve.node(1)};
    for (int i = 1; i < curve.degree; ++i) {
      const Interval next{curve.node(i), curve.node(i + 1)};
      if (next.rise() > gap.rise()) gap = next;
    }
    // A wait costs more than a wasted point, so the middles of both halves come with the gap's own.
    std::array<double, 3> at{};
    std::array<Complex, 3> values;
    int ahead = 0;  // Which of them is the gap's middle by now, if not the first.
    for (int level = 0; gap.width() > limits_.resolution; ++level) {
      const double rise = gap.rise();
      const double error = gap.width() * std::max(rise, 1.0);
      if (level >= 6 && error < limits_.tolerance) break;
      std::size_t count = 0;
      if (ahead == 0) {
        at = {gap.middle(), (gap.low.at + gap.middle()) / 2, (gap.middle() + gap.high.at) / 2};
        count = level >= 5 && error / 2 < limits_.tolerance ? 1 : 3;
        co_await f_(std::span(at).first(count), std::span(values).first(count));
      }
      ++samples_;
      const Sample middle{at[ahead], values[ahead]};
      const Interval left{gap.low, middle};
      const Interval right{middle, gap.high};
      const bool goes_left = left.rise() > right.rise();
      gap = goes_left ? left : right;
      ahead = count < 3 ? 0 : goes_left ? 1 : 2;
      if (gap.rise() <= 0.75 * rise) co_return std::nullopt;
    }
    co_return gap;
  }

  bool is_kink(double at) const {
    return std::any_of(fit_.breaks.begin(), fit_.breaks.end(),
                       [at](Break b) { return !b.jump && b.middle() == at; });
  }

  /// Closes in on the largest of three second differences. A kink leaves at least one of them small.
  Task<std::optional<Interval>> find_kink(const Interval& interval, Sample middle) {
    std::array<Sample, 5> p{interval.low, {}, middle, {}, interval.high};
    for (int level = 0;; ++level) {
      p[1].at = (p[0].at + p[2].at) / 2;
      p[3].at = (p[2].at + p[4].at) / 2;
      co_await sample(p[1], p[3]);
      std::array<double, 3> bend{};
      for (int i = 0; i < 3; ++i) bend[i] = magnitude(p[i].value - 2.0 * p[i + 1].value + p[i + 2].value);
      const auto [least, most] = std::minmax_element(bend.begin(), bend.end());
      if (level >= 2 && *least >= 0.5 * *most) co_return std::nullopt;
      const Index k = most - bend.begin();
      const Interval gap{p[k], p[k + 2]};
      // The parts take their end values from the gap's ends, so those must be nearly equal.
      const bool narrow = level >= 8 && (*most + gap.rise()) * interval.width() < limits_.tolerance;
      const bool known = level == 2 && ((gap.low.at == interval.low.at && is_kink(gap.low.at)) ||
                                        (gap.high.at == interval.high.at && is_kink(gap.high.at)));
      if (narrow || known || gap.width() < 4 * limits_.resolution) co_return gap;
      p = {p[k], {}, p[k + 1], {}, p[k + 2]};
    }
  }

  const LineFunction& f_;
  LineLimits limits_;
  int samples_ = 0;
  /// Samples that every piece around them must reproduce: the probes, and nodes of intervals that were split.
  std::vector<Sample> probes_;
  std::vector<Sample> checks_;
  Task<> probing_;  ///< Fills probes_.
  LineFit fit_;
};

}  // namespace

const LobattoRule& lobatto_rule(int degree) {
  static const std::array rules{make_lobatto_rule(8), make_lobatto_rule(16), make_lobatto_rule(32),
                                make_lobatto_rule(64)};
  return rules.at(std::countr_zero(static_cast<unsigned>(degree)) - 3);
}

Task<LineFit> fit_line(const LineFunction& f, double low, double high, const Probes& probes,
                       const LineLimits& limits) {
  LineFitter fitter(f, limits);
  co_return co_await fitter.run(low, high, probes);
}

Vector legendre_moments(const LineFit& fit, int n) {
  std::vector<double> nodes;
  std::vector<Complex> weighted;
  nodes.reserve(2 * n);
  weighted.reserve(2 * n);
  for (const LinePiece& piece : fit.pieces) {
    const Rule& rule = gauss_rule((n + static_cast<int>(piece.series.size())) / 2);
    const double half = (piece.high - piece.low) / 2;
    for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
      nodes.push_back(piece.low + half * (1 + rule.nodes[i]));
      weighted.push_back(half / 2 * rule.weights[i] * chebyshev_sum(piece.series, rule.nodes[i]));
    }
  }
  if (nodes.empty()) return Vector::Zero(n);
  return legendre_values(nodes, n).transpose().lazyProduct(
      Vector::Map(weighted.data(), std::ssize(weighted)));
}

}  // namespace dafmm::media
