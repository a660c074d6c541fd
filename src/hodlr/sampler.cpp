#include "hodlr/sampler.hpp"

#include <limits>

#include "numerics/random.hpp"
#include "tuning/compression.hpp"

namespace dafmm::hodlr {
namespace {

Rectangle bounds(std::span<const Site> sites) {
  const Point first = sites.front().position;
  Rectangle box{first.x, first.x, first.y, first.y};
  for (const Site& site : sites) {
    const auto [x, y] = site.position;
    box = {std::min(box.xmin, x), std::max(box.xmax, x), std::min(box.ymin, y), std::max(box.ymax, y)};
  }
  return box;
}

/// Rectangles that cover one side. Halves of a rank's cells are rectangles already; runs of ranks are not.
std::vector<Rectangle> cover(const Communicator& comm, std::span<const Site> sites) {
  const std::size_t pieces = comm.size() == 1 ? 1 : std::max(128 / comm.size(), 2);
  const std::size_t length = (sites.size() + pieces - 1) / pieces;
  std::vector<Rectangle> boxes;
  for (std::size_t start = 0; start < sites.size(); start += length)
    boxes.push_back(bounds(sites.subspan(start, std::min(length, sites.size() - start))));
  return comm.concatenate(boxes);
}

double distance(Point p, const std::vector<Rectangle>& boxes) {
  double nearest = std::numeric_limits<double>::infinity();
  for (const Rectangle& box : boxes)
    nearest =
        std::min(nearest, std::max({box.xmin - p.x, p.x - box.xmax, box.ymin - p.y, p.y - box.ymax, 0.0}));
  return nearest;
}

}  // namespace

Sampler::Sampler(const Block& block, int side) : comm_(block.comm) {
  const std::span<const Site> sites = block.sites[side];
  const Index count = std::ssize(sites);
  energy_ = RealVector::Zero(count);
  fresh_ = RealVector::Ones(count);
  nearness_.resize(count);

  const std::vector<Rectangle> others = cover(comm_, block.sites[1 - side]);
  // Sites of no size may lie within the other side's cover.
  double least_gap = 0;
  for (const Rectangle& box : others) least_gap = std::max(least_gap, 1e-3 * (box.width() + box.height()));
  for (Index i = 0; i < count; ++i) {
    const Site& site = sites[i];
    const double gap = distance(site.position, others) + (site.size > 0 ? site.size : least_gap);
    const double scale = std::sqrt(std::norm(side == row_side ? site.row_scale : site.column_scale));
    const double weight = scale / (gap * std::sqrt(gap));
    nearness_[i] = std::isfinite(weight) ? weight : 0;
  }
  seed_ = scramble(comm_.max(sites.empty() ? std::int64_t{0} : sites.front().index));
}

std::vector<Index> Sampler::draw(Index count) {
  const std::vector<std::array<double, 3>> masses =
      comm_.concatenate(std::vector<std::array<double, 3>>{{energy_.sum(), nearness_.sum(), fresh_.sum()}});
  std::array<double, 3> factors{};
  double total = 0;
  double position = 0;
  for (std::size_t measure = 0; measure < tuning::draw_shares.size(); ++measure) {
    double mass = 0;
    for (const auto& part : masses) mass += part[measure];
    if (!std::isnormal(mass)) continue;
    factors[measure] = tuning::draw_shares[measure] / mass;
    total += tuning::draw_shares[measure];
    for (int rank = 0; rank < comm_.rank(); ++rank) position += factors[measure] * masses[rank][measure];
  }
  seed_ = scramble(seed_);
  if (total == 0) return {};

  // One draw from each of `count` equal parts of the mass. Sites are in Morton order, so this spreads the
  // draws in space, where neighbours would tell the same story.
  const auto mark = [&](Index part) { return (part + uniform(seed_, part)) * total / count; };
  Index part = 0;
  while (mark(part) < position) ++part;
  double next = mark(part);
  std::vector<Index> drawn;
  for (Index i = 0; i < fresh_.size() && part < count; ++i) {
    position += factors[0] * energy_[i] + factors[1] * nearness_[i] + factors[2] * fresh_[i];
    if (!(next < position)) continue;
    drawn.push_back(i);
    energy_[i] = 0;
    retire(i);
    while (part < count && next < position) next = mark(++part);
  }
  return drawn;
}

}  // namespace dafmm::hodlr
