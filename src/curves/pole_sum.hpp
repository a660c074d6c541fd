// The DAFMM for poles, which every rank knows.
#pragma once

#include "curves/poles.hpp"
#include "fmm/product.hpp"

namespace dafmm::curves {

/// Every member function is collective. Values at the poles are whole on every rank.
class PoleSum {
 public:
  /// Between the poles, or else from them to this rank's points.
  PoleSum(const Communicator& comm, Wavenumber kappa, std::span<const Pole> poles,
          const std::optional<Targets>& targets, double tolerance);

  /// As pole_matrix() or pole_fields() would give.
  Matrix fields(const Matrix& strengths);
  /// The transpose, for points.
  Matrix at_poles(const Matrix& charges);

 private:
  Matrix summed(const Matrix& own) const;

  Communicator comm_;
  Index pole_rows_;
  std::optional<Index> points_;
  std::vector<Index> inputs_;  ///< The row of each in the poles' values.
  Exchange exchange_;  ///< The points own their values, and the product's outputs follow them as ghosts.
  std::optional<fmm::Product> product_;
};

}  // namespace dafmm::curves
