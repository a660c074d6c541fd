/* A plane wave meets a sound-soft disc of radius 1. With the single and double layers S and D, the scattered
 * field (D - i kappa S) phi cancels the incident one on the circle if
 *
 *   (1/2 + D - i kappa S) phi = -u_inc.
 *
 * dafmm compresses this matrix from a callback for its entries. The far field is compared with its series. */
#include <dafmm/dafmm.h>
#include <math.h>
#include <petscksp.h>

enum { NODES = 2000, ANGLES = 16, CORRECTED = 6 };
static const PetscReal kappa = 20, spacing = 2 * PETSC_PI / NODES;

/* The trapezoidal rule, with the sixth-order correction of Kapur and Rokhlin for the logarithm. It changes
 * only a node's nearest neighbours, so distant blocks stay smooth, as the compression needs. */
static PetscReal Weight(PetscInt row, PetscInt column) {
  static const PetscReal correction[CORRECTED] = {4.967362978287758,  -16.20501504859126, 25.85153761832639,
                                                  -22.22599466791883, 9.930104998037539,  -1.817995878141594};
  const PetscInt offset = PetscAbsInt(row - column), steps = PetscMin(offset, NODES - offset);
  return spacing * (steps <= CORRECTED ? 1 + correction[steps - 1] : 1);
}

/* On the unit circle, a point y is its own normal. */
static PetscScalar Kernel(const PetscReal x[2], const PetscReal y[2]) {
  const PetscReal dx = x[0] - y[0], dy = x[1] - y[1], r = hypot(dx, dy), z = kappa * r;
  const PetscScalar single = 0.25 * PETSC_i * PetscCMPLX(j0(z), y0(z));
  const PetscScalar dipole = 0.25 * PETSC_i * kappa * PetscCMPLX(j1(z), y1(z)) * (dx * y[0] + dy * y[1]) / r;
  return dipole - PETSC_i * kappa * single;
}

/* The indices are ours, and may belong to any rank. Their points come with them. */
static PetscErrorCode Entries(PetscInt row_count, const PetscInt rows[], const PetscReal row_points[],
                              PetscInt column_count, const PetscInt columns[],
                              const PetscReal column_points[], PetscScalar block[], void* context) {
  (void)context;
  for (PetscInt j = 0; j < column_count; ++j) {
    for (PetscInt i = 0; i < row_count; ++i) {
      block[i + row_count * j] =
          rows[i] == columns[j]
              ? 0.5
              : Weight(rows[i], columns[j]) * Kernel(&row_points[2 * i], &column_points[2 * j]);
    }
  }
  return 0;
}

/* The far field by separation of variables. */
static PetscScalar Series(PetscReal angle) {
  PetscScalar sum = 0;
  for (int n = 0; n < (int)kappa + 40; ++n) {
    sum += (n == 0 ? 1 : 2) * cos(n * angle) * jn(n, kappa) / PetscCMPLX(jn(n, kappa), yn(n, kappa));
  }
  return -PetscCMPLX(1, -1) / sqrt(PETSC_PI * kappa) * sum;
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));

  /* The layout is ours to choose: each rank takes an arc. */
  Vec phi, rhs, receiver;
  PetscInt first, count;
  PetscReal* points;
  PetscScalar* values;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, NODES, &rhs));
  PetscCall(VecDuplicate(rhs, &phi));
  PetscCall(VecDuplicate(rhs, &receiver));
  PetscCall(VecGetOwnershipRange(rhs, &first, NULL));
  PetscCall(VecGetLocalSize(rhs, &count));
  PetscCall(PetscMalloc1(2 * count, &points));
  PetscCall(VecGetArray(rhs, &values));
  for (PetscInt k = 0; k < count; ++k) {
    points[2 * k] = cos(spacing * (first + k));
    points[2 * k + 1] = sin(spacing * (first + k));
    values[k] = -PetscExpScalar(PETSC_i * kappa * points[2 * k]);
  }
  PetscCall(VecRestoreArray(rhs, &values));

  Mat A;
  KSP ksp;
  PC pc;
  PetscCall(DafmmMatCreateKernel(PETSC_COMM_WORLD, NULL, kappa, 1e-8, count, points, Entries, NULL, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(DafmmPCSetHodlr(pc, 0, 0));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, rhs, phi));

  /* Far away the kernel is a plane wave, and the plain trapezoidal rule will do. */
  const PetscScalar factor = PetscCMPLX(1, -1) * sqrt(kappa / PETSC_PI) / 4 * spacing;
  PetscReal error = 0;
  for (PetscInt m = 0; m < ANGLES; ++m) {
    const PetscReal angle = 2 * PETSC_PI * m / ANGLES;
    PetscScalar far_field;
    PetscCall(VecGetArray(receiver, &values));
    for (PetscInt k = 0; k < count; ++k) {
      const PetscReal along = cos(angle) * points[2 * k] + sin(angle) * points[2 * k + 1];
      values[k] = factor * (1 + along) * PetscExpScalar(-PETSC_i * kappa * along);
    }
    PetscCall(VecRestoreArray(receiver, &values));
    PetscCall(VecTDot(receiver, phi, &far_field));
    error += PetscAbsScalar(far_field - Series(angle)) / ANGLES;
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Mean error of the far field: %.1e\n", (double)error));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&phi));
  PetscCall(VecDestroy(&rhs));
  PetscCall(VecDestroy(&receiver));
  PetscCall(PetscFree(points));
  PetscCall(PetscFinalize());
  return error <= 1e-6 ? 0 : 1;
}
