#include "api/problems.hpp"

#include <map>

namespace dafmm::test {
namespace {

PetscErrorCode problem_entries(PetscInt row_count, const PetscInt rows[], const PetscReal x[],
                               PetscInt column_count, const PetscInt columns[], const PetscReal y[],
                               PetscScalar block[], void* context) {
  const auto& problem = *static_cast<const PointProblem*>(context);
  for (PetscInt j = 0; j < column_count; ++j) {
    for (PetscInt i = 0; i < row_count; ++i) {
      block[i + row_count * j] =
          problem.entry(rows[i], {x[2 * i], x[2 * i + 1]}, columns[j], {y[2 * j], y[2 * j + 1]});
    }
  }
  return static_cast<PetscErrorCode>(0);
}

PointProblem& example_points(Kind kind) {
  static PointProblem helmholtz{10, random_places(500)};
  static PointProblem layer = layer_problem(10, random_places(400));
  return kind == Kind::helmholtz ? helmholtz : layer;
}

Dense by_columns(Mat mat) {
  const Index size = rows_of(mat);
  Values column;
  return {size, [&](Index i, Index j) {
            if (i == 0) {
              Values unit(size);
              unit[j] = 1;
              column = product(mat, unit);
            }
            return column[i];
          }};
}

}  // namespace

PetscErrorCode sample_bump(PetscInt count, const PetscReal points[], PetscScalar q[], void* bump) {
  for (PetscInt k = 0; k < count; ++k) q[k] = (*static_cast<Bump*>(bump))(points[2 * k], points[2 * k + 1]);
  return static_cast<PetscErrorCode>(0);
}

Owned<DafmmVolume> new_volume(double kappa, double tolerance, MPI_Comm comm) {
  Owned<DafmmVolume> volume;
  call(DafmmVolumeCreate(comm, kappa, unit_domain.data(), volume.receive()));
  call(DafmmVolumeSetTolerance(volume, tolerance));
  return volume;
}

Owned<DafmmVolume> bump_volume(double kappa, double tolerance, Bump bump, MPI_Comm comm) {
  Owned<DafmmVolume> volume = new_volume(kappa, tolerance, comm);
  call(DafmmVolumeSetUp(volume, sample_bump, &bump));
  return volume;
}

Owned<Mat> lippmann_schwinger(DafmmVolume volume) {
  Owned<Mat> mat;
  call(DafmmVolumeCreateLippmannSchwinger(volume, mat.receive()));
  return mat;
}

Owned<Mat> potential(DafmmVolume volume) {
  Owned<Mat> mat;
  call(DafmmVolumeCreatePotential(volume, mat.receive()));
  return mat;
}

Owned<Vec> scatter(DafmmVolume volume, KSP ksp, double angle) {
  Mat mat = nullptr;
  call(KSPGetOperators(ksp, &mat, nullptr));
  const Owned<Vec> rhs = vector_for(mat);
  Owned<Vec> density = vector_for(mat);
  call(DafmmVolumePlaneWave(volume, angle, rhs));
  call(DafmmMatRightHandSide(mat, rhs, rhs));
  call(KSPSolve(ksp, rhs, density));
  return density;
}

double far_field_error(DafmmVolume volume, KSP ksp, double kappa, Scalar height) {
  constexpr double direction = 0.7;
  const std::vector<double> angles{0, 0.7, 2, 3.5, -1};
  Values values(angles.size());
  call(DafmmVolumeFarField(volume, scatter(volume, ksp, direction), 5, angles.data(), values.data()));
  return error(values, Series(kappa, height, direction).far_field(angles));
}

std::vector<Place> random_places(Index count, unsigned seed) {
  std::vector<Place> places;
  for (const Scalar z : random_values(count, seed)) places.push_back({z.real(), z.imag()});
  return places;
}

std::span<const Place> uneven_share(const std::vector<Place>& places, MPI_Comm comm) {
  if (size_of(comm) == 1) return places;
  const auto squares_below = [](std::size_t n) { return n * (n - 1) * (2 * n - 1) / 6; };
  const auto start = [&](int rank) {
    return places.data() + places.size() * squares_below(rank) / squares_below(size_of(comm));
  };
  return {start(rank_in(comm)), start(rank_in(comm) + 1)};
}

Owned<Mat> PointProblem::mat(double tolerance, const char* prefix, MPI_Comm comm) {
  const std::span<const Place> own = uneven_share(places, comm);
  const auto count = static_cast<PetscInt>(own.size());
  const PetscReal* points = own.empty() ? nullptr : own.front().data();
  Owned<Mat> made;
  call(entry ? DafmmMatCreateKernel(comm, prefix, kappa, tolerance, count, points, problem_entries, this,
                                    made.receive())
             : DafmmMatCreateHelmholtz(comm, prefix, kappa, tolerance, count, points, made.receive()));
  return made;
}

Dense PointProblem::dense() const {
  return {static_cast<Index>(places.size()), [&](Index i, Index j) {
            return entry ? entry(i, places[i], j, places[j]) : green(kappa, places[i], places[j]);
          }};
}

PointProblem layer_problem(double kappa, std::vector<Place> places) {
  const double weight = 100.0 / static_cast<double>(places.size());
  return {kappa, std::move(places), [=](Index i, Place x, Index j, Place y) {
            if (i == j) return Scalar(2 + i % 2, 1);
            const double r = std::hypot(x[0] - y[0], x[1] - y[1]);
            if (r == 0) return Scalar(0);
            const Scalar dipole = hankel(1, kappa * r) * (0.6 * (x[0] - y[0]) + 0.8 * (x[1] - y[1])) / r;
            return weight * Scalar(1, i % 3) / (2.0 + j % 5) * (green(kappa, x, y) + 0.05 * dipole);
          }};
}

Owned<Mat> example(Kind kind, MPI_Comm comm) {
  if (kind == Kind::helmholtz || kind == Kind::callback)
    return example_points(kind).mat(example_tolerance, nullptr, comm);
  // A low order gives enough leaves for a far field, with few unknowns.
  const ScopedOptions options(
      {{"-grid_order", "4"}, {"-mat_dafmm_tol", "1e-8"}, {"-grid_feature_size", "0.02"}});
  const Owned<DafmmVolume> volume = bump_volume(20, 3e-2, {{6, 0.3}, {0.05, -0.1}}, comm);
  return kind == Kind::potential ? potential(volume) : lippmann_schwinger(volume);
}

const Dense& dense_example(Kind kind) {
  static std::map<Kind, Dense> known;
  if (!known.contains(kind)) {
    const bool on_points = kind == Kind::helmholtz || kind == Kind::callback;
    known.emplace(kind,
                  on_points ? example_points(kind).dense() : by_columns(example(kind, PETSC_COMM_SELF)));
  }
  return known.at(kind);
}

}  // namespace dafmm::test
