// The Solver as a part of a PETSc program: its options, and the objects that it hands out.
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "api/scene.hpp"

namespace dafmm::test {
namespace {

template <class Object>
std::string type_name(Object object) {
  const char* name = nullptr;
  call(PetscObjectGetType(reinterpret_cast<PetscObject>(object), &name));
  return name;
}

/// Calls `check` after solves for one source and for several, on a first, a kept and a new grid.
void after_each_kind_of_solve(Solver& solver,
                              const std::function<void(const Solution&, const std::vector<double>&)>& check) {
  for (const int grid : {0, 1}) {
    for (const int sources : {1 + 2 * grid, 3 - 2 * grid, 2}) {
      CAPTURE(grid, sources);
      check(solver.solve(plane_waves(fan(sources))), fan(sources));
    }
    solver.set_contrast(Scene().bump, 0.05);
  }
}

}  // namespace

TEST_CASE("Rough steps cost no iterations, and a monitor's products stay exact", "[parallel][solver]") {
  Solver solver = Scene().solver(1e-7);
  std::vector<double> gaps;
  const auto monitor = [](KSP ksp, PetscInt /*step*/, PetscReal claimed, void* context) {
    Vec residual = nullptr;
    Vec rhs = nullptr;
    PetscReal norm = 0;
    PetscReal size = 0;
    call(KSPBuildResidual(ksp, nullptr, nullptr, &residual));
    call(KSPGetRhs(ksp, &rhs));
    call(VecNorm(residual, NORM_2, &norm));
    call(VecNorm(rhs, NORM_2, &size));
    static_cast<std::vector<double>*>(context)->push_back(std::abs(norm - claimed) / size);
    return VecDestroy(&residual);
  };
  call(KSPMonitorSet(solver.ksp(), monitor, &gaps, nullptr));
  const Sources wave = plane_waves({2.0});
  const int iterations = solver.solve(wave).convergence(0).iterations;
  CHECK(*std::max_element(gaps.begin(), gaps.end()) < 1e-9);

  // Only plain GMRES has rough steps, and the flexible form is otherwise the same method.
  const ScopedOptions flexible{{"-exact_ksp_type", "fgmres"}};
  CHECK(Scene().solver(1e-7, "exact_").solve(wave).convergence(0).iterations == iterations);
}

TEST_CASE("A caller's own stopping rule gets every digit", "[parallel][solver]") {
  const ScopedOptions options{
      {"-own_ksp_rtol", "1e-2"}, {"-own_ksp_convergence_test", "skip"}, {"-own_ksp_max_it", "18"}};
  CHECK(Scene().solver(1e-4, "own_").solve(plane_waves({2.0})).convergence(0).residual < 1e-11);
}

TEST_CASE("Solvers side by side obey only the options under their prefixes", "[parallel][solver]") {
  const std::vector<double> angles = fan(GENERATE(1, 3));
  CAPTURE(angles.size());
  const Scene scene;
  const Sources waves = plane_waves(angles);
  const Solution undisturbed = scene.solver(1e-4).solve(waves);

  const std::initializer_list<std::array<std::string, 2>> foreign{
      {"-ksp_rtol", "0.5"},        {"-ksp_atol", "10"},         {"-ksp_max_it", "1"},
      {"-ksp_type", "cg"},         {"-ksp_gmres_restart", "1"}, {"-ksp_pc_side", "left"},
      {"-ksp_norm_type", "none"},  {"-ksp_view", ""},           {"-ksp_monitor", ""},
      {"-pc_type", "lu"},          {"-pc_hodlr_rank", "1"},     {"-pc_hodlr_tol", "0.5"},
      {"-grid_order", "4"},        {"-grid_tol", "0.1"},        {"-grid_rule", "contrast"},
      {"-grid_feature_size", "1"}, {"-mat_dafmm_tol", "0.1"},   {"-mat_dafmm_check", ""}};
  const ScopedOptions of_the_host(foreign);
  const ScopedOptions own{{"-a_ksp_type", "bcgs"},    {"-a_pc_type", "none"},   {"-a_grid_order", "7"},
                          {"-a_mat_dafmm_check", ""}, {"-b_ksp_rtol", "1e-11"}, {"-b_grid_order", "9"}};
  Solver a = scene.solver(1e-4, "a_");
  Solver b = scene.solver(1e-4, "b_");
  Solver c = scene.solver(1e-4, "c_");
  const Solution of_a = a.solve(waves);
  const Solution of_b = b.solve(waves);
  const Solution of_c = c.solve(waves);

  CHECK(scene.far_error(of_a, angles) <= 1e-4);
  CHECK(type_name(a.ksp()) == KSPBCGS);
  CHECK(type_name(a.pc()) == PCNONE);
  CHECK(a.figure(DAFMM_ORDER) == 7);
  CHECK(a.figure(DAFMM_PRODUCT_ERROR) <= 1e-4);
  CHECK(of_a.convergence(0).residual > 1e-11);

  CHECK(scene.far_error(of_b, angles) <= 1e-4);
  CHECK(type_name(b.ksp()) == KSPGMRES);
  CHECK(type_name(b.pc()) != PCNONE);
  CHECK(b.figure(DAFMM_ORDER) == 9);
  CHECK(std::isnan(b.figure(DAFMM_PRODUCT_ERROR)));
  for (Index k = 0; k < of_b.size(); ++k) CHECK(of_b.convergence(k).residual <= 1e-11);

  CHECK(of_c.convergence(0).iterations == undisturbed.convergence(0).iterations);
  CHECK(error(of_c.far_field(Scene::directions), undisturbed.far_field(Scene::directions)) < 1e-12);
  for (const auto& option : foreign) {
    CAPTURE(option[0]);
    PetscBool used = PETSC_TRUE;
    call(PetscOptionsUsed(nullptr, option[0].substr(1).c_str(), &used));
    CHECK(used == PETSC_FALSE);
  }
}

TEST_CASE("Types, tolerances and monitors that are set on the KSP and PC hold", "[parallel][solver]") {
  const Scene scene;
  Solver solver = scene.solver(1e-3);
  KSP ksp = solver.ksp();
  PC pc = solver.pc();
  int calls = 0;
  const auto count = [](KSP, PetscInt, PetscReal, void* counter) {
    ++*static_cast<int*>(counter);
    return static_cast<PetscErrorCode>(0);
  };
  call(KSPSetType(ksp, KSPFGMRES));
  call(KSPSetTolerances(ksp, 1e-11, PETSC_DEFAULT, PETSC_DEFAULT, 77));
  call(KSPMonitorSet(ksp, count, &calls, nullptr));
  call(PCSetType(pc, PCNONE));
  after_each_kind_of_solve(solver, [&](const Solution& solution, const std::vector<double>& angles) {
    CHECK(scene.far_error(solution, angles) <= 1e-3);
    for (Index k = 0; k < solution.size(); ++k) CHECK(solution.convergence(k).residual <= 1e-11);
    CHECK(std::exchange(calls, 0) > solution.convergence(0).iterations);
    CHECK(solver.ksp() == ksp);
    CHECK(solver.pc() == pc);
    CHECK(pc_of(ksp) == pc);
    CHECK(type_name(ksp) == KSPFGMRES);
    CHECK(type_name(pc) == PCNONE);
    PetscReal relative = 0;
    PetscInt iterations = 0;
    call(KSPGetTolerances(ksp, &relative, nullptr, nullptr, &iterations));
    CHECK(relative == 1e-11);
    CHECK(iterations == 77);
  });
}

TEST_CASE("Any Krylov method may be set on the KSP between solves", "[parallel][solver]") {
  const std::string type = GENERATE(KSPBCGS, KSPTFQMR, KSPPREONLY, KSPRICHARDSON);
  CAPTURE(type);
  const Scene scene;
  Solver solver = scene.solver(1e-3);
  solver.solve(plane_waves({1}));
  call(KSPSetType(solver.ksp(), type.c_str()));
  for (const int sources : {1, 2})
    CHECK(scene.far_error(solver.solve(plane_waves(fan(sources))), fan(sources)) <= 1e-3);
  CHECK(type_name(solver.ksp()) == type);
}

TEST_CASE("A limit on the iterations holds, and falling short is no error", "[parallel][solver]") {
  Solver solver = Scene().solver(1e-3);
  call(KSPSetTolerances(solver.ksp(), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  call(PCSetType(solver.pc(), PCNONE));
  after_each_kind_of_solve(solver, [&](const Solution& solution, const std::vector<double>&) {
    CHECK(solution.convergence(0).iterations == 1);
    CHECK_FALSE(solution.convergence(0).converged);
    CHECK(solver.figure(DAFMM_TOLERANCE_MET) == 0);
    CHECK_THAT(solver.shortfall(), has_text("converge"));
  });
}

TEST_CASE("The caller can solve with the solver's KSP, Mat and volume", "[parallel][solver]") {
  const auto check_own_solve = [](Solver& solver, const Scene& scene) {
    Mat mat = solver.mat();
    const Volume volume = solver.volume();
    const Owned<Vec> rhs = vector_for(mat);
    const Owned<Vec> density = vector_for(mat);
    volume.plane_wave(2, rhs);
    call(DafmmMatRightHandSide(mat, rhs, rhs));
    call(KSPSolve(solver.ksp(), rhs, density));
    CHECK(error(volume.far_field(density, Scene::directions), scene.far_field(2.0)) <= 1e-4);
  };
  const Scene first;
  const Scene second{{0.5, {0.25, -0.06}}};
  Solver solver = first.solver(1e-4);
  check_own_solve(solver, first);
  CHECK(first.far_error(solver.solve(plane_waves(fan(3))), fan(3)) <= 1e-4);
  check_own_solve(solver, first);
  solver.set_contrast(second.bump, 0.05);
  check_own_solve(solver, second);
}

TEST_CASE("-ksp_view under a prefix prints for every solve, also on a new grid", "[parallel][solver]") {
  int process = getpid();
  MPI_Bcast(&process, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  const std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("dafmm-view-" + std::to_string(process));
  const auto views = [&] {
    int count = 0;
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) count += line.starts_with("KSP Object: (a_)");
    MPI_Bcast(&count, 1, MPI_INT, 0, PETSC_COMM_WORLD);
    return count;
  };
  const ScopedOptions options{{"-a_ksp_view", "ascii:" + path.string() + ":default:append"}};
  Solver solver = Scene().solver(1e-3, "a_");
  int seen = 0;
  after_each_kind_of_solve(solver, [&](const Solution&, const std::vector<double>&) {
    const int before = std::exchange(seen, views());
    CHECK(seen > before);
  });
  if (rank_in() == 0) std::filesystem::remove(path);
}

}  // namespace dafmm::test
