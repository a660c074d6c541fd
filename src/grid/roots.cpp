#include "grid/roots.hpp"

#include "tuning/periods.hpp"

namespace dafmm::grid {
namespace {

double doubled(double unit, double length) {
  return length > 0 ? unit * std::exp2(std::ceil(std::log2(length / unit) - 1e-12)) : 0;
}

Square square_from(Point corner, double side) { return {corner + Point{side / 2, side / 2}, side / 2}; }

/// Its boxes also have edges along the domain's upper one, if an interface lies there. It holds the absorbers
/// of continued sides, and its boxes lie as they would without those.
Square plain_root(const media::Material& material, const background::Background& background) {
  const Rectangle& all = material.domain();
  const Rectangle& core = material.continuation() ? material.continuation()->domain : all;
  const auto square_of = [&](double unit) {
    const Point corner{core.xmin - doubled(unit, core.xmin - all.xmin),
                       core.ymin - doubled(unit, core.ymin - all.ymin)};
    return square_from(corner, doubled(unit, std::max(all.xmax - corner.x, all.ymax - corner.y)));
  };
  const Square plain = square_of(std::max(core.width(), core.height()));
  return background.is_crossed_by(plain) ? square_of(core.height()) : plain;
}

Root lattice_root(const Rectangle& domain, const media::Lattice& lattice) {
  const double cells =
      std::max(domain.xmax - lattice.corner.x, domain.ymax - lattice.corner.y) / lattice.spacing;
  const int level = static_cast<int>(std::ceil(std::log2(cells - 1e-6)));
  return {square_from(lattice.corner, std::ldexp(lattice.spacing, level)), level};
}

/// The largest box that fits a whole number of times into both sides, unless that is too small.
std::optional<double> common_box(const Rectangle& domain) {
  const auto [shorter, longer] = std::minmax({domain.width(), domain.height()});
  for (int count = 1; count <= tuning::most_common_boxes; ++count) {
    const double others = count * longer / shorter;
    if (std::abs(others - std::round(others)) < 1e-11 * others)
      return domain.width() / std::round(count * domain.width() / shorter);
  }
  return std::nullopt;
}

/// The period must be a whole number of boxes, so that the copies of the leaves line up with them.
std::vector<Root> periodic_roots(const media::Material& material, const background::Slab& home) {
  const Rectangle& domain = material.domain();
  const double longer = std::max(domain.width(), domain.height());
  const std::array gaps{home.distance(0, domain.ymin), home.distance(1, domain.ymax)};
  const double side = doubled(domain.width(), longer);
  const bool hangs = gaps[1] < std::min(gaps[0], side - domain.height());
  std::vector<Root> roots{{square_from({domain.xmin, hangs ? domain.ymax - side : domain.ymin}, side)}};
  if (std::optional<media::Lattice> lattice = material.lattice()) {
    if (std::abs(lattice->corner.x - domain.xmin) > 0.1 * lattice->spacing) lattice->spacing /= 2;
    // Far from the origin the width is rounded more than the pixels are.
    lattice->spacing = domain.width() / std::round(domain.width() / lattice->spacing);
    roots.push_back(lattice_root(domain, {{domain.xmin, lattice->corner.y}, lattice->spacing}));
  } else if (const std::optional<double> box = common_box(domain);
             box && std::abs(doubled(*box, longer) / side - 1) > 1e-9) {
    roots.push_back({square_from({domain.xmin, domain.ymin}, doubled(*box, longer))});
  }
  for (Root& root : roots)
    root.repeat = tree::Repeat::of_share(domain.width() / (2 * root.square.half_width)).value();
  // Only the second can lie along two interfaces.
  if (roots.size() > 1 && std::max(gaps[0], gaps[1]) < domain.height() / tuning::most_common_boxes)
    roots.erase(roots.begin());
  return roots;
}

}  // namespace

Square root_square(const Rectangle& domain) {
  return square_from({domain.xmin, domain.ymin}, std::max(domain.width(), domain.height()));
}

std::vector<Root> roots_of(const media::Material& material, const background::Background& background) {
  if (background.period()) return periodic_roots(material, background.period()->stack().home_slab());
  std::vector<Root> roots{{plain_root(material, background)}};
  if (const std::optional<media::Lattice> lattice = material.lattice())
    roots.push_back(lattice_root(material.domain(), *lattice));
  return roots;
}

}  // namespace dafmm::grid
