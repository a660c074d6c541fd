/* A first program with dafmm: light meets a picture of two blobs, and then the same blobs made absorbing.
 *
 * The total field solves laplace(u) + kappa^2 (1 + q) u = 0, where q = n^2 - 1 for a refractive index n. The
 * program checks its results against two laws of physics, and exits with status 1 if one fails. Run it on any
 * number of ranks, and try -ksp_monitor or -ksp_view. */
#include <dafmm/dafmm.h>

enum { ROWS = 24, COLUMNS = 32, WAVES = 2, SOURCES = WAVES + 1 };
static const PetscReal kappa = 15, tolerance = 1e-4;
static const PetscReal domain[4] = {-0.8, 0.8, -0.6, 0.6}; /* xmin, xmax, ymin, ymax */
static const PetscReal angles[WAVES] = {0, 2};             /* where the plane waves travel, in radians */
static const PetscReal lamp[2] = {-1.5, 0.4};              /* a point source */

/* The pixels fill the domain. Row 0 lies at ymin and column 0 at xmin. */
static PetscErrorCode SetBlobs(DafmmSolver solver, PetscScalar height) {
  PetscScalar q[ROWS * COLUMNS];
  for (int row = 0; row < ROWS; ++row) {
    for (int column = 0; column < COLUMNS; ++column) {
      const PetscReal x = domain[0] + (domain[1] - domain[0]) * (column + 0.5) / COLUMNS;
      const PetscReal y = domain[2] + (domain[3] - domain[2]) * (row + 0.5) / ROWS;
      q[row * COLUMNS + column] = height * (PetscExpReal(-40 * (PetscSqr(x + 0.2) + PetscSqr(y))) +
                                            PetscExpReal(-80 * (PetscSqr(x - 0.3) + PetscSqr(y - 0.15))));
    }
  }
  PetscCall(DafmmSolverSetContrastPixels(solver, ROWS, COLUMNS, q, DAFMM_CUBIC));
  return 0;
}

static PetscErrorCode Compare(const char* law, PetscScalar value, PetscScalar expected, int* failures) {
  const PetscReal error = PetscAbsScalar(value - expected) / PetscAbsScalar(expected);
  const int holds = error <= tolerance;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "    %s %s: %.1e\n", law, holds ? "holds" : "FAILS", error));
  *failures += !holds;
  return 0;
}

static PetscErrorCode SolveAndCheck(DafmmSolver solver, DafmmSources sources, int* failures) {
  /* One call builds the grid, solves for all sources, estimates the error, and refines if it has to. */
  DafmmSolution solution;
  PetscCall(DafmmSolverSolve(solver, sources, &solution));

  /* Falling short of the tolerance is not an error, so ask. */
  PetscReal unknowns, estimate, met;
  const char* shortfall;
  PetscCall(DafmmSolverGetFigure(solver, DAFMM_UNKNOWNS, &unknowns));
  PetscCall(DafmmSolverGetFigure(solver, DAFMM_ERROR_ESTIMATE, &estimate));
  PetscCall(DafmmSolverGetFigure(solver, DAFMM_TOLERANCE_MET, &met));
  PetscCall(DafmmSolverGetShortfall(solver, &shortfall));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %.0f unknowns, error about %.1e. %s\n", unknowns, estimate,
                        shortfall));
  *failures += met != 1;

  /* Fields can be had anywhere, for one source or for all. Each rank may pass points of its own. */
  const PetscReal centre[2] = {0, 0};
  PetscScalar total[SOURCES];
  PetscCall(DafmmSolutionEvaluate(solution, DAFMM_ALL_SOURCES, DAFMM_TOTAL, 1, centre, total));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  |u| at the centre: %.4f, %.4f and %.4f\n",
                        PetscAbsScalar(total[0]), PetscAbsScalar(total[1]), PetscAbsScalar(total[2])));

  /* The far field of a point source at the origin. Both laws are written with it. */
  const PetscScalar unit = PetscExpScalar(PETSC_i * PETSC_PI / 4) / PetscSqrtReal(8 * PETSC_PI * kappa);
  for (PetscInt wave = 0; wave < WAVES; ++wave) {
    /* What a wave loses by scattering and absorption shows in its far field straight ahead. */
    PetscReal scattering, absorption;
    PetscScalar ahead;
    PetscCall(DafmmSolutionCrossSections(solution, wave, &scattering, &absorption));
    PetscCall(DafmmSolutionFarField(solution, wave, 1, &angles[wave], &ahead));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  Wave %d: cross-sections %.4f scattered, %.4f absorbed\n",
                          (int)wave, scattering, absorption));
    PetscCall(Compare("The optical theorem", scattering + absorption,
                      PetscImaginaryPart(ahead / unit) / kappa, failures));

    /* Source and receiver can change places. The lamp was added last, so its number is WAVES. */
    const PetscReal back = angles[wave] + PETSC_PI;
    PetscScalar at_lamp, from_lamp;
    PetscCall(DafmmSolutionEvaluate(solution, wave, DAFMM_SCATTERED, 1, lamp, &at_lamp));
    PetscCall(DafmmSolutionFarField(solution, WAVES, 1, &back, &from_lamp));
    PetscCall(Compare("Reciprocity", from_lamp, unit * at_lamp, failures));
  }
  PetscCall(DafmmSolutionDestroy(&solution));
  return 0;
}

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));

  /* The tolerance is the relative error of the results. The solver chooses everything else from it. */
  DafmmSolver solver;
  PetscCall(DafmmSolverCreate(PETSC_COMM_WORLD, kappa, domain, &solver));
  PetscCall(DafmmSolverSetTolerance(solver, tolerance));

  /* Sources are numbered from zero, in the order in which they are added. */
  DafmmSources sources;
  PetscCall(DafmmSourcesCreate(&sources));
  PetscCall(DafmmSourcesAddPlaneWaves(sources, WAVES, angles));
  PetscCall(DafmmSourcesAddPoints(sources, 1, lamp));

  int failures = 0;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Clear blobs\n"));
  PetscCall(SetBlobs(solver, 0.8));
  PetscCall(SolveAndCheck(solver, sources, &failures));

  /* The same solver takes a new medium. A positive imaginary part of q absorbs. */
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Absorbing blobs\n"));
  PetscCall(SetBlobs(solver, PetscCMPLX(0.8, 0.3)));
  PetscCall(SolveAndCheck(solver, sources, &failures));

  PetscCall(DafmmSourcesDestroy(&sources));
  PetscCall(DafmmSolverDestroy(&solver));
  PetscCall(PetscFinalize());
  return failures == 0 ? 0 : 1;
}
