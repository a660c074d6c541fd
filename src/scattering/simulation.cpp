#include "scattering/simulation.hpp"

#include "petsc/mat_shell.hpp"
#include "scattering/solver.hpp"
#include "volume/evaluation.hpp"

namespace dafmm::scattering {

Results simulate(const Communicator& comm, const Problem& problem, const Progress& progress) {
  Results results;
  const auto phase = [&](const char* name, double& seconds, const auto& work) {
    progress.begin(name);
    const double start = MPI_Wtime();
    const std::string outcome = work();
    seconds += comm.max(MPI_Wtime() - start);
    progress.end(outcome);
  };
  Solver solver(comm, problem.tolerance);
  volume::Discretisation medium;
  phase("grid", results.seconds.grid, [&] {
    medium = volume::discretise(comm, problem.kappa, *problem.contrast, problem.grid);
    results.unknowns = medium.grid->size();
    results.leaves = medium.grid->tree->leaf_count();
    results.order = medium.grid->basis.order();
    return text(results.unknowns, " unknowns on ", results.leaves, " leaves of order ", results.order);
  });
  const volume::Grid& grid = *medium.grid;
  Handle<Mat> matrix;
  phase("operator", results.seconds.operator_setup, [&] {
    const auto kernel = petsc::volume_kernel(medium.grid, problem.mat.product);
    if (problem.mat.check) results.product_error = kernel->sampled_error();
    matrix = petsc::lippmann_schwinger_mat(kernel, medium.contrast);
    return results.product_error ? text("error of a product ", *results.product_error) : "";
  });
  phase("preconditioner", results.seconds.preconditioner_setup, [&] {
    solver.set_up(matrix);
    return "";
  });
  const std::vector<Point> nodes = grid.nodes();
  std::vector<double> angles;
  for (int j = 0; j < problem.far_field_count; ++j) angles.push_back(2 * pi * j / problem.far_field_count);
  for (const Incident& incident : problem.incidents) {
    Solution solution;
    solution.incident = incident;
    Matrix density;
    phase("solve", results.seconds.solve, [&] {
      const Matrix rhs = problem.kappa * problem.kappa *
                         medium.contrast.cwiseProduct(incident_field(incident, problem.kappa, nodes));
      solution.convergence = solver.solve(rhs, density)[0];
      return text(solution.convergence.iterations, " iterations, residual ", solution.convergence.residual);
    });
    phase("fields", results.seconds.fields, [&] {
      solution.scattered = volume::potential_at(grid, density, problem.probes, 1e-3 * problem.tolerance);
      solution.total = solution.scattered + incident_field(incident, problem.kappa, problem.probes);
      solution.far_field = volume::far_field(grid, density, angles);
      return "";
    });
    results.solutions.push_back(solution);
  }
  results.seconds.matvec = solver.product_seconds();
  return results;
}

}  // namespace dafmm::scattering
