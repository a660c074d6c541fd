/* dafmm: a solver for scattering by penetrable 2D media, and its parts: the Lippmann-Schwinger operator
 * and Helmholtz-type kernels as PETSc matrices, and a HODLR preconditioner.
 *
 * Call these functions between PetscInitialize() and PetscFinalize(). Each is collective on its object's
 * communicator, of which the object keeps a duplicate, unless it says otherwise. Numbers and options must
 * be the same on all ranks, except where each rank passes its own points, possibly none. Points are pairs
 * x, y, one after another, and angles are in radians. The options database is read and never changed.
 * Destroy what a Create function or DafmmSolverSolve() returns, in any order. What a Get function returns
 * is borrowed.
 *
 * A callback returns 0 or an error code, and must not change, solve with or destroy the solver that calls
 * it. Those that give values run on any rank, any number of times, and must keep giving the same values.
 *
 * An error on one rank returns the same code and message on all, through PETSc's error handler. Objects
 * stay usable, failed work may be tried again, and a handle that could not be created is NULL. A failed
 * callback's code and message are passed on. The other codes are:
 *
 *   PETSC_ERR_USER_INPUT  a bad or differing value or option, no sources, a contrast or entry that is not
 *                         finite, physics that is refused, a foreign Mat, a singular block in HODLR, or a
 *                         problem too large for memory
 *   PETSC_ERR_ARG_NULL    a missing argument
 *   PETSC_ERR_ARG_SIZ     a Vec in another layout
 *   PETSC_ERR_ORDER       no medium, a prefix that comes too late, a callback that changes its solver, a
 *                         call on the wrong side of a volume's set-up, or one while PETSc is not running
 *   PETSC_ERR_MEM         out of memory; the message names the rank in MPI_COMM_WORLD
 *
 * Three kinds of error reach only their own rank: one in a function that is not collective; a NULL solver,
 * solution, volume, Mat, PC or communicator; and, at times, PETSC_ERR_MEM. */
#ifndef DAFMM_DAFMM_H
#define DAFMM_DAFMM_H

#include <petscksp.h>

#if defined(__GNUC__)
#define DAFMM_API __attribute__((visibility("default")))
#else
#define DAFMM_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* A medium, a wavenumber and a tolerance, with the grid, matrix and factors that serve them. */
typedef struct DafmmSolverImpl* DafmmSolver;
/* A list of incident fields, numbered from zero in the order in which they were added. It serves as a list
 * of receivers too: by reciprocity, a receiver is a source used in reverse. It belongs to no solver, and a
 * solve copies it. */
typedef struct DafmmSourcesImpl* DafmmSources;
/* The fields of some sources in one medium. It stays valid when its solver changes or is destroyed. */
typedef struct DafmmSolutionImpl* DafmmSolution;
/* An adaptive grid for a medium, and the volume potential V on it. */
typedef struct DafmmVolumeImpl* DafmmVolume;

/* Sets q[k] to the contrast at point k, for count points of the domain. It must not communicate. */
typedef PetscErrorCode (*DafmmContrastFunction)(PetscInt count, const PetscReal points[], PetscScalar q[],
                                                void* context);

/* Sources. None of these functions is collective, but every rank must make the same list. */

DAFMM_API PetscErrorCode DafmmSourcesCreate(DafmmSources* sources);
DAFMM_API PetscErrorCode DafmmSourcesDestroy(DafmmSources* sources);
DAFMM_API PetscErrorCode DafmmSourcesGetCount(DafmmSources sources, PetscInt* count);
/* exp(i kappa (x cos angle + y sin angle)) for each angle, in radians. */
DAFMM_API PetscErrorCode DafmmSourcesAddPlaneWaves(DafmmSources sources, PetscInt count,
                                                   const PetscReal angles[]);
/* (i/4) H0(kappa r) about each point. */
DAFMM_API PetscErrorCode DafmmSourcesAddPoints(DafmmSources sources, PetscInt count,
                                               const PetscReal points[]);

/* One source: the sum of such points times their weights, as for a wide transducer or a phased array. */
DAFMM_API PetscErrorCode DafmmSourcesAddArray(DafmmSources sources, PetscInt count, const PetscReal points[],
                                              const PetscScalar weights[]);
/* A Gaussian beam that travels towards angle and is 1 at its focus. There its amplitude falls to 1/e at a
 * distance of waist from the axis. */
DAFMM_API PetscErrorCode DafmmSourcesAddBeam(DafmmSources sources, const PetscReal focus[2], PetscReal angle,
                                             PetscReal waist);
/* Receivers of the far field at each angle. */
DAFMM_API PetscErrorCode DafmmSourcesAddFarFields(DafmmSources sources, PetscInt count,
                                                  const PetscReal angles[]);

typedef enum { DAFMM_XMIN, DAFMM_XMAX, DAFMM_YMIN, DAFMM_YMAX } DafmmSide;
/* A guided mode of a continued side, counted from 0 for the fundamental. As a source it enters with unit
 * power, and as a receiver it measures the amplitude that leaves. Phases are those at the side. Its total
 * field is right within the domain, and its incident and scattered ones mean nothing alone. */
DAFMM_API PetscErrorCode DafmmSourcesAddPort(DafmmSources sources, DafmmSide side, PetscInt mode);

/* Reflected orders leave towards where a plane wave came from, and upwards for point sources. */
typedef enum { DAFMM_REFLECTED, DAFMM_TRANSMITTED } DafmmOrderSide;
/* With a period: a receiver of a whole diffraction order, with what the bare layers send into it. For a plane
 * wave the squared modulus of the datum is the efficiency. It is zero if the order does not travel. */
DAFMM_API PetscErrorCode DafmmSourcesAddOrder(DafmmSources sources, DafmmOrderSide side, PetscInt order);

/* Sets values[k] to an incident field at point k. The field must be finite, and smooth in the medium. Among
 * layers it must hold their reflections too. It is sampled at every node, so for data it costs more than the
 * other kinds. The callback must not communicate. Of a complex wavenumber it is told the real part, so keep
 * the imaginary part in the context. */
typedef PetscErrorCode (*DafmmFieldFunction)(PetscReal kappa, PetscInt count, const PetscReal points[],
                                             PetscScalar values[], void* context);
/* The callback and its context must stay valid as long as the list and the solutions for it. */
DAFMM_API PetscErrorCode DafmmSourcesAddFunction(DafmmSources sources, DafmmFieldFunction field,
                                                 void* context);

/* The solver */

/* domain is xmin, xmax, ymin, ymax, and cannot change later. The contrast is zero outside it. */
DAFMM_API PetscErrorCode DafmmSolverCreate(MPI_Comm comm, PetscReal kappa, const PetscReal domain[4],
                                           DafmmSolver* solver);
/* Its solutions and volumes stay valid. */
DAFMM_API PetscErrorCode DafmmSolverDestroy(DafmmSolver* solver);

/* The solver reads the options -grid_*, -mat_*, -ksp_* and -pc_* under this prefix, and no others. Set it
 * before the KSP is made, which happens at the first solve or the first request for the KSP, PC, Mat or
 * volume. -ksp_* and PETSc's -pc_* are read then, and only then. -pc_hodlr_* are read at each solve.
 * -grid_* and -mat_dafmm_* are read for each new grid or medium, and refinement keeps them. */
DAFMM_API PetscErrorCode DafmmSolverSetOptionsPrefix(DafmmSolver solver, const char prefix[]);
/* Not collective. One line for each of dafmm's own options, without a prefix. The text is never freed. */
DAFMM_API PetscErrorCode DafmmGetOptionsHelp(const char** help);
/* Moves to another frequency, with the same contrast. */
DAFMM_API PetscErrorCode DafmmSolverSetWavenumber(DafmmSolver solver, PetscReal kappa);
/* The same in a background that absorbs, where kappa has a positive imaginary part. Its real part must be
 * positive. Create the solver with any real kappa, such as the modulus. */
DAFMM_API PetscErrorCode DafmmSolverSetComplexWavenumber(DafmmSolver solver, PetscScalar kappa);
/* The relative error that the results may have, from 1e-13 to below 1. The default is 1e-6. */
DAFMM_API PetscErrorCode DafmmSolverSetTolerance(DafmmSolver solver, PetscReal tolerance);
/* Whether a solve estimates its error, and how many finer grids it may then try. The defaults are yes and 5.
 */
DAFMM_API PetscErrorCode DafmmSolverSetRefinement(DafmmSolver solver, PetscBool estimate,
                                                  PetscInt max_refinements);
/* Whether the tolerance of a solution bounds only its far field, which takes a smaller grid. The field in and
 * near the medium may then have far fewer digits. The default is no. It has no effect on data, with a flux or
 * surroundings, in a background that absorbs, or with a source that is a function or lies within a domain's
 * width of the domain.
 */
DAFMM_API PetscErrorCode DafmmSolverSetFarFieldOnly(DafmmSolver solver, PetscBool only);
/* Bytes over all ranks. Algorithms are chosen to fit, and work that is expected to need more is refused. With
 * zero, the default, choices follow the total memory of the machine or its control group, and refusals follow
 * what is free. */
DAFMM_API PetscErrorCode DafmmSolverSetMemoryLimit(DafmmSolver solver, PetscReal bytes);

typedef enum { DAFMM_NEAREST, DAFMM_LINEAR, DAFMM_CUBIC } DafmmInterpolation;

/* Either of these sets the medium, or replaces it between solves. The grid and V stay while they suit it.
 *
 * q[row * columns + column] belongs to a pixel's centre, with row 0 at ymin and column 0 at xmin. The pixels
 * fill the domain. Every rank passes the whole array, which is copied. */
DAFMM_API PetscErrorCode DafmmSolverSetContrastPixels(DafmmSolver solver, PetscInt rows, PetscInt columns,
                                                      const PetscScalar q[],
                                                      DafmmInterpolation interpolation);
/* The callback and its context must stay valid until the medium is replaced or the solver destroyed. No
 * feature of q may be narrower than feature_size; zero means a thousandth of the domain. If the context
 * changes, set the medium again. */
DAFMM_API PetscErrorCode DafmmSolverSetContrastFunction(DafmmSolver solver, DafmmContrastFunction contrast,
                                                        void* context, PetscReal feature_size);
/* The field u is E_z in TM, the default, and solves laplace(u) + kappa^2 (1 + q) u = 0. It is H_z in TE, and
 * solves div(grad(u) / (1 + q)) + kappa^2 u = 0. */
typedef enum { DAFMM_TM, DAFMM_TE } DafmmPolarization;
DAFMM_API PetscErrorCode DafmmSolverSetPolarization(DafmmSolver solver, DafmmPolarization polarization);

/* Either of these sets the density rho of an acoustic medium, over the background's, as those above set q.
 * The pressure u then solves rho div(grad(u) / rho) + kappa^2 (1 + q) u = 0, with rho = 1 outside the
 * domain. The two need not have the same pixels. A NULL function removes the density. rho must have a
 * positive real part. A density and TE exclude each other, and whichever comes second is an error. Pixels of
 * rho are checked at once, and other values when the grid is built. */
DAFMM_API PetscErrorCode DafmmSolverSetDensityPixels(DafmmSolver solver, PetscInt rows, PetscInt columns,
                                                     const PetscScalar rho[],
                                                     DafmmInterpolation interpolation);
DAFMM_API PetscErrorCode DafmmSolverSetDensityFunction(DafmmSolver solver, DafmmContrastFunction rho,
                                                       void* context, PetscReal feature_size);

typedef enum { DAFMM_MATERIAL, DAFMM_SOFT_WALL, DAFMM_HARD_WALL } DafmmLayerKind;
/* A flat interface, and what lies beyond it on the side away from the domain, up to the next. A material has
 * a contrast and a density, which is 1 for that of the background. A wall ignores both: u vanishes on a soft
 * one, and its normal derivative on a hard one. */
typedef struct {
  PetscReal y;
  DafmmLayerKind kind;
  PetscScalar q;
  PetscScalar rho;
} DafmmLayer;
/* Replaces all layers, by up to 1000 in any order, on or beyond the domain's lower and upper edges. The
 * domain's own layer is the background.
 *
 * An incident field is then the source's field among the bare layers, and every field is zero behind a wall.
 * A plane wave or a beam comes from the half-plane behind it, and has that one's wavenumber. So has the far
 * field in each direction, which is zero behind a wall and in a half-plane that absorbs. */
DAFMM_API PetscErrorCode DafmmSolverSetLayers(DafmmSolver solver, PetscInt count, const DafmmLayer layers[]);
/* Beyond these sides, and no others, the medium keeps the value of the domain's nearest point for ever.
 *
 * A solution's field is then known only in a window. That holds the domain, the sources, and window (xmin,
 * xmax, ymin, ymax) unless that is NULL. Where a side does not continue, it reaches a quarter of the domain's
 * size further. A solution has no far field, but far fields may be receivers of data. */
DAFMM_API PetscErrorCode DafmmSolverSetContinued(DafmmSolver solver, PetscInt count, const DafmmSide sides[],
                                                 const PetscReal window[4]);
/* Whether the medium repeats along x, with the domain's width as its period. Set this before any shape that
 * crosses xmin or xmax. A solution then has orders in place of a far field. */
DAFMM_API PetscErrorCode DafmmSolverSetPeriodic(DafmmSolver solver, PetscBool periodic);
/* With a period, a point source or an array repeats too, each copy with exp(i phase) times the weight of the
 * one to its left. The Mat belongs to this phase. Plane waves bring their own. NaN, the default, is none. */
DAFMM_API PetscErrorCode DafmmSolverSetBlochPhase(DafmmSolver solver, PetscReal phase);

typedef enum { DAFMM_CIRCLE, DAFMM_ELLIPSE, DAFMM_POLYGON } DafmmShapeKind;
/* The numbers of a circle are its centre and radius. Those of an ellipse are its centre, its two half-axes
 * and the first one's angle. Those of a polygon are its vertices, in either direction, closed or not. A shape
 * is filled as a layer is, and a wall makes it an obstacle, in which the field is zero. */
typedef struct {
  DafmmShapeKind kind;
  PetscInt count;
  const PetscReal* numbers;
  DafmmLayerKind filling;
  PetscScalar q;
  PetscScalar rho;
} DafmmShape;
/* Replaces all shapes, by up to 100,000 with up to 1,000,000 vertices in all. They lie in the domain, where
 * each replaces the medium and earlier shapes, and may also be the whole medium.
 *
 * The unknowns then lie on their edges, unless the medium must take the shapes in. DAFMM_PANELS tells. With
 * such curves there is no volume, no error function and no transpose of the Mat. */
DAFMM_API PetscErrorCode DafmmSolverSetShapes(DafmmSolver solver, PetscInt count, const DafmmShape shapes[]);
/* Not collective. Checks at least one shape, and gives the smallest domain that holds them. */
DAFMM_API PetscErrorCode DafmmShapesGetBounds(PetscInt count, const DafmmShape shapes[], PetscReal domain[4]);
/* Whether solutions and data may treat nearest pixels with a flux as polygons, if they have few materials and
 * corners. That is far faster, but such a solution has no nodes in a volume. The default is no. */
DAFMM_API PetscErrorCode DafmmSolverSetPixelCurves(DafmmSolver solver, PetscBool allowed);

/* q at points anywhere in the plane, with the layers and what continues. Each rank passes its own points. */
DAFMM_API PetscErrorCode DafmmSolverSampleContrast(DafmmSolver solver, PetscInt count,
                                                   const PetscReal points[], PetscScalar q[]);

/* The same for the density, which is 1 where there is none. */
DAFMM_API PetscErrorCode DafmmSolverSampleDensity(DafmmSolver solver, PetscInt count,
                                                  const PetscReal points[], PetscScalar rho[]);

typedef enum { DAFMM_PHASE_BEGIN, DAFMM_PHASE_UPDATE, DAFMM_PHASE_END, DAFMM_WARNING } DafmmEvent;

/* Called on every rank that has set it. It must not communicate. An error code from any rank stops the
 * work on all.
 *
 * The phases are "grid", "operator", "preconditioner" and "solve", then "estimate" and "finer grid" if the
 * error is too large. A new medium starts with "last grid", and a product with the Jacobian ends with
 * "derivative". For data and derivatives, every estimate is a phase. A solve that is abandoned for a
 * better one may have no end. The message is empty at the beginning, gives the iteration and its residual
 * in an update, and says at the end what the phase found. */
typedef PetscErrorCode (*DafmmMonitorFunction)(DafmmEvent event, const char phase[], const char message[],
                                               void* context);
/* NULL removes the monitor. It and its context must stay valid until then. Without one, warnings are not
 * shown. */
DAFMM_API PetscErrorCode DafmmSolverSetMonitor(DafmmSolver solver, DafmmMonitorFunction monitor,
                                               void* context);

/* Called on each rank by itself, up to twenty times a second while the solver works, also within a phase. It
 * must not communicate. An error code from any rank stops the work on all. */
typedef PetscErrorCode (*DafmmInterruptFunction)(void* context);
/* NULL removes the callback. It and its context must stay valid until then. */
DAFMM_API PetscErrorCode DafmmSolverSetInterrupt(DafmmSolver solver, DafmmInterruptFunction interrupt,
                                                 void* context);

/* Solves for every source, estimates the error, and refines until the tolerance is met. What it builds is
 * kept for later solves. Falling short is not an error: check DAFMM_TOLERANCE_MET. */
DAFMM_API PetscErrorCode DafmmSolverSolve(DafmmSolver solver, DafmmSources sources, DafmmSolution* solution);

/* Called on every rank. It may make collective calls, if no rank returns before the others have made them.
 * It borrows the solution for a few sources, of which the first has the number first, and must neither
 * keep nor destroy it. If first is zero again, the accuracy was raised and all start over, so overwrite
 * results rather than append to them. */
typedef PetscErrorCode (*DafmmBlockFunction)(DafmmSolution block, PetscInt first, void* context);
/* The same solve in memory that does not grow with the number of sources. */
DAFMM_API PetscErrorCode DafmmSolverSolveInBlocks(DafmmSolver solver, DafmmSources sources,
                                                  DafmmBlockFunction take, void* context);

/* Sets data[source * (number of receivers) + receiver] to the scattered field of every source at every
 * receiver, on every rank. The tolerance bounds the relative error of the whole matrix in the Frobenius norm,
 * which costs far less than the same digits of the fields. Many sources are solved directly, and later calls
 * reuse the factors. An entry with a port is the whole amplitude, so ports on both sides give their
 * scattering matrix. */
DAFMM_API PetscErrorCode DafmmSolverData(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                         PetscScalar data[]);
/* What those data lack of the total field: the incident one, or zero with a port. It solves nothing. One of
 * each pair must be a point or an array. A pair that shares a point is missing: it holds NaN, with a warning.
 */
DAFMM_API PetscErrorCode DafmmSolverIncidentData(DafmmSolver solver, DafmmSources sources,
                                                 DafmmSources receivers, PetscScalar data[]);

/* The Jacobian J of those data with respect to the present pixels, and its adjoint: data = J pixels, and
 * pixels = J^H data. Both arrays are laid out as above, and are whole and the same on every rank. The
 * tolerance bounds the relative error of J in the Frobenius norm. The grid for derivatives covers the
 * whole domain. A pixel at a continued side includes what continues from it, but those at a port's side are
 * held fixed, and must not be cubic. */
DAFMM_API PetscErrorCode DafmmSolverJacobian(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                             const PetscScalar pixels[], PetscScalar data[]);
DAFMM_API PetscErrorCode DafmmSolverJacobianAdjoint(DafmmSolver solver, DafmmSources sources,
                                                    DafmmSources receivers, const PetscScalar data[],
                                                    PetscScalar pixels[]);
/* Whose pixels those two and the next mean: q's, the default, or the density's. The other is held fixed.
 *
 * For shapes they are one row, which holds each shape's numbers, then its q and its rho. The data are
 * analytic in those two, and linear in a real change of the numbers. Shapes must then be the whole medium. */
typedef enum { DAFMM_BY_CONTRAST, DAFMM_BY_DENSITY, DAFMM_BY_SHAPES } DafmmDerivative;
DAFMM_API PetscErrorCode DafmmSolverSetDerivative(DafmmSolver solver, DafmmDerivative derivative);
/* Not collective. The shape of the present pixels. It is an error if the medium is a function. */
DAFMM_API PetscErrorCode DafmmSolverGetPixelShape(DafmmSolver solver, PetscInt* rows, PetscInt* columns);

/* Many frequencies */

/* Gives the solver a band of wavenumbers, until a single one is set. They are dealt to groups of its ranks,
 * where each gets a solver with this one's medium, settings and options, but nothing that was set on its KSP.
 *
 * Data and the Jacobian's data then gain a first axis for the wavenumbers, and each meets the tolerance.
 * Figures give the sums of their times and refinements, and the worst of the rest. The monitor hears of one
 * phase, whose updates count the wavenumbers that are done: all on the first rank, and elsewhere the group's.
 * A single solution, the Mat and a volume are refused. */
DAFMM_API PetscErrorCode DafmmSolverSetBand(DafmmSolver solver, PetscInt count, const PetscScalar kappas[]);
/* Not collective. Zero without a band. */
DAFMM_API PetscErrorCode DafmmSolverGetBandSize(DafmmSolver solver, PetscInt* count);
/* A solution for each wavenumber. It serves all ranks, although only those of its group have any nodes. */
DAFMM_API PetscErrorCode DafmmSolverSolveBand(DafmmSolver solver, DafmmSources sources,
                                              DafmmSolution solutions[]);

/* Called on the ranks of a group, which it may use collectively, with the solver of wavenumber number index.
 * It borrows both, and must not change that wavenumber. It may point to a result of any size, which must last
 * until its next call. That of the group's first rank counts. */
typedef PetscErrorCode (*DafmmWorkFunction)(DafmmSolver member, MPI_Comm group, PetscInt index,
                                            const char** result, size_t* size, void* context);
/* Called on every rank with each result in turn, once all are there. It must not communicate. */
typedef PetscErrorCode (*DafmmResultFunction)(PetscInt index, const char result[], size_t size,
                                              void* context);
/* Does any work for each wavenumber of the band, in memory that does not grow with their number. Work that a
 * group's share of the memory is too small for is done again by all ranks. take may be NULL. */
DAFMM_API PetscErrorCode DafmmSolverSweep(DafmmSolver solver, DafmmWorkFunction work,
                                          DafmmResultFunction take, void* context);

/* A band's data, sweeps and traces store each frequency in this folder as soon as it is done, and take from
 * there what an earlier run has stored for the same problem. That is known by the settings, the lists, all
 * pixels, and 16384 samples of a function. key, which may be NULL, must tell apart all else, such as what a
 * sweep's work does. A NULL folder stores nothing. The caller removes it, and another release takes nothing
 * from it. */
DAFMM_API PetscErrorCode DafmmSolverSetCheckpoint(DafmmSolver solver, const char folder[], const char key[]);

/* Sets what depends on the frequency on member, which it borrows: the contrast, the density or the layers. It
 * is collective on the group. For traces kappa is complex, and the medium must be analytic in it. */
typedef PetscErrorCode (*DafmmDispersionFunction)(DafmmSolver member, MPI_Comm group, PetscScalar kappa,
                                                  void* context);
/* Applies to bands and traces, whose solver still needs some medium of its own. A band then has no Jacobian.
 * NULL removes the callback. It, its context and the functions that it sets must stay valid until then. */
DAFMM_API PetscErrorCode DafmmSolverSetDispersion(DafmmSolver solver, DafmmDispersionFunction dispersion,
                                                  void* context);

/* A loss in nepers per unit of length, or a quality factor Q, which loses pi / Q over a local wavelength. */
typedef enum { DAFMM_NEPERS, DAFMM_QUALITY } DafmmAttenuation;
/* Adds a loss within the domain that has these values at the wavenumber kappa, and grows with a power of the
 * frequency, from 0 to 2. The contrast is then the one at kappa, and changes with the frequency as causality
 * demands. Derivatives are by that contrast. There is one value, or one for each of the contrast's pixels.
 * NULL values remove the loss. */
DAFMM_API PetscErrorCode DafmmSolverSetAttenuation(DafmmSolver solver, DafmmAttenuation kind, PetscReal kappa,
                                                   PetscReal power, PetscInt rows, PetscInt columns,
                                                   const PetscReal values[]);

typedef struct {
  PetscReal speed; /* of the background */
  PetscReal time_step;
  PetscInt samples; /* of each trace, from time 0 */
  PetscReal ricker; /* the peak frequency of Ricker's wavelet, in cycles, if count is 0 */
  PetscInt count;   /* or else the wavelet's samples, at even times */
  const PetscReal* times;
  const PetscReal* values;
} DafmmPulse;
/* Sets traces[(source * (number of receivers) + receiver) * samples + sample] to the total field in time, on
 * every rank. The tolerance bounds the relative 2-norm error of the whole array, and decides the frequencies;
 * the solver's own wavenumber or band plays no part. A missing pair holds NaN.
 *
 * Both lists take points, and arrays with real weights. Without layers, plane waves may be sources, and pass
 * the origin with the wavelet. The solver's own medium and layers must have no loss but the attenuation. */
DAFMM_API PetscErrorCode DafmmSolverTraces(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                           const DafmmPulse* pulse, PetscReal traces[]);

/* What a solve has found */

typedef enum {
  DAFMM_UNKNOWNS,
  DAFMM_LEAVES,
  DAFMM_ORDER,
  DAFMM_REFINEMENTS,
  DAFMM_ITERATIONS,     /* the most for one source; 0 if the data were solved directly */
  DAFMM_CONVERGED,      /* 1 or 0: whether every iteration was */
  DAFMM_ERROR_ESTIMATE, /* NaN if none was made */
  DAFMM_TOLERANCE_MET,  /* 1 if all converged and a sound estimate is within the tolerance, else 0 */
  DAFMM_PRODUCT_ERROR,  /* NaN without -mat_dafmm_check */
  DAFMM_SECONDS_GRID,   /* this and the rest are wall times on the slowest rank */
  DAFMM_SECONDS_OPERATOR,
  DAFMM_SECONDS_PRECONDITIONER,
  DAFMM_SECONDS_SOLVE,
  DAFMM_SECONDS_ESTIMATE,
  DAFMM_SECONDS_PRODUCT, /* of one product */
  DAFMM_FREQUENCIES,     /* of a band, or that traces took */
  DAFMM_PANELS           /* on curves; 0 if all unknowns lie in leaves */
} DafmmFigure;

/* Not collective. A figure of the last solve, data or product with J, the same on every rank. */
DAFMM_API PetscErrorCode DafmmSolverGetFigure(DafmmSolver solver, DafmmFigure figure, PetscReal* value);
/* Not collective. One sentence on why the last solve fell short, or "". It lasts until the next solve. It
 * is also empty if the estimate is off, or if options override the tolerance. */
DAFMM_API PetscErrorCode DafmmSolverGetShortfall(DafmmSolver solver, const char** shortfall);
/* The paper's E = |psi / kappa^2 - q u| for one source of a solution on the present grid: at this rank's
 * points, possibly none, and its largest value between the nodes. It is an error in TE or with a density. */
DAFMM_API PetscErrorCode DafmmSolverErrorFunction(DafmmSolver solver, DafmmSolution solution, PetscInt source,
                                                  PetscInt count, const PetscReal points[],
                                                  PetscReal values[], PetscReal* largest);

/* The solver's own objects, which the caller must not destroy.
 *
 * The KSP and the PC last as long as the solver. What is set on them, other than operators, overrides the
 * -ksp_* options and holds for later solves; a relative tolerance is then no longer tightened. During a
 * solve the KSP and its monitors may see several sources stacked into one Vec, so call KSPSolve() only
 * between solves.
 *
 * The Mat is the KSP's operator, and belongs to the present grid, which any solve may replace. If there is
 * none, it is built with its factors, as for one plane wave. PetscObjectReference() or MatDuplicate()
 * keeps the Mat longer. Each solve undoes any change to it, so change a duplicate instead. */
DAFMM_API PetscErrorCode DafmmSolverGetKSP(DafmmSolver solver, KSP* ksp);
DAFMM_API PetscErrorCode DafmmSolverGetPC(DafmmSolver solver, PC* pc);
DAFMM_API PetscErrorCode DafmmSolverGetMat(DafmmSolver solver, Mat* mat);
/* The grid of that Mat, as a new volume that the caller destroys. */
DAFMM_API PetscErrorCode DafmmSolverCreateVolume(DafmmSolver solver, DafmmVolume* volume);

/* Solutions. Results for several sources come one source after another. */

typedef enum { DAFMM_TOTAL, DAFMM_SCATTERED, DAFMM_INCIDENT, DAFMM_DENSITY } DafmmField;
/* In place of the number of one source. */
#define DAFMM_ALL_SOURCES (-1)

DAFMM_API PetscErrorCode DafmmSolutionDestroy(DafmmSolution* solution);
/* Not collective. The number of sources, this rank's number of nodes, and psi there, which belongs to the
 * solution. In TE or with a density the values are charges: psi times the nodes' weights, and those on the
 * rims. Any output may be NULL. */
DAFMM_API PetscErrorCode DafmmSolutionGetDensities(DafmmSolution solution, PetscInt* sources, PetscInt* nodes,
                                                   const PetscScalar** densities);
/* Not collective. How the iteration for one source ended. Any output may be NULL. */
DAFMM_API PetscErrorCode DafmmSolutionGetConvergence(DafmmSolution solution, PetscInt source,
                                                     PetscBool* converged, PetscInt* iterations,
                                                     PetscReal* residual);
/* A field at points anywhere in the plane. Each rank passes its own points. DAFMM_DENSITY is psi, without the
 * charges on the rims. */
DAFMM_API PetscErrorCode DafmmSolutionEvaluate(DafmmSolution solution, PetscInt source, DafmmField field,
                                               PetscInt count, const PetscReal points[],
                                               PetscScalar values[]);
/* The limit of the scattered field times sqrt(r) exp(-i kappa r), at angles in radians. Every rank passes
 * the same angles and gets all values. It is an error if the background damps a wave by more than exp(-30)
 * across the root square. */
DAFMM_API PetscErrorCode DafmmSolutionFarField(DafmmSolution solution, PetscInt source, PetscInt count,
                                               const PetscReal angles[], PetscScalar values[]);
/* The power scattered and absorbed over the incident intensity. Among layers the first includes
 * what they guide and absorb of it. NaN for a source that is no plane wave, in a background that absorbs, and
 * with continued sides or a period. */
DAFMM_API PetscErrorCode DafmmSolutionCrossSections(DafmmSolution solution, PetscInt source,
                                                    PetscReal scattering[], PetscReal absorption[]);

/* Far from a periodic medium, the total field holds amplitude exp(i k (x cos angle + y sin angle)), with the
 * k of that half-plane. */
typedef struct {
  DafmmOrderSide side;
  PetscInt order; /* Its wavenumber along x exceeds the source's by 2 pi order / period. */
  PetscReal angle;
  PetscScalar amplitude;
  PetscReal efficiency; /* Its share of the incident power. NaN for a source that is no plane wave. */
} DafmmOrder;
/* The orders of one source that travel without loss: the reflected ones ascending, and then the transmitted
 * ones. The array lasts until the next such call on this solution. absorbed is one less their efficiencies,
 * and so includes what the layers take. There are none without a period, and absorbed is then NaN. */
DAFMM_API PetscErrorCode DafmmSolutionGetOrders(DafmmSolution solution, PetscInt source, PetscInt* count,
                                                const DafmmOrder** orders, PetscReal* absorbed);

/* Volumes, for a solver of the caller's own */

/* domain is xmin, xmax, ymin, ymax. The contrast is zero outside it. Such a volume serves TM with a real
 * kappa, and keeps the inside of a conductor, since q may change. For other physics, take the volume from
 * a solver. dafmm chooses the parallel layout, and a rank may own no nodes. */
DAFMM_API PetscErrorCode DafmmVolumeCreate(MPI_Comm comm, PetscReal kappa, const PetscReal domain[4],
                                           DafmmVolume* volume);
/* Matrices made from the volume stay valid. */
DAFMM_API PetscErrorCode DafmmVolumeDestroy(DafmmVolume* volume);

/* Settings, before DafmmVolumeSetUp(). The options -grid_* and -mat_dafmm_*, under the prefix, override
 * them. The volume's matrices take the prefix too. */
DAFMM_API PetscErrorCode DafmmVolumeSetOptionsPrefix(DafmmVolume volume, const char prefix[]);
/* The accuracy of the field that the grid and the product are chosen for, from 1e-13. The product gets
 * 0.03 of it. The default is 1e-6. */
DAFMM_API PetscErrorCode DafmmVolumeSetTolerance(DafmmVolume volume, PetscReal tolerance);
/* Covers the whole domain, finely enough for later contrasts that are smooth and at most largest_contrast in
 * size. */
DAFMM_API PetscErrorCode DafmmVolumeKeepEmptyLeaves(DafmmVolume volume, PetscReal largest_contrast);
/* Refines the grid for a point source that will lie in or near the medium. */
DAFMM_API PetscErrorCode DafmmVolumeAddPointSource(DafmmVolume volume, PetscReal x, PetscReal y);

/* Builds the grid and V, once. The callback is not used after this returns. */
DAFMM_API PetscErrorCode DafmmVolumeSetUp(DafmmVolume volume, DafmmContrastFunction contrast, void* context);

/* Not collective. This rank's nodes and quadrature weights, in the order of a Vec's local entries. The arrays
 * belong to the volume. Any output may be NULL. */
DAFMM_API PetscErrorCode DafmmVolumeGetNodes(DafmmVolume volume, PetscInt* count, const PetscReal** points,
                                             const PetscReal** weights);

/* Not collective. The grid's tree: root is its centre's x and y and its half-width, and boxes holds the
 * level, column and row of each of the count leaves of all ranks, in the order of their nodes. A leaf has
 * order^2 nodes of the named basis. In TE and with a density, 4 order more of weight zero follow on its
 * left, right, bottom and top edges. The arrays belong to the volume. Any output may be NULL. */
DAFMM_API PetscErrorCode DafmmVolumeGetLeaves(DafmmVolume volume, PetscReal root[3], PetscInt* count,
                                              const PetscInt** boxes, PetscInt* order, const char** basis);

/* A new Mat that the caller destroys: I - kappa^2 diag(q) V, with the contrast of the set-up, or V itself.
 * They share one DAFMM. MatCreateVecs() gives the vectors for the functions below.
 *
 * In TE and with a density the first is I - QV, where Qu = kappa^2 (b - 1) u + div((a - 1) grad(u)), and
 * every Vec of densities holds charges, as in DafmmSolutionGetDensities(). That Mat has no single entries,
 * so MatGetDiagonal() is an error, and HODLR always factors a coarser grid. docs/physics.md gives a and b. */
DAFMM_API PetscErrorCode DafmmVolumeCreateLippmannSchwinger(DafmmVolume volume, Mat* mat);
DAFMM_API PetscErrorCode DafmmVolumeCreatePotential(DafmmVolume volume, Mat* mat);

/* Fills q with another contrast at the nodes. It is an error if that contrast is not negligible where leaves
 * were dropped as empty. */
DAFMM_API PetscErrorCode DafmmVolumeSampleContrast(DafmmVolume volume, DafmmContrastFunction contrast,
                                                   void* context, Vec q);

/* Fill field with an incident field at the nodes: exp(i kappa (x cos angle + y sin angle)), with the angle in
 * radians, or (i/4) H0(kappa r) about (x, y). */
DAFMM_API PetscErrorCode DafmmVolumePlaneWave(DafmmVolume volume, PetscReal angle, Vec field);
DAFMM_API PetscErrorCode DafmmVolumePointSource(DafmmVolume volume, PetscReal x, PetscReal y, Vec field);

/* V[density] at points anywhere in the plane; for a solution, the scattered field. Each rank passes its own
 * points. */
DAFMM_API PetscErrorCode DafmmVolumeEvaluate(DafmmVolume volume, Vec density, PetscInt count,
                                             const PetscReal points[], PetscScalar values[]);
/* The limit of V[density] sqrt(r) exp(-i kappa r) at angles in radians. Every rank passes the same angles and
 * gets all values. */
DAFMM_API PetscErrorCode DafmmVolumeFarField(DafmmVolume volume, Vec density, PetscInt count,
                                             const PetscReal angles[], PetscScalar values[]);

/* For a Lippmann-Schwinger Mat. Setting the contrast copies q into this Mat alone, keeps V, undoes
 * MatShift() and MatScale(), and makes a preconditioner set up again. Both are errors in TE and with a
 * density: set the medium through the solver. */
DAFMM_API PetscErrorCode DafmmMatSetContrast(Mat mat, Vec q);
DAFMM_API PetscErrorCode DafmmMatGetContrast(Mat mat, Vec q);
/* rhs = kappa^2 q incident, or Q incident. The two vectors may be the same. */
DAFMM_API PetscErrorCode DafmmMatRightHandSide(Mat mat, Vec incident, Vec rhs);

/* Kernel matrices on the caller's points */

/* Sets block[i + row_count * j] to the entry in row rows[i] and column columns[j]. Indices are global, in
 * the caller's ordering with rank 0's points first, and may belong to any rank; their points come with
 * them. It must not communicate. */
typedef PetscErrorCode (*DafmmEntriesFunction)(PetscInt row_count, const PetscInt rows[],
                                               const PetscReal row_points[], PetscInt column_count,
                                               const PetscInt columns[], const PetscReal column_points[],
                                               PetscScalar block[], void* context);

/* Each rank passes the points of its own rows, possibly none. The options -mat_dafmm_*, under prefix (which
 * may be NULL), override the relative tolerance. The entries are (i/4) H0(kappa r), and zero where r = 0. */
DAFMM_API PetscErrorCode DafmmMatCreateHelmholtz(MPI_Comm comm, const char prefix[], PetscReal kappa,
                                                 PetscReal tolerance, PetscInt count,
                                                 const PetscReal points[], Mat* mat);
/* The same in a background that absorbs. */
DAFMM_API PetscErrorCode DafmmMatCreateComplexHelmholtz(MPI_Comm comm, const char prefix[], PetscScalar kappa,
                                                        PetscReal tolerance, PetscInt count,
                                                        const PetscReal points[], Mat* mat);

/* The same for a kernel that, away from the diagonal, is smooth and oscillates no faster than kappa. It
 * need not be symmetric, and kappa may be zero. The callback and its context must stay valid as long as
 * the Mat and its duplicates. */
DAFMM_API PetscErrorCode DafmmMatCreateKernel(MPI_Comm comm, const char prefix[], PetscReal kappa,
                                              PetscReal tolerance, PetscInt count, const PetscReal points[],
                                              DafmmEntriesFunction entries, void* context, Mat* mat);

/* Every Mat above is a square MATSHELL on vectors in host memory. Those that share a DAFMM share its work
 * space, so use them from one thread. Operations that change entries, such as MatDiagonalScale(),
 * MatZeroEntries() and MatZeroRows(), are errors. These are supported:
 *
 *   MatMult, MatMultTranspose, MatMultHermitianTranspose and their Add forms; the transposes are those of
 *     the fast product, to rounding
 *   MatMatMult and MatTransposeMatMult with a MATDENSE, 16 columns at a time
 *   MatGetDiagonal, which is computed from entries at each call
 *   MatShift and MatScale, which the preconditioner follows and DafmmMatRightHandSide() does not
 *   MatDuplicate, which shares the DAFMM and has its own shift, scale and contrast
 *   MatCopy, between duplicates or matrices of one volume
 *   MatView on an ASCII viewer, which shows the kernel, tolerance, work, memory and block ranks */

/* The preconditioner, for any Mat above */

/* Not collective. Makes -pc_type hodlr known. Creating a solver, a volume or a Mat does so too. */
DAFMM_API PetscErrorCode DafmmRegister(void);
/* Makes pc the HODLR PCShell, as a solver's is already. A tolerance or a largest rank of zero leaves that
 * to dafmm. The options -pc_hodlr_*, under the PC's prefix, are read at each set-up and override both.
 *
 * For a Lippmann-Schwinger Mat the tolerance is relative to the identity term, and by default a coarser
 * grid is factored in single precision, unless the medium is too weak to repay it. Otherwise it is
 * relative to a typical row, and the default is 1e-2 for V and 1e-3 on points.
 *
 * The Mat may be a block of a MATNEST under a field split, and is factored again when it has changed. The
 * PC supports PCApply, PCApplyTranspose, PCMatApply and PCView, and so KSPSolveTranspose, KSPMatSolve and
 * BiCG. */
DAFMM_API PetscErrorCode DafmmPCSetHodlr(PC pc, PetscReal tolerance, PetscInt rank);

#ifdef __cplusplus
}
#endif

#endif
