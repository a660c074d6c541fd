#include "iteration/krylov.hpp"
#include "support/catch.hpp"

#include "media/function_medium.hpp"
#include "solve/course.hpp"
#include "solve/solver.hpp"

namespace dafmm::solve {
namespace {

media::MediumPtr bump(double height) {
  const auto q = [height](std::span<const Point> points, std::span<Complex> values) {
    for (std::size_t k = 0; k < points.size(); ++k)
      values[k] = height * std::exp(-60 * std::pow(length(points[k]), 2));
  };
  return media::function_medium({-0.5, 0.5, -0.5, 0.5}, q, 0.2);
}

/// The identity on the given number of applications, and zero afterwards.
PetscErrorCode fail_later(PC pc, Vec x, Vec y) {
  int* left = nullptr;
  PetscCall(PCShellGetContext(pc, &left));
  return (*left)-- > 0 ? VecCopy(x, y) : VecSet(y, 0);
}

TEST_CASE("a restart hides the smallest singular value, so the worst is assumed", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const auto options = equation::SystemOptions::read(comm, "", 1e-4);
  const media::MediumPtr medium = bump(1);
  const System system(
      std::make_shared<grid::Discretisation>(grid::discretise(comm, 20, *medium, options.grid)), options.mat);
  const Handle<Mat> matrix = equation::named_shell(system.equation().matrix(system.kernel()), "");
  const fields::Sources sources{fields::PlaneWave{}};
  const auto smallest_with = [&](PetscInt restart) {
    iteration::Krylov krylov(comm, "", 1e-4);
    check(KSPGMRESSetRestart(krylov.ksp(), restart));
    check(PCSetType(krylov.preconditioner(), PCNONE));
    const iteration::Wishes wishes = krylov.start(1e-4);
    krylov.use(matrix, nullptr, "", krylov.restart());
    iteration::Experience experience;
    iteration::Iteration iteration(krylov, wishes, nullptr, {1, 1e-4, 5e-6}, experience);
    Matrix densities;
    const Matrix incident = system.grid()->background.incident_fields(sources, system.grid()->nodes());
    const Convergence outcome =
        iteration.solve(system.equation().density(incident), densities, [](int, double) {}).front();
    REQUIRE(outcome.converged);
    REQUIRE(outcome.iterations > 3);
    return experience.smallest_singular_value;
  };
  CHECK(smallest_with(100) > 0.1);
  CHECK(smallest_with(3) == 0);
}

TEST_CASE("the tolerance is not called met if the estimate's own solve fails", "[parallel]") {
  Solver solver(Communicator(MPI_COMM_WORLD), 20);
  Settings settings = solver.settings();
  settings.tolerance = 1e-4;
  solver.configure(settings);
  solver.set_medium(bump(1));
  int left = 1000;
  check(PCSetType(solver.preconditioner(), PCNONE));
  check(PCSetType(solver.preconditioner(), PCSHELL));
  check(PCShellSetContext(solver.preconditioner(), &left));
  check(PCShellSetApply(solver.preconditioner(), fail_later));
  const fields::Sources sources{fields::PlaneWave{}};
  const bool for_data = GENERATE(false, true);
  const auto solve = [&] {
    for_data ? static_cast<void>(solver.data(sources, sources)) : static_cast<void>(solver.solve(sources));
  };
  solve();
  REQUIRE(solver.figures().tolerance_met);

  solver.set_monitor([&](Event event, const std::string& phase, const std::string&) {
    if (event == Event::end && phase == "solve") left = 0;
  });
  solve();
  CHECK(solver.figures().converged);
  CHECK_FALSE(solver.figures().tolerance_met);
  CHECK(solver.figures().shortfall.starts_with("the error is unknown"));
}

TEST_CASE("refinement gives up only if the same sources have not gained") {
  const Communicator comm(MPI_COMM_SELF);
  Context context{comm, {.kappa = 20, .tolerance = 1e-2}, Progress(comm)};
  context.material = std::make_shared<media::Material>(bump(1), nullptr, media::Polarization::tm);
  const Request request{Purpose::fields, 64};
  Stages stages(context, request.purpose);
  stages.choose_mesh(request);
  Course course(context, stages, request);
  const auto next = [&](double error, Index first, Index end) {
    return course.next({{}, {}, Estimate{error, true, {first, end}}}, 8, [&] {
      return Shares{{error}, {}, error};
    });
  };
  CHECK(next(0.02, 0, 8).kind == Step::finer_mesh);
  CHECK(next(0.03, 8, 40).kind == Step::finer_mesh);
  CHECK(next(0.015, 8, 40).kind == Step::finer_mesh);
  CHECK(next(0.0149, 6, 36).obstacle == "refinement no longer lowers the error");
}

}  // namespace
}  // namespace dafmm::solve
