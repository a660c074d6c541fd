// How far a discrete solution is from solving the equation between the nodes.
#pragma once

#include "petsc/kernel.hpp"
#include "volume/refinement.hpp"

namespace dafmm::scattering {

/// Works at the nodes of a higher order on the same leaves. Every member function is collective.
class Defect {
 public:
  Defect(const volume::Discretisation& medium, const fmm::Options& options);

  const volume::Grid& grid() const { return *fine_; }

  /// The polynomials that the columns of `densities` stand for, at the finer nodes.
  Matrix refined(const Matrix& densities) const;
  /// The potential of each column, which is given at the finer nodes.
  Matrix potential(const Matrix& fine_densities) const;

 private:
  std::shared_ptr<const volume::Grid> coarse_;
  std::shared_ptr<const volume::Grid> fine_;
  std::shared_ptr<petsc::Kernel> kernel_;
};

}  // namespace dafmm::scattering
