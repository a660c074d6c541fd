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

Selection Sampler::draw(Index count) {
  RealMatrix masses = RealMatrix::Zero(comm_.size(), 3);
  masses.row(comm_.rank()) << energy_.sum(), nearness_.sum(), fresh_.sum();
  comm_.reduce_in_place(masses.data(), masses.size());
  std::array<double, 3> factors{};
  double total = 0;
  for (int measure = 0; measure < 3; ++measure) {
    if (!std::isnormal(masses.col(measure).sum())) continue;
    factors[measure] = tuning::draw_shares[measure] / masses.col(measure).sum();
    total += tuning::draw_shares[measure];
  }
  // Each rank finds where the next one starts just as that one does, so that no draw falls to both.
  double position = 0;
  double end = 0;
  for (int rank = 0; rank <= comm_.rank(); ++rank) {
    position = end;
    for (int measure = 0; measure < 3; ++measure)
      end += factors[measure] > 0 ? factors[measure] * masses(rank, measure) : 0;
  }
  seed_ = scramble(seed_);
  Selection drawn{std::vector<Index>(count, Selection::elsewhere)};
  if (total == 0) return drawn;

  // One draw from each of `count` equal parts of the mass. Sites are in Morton order, so this spreads the
  // draws in space, where neighbours would tell the same story.
  const auto mark = [&](Index part) { return (part + uniform(seed_, part)) * total / count; };
  Index part = 0;
  while (mark(part) < position) ++part;
  double next = mark(part);
  for (Index i = 0; i < fresh_.size() && part < count && next < end; ++i) {
    position += factors[0] * energy_[i] + factors[1] * nearness_[i] + factors[2] * fresh_[i];
    if (!(next < position)) continue;
    drawn.rows[part] = i;
    energy_[i] = 0;
    retire(i);
    while (part < count && next < position) next = mark(++part);
  }
  return drawn;
}

}  // namespace dafmm::hodlr
