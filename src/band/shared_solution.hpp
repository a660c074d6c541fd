// A solution that one group of ranks holds, and all can evaluate.
#pragma once

#include "band/band.hpp"

namespace dafmm::band {

using equation::Range;

/// The member functions are those of equation::Solution, and are collective over all ranks.
struct SharedSolution {
  /// Of all ranks.
  explicit SharedSolution(equation::Solution whole);
  SharedSolution(Communicator all, Wavenumber wavenumber) : comm(std::move(all)), kappa(wavenumber) {}

  Matrix evaluate(equation::Field field, Range range, std::span<const Point> points) const;
  Matrix far_field(Range range, std::span<const double> angles) const;
  std::vector<equation::CrossSections> cross_sections(Range range) const;
  equation::Orders orders(Index source) const;

  Communicator comm;
  Wavenumber kappa;
  /// Outside the group it has no system and no nodes, but knows the sources' number and their convergence.
  equation::Solution own;
};

/// Collective. One for each wavenumber of the band.
std::vector<SharedSolution> solutions(Band& band, const fields::Sources& sources);

}  // namespace dafmm::band
