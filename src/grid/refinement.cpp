#include "grid/refinement.hpp"

#include <iomanip>

#include "grid/grid_rules.hpp"
#include "numerics/error.hpp"
#include "parallel/memory.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::grid {

bool Discretisation::is_shielded(Point point) const {
  if (shielded && grid->background.period()) point = grid->background.period()->wrapped(point).position;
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
                             : background.period()     ? "periodic media"
                             : material.continuation() ? "continued sides"
                                                       : nullptr;
  if (beyond_paper != nullptr && (options.rule != GridRule::solution || options.basis != BasisKind::legendre))
    throw InputError(text(beyond_paper, " need the default grid rule and basis, and not the paper's"));
  comm.together([&] { material.check_pixels(); });
  return (options.rule == GridRule::solution ? solution_rule : contrast_rule)(comm, background, material,
                                                                              options);
}

}  // namespace dafmm::grid
