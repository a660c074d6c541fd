// Complex wavenumbers on points, and the Mat and PC of the equation with a flux.
#include <numbers>
#include <numeric>

#include "api/problems.hpp"

namespace dafmm::test {
namespace {

/// G from the integral of exp(i z cosh t), which the trapezoidal rule sums to rounding where z is not real.
Scalar lossy_green(Scalar z) {
  const double step = std::min(0.05, 0.1 * std::arg(z) / std::sqrt(1 + std::abs(z)));
  Scalar sum = std::exp(Scalar(0, 1) * z) / 2.0;
  for (int k = 1; z.imag() * (std::cosh(k * step) - 1) < 40; ++k)
    sum += std::exp(Scalar(0, 1) * z * std::cosh(k * step));
  return step * sum / (2 * std::numbers::pi);
}

Scalar dot(const Values& a, const Values& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), Scalar(0));
}

}  // namespace

TEST_CASE("The Helmholtz Mat takes a complex kappa, however fast the wave dies", "[parallel]") {
  const Scalar kappa = GENERATE(Scalar(30, 6), Scalar(2, 40), Scalar(300, 900));
  const char* pivots = GENERATE("shared", "per_box");
  CAPTURE(kappa, pivots);
  const ScopedOptions options({{"-mat_dafmm_pivots", pivots}});
  const std::vector<Place> places = random_places(1500);
  const OwnedMat mat = complex_helmholtz_mat(PETSC_COMM_WORLD, kappa, 1e-8, uneven_share(places));
  const Values x = random_values(std::ssize(places), 2);
  const Values y = product(mat.get(), x);
  Values computed;
  Values exact;
  for (std::size_t i = 0; i < places.size(); i += 100) {
    computed.push_back(y[i]);
    Scalar& sum = exact.emplace_back(0);
    for (std::size_t j = 0; j < places.size(); ++j) {
      if (j != i)
        sum +=
            x[j] * lossy_green(kappa * std::hypot(places[i][0] - places[j][0], places[i][1] - places[j][1]));
    }
  }
  CHECK(error(computed, exact) <= 1e-8);
}

TEST_CASE("A background with gain is refused by name", "[parallel]") {
  Solver solver(PETSC_COMM_WORLD, 5, unit_domain);
  const auto attempt = [&] { return DafmmSolverSetComplexWavenumber(solver.get(), {5, -1}); };
  CHECK_THAT(error_of(attempt, PETSC_ERR_USER_INPUT), has_text("gain"));
}

TEST_CASE("A caller's KSP solves the equation with a flux, and its transpose", "[parallel]") {
  Solver solver(PETSC_COMM_WORLD, 9, unit_domain, 1e-5);
  solver.set_polarization(DAFMM_TE);
  solver.set_contrast(
      [](double x, double y) { return Scalar(2, 0.3) * std::exp(-150 * (x * x + 2 * y * y)); }, 0.02);
  const Solution solution = solver.solve(Sources().add_plane_waves({0.4}));
  const Volume volume = solver.volume();
  const OwnedMat mat = volume.lippmann_schwinger();
  const Owned<Vec> rhs = vector_for(mat.get());
  volume.plane_wave(0.4, rhs);
  call(DafmmMatRightHandSide(mat.get(), rhs, rhs));
  const Values b = gather(rhs);

  call(MatScale(mat.get(), 2));
  const Owned<KSP> ksp = hodlr_solver(mat.get());
  Values density = solve(ksp, b);
  CHECK(iterations_of(ksp) < 40);
  const Values x = random_values(std::ssize(b), 1);
  const Values y = random_values(std::ssize(b), 2);
  CHECK(std::abs(dot(y, product(mat.get(), x)) / dot(x, product(mat.get(), y, Form::transposed)) - 1.0) <
        1e-10);
  const Values image = precondition(pc_of(ksp), x);
  CHECK(std::abs(dot(y, image) - dot(x, precondition(pc_of(ksp), y, Form::transposed))) <
        1e-10 * norm(image) * norm(y));
  for (Scalar& value : density) value *= 2;
  const std::array angles{0.4, 2.0};
  CHECK(error(volume.far_field(vector_for(mat.get(), density), angles), solution.far_field(angles)) <= 1e-5);
  const auto attempt = [&] { return DafmmMatSetContrast(mat.get(), rhs); };
  CHECK_THAT(error_of(attempt, PETSC_ERR_USER_INPUT), has_text("through its solver"));
}

}  // namespace dafmm::test
