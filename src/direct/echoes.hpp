// The multiple scattering between the parts of a cluster, in the terms of CoarseSolver.
#pragma once

#include <span>

#include "dense/symmetric_panels.hpp"

namespace dafmm::direct {

struct Echoes {
  using Table = SymmetricPanels::Table;

  SymmetricPanels echo;  ///< H = (I - V T)^-1 V.
  Table from_outer;      ///< K = (I - V T)^-1 W.
};

/// V and T are symmetric, and T has `parts` on its diagonal. Throws InputError if they resonate.
Echoes echoes(Echoes::Table coupling, const Eigen::MatrixXf& basis, std::span<const Echoes::Table> parts);

}  // namespace dafmm::direct
