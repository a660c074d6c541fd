/* dafmm: the Lippmann-Schwinger operator and Helmholtz-type kernels as PETSc matrices, and a HODLR
 * preconditioner.
 *
 * PETSc must be initialised by the caller. Every function is collective on its object's communicator unless
 * it says otherwise, and an error on one rank, in a callback too, is returned on all. Points are pairs x, y,
 * one after another.
 */
#ifndef DAFMM_DAFMM_H
#define DAFMM_DAFMM_H

#include <petscmat.h>
#include <petscpc.h>

#if defined(__GNUC__)
#define DAFMM_API __attribute__((visibility("default")))
#else
#define DAFMM_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Scattering */

/* An adaptive grid for a medium, and the volume potential V on it. */
typedef struct DafmmVolumeImpl* DafmmVolume;

/* Sets q[k] to the contrast at point k, for count points of the domain. It must not communicate. */
typedef PetscErrorCode (*DafmmContrastFunction)(PetscInt count, const PetscReal points[], PetscScalar q[],
                                                void* context);

/* domain is xmin, xmax, ymin, ymax. The contrast is zero outside it. */
DAFMM_API PetscErrorCode DafmmVolumeCreate(MPI_Comm comm, PetscReal kappa, const PetscReal domain[4],
                                           DafmmVolume* volume);
/* Matrices made from the volume stay valid. */
DAFMM_API PetscErrorCode DafmmVolumeDestroy(DafmmVolume* volume);

/* Settings, before DafmmVolumeSetUp(). The options -grid_* and -mat_dafmm_*, under the prefix, override them.
 */
DAFMM_API PetscErrorCode DafmmVolumeSetOptionsPrefix(DafmmVolume volume, const char prefix[]);
/* The accuracy of the field that the grid and the product are chosen for. The default is 1e-6. */
DAFMM_API PetscErrorCode DafmmVolumeSetTolerance(DafmmVolume volume, PetscReal tolerance);
/* Covers the whole domain, finely enough for later contrasts that are smooth and at most largest_contrast in
 * size. */
DAFMM_API PetscErrorCode DafmmVolumeKeepEmptyLeaves(DafmmVolume volume, PetscReal largest_contrast);
/* Refines the grid for a point source that will lie in or near the medium. */
DAFMM_API PetscErrorCode DafmmVolumeAddPointSource(DafmmVolume volume, PetscReal x, PetscReal y);

/* Builds the grid and V. The callback is not used after this returns. */
DAFMM_API PetscErrorCode DafmmVolumeSetUp(DafmmVolume volume, DafmmContrastFunction contrast, void* context);

/* Not collective. This rank's nodes and quadrature weights, in the order of a Vec's local entries. The arrays
 * belong to the volume. Any output may be NULL. */
DAFMM_API PetscErrorCode DafmmVolumeGetNodes(DafmmVolume volume, PetscInt* count, const PetscReal** points,
                                             const PetscReal** weights);

/* A new Mat that the caller destroys: I - kappa^2 diag(q) V, with the contrast of the set-up, or V itself.
 * They share one DAFMM. MatCreateVecs() gives the vectors for the functions below. */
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

/* For a Lippmann-Schwinger Mat. Setting the contrast keeps V, undoes MatShift() and MatScale(), and makes a
 * preconditioner set up again. */
DAFMM_API PetscErrorCode DafmmMatSetContrast(Mat mat, Vec q);
DAFMM_API PetscErrorCode DafmmMatGetContrast(Mat mat, Vec q);
/* rhs = kappa^2 q incident. The two vectors may be the same. */
DAFMM_API PetscErrorCode DafmmMatRightHandSide(Mat mat, Vec incident, Vec rhs);

/* Kernel matrices on the caller's points */

/* Sets block[i + row_count * j] to the entry in row rows[i] and column columns[j]. Indices are global, in the
 * caller's ordering, and may belong to any rank; their points come with them. It must not communicate. */
typedef PetscErrorCode (*DafmmEntriesFunction)(PetscInt row_count, const PetscInt rows[],
                                               const PetscReal row_points[], PetscInt column_count,
                                               const PetscInt columns[], const PetscReal column_points[],
                                               PetscScalar block[], void* context);

/* Each rank passes the points of its own rows, possibly none. The options -mat_dafmm_*, under prefix (which
 * may be NULL), override the relative tolerance. The entries are (i/4) H0(kappa r), and zero where r = 0. */
DAFMM_API PetscErrorCode DafmmMatCreateHelmholtz(MPI_Comm comm, const char prefix[], PetscReal kappa,
                                                 PetscReal tolerance, PetscInt count,
                                                 const PetscReal points[], Mat* mat);
/* The same for a kernel that, away from the diagonal, is smooth and oscillates no faster than kappa. The
 * callback and its context must stay valid as long as the Mat. */
DAFMM_API PetscErrorCode DafmmMatCreateKernel(MPI_Comm comm, const char prefix[], PetscReal kappa,
                                              PetscReal tolerance, PetscInt count, const PetscReal points[],
                                              DafmmEntriesFunction entries, void* context, Mat* mat);

/* The preconditioner, for any Mat above */

/* Not collective. Makes -pc_type hodlr known. Creating a volume or a Mat does so too. */
DAFMM_API PetscErrorCode DafmmRegister(void);
/* Makes pc the HODLR PCShell. A tolerance or a largest rank of zero leaves that to dafmm. The options
 * -pc_hodlr_*, under the PC's prefix, override both. */
DAFMM_API PetscErrorCode DafmmPCSetHodlr(PC pc, PetscReal tolerance, PetscInt rank);

#ifdef __cplusplus
}
#endif

#endif
