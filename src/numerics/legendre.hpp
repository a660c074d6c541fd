// Legendre polynomials and Gauss rules on [-1, 1].
#pragma once

#include <span>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm {

struct Rule {
  std::vector<double> nodes;  ///< Ascending.
  std::vector<double> weights;
};

/// The Gauss-Legendre rule with `n` nodes. Rules are computed once and live as long as the program.
const Rule& gauss_rule(int n);

/// Entry (i, k) is sqrt(2k + 1) P_k(points[i]) for k < n. This scaling gives each polynomial a mean square of
/// one, so that a coefficient is the size of its term.
RealMatrix legendre_values(std::span<const double> points, int n);

/// The n x n matrix that takes values at the nodes of gauss_rule(n) to coefficients of those polynomials.
RealMatrix legendre_transform(int n);

/// Entry d, up to n, is the share of the energy of exp(i radians x) in the Legendre degrees from d on.
std::vector<double> wave_energy_beyond(int n, double radians);

}  // namespace dafmm
