#include "solve/incident_data.hpp"

#include "background/point_fields.hpp"
#include "numerics/error.hpp"

namespace dafmm::solve {
namespace {

/// Adds what those of `listeners` that are made of points measure of some senders, in their rows.
void add_heard(const background::Background& background, const background::Sources& senders,
               std::span<const Index> places, const background::Charges& listeners, Matrix& data) {
  // It bounds the memory for arrays of many points.
  constexpr Index senders_at_once = 256;
  for (Index first = 0; first < std::ssize(places); first += senders_at_once) {
    const auto part = places.subspan(first, std::min(senders_at_once, std::ssize(places) - first));
    background::Sources some;
    for (const Index k : part) some.push_back(senders[k]);
    const Matrix fields = background.incident_fields(some, listeners.positions);
    for (Index j = 0; j < fields.cols(); ++j) {
      for (Index i = 0; i < fields.rows(); ++i)
        data(listeners.owners[i], part[j]) += listeners.weights[i] * fields(i, j);
    }
  }
}

/// Sets the entries of pairs that share a point or its copy, but for rounding, to nan. Returns one such
/// point.
std::optional<Point> mark_missing(const background::Sources& sources, const background::Sources& receivers,
                                  const background::PeriodPtr& period, Matrix& data) {
  const double length = period ? period->length() : 0;
  constexpr double rounding = 1e-13;
  std::vector<std::pair<Point, Index>> heard;
  for (Index r = 0; r < data.rows(); ++r) {
    for (const Point point : background::singular_points(receivers[r])) heard.emplace_back(point, r);
  }
  std::optional<Point> found;
  for (Index s = 0; s < data.cols(); ++s) {
    for (const Point point : background::singular_points(sources[s])) {
      for (const auto& [other, r] : heard) {
        Point gap = point - other;
        if (period) gap.x = std::remainder(gap.x, length);
        if (max_norm(gap) > rounding * std::max({max_norm(point), max_norm(other), length})) continue;
        data(r, s) = Complex(NAN, NAN);
        if (!found) found = point;
      }
    }
  }
  return found;
}

}  // namespace

Matrix incident_data(const Context& context, const background::Sources& sources,
                     const background::Sources& receivers) {
  const auto lacks_points = [](const background::Source& one) {
    return background::singular_points(one).empty();
  };
  const auto wave = std::find_if(sources.begin(), sources.end(), lacks_points);
  const auto listener = std::find_if(receivers.begin(), receivers.end(), lacks_points);
  if (wave != sources.end() && listener != receivers.end())
    throw InputError(text(background::name_of(*listener), " measures no finite incident field of ",
                          background::name_of(*wave), "; only their scattered field is defined"));
  // By reciprocity, either list may stand for the points.
  const bool is_swapped = listener != receivers.end();
  const background::Sources& senders = is_swapped ? receivers : sources;
  const background::Sources& listeners = is_swapped ? sources : receivers;
  Matrix data;
  context.comm.together([&] {
    data.setZero(std::ssize(listeners), std::ssize(senders));
    std::vector<Index> own;
    for (Index k = context.comm.rank(); k < data.cols(); k += context.comm.size()) own.push_back(k);
    add_heard(context.background(), senders, own, background::Charges(listeners), data);
  });
  context.comm.reduce_in_place(data.data(), data.size());
  if (is_swapped) data.transposeInPlace();
  if (const std::optional<Point> point =
          mark_missing(sources, receivers, context.background().period(), data)) {
    context.progress.warn(text("a receiver sits on a source at (", point->x, ", ", point->y,
                               "), where the total field is infinite; such pairs are missing, and hold NaN"));
  }
  return data;
}

}  // namespace dafmm::solve
