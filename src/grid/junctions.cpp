#include "grid/junctions.hpp"

#include <tuple>
#include <utility>

#include "parallel/interrupt.hpp"
#include "tuning/flux.hpp"

namespace dafmm::grid {
namespace {

/// Bounds the memory of one call of the medium.
constexpr int boxes_per_batch = 256;

/// r^exponent f is a static field if (a f')' + exponent^2 a f = 0 and f is periodic. Then the map that takes
/// (f, a f') once round the ring has the trace 2. Beyond the lowest such exponent the trace is larger, or f
/// turns more than once.
bool is_below_exponent(std::span<const double> ring, double guess) {
  const double angle = 2 * pi * guess / static_cast<double>(ring.size());
  const double cosine = std::cos(angle);
  const double sine = std::sin(angle);
  Eigen::Matrix2d map = Eigen::Matrix2d::Identity();
  int zeros = 0;
  for (const double a : ring) {
    map = Eigen::Matrix2d{{cosine, sine / a}, {-sine * a, cosine}} * map;
    if ((map(0, 1) < 0) == (zeros % 2 == 0)) ++zeros;
  }
  return zeros < 2 && map.trace() < 2;
}

/// Whether the ring passes the mean of its extremes at least four times.
bool alternates(std::span<const double> ring) {
  const auto [least, most] = std::minmax_element(ring.begin(), ring.end());
  const double middle = std::sqrt(*least * *most);
  int passes = 0;
  for (std::size_t k = 0; k < ring.size(); ++k)
    passes += (ring[k] > middle) != (ring[(k + 1) % ring.size()] > middle) ? 1 : 0;
  return passes >= 4;
}

/// A square that may hold a junction of box number `box`.
struct Suspect {
  int box = 0;
  Square square;
  int lineage = 0;  ///< Shared by the descendants of one first suspect; -1 at the box's corners.
  double exponent = 1;
};

/// Sets each exponent from a ring round the square.
void examine(const media::Material& material, std::vector<Suspect>& suspects, bool must_alternate) {
  static const auto ring = [] {
    std::array<Point, tuning::ring_samples> places;
    for (int k = 0; k < tuning::ring_samples; ++k) {
      // No sample lies on an axis or a diagonal, which edges often follow.
      const double angle = 2 * pi * (k + 0.5) / tuning::ring_samples;
      places[k] = tuning::ring_radius * Point{std::cos(angle), std::sin(angle)};
    }
    return places;
  }();
  if (suspects.empty()) return;
  std::vector<Point> points;
  for (const Suspect& suspect : suspects) {
    for (const Point place : ring) points.push_back(suspect.square.at(place));
  }
  Vector inertia(points.size());
  material.sample_inertia(points, {inertia.data(), points.size()});
  const RealVector a = (inertia.array() + 1).abs2().rsqrt();
  for (std::size_t k = 0; k < suspects.size(); ++k) {
    const std::span values(a.data() + k * ring.size(), ring.size());
    suspects[k].exponent = !must_alternate || alternates(values) ? singular_exponent(values) : 1;
  }
}

constexpr std::array<Point, 4> corners{{{-1, -1}, {1, -1}, {-1, 1}, {1, 1}}};

std::vector<Suspect> quarters_of(const std::vector<Suspect>& suspects) {
  std::vector<Suspect> quarters;
  for (const Suspect& suspect : suspects) {
    for (const Point corner : corners)
      quarters.push_back(
          {suspect.box, {suspect.square.at(0.5 * corner), suspect.square.half_width / 2}, suspect.lineage});
  }
  return quarters;
}

/// Keeps the few most singular of each lineage.
void keep_worst(std::vector<Suspect>& suspects) {
  std::erase_if(suspects, [](const Suspect& one) { return one.exponent >= tuning::faintest_junction; });
  std::stable_sort(suspects.begin(), suspects.end(), [](const Suspect& a, const Suspect& b) {
    return std::tie(a.lineage, a.exponent) < std::tie(b.lineage, b.exponent);
  });
  constexpr std::size_t few = tuning::junction_suspects;
  std::vector<Suspect> kept;
  for (std::size_t k = 0; k < suspects.size(); ++k) {
    if (k < few || suspects[k - few].lineage != suspects[k].lineage) kept.push_back(suspects[k]);
  }
  suspects = std::move(kept);
}

/// A thin layer or a narrow gap looks like a junction from afar. Only a true one does so at every scale, so
/// the search closes in until its rings are narrower than the nodes' spacing.
std::vector<Suspect> close_in(const media::Material& material, const std::vector<Suspect>& boxes) {
  std::vector<Suspect> suspects = quarters_of(quarters_of(boxes));
  for (int k = 0; k < std::ssize(suspects); ++k) suspects[k].lineage = k;
  for (int depth = 2;; ++depth) {
    examine(material, suspects, true);
    keep_worst(suspects);
    if (depth == tuning::junction_depth) return suspects;
    suspects = quarters_of(suspects);
  }
}

void search(const media::Material& material, const Square& root, std::span<const tree::BoxId> all, int first,
            int end, std::vector<Junction>& found) {
  std::vector<Suspect> boxes;
  std::vector<Suspect> suspects;
  for (int k = first; k < end; ++k) {
    const Square square = tree::square_of(root, all[k]);
    boxes.push_back({k, square});
    for (const Point corner : corners)
      suspects.push_back({k, {square.at(corner), tuning::corner_ring * square.half_width}, -1});
  }
  examine(material, suspects, false);
  std::vector<Suspect> inside = close_in(material, boxes);
  std::stable_sort(inside.begin(), inside.end(),
                   [](const Suspect& a, const Suspect& b) { return a.exponent < b.exponent; });
  suspects.insert(suspects.end(), inside.begin(), inside.end());
  std::stable_sort(suspects.begin(), suspects.end(),
                   [](const Suspect& a, const Suspect& b) { return a.box < b.box; });

  // Several rings hold each junction. A corner places it best, and failing that the lowest exponent.
  const double reach = 2 * tuning::ring_radius * std::ldexp(1.0, -tuning::junction_depth);
  for (const Suspect& one : suspects) {
    const Junction next{one.box, boxes[one.box - first].square.reference(one.square.centre), one.exponent,
                        one.lineage < 0};
    bool is_new = next.exponent < tuning::faintest_corner;
    for (auto old = found.rbegin(); is_new && old != found.rend() && old->leaf == next.leaf; ++old)
      is_new = max_norm(old->place - next.place) > reach || old->is_sharp() < next.is_sharp();
    if (is_new) found.push_back(next);
  }
}

}  // namespace

double singular_exponent(std::span<const double> ring) {
  constexpr int halvings = 10;
  const auto [least, most] = std::minmax_element(ring.begin(), ring.end());
  // No ring of this contrast has a lower one (Piccinini and Spagnolo, Ann. Scuola Norm. Sup. Pisa 26, 1972).
  double low = 4 / pi * std::atan(std::sqrt(*least / *most));
  double high = 1;
  for (int k = 0; k < halvings && low < tuning::faintest_corner; ++k) {
    const double middle = std::sqrt(low * high);
    (is_below_exponent(ring, middle) ? low : high) = middle;
  }
  return high;
}

std::vector<Junction> find_junctions(const Communicator& comm, const media::Material& material,
                                     const Square& root, std::span<const tree::BoxId> boxes) {
  const auto first_of = [&](int rank) { return static_cast<int>(std::ssize(boxes) * rank / comm.size()); };
  const int end = first_of(comm.rank() + 1);
  std::vector<Junction> junctions;
  comm.together([&] {
    for (int first = first_of(comm.rank()); first < end; first += boxes_per_batch) {
      poll_interrupt();
      search(material, root, boxes, first, std::min(first + boxes_per_batch, end), junctions);
    }
  });
  return comm.concatenate(junctions);
}

std::vector<double> sharp_exponents(std::span<const Junction> junctions, std::size_t leaves) {
  std::vector<double> exponents(leaves, 1);
  for (const Junction& junction : junctions) {
    if (junction.is_sharp()) exponents[junction.leaf] = std::min(exponents[junction.leaf], junction.exponent);
  }
  return exponents;
}

std::vector<tree::BoxId> towards_junctions(const Communicator& comm, const media::Material& material,
                                           const Square& root, std::span<const tree::BoxId> leaves,
                                           const Demand& demand) {
  std::vector<tree::BoxId> boxes;
  std::vector<double> errors;
  const auto consider = [&](tree::BoxId box, double own) {
    if (own <= demand.allowed || box.level == tree::max_level) return;
    boxes.push_back(box);
    errors.push_back(own);
  };
  for (std::size_t k = 0; k < demand.errors.size(); ++k) consider(leaves[k], demand.errors[k]);
  std::vector<tree::BoxId> found;
  while (!boxes.empty()) {
    const std::vector<double> exponents =
        sharp_exponents(find_junctions(comm, material, root, boxes), boxes.size());
    const std::vector<tree::BoxId> parents = std::exchange(boxes, {});
    const std::vector<double> of_parents = std::exchange(errors, {});
    for (std::size_t k = 0; k < parents.size(); ++k) {
      if (exponents[k] == 1) continue;
      found.push_back(parents[k]);
      for (int quadrant = 0; quadrant < 4; ++quadrant)
        consider(parents[k].child(quadrant), of_parents[k] * std::exp2(-2 * exponents[k]));
    }
  }
  return found;
}

}  // namespace dafmm::grid
