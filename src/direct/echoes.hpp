// The multiple scattering between the parts of a cluster, in the terms of CoarseSolver.
#pragma once

#include <span>

#include "dense/symmetric_panels.hpp"

namespace dafmm::direct {

template <class Scalar>
struct Echoes {
  SymmetricPanels<Scalar> echo;  ///< H = (I - V T)^-1 V.
  MatrixOf<Scalar> from_outer;   ///< K = (I - V T)^-1 W.
};

/// V and T are symmetric, and T has `parts` on its diagonal. Throws InputError if they resonate.
template <class Scalar>
Echoes<Scalar> echoes(MatrixOf<Scalar> coupling, const MatrixOf<typename Scalar::value_type>& basis,
                      const std::vector<MatrixOf<Scalar>>& parts);

}  // namespace dafmm::direct
