// The small media and point sets that several tests share, built through the C API.
#pragma once

#include "api/support.hpp"

namespace dafmm::test {

inline constexpr std::array<PetscReal, 4> unit_domain{-0.5, 0.5, -0.5, 0.5};

/// The contrast callback for a Bump as its context.
PetscErrorCode sample_bump(PetscInt count, const PetscReal points[], PetscScalar q[], void* bump);
/// Not set up yet.
Owned<DafmmVolume> new_volume(double kappa, double tolerance, MPI_Comm comm = PETSC_COMM_WORLD);
Owned<DafmmVolume> bump_volume(double kappa, double tolerance, Bump bump, MPI_Comm comm = PETSC_COMM_WORLD);
Owned<Mat> lippmann_schwinger(DafmmVolume volume);
Owned<Mat> potential(DafmmVolume volume);
/// The density that a plane wave excites.
Owned<Vec> scatter(DafmmVolume volume, KSP ksp, double angle);
/// Of the far field of that density, against the series for a Bump at the origin.
double far_field_error(DafmmVolume volume, KSP ksp, double kappa, Scalar height);

/// In [-1, 1]^2, in no order.
std::vector<Place> random_places(Index count, unsigned seed = 1);
/// Rank r's share grows like r^2, so that the first of several ranks has none.
std::span<const Place> uneven_share(const std::vector<Place>& places, MPI_Comm comm = PETSC_COMM_WORLD);

/// A matrix on points. It must outlive its Mats.
struct PointProblem {
  double kappa = 0;
  std::vector<Place> places;
  std::function<Scalar(Index, Place, Index, Place)> entry{};  ///< If empty, the built-in kernel.

  Owned<Mat> mat(double tolerance, const char* prefix = nullptr, MPI_Comm comm = PETSC_COMM_WORLD);
  Dense dense() const;
};

/// An equation of the second kind that is neither symmetric nor Hermitian: a combined layer with weights on
/// rows and columns that depend on their indices.
PointProblem layer_problem(double kappa, std::vector<Place> places);

enum class Kind { lippmann_schwinger, potential, helmholtz, callback };

/// A Mat of each kind, whose volume is already destroyed.
Owned<Mat> example(Kind kind, MPI_Comm comm = PETSC_COMM_WORLD);
/// On points, from the kernel's formula. On a grid, from products with unit vectors on one rank.
const Dense& dense_example(Kind kind);
/// The tolerance of the examples' products.
inline constexpr double example_tolerance = 1e-8;

}  // namespace dafmm::test
