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

class LineFitter {
 public:
  LineFitter(const LineFunction& f, const LineLimits& limits) : f_(f), limits_(limits) {}

  LineFit run(double low, double high, std::span<const double> probes) {
    std::vector<Complex> values(probes.size());
    f_(probes, values);
    checks_.reserve(probes.size() + 2 * max_degree);
    for (std::size_t i = 0; i < probes.size(); ++i) checks_.push_back({probes[i], values[i]});
    // Breadth first, so that the work is spread evenly if the samples run out.
    pending_ = {{sample(low), sample(high)}};
    for (std::size_t i = 0; i < pending_.size(); ++i) fit_or_split(pending_[i], i == 0 ? 16 : 8);
    std::sort(fit_.breaks.begin(), fit_.breaks.end(), [](Break a, Break b) { return a.low < b.low; });
    return std::move(fit_);
  }

 private:
  Sample sample(double at) {
    Sample result{at, 0};
    f_({&at, 1}, {&result.value, 1});
    ++samples_;
    return result;
  }

  /// Fills nodes_, values_ and series_. With `doubling` they hold the interpolant of half the degree.
  void interpolate(const Interval& interval, int degree, bool doubling) {
    const LobattoRule& rule = lobatto_rule(degree);
    for (int i = 0; i <= degree; ++i) nodes_[i] = interval.middle() + interval.width() / 2 * rule.nodes[i];
    if (doubling) {
      std::array<double, max_degree / 2> at{};
      std::array<Complex, max_degree / 2> added;
      for (int i = 0; i < degree / 2; ++i) at[i] = nodes_[2 * i + 1];
      f_(std::span(at).first(degree / 2), std::span(added).first(degree / 2));
      for (int i = degree - 1; i > 0; --i) values_[i] = i % 2 == 0 ? values_[i / 2] : added[i / 2];
    } else {
      f_(std::span(nodes_).subspan(1, degree - 1), std::span(values_).subspan(1, degree - 1));
    }
    samples_ += doubling ? degree / 2 : degree - 1;
    nodes_[0] = interval.low.at;
    nodes_[degree] = interval.high.at;
    values_[0] = interval.low.value;
    values_[degree] = interval.high.value;
    degree_ = degree;

    // Taking out a constant makes the common piecewise constant case free.
    series_.fill(0);
    series_[0] = values_[0];
    for (int i = 1; i <= degree; ++i) {
      const Complex change = values_[i] - values_[0];
      if (change == 0.0) continue;
      for (int k = 0; k <= degree; ++k) series_[k] += rule.transform(k, i) * change;
    }
  }

  /// The size of three consecutive coefficients; one or two may vanish by symmetry or chance.
  double size_up_to(int k) const {
    return std::max({magnitude(series_[k]), magnitude(series_[k - 1]), magnitude(series_[k - 2]) / 4});
  }

  void fit_or_split(Interval interval, int degree) {
    interpolate(interval, degree, false);
    double largest = 0;
    for (int i = 0; i <= degree; ++i) largest = std::max(largest, magnitude(values_[i]));
    const double allowed = std::max(limits_.tolerance / interval.width(), limits_.resolution * largest);
    // A jump's coefficients fall like 1 / k and a kink's like 1 / k^2; anything faster deserves more nodes.
    while (size_up_to(degree_) > allowed && degree_ < max_degree &&
           size_up_to(degree_) < 0.03 * size_up_to(degree_ / 2)) {
      interpolate(interval, 2 * degree_, true);
    }
    const bool resolved = size_up_to(degree_) <= allowed;
    int terms = degree_ + 1;
    while (terms > 1 && magnitude(series_[terms - 1]) < allowed / 16) --terms;
    const std::span<const Complex> series(series_.data(), terms);

    if (samples_ < limits_.samples && interval.width() > 8 * limits_.resolution) {
      if (!resolved) return split_unresolved(interval);
      for (const Sample& check : checks_) {
        if (check.at <= interval.low.at || check.at >= interval.high.at) continue;
        const double x = 2 * (check.at - interval.middle()) / interval.width();
        if (magnitude(chebyshev_sum(series, x) - check.value) > 8 * allowed) {
          return split(interval, {check, check});
        }
      }
    }
    if (terms > 1 || series[0] != 0.0) {
      fit_.pieces.push_back({interval.low.at, interval.high.at, {series.begin(), series.end()}});
    }
  }

  /// Each part takes its limit at the cut from its own side of `gap`.
  void split(const Interval& interval, const Interval& gap) {
    pending_.push_back({interval.low, {gap.middle(), gap.low.value}});
    pending_.push_back({{gap.middle(), gap.high.value}, interval.high});
  }

  void split_unresolved(const Interval& interval) {
    // The parts must explain these samples too, or they could lose a narrow feature.
    for (int i = 1; i < degree_; ++i) checks_.push_back(node(i));
    if (const auto gap = find_jump()) {
      fit_.breaks.push_back({gap->low.at, gap->high.at, true});
      return split(interval, *gap);
    }
    Sample cut = node(degree_ / 2);
    if (const auto gap = find_kink(interval)) {
      // A singularity at an end, such as a square root, calls for graded pieces.
      if (gap->low.at == interval.low.at) {
        cut = node(degree_ / 4);
      } else if (gap->high.at == interval.high.at) {
        cut = node(3 * degree_ / 4);
      } else {
        fit_.breaks.push_back({gap->low.at, gap->high.at, false});
        return split(interval, *gap);
      }
    }
    split(interval, {cut, cut});
  }

  Sample node(int i) const { return {nodes_[i], values_[i]}; }

  /// Bisects the largest step between nodes for as long as the step keeps its size.
  std::optional<Interval> find_jump() {
    Interval gap{node(0), node(1)};
    for (int i = 1; i < degree_; ++i) {
      const Interval next{node(i), node(i + 1)};
      if (next.rise() > gap.rise()) gap = next;
    }
    for (int level = 0; gap.width() > limits_.resolution; ++level) {
      const double rise = gap.rise();
      if (level >= 6 && gap.width() * std::max(rise, 1.0) < limits_.tolerance) break;
      const Sample middle = sample(gap.middle());
      const Interval left{gap.low, middle};
      const Interval right{middle, gap.high};
      gap = left.rise() > right.rise() ? left : right;
      if (gap.rise() <= 0.75 * rise) return std::nullopt;
    }
    return gap;
  }

  bool is_kink(double at) const {
    return std::any_of(fit_.breaks.begin(), fit_.breaks.end(),
                       [at](Break b) { return !b.jump && b.middle() == at; });
  }

  /// Closes in on the largest of three second differences. A kink leaves at least one of them small.
  std::optional<Interval> find_kink(const Interval& interval) {
    std::array<Sample, 5> p{interval.low, {}, node(degree_ / 2), {}, interval.high};
    for (int level = 0;; ++level) {
      p[1] = sample((p[0].at + p[2].at) / 2);
      p[3] = sample((p[2].at + p[4].at) / 2);
      std::array<double, 3> bend{};
      for (int i = 0; i < 3; ++i) bend[i] = magnitude(p[i].value - 2.0 * p[i + 1].value + p[i + 2].value);
      const auto [least, most] = std::minmax_element(bend.begin(), bend.end());
      if (level >= 2 && *least >= 0.5 * *most) return std::nullopt;
      const Index k = most - bend.begin();
      const Interval gap{p[k], p[k + 2]};
      // The parts take their end values from the gap's ends, so those must be nearly equal.
      const bool narrow = level >= 8 && (*most + gap.rise()) * interval.width() < limits_.tolerance;
      const bool known = level == 2 && ((gap.low.at == interval.low.at && is_kink(gap.low.at)) ||
                                        (gap.high.at == interval.high.at && is_kink(gap.high.at)));
      if (narrow || known || gap.width() < 4 * limits_.resolution) return gap;
      p = {p[k], {}, p[k + 1], {}, p[k + 2]};
    }
  }

  const LineFunction& f_;
  LineLimits limits_;
  int samples_ = 0;
  std::vector<Interval> pending_;
  std::vector<Sample> checks_;  ///< Samples that every piece around them must reproduce.
  LineFit fit_;

  int degree_ = 0;
  std::array<double, max_degree + 1> nodes_{};
  std::array<Complex, max_degree + 1> values_;
  std::array<Complex, max_degree + 1> series_;
};

}  // namespace

const LobattoRule& lobatto_rule(int degree) {
  static const std::array rules{make_lobatto_rule(8), make_lobatto_rule(16), make_lobatto_rule(32),
                                make_lobatto_rule(64)};
  return rules.at(std::countr_zero(static_cast<unsigned>(degree)) - 3);
}

LineFit fit_line(const LineFunction& f, double low, double high, std::span<const double> probes,
                 const LineLimits& limits) {
  return LineFitter(f, limits).run(low, high, probes);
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
