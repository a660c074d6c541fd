#include "grid/refinement.hpp"

#include <iomanip>

#include "grid/grid_rules.hpp"
#include "numerics/error.hpp"
#include "parallel/memory.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::grid {

Square root_square(const Rectangle& domain) {
  const double half_width = std::max(domain.width(), domain.height()) / 2;
  return {{domain.xmin + half_width, domain.ymin + half_width}, half_width};
}

Square root_square(const media::Material& material, const background::Background& background) {
  const Rectangle& all = material.domain();
  const Rectangle& core = material.continuation() ? material.continuation()->domain : all;
  const auto doubled = [](double unit, double length) {
    return length > 0 ? unit * std::exp2(std::ceil(std::log2(length / unit) - 1e-12)) : 0;
  };
  const auto square_of = [&](double unit) {
    const Point corner{core.xmin - doubled(unit, core.xmin - all.xmin),
                       core.ymin - doubled(unit, core.ymin - all.ymin)};
    const double half_width = doubled(unit, std::max(all.xmax - corner.x, all.ymax - corner.y)) / 2;
    return Square{corner + Point{half_width, half_width}, half_width};
  };
  const Square plain = square_of(std::max(core.width(), core.height()));
  return background.is_crossed_by(plain) ? square_of(core.height()) : plain;
}

bool Discretisation::is_shielded(Point point) const {
  return shielded && max_norm(shielded->root().reference(point)) < 1 &&
         shielded->box(shielded->enclosing_box(tree::finest_box(shielded->root(), point))).is_leaf;
}

void check_size(double unknowns, const GridOptions& options) {
  check_memory(text("a grid of at least ", std::setprecision(2), unknowns, " unknowns"),
               unknowns * options.bytes_per_unknown, options.memory);
}

Discretisation discretise(const Communicator& comm, const background::Background& background,
                          const media::Material& material, const GridOptions& options) {
  const LoggedEvent event("DAFMMGrid");
  const char* beyond_paper = material.has_flux()       ? "TE and a density"
                             : background.stack()      ? "walls and layers"
                             : material.continuation() ? "continued sides"
                                                       : nullptr;
  if (beyond_paper != nullptr && (options.rule != GridRule::solution || options.basis != BasisKind::legendre))
    throw InputError(text(beyond_paper, " need the default grid rule and basis, and not the paper's"));
  comm.together([&] { material.check_pixels(); });
  return (options.rule == GridRule::solution ? solution_rule : contrast_rule)(comm, background, material,
                                                                              options);
}

}  // namespace dafmm::grid
