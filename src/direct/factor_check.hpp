// Checks HODLR factors against products with the matrix. Their compression saw only sampled rows and columns.
#pragma once

#include "hodlr/hodlr.hpp"

namespace dafmm::direct {

/// A product with the factored matrix that shares nothing with its compression.
struct Reference {
  std::function<Matrix(const Matrix&)> product;  ///< Collective. Rows are the local sites.
  double error = 0;                              ///< Relative to the largest row.
};

/// By sums over all entries, which takes quadratic time. `problem` must outlive it.
Reference summed_entries(const Communicator& comm, const hodlr::Problem& problem);

struct CheckedFactors {
  std::unique_ptr<hodlr::Factorisation> factors;
  double miss = 0;  ///< The worst row's error over what the tolerance allows it. Above 1, the factors failed.
};

/// Collective. Factors, and where rows miss the tolerance, factors again with those rows among the samples.
CheckedFactors factorise_checked(const Communicator& comm, hodlr::Problem problem,
                                 const hodlr::Options& options, const Reference& reference);

}  // namespace dafmm::direct
