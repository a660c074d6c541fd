/* A plane wave meets a Gaussian bump. The program solves the Lippmann-Schwinger equation
 *
 *   psi - kappa^2 q V[psi] = kappa^2 q u_inc,      u = u_inc + V[psi],
 *
 * and compares the field with the answer of an FFT solver. Try -ksp_monitor, -ksp_view or -pc_type none. */
#include <dafmm/dafmm.h>
#include <petscksp.h>

enum { PROBES = 4 };
static const PetscReal kappa = 40, tolerance = 1e-6;
static const PetscReal probes[2 * PROBES] = {0, 0, 0.125, -0.0625, 0.75, 0, -2, 1.5};
static const PetscReal expected[PROBES][2] = {{-0.183239456044, 0.982137041316},
                                              {0.100700999813, 0.335243053192},
                                              {0.999691473127, -0.222236354645},
                                              {-0.117116123268, 0.998250994970}};

/* dafmm asks for the contrast at many points at once. */
static PetscErrorCode Gaussian(PetscInt count, const PetscReal points[], PetscScalar q[], void* context) {
  const PetscReal height = *(const PetscReal*)context;
  for (PetscInt k = 0; k < count; ++k) {
    const PetscReal x = points[2 * k], y = points[2 * k + 1];
    q[k] = height * PetscExpReal(-160 * (x * x + y * y));
  }
  return 0;
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));

  /* The grid adapts to the contrast and to the tolerance. */
  const PetscReal domain[4] = {-0.5, 0.5, -0.5, 0.5};
  PetscReal height = 1.5;
  DafmmVolume volume;
  PetscCall(DafmmVolumeCreate(PETSC_COMM_WORLD, kappa, domain, &volume));
  PetscCall(DafmmVolumeSetTolerance(volume, tolerance));
  PetscCall(DafmmVolumeSetUp(volume, Gaussian, &height));

  Mat A;
  Vec psi, rhs;
  PetscCall(DafmmVolumeCreateLippmannSchwinger(volume, &A));
  PetscCall(MatCreateVecs(A, &psi, &rhs));
  PetscCall(DafmmVolumePlaneWave(volume, 0, rhs));
  PetscCall(DafmmMatRightHandSide(A, rhs, rhs));

  /* From here on, A is a Mat like any other. */
  KSP ksp;
  PC pc;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, tolerance / 100, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(DafmmPCSetHodlr(pc, 0, 0));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, rhs, psi));

  /* Each rank may ask for points of its own. Here they all ask for the same. */
  PetscScalar scattered[PROBES];
  PetscReal error = 0;
  PetscCall(DafmmVolumeEvaluate(volume, psi, PROBES, probes, scattered));
  for (PetscInt k = 0; k < PROBES; ++k) {
    const PetscScalar u = PetscExpScalar(PETSC_i * kappa * probes[2 * k]) + scattered[k];
    error += PetscAbsScalar(u - PetscCMPLX(expected[k][0], expected[k][1])) / PROBES;
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Mean error of the field: %.1e\n", (double)error));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&psi));
  PetscCall(VecDestroy(&rhs));
  PetscCall(MatDestroy(&A));
  PetscCall(DafmmVolumeDestroy(&volume));
  PetscCall(PetscFinalize());
  return error <= tolerance ? 0 : 1;
}
