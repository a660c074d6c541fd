// What the real solves and the rough ones share.
#pragma once

#include <petscksp.h>

#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::iteration {

inline bool is_one_of(KSP ksp, std::initializer_list<std::string> types) {
  KSPType type = nullptr;
  check(KSPGetType(ksp, &type));
  return std::find(types.begin(), types.end(), type) != types.end();
}

/// Collective.
inline RealVector column_norms(const Communicator& comm, const Matrix& columns) {
  RealVector squares = Eigen::Map<const RealMatrix>(reinterpret_cast<const double*>(columns.data()),
                                                    2 * columns.rows(), columns.cols())
                           .colwise()
                           .squaredNorm();
  comm.reduce_in_place(squares.data(), squares.size());
  return squares.cwiseSqrt();
}

/// KSPSolve, after whose failure the PC can be used again.
inline void run_ksp(KSP ksp, Vec b, Vec x) {
  try {
    check(KSPSolve(ksp, b, x));
  } catch (const PetscFailure&) {
    PC pc = nullptr;
    if (KSPGetPC(ksp, &pc) == 0) static_cast<void>(PCPostSolve(pc, ksp));
    throw;
  }
}

}  // namespace dafmm::iteration
