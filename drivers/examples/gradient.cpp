// The step that an inverse problem repeats: the gradient of a far-field misfit, by one adjoint solve. With
//
//   A psi = kappa^2 q u_inc,    r = F psi - data,    J(q) = |r|^2 / 2,
//
// where F takes a density to its far field, a change dq of the contrast at the nodes changes J by
//
//   Re sum(gradient dq),    gradient = kappa^2 lambda u,    A^T lambda = F^T conj(r),    u = u_inc + V psi.
//
// The program compares this with finite differences. All its contrasts share one grid and one V.
#include <petscksp.h>

#include <cmath>
#include <complex>
#include <dafmm/dafmm.hpp>
#include <iostream>
#include <memory>
#include <type_traits>
#include <vector>

namespace {

using dafmm::call;

constexpr PetscReal kappa = 12, tolerance = 1e-6;
constexpr int receivers = 16;

struct Destroy {
  void operator()(Vec vec) const { static_cast<void>(VecDestroy(&vec)); }
  void operator()(KSP ksp) const { static_cast<void>(KSPDestroy(&ksp)); }
};
using OwnedVec = std::unique_ptr<std::remove_pointer_t<Vec>, Destroy>;
using OwnedKsp = std::unique_ptr<std::remove_pointer_t<KSP>, Destroy>;
using FarField = std::vector<PetscScalar>;

dafmm::ContrastFunction bump(PetscScalar height, PetscReal x0, PetscReal y0) {
  return [=](PetscReal x, PetscReal y) {
    return height * std::exp(-60 * ((x - x0) * (x - x0) + (y - y0) * (y - y0)));
  };
}

/// One plane wave and a ring of receivers, around a medium that can change.
class Experiment {
 public:
  /// Later contrasts may appear where the first one vanishes, so the grid keeps its empty leaves.
  explicit Experiment(const dafmm::ContrastFunction& first)
      : volume_(PETSC_COMM_WORLD, kappa, {-0.5, 0.5, -0.5, 0.5}, first,
                {.tolerance = tolerance, .largest_contrast = 1}) {
    for (int m = 0; m < receivers; ++m) angles_.push_back(2 * PETSC_PI * m / receivers);
    volume_.plane_wave(0, incident_.get());

    KSP ksp = nullptr;
    PC pc = nullptr;
    call(KSPCreate(PETSC_COMM_WORLD, &ksp));
    ksp_.reset(ksp);
    call(KSPSetOperators(ksp, system_.get(), system_.get()));
    // Finite differences divide the solver's error by their step.
    call(KSPSetTolerances(ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    call(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    call(KSPGetPC(ksp, &pc));
    call(DafmmPCSetHodlr(pc, 0, 0));
    call(KSPSetFromOptions(ksp));
  }

  OwnedVec sample(const dafmm::ContrastFunction& contrast) const {
    OwnedVec q = new_vec();
    volume_.sample_contrast(contrast, q.get());
    return q;
  }

  /// The forward solve. The preconditioner notices the new contrast, and sets itself up again.
  FarField measure(Vec q) {
    const OwnedVec rhs = new_vec();
    call(DafmmMatSetContrast(system_.get(), q));
    call(DafmmMatRightHandSide(system_.get(), incident_.get(), rhs.get()));
    call(KSPSolve(ksp_.get(), rhs.get(), psi_.get()));
    return volume_.far_field(psi_.get(), angles_);
  }

  /// Returns J(q). If `gradient` is given, it is filled at the cost of one more solve.
  PetscReal misfit(Vec q, const FarField& data, Vec gradient = nullptr) {
    FarField residual = measure(q);
    PetscReal sum = 0;
    for (int m = 0; m < receivers; ++m) {
      residual[m] -= data[m];
      sum += std::norm(residual[m]);
    }
    if (gradient != nullptr) {
      const OwnedVec u = new_vec();
      call(MatMult(potential_.get(), psi_.get(), u.get()));
      call(VecAXPY(u.get(), 1, incident_.get()));
      call(KSPSolveTranspose(ksp_.get(), adjoint_source(residual).get(), gradient));
      call(VecPointwiseMult(gradient, gradient, u.get()));
      call(VecScale(gradient, kappa * kappa));
    }
    return sum / 2;
  }

  OwnedVec new_vec() const {
    Vec vec = nullptr;
    call(MatCreateVecs(system_.get(), &vec, nullptr));
    return OwnedVec(vec);
  }

 private:
  /// F^T conj(residual). To the grid's tolerance, a row of F is the quadrature rule times a plane wave that
  /// comes from its receiver.
  OwnedVec adjoint_source(const FarField& residual) const {
    const PetscScalar factor = std::polar(1 / std::sqrt(8 * PETSC_PI * kappa), PETSC_PI / 4);
    OwnedVec source = new_vec();
    const OwnedVec wave = new_vec();
    call(VecZeroEntries(source.get()));
    for (int m = 0; m < receivers; ++m) {
      volume_.plane_wave(angles_[m] + PETSC_PI, wave.get());
      call(VecAXPY(source.get(), factor * std::conj(residual[m]), wave.get()));
    }
    const auto weights = volume_.weights();
    PetscScalar* values = nullptr;
    call(VecGetArray(source.get(), &values));
    for (std::size_t k = 0; k < weights.size(); ++k) values[k] *= weights[k];
    call(VecRestoreArray(source.get(), &values));
    return source;
  }

  dafmm::Volume volume_;
  dafmm::OwnedMat system_ = volume_.lippmann_schwinger();
  dafmm::OwnedMat potential_ = volume_.potential();
  OwnedVec incident_ = new_vec();
  OwnedVec psi_ = new_vec();
  OwnedKsp ksp_;
  std::vector<PetscReal> angles_;
};

/// The relative difference between the two derivatives along one direction.
PetscReal gradient_error() {
  const dafmm::ContrastFunction guess = bump(0.5, 0, 0);
  Experiment experiment(guess);
  const FarField data = experiment.measure(experiment.sample(bump({0.8, 0.1}, 0.1, -0.05)).get());

  const OwnedVec q = experiment.sample(guess);
  const OwnedVec gradient = experiment.new_vec();
  experiment.misfit(q.get(), data, gradient.get());

  // A complex direction checks the derivatives by refraction and by absorption at once.
  const OwnedVec direction = experiment.sample(bump({1, 0.5}, -0.15, 0.2));
  PetscScalar product = 0;
  call(VecTDot(gradient.get(), direction.get(), &product));
  const PetscReal adjoint = product.real();

  const PetscReal step = 1e-4;
  call(VecAXPY(q.get(), step, direction.get()));
  const PetscReal ahead = experiment.misfit(q.get(), data);
  call(VecAXPY(q.get(), -2 * step, direction.get()));
  const PetscReal behind = experiment.misfit(q.get(), data);
  const PetscReal difference = (ahead - behind) / (2 * step);

  const PetscReal error = std::abs(adjoint / difference - 1);
  call(PetscPrintf(PETSC_COMM_WORLD, "Adjoint %.9e, finite difference %.9e, relative error %.1e\n", adjoint,
                   difference, error));
  return error;
}

}  // namespace

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  bool agrees = false;
  try {
    agrees = gradient_error() <= tolerance;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
  }
  PetscCall(PetscFinalize());
  return agrees ? 0 : 1;
}
