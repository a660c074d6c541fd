#include "media/line_scan.hpp"

#include <limits>

namespace dafmm::media {
namespace {

constexpr Index samples_per_box = 400'000;
constexpr int samples_per_line = 2000;
constexpr std::size_t max_hints = 256;
/// Bounds the memory of a box, and how far it can overrun its samples.
constexpr std::size_t lines_at_once = 24;

Index count_jumps(const LineFit& line) {
  return std::count_if(line.breaks.begin(), line.breaks.end(), [](const Break& b) { return b.jump; });
}

/// The middle of stretch i of those into which a line's breaks divide it.
double middle_of_stretch(const LineFit& line, std::size_t i, const std::array<double, 2>& ends) {
  const double low = i == 0 ? ends[0] : line.breaks[i - 1].middle();
  const double high = i == line.breaks.size() ? ends[1] : line.breaks[i].middle();
  return (low + high) / 2;
}

/// The entries of a map that are nearest to `key`, up to `count` on either side.
template <class Map>
auto neighbours(const Map& map, double key, int count) {
  auto first = map.lower_bound(key);
  auto last = first;
  for (int i = 0; i < count; ++i) {
    if (first != map.begin()) --first;
    if (last != map.end()) ++last;
  }
  return std::pair(first, last);
}

}  // namespace

LineScan::LineScan(const Sampler& q, const Square& box, const Rectangle& part, double tolerance)
    : q_(q),
      box_(box),
      part_(part),
      resolution_(4 * std::numeric_limits<double>::epsilon() * (1 + max_norm(box.centre) / box.half_width)),
      tolerance_(tolerance / 8) {}

Task<> LineScan::run(std::span<const Point> hints) {
  std::vector<Cut> cuts = co_await scan_edges();
  for (std::size_t i = 0; i < hints.size(); i += 1 + hints.size() / max_hints) {
    const Point hint = box_.reference(hints[i]);
    if (part_.contains(hint)) hints_.emplace(vertical_ ? hint.x : hint.y, vertical_ ? hint.y : hint.x);
  }
  co_await sweep(cuts);

  const auto [low, high] = range(!vertical_);
  std::sort(cuts.begin(), cuts.end(), [](const Cut& a, const Cut& b) { return a.where.low < b.where.low; });
  cuts.push_back({{high, high}});
  Cut last{{low, low}};
  for (const Cut& cut : cuts) {
    if (cut.where.low > last.where.high) {
      strips_.push_back({last.where, cut.where, last.tangent, cut.tangent});
      last = cut;
    } else {
      last.where.high = std::max(last.where.high, cut.where.high);
    }
  }
}

bool LineScan::exhausted() const { return samples_ > samples_per_box; }

std::array<double, 2> LineScan::range(bool of_y) const {
  return of_y ? std::array{part_.ymin, part_.ymax} : std::array{part_.xmin, part_.xmax};
}

Task<LineFit> LineScan::fit(bool vertical, double s, Probes probes) {
  // Samples stay just inside, so that a jump along an edge is never seen.
  const auto inside = [&](bool of_y) {
    const auto [low, high] = range(of_y);
    const double inset = std::min(resolution_, (high - low) / 4);
    return std::array{low + inset, high - inset};
  };
  const std::array across = inside(!vertical);
  const std::array along = inside(vertical);
  s = std::clamp(s, across[0], across[1]);
  const auto f = [&](std::span<const double> at, std::span<Complex> values) {
    points_.resize(at.size());
    for (std::size_t i = 0; i < at.size(); ++i) {
      const double t = std::clamp(at[i], along[0], along[1]);
      points_[i] = box_.at(vertical ? Point{s, t} : Point{t, s});
    }
    return q_(points_, values);
  };
  const auto [low, high] = range(vertical);
  const LineFunction on_line = std::cref(f);
  const LineLimits limits{tolerance_, resolution_, exhausted() ? 0 : samples_per_line};
  LineFit line = co_await fit_line(on_line, low, high, probes, limits);
  samples_ += line.samples;
  co_return line;
}

Task<> LineScan::add_line(double s, Task<> previous) {
  const Task<LineFit> fitting = fit(vertical_, s, probes(s, std::move(previous)));
  LineFit line = co_await fitting;
  lines_[s] = std::move(line);
}

// The lines search for their breaks side by side, and only their probes wait in turn.
Task<> LineScan::add_lines(std::span<const double> positions) {
  for (std::size_t first = 0; first < positions.size(); first += lines_at_once) {
    Task<> last;
    for (const double s : positions.subspan(first, std::min(lines_at_once, positions.size() - first)))
      last = add_line(s, std::move(last));
    co_await last;
  }
}

/// Where the line at `s` may cross something narrow: at hints, and between the breaks of nearby lines.
Probes LineScan::probes(double s, Task<> previous) const {
  co_await previous;
  std::vector<double> result;
  const auto [first_hint, last_hint] = neighbours(hints_, s, 4);
  for (auto hint = first_hint; hint != last_hint; ++hint) result.push_back(hint->second);
  for (auto [hint, end] = hints_.equal_range(s); hint != end; ++hint) result.push_back(hint->second);

  const auto [first, last] = neighbours(lines_, s, 2);
  for (auto line = first; line != last; ++line) {
    if (line->second.breaks.empty()) continue;
    const auto next = std::next(line);
    const bool alike = next != last && next->second.breaks.size() == line->second.breaks.size();
    for (std::size_t i = 0; i <= line->second.breaks.size(); ++i) {
      const double here = middle_of_stretch(line->second, i, range(vertical_));
      result.push_back(here);
      if (!alike) continue;
      const double slope =
          (middle_of_stretch(next->second, i, range(vertical_)) - here) / (next->first - line->first);
      result.push_back(here + slope * (s - line->first));
    }
  }
  co_return result;
}

Probes LineScan::edge_probes(bool vertical) const {
  // A curve that dips across an edge between two probes hides an area of about the cube of their distance.
  const int count = static_cast<int>(std::clamp(0.5 / std::cbrt(tolerance_), 32.0, 1024.0));
  const auto [low, high] = range(vertical);
  std::vector<double> dense(count);
  for (int i = 0; i < count; ++i) dense[i] = low + (high - low) * (i + 0.5) / count;
  co_return dense;
}

/// Finds where curves leave the box, sets the direction across them, and returns the exits at the lines'
/// ends.
Task<std::vector<LineScan::Cut>> LineScan::scan_edges() {
  std::vector<Task<LineFit>> fitting;
  for (const bool vertical : {false, true}) {
    for (const double s : range(!vertical)) fitting.push_back(fit(vertical, s, edge_probes(vertical)));
  }
  std::array<std::array<LineFit, 2>, 2> edges;
  Rectangle exits{1, -1, 1, -1};
  for (const bool vertical : {false, true}) {
    for (const int side : {0, 1}) {
      const double s = range(!vertical)[side];
      edges[vertical][side] = co_await fitting[2 * vertical + side];
      for (const Break& exit : edges[vertical][side].breaks) {
        const Point p = vertical ? Point{s, exit.low} : Point{exit.low, s};
        exits = {std::min(exits.xmin, p.x), std::max(exits.xmax, p.x), std::min(exits.ymin, p.y),
                 std::max(exits.ymax, p.y)};
      }
    }
  }
  vertical_ = exits.width() > exits.height();

  std::vector<Cut> cuts;
  for (const int side : {0, 1}) {
    lines_[range(!vertical_)[side]] = std::move(edges[vertical_][side]);
    for (const Break& exit : edges[!vertical_][side].breaks) cuts.push_back({exit});
  }
  co_return cuts;
}

/// Adds a cut wherever the number of jumps on a line changes inside the box.
Task<> LineScan::sweep(std::vector<Cut>& cuts) {
  const auto [low, high] = range(!vertical_);
  std::vector<double> positions;
  for (auto hint = hints_.begin(); hint != hints_.end(); hint = hints_.upper_bound(hint->first)) {
    if (!lines_.contains(hint->first)) positions.push_back(hint->first);
  }
  for (const Cut& cut : cuts) {
    if (cut.where.jump) positions.insert(positions.end(), {cut.where.low, cut.where.high});
  }
  for (int i = 1; i < 16; ++i) positions.push_back(low + (high - low) * i / 16);
  co_await add_lines(positions);

  const auto is_cut = [&](double a, double b) {
    return std::any_of(cuts.begin(), cuts.end(),
                       [&](const Cut& cut) { return cut.where.low <= a && b <= cut.where.high; });
  };
  // Following a feature may correct a line that had missed it, so the search starts again.
  for (bool changed = true; changed && !exhausted();) {
    changed = false;
    for (auto a = lines_.begin(), b = std::next(a); b != lines_.end(); a = b++) {
      const Index surplus = count_jumps(a->second) - count_jumps(b->second);
      if (surplus == 0 || is_cut(a->first, b->first)) continue;
      if (surplus < 0) std::swap(a, b);
      co_await follow(a->first, b->first, cuts);
      changed = true;
      break;
    }
  }
}

/// Steps from a line towards one with fewer jumps, and cuts where jumps end. A step is halved when it loses
/// them, and tried again later: the probes get better as the lines get closer.
Task<> LineScan::follow(double from, double to, std::vector<Cut>& cuts) {
  const Index jumps = count_jumps(lines_[from]);
  const double precision = std::max(std::min(tolerance_, 1e-5), 2 * resolution_);
  for (double step = (to - from) / 2; from != to && !exhausted();) {
    const double s = std::abs(step) < std::abs(to - from) ? from + step : to;
    const Task<LineFit> fitting = fit(vertical_, s, probes(s));
    LineFit trial = co_await fitting;
    if (count_jumps(trial) >= jumps) {
      lines_[from = s] = std::move(trial);
    } else if (std::abs(s - from) > precision) {
      step = (s - from) / 2;
    } else {
      lines_.try_emplace(s, std::move(trial));
      cuts.push_back({{std::min(from, s), std::max(from, s)}, true});
      co_return;
    }
  }
}

}  // namespace dafmm::media
