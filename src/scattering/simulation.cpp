#include "scattering/simulation.hpp"

#include <iomanip>

#include "petsc/mat_shell.hpp"
#include "volume/evaluation.hpp"

namespace dafmm::scattering {
namespace {

std::string describe_solves(std::span<const Solution> solutions) {
  int fewest = solutions.front().convergence.iterations;
  int most = 0;
  double residual = 0;
  for (const Solution& solution : solutions) {
    fewest = std::min(fewest, solution.convergence.iterations);
    most = std::max(most, solution.convergence.iterations);
    residual = std::max(solution.convergence.residual, residual);
  }
  return text(solutions.size() > 1 ? text(solutions.size(), " incident fields, ") : "",
              fewest < most ? text(fewest, " to ") : "", most, most == 1 ? " iteration" : " iterations",
              ", residual ", std::setprecision(2), residual);
}

}  // namespace

Simulation::Simulation(Communicator comm, Problem problem)
    : comm_(std::move(comm)),
      problem_(std::move(problem)),
      solver_(comm_, problem_.tolerance, std::ssize(problem_.incidents)) {
  // The direct solver's residual is measured with the product, which must not be the weaker of the two.
  if (const std::optional<double> direct = solver_.direct_tolerance();
      direct && !problem_.mat.tolerance_given) {
    problem_.mat.product.tolerance = std::min(problem_.mat.product.tolerance, 0.1 * *direct);
  }
}

template <class Work>
void Simulation::phase(const char* name, double& seconds, const Work& work) {
  progress_->begin(name);
  const double start = MPI_Wtime();
  const std::string outcome = work();
  seconds += comm_.max(MPI_Wtime() - start);
  progress_->end(outcome);
}

Results Simulation::run(Progress& progress) {
  progress_ = &progress;
  results_ = {};
  discretise();
  build_operator();
  phase("preconditioner", results_.seconds.preconditioner_setup, [&] { return solver_.set_up(matrix_); });
  phase("solve", results_.seconds.solve, [&] {
    solve_all();
    return describe_solves(results_.solutions);
  });
  results_.seconds.solve -= results_.seconds.fields;
  results_.seconds.matvec = solver_.product_seconds();
  return std::move(results_);
}

void Simulation::discretise() {
  phase("grid", results_.seconds.grid, [&] {
    medium_ = volume::discretise(comm_, problem_.kappa, *problem_.contrast, problem_.grid);
    results_.unknowns = medium_.grid->size();
    results_.leaves = medium_.grid->tree->leaf_count();
    results_.order = medium_.grid->basis.order();
    return text(results_.unknowns, " unknowns on ", results_.leaves, " leaves of order ", results_.order);
  });
}

void Simulation::build_operator() {
  phase("operator", results_.seconds.operator_setup, [&] {
    const auto kernel = petsc::volume_kernel(medium_.grid, problem_.mat.product);
    if (problem_.mat.check) results_.product_error = kernel->sampled_error();
    matrix_ = petsc::lippmann_schwinger_mat(kernel, medium_.contrast);
    check(MatViewFromOptions(matrix_, nullptr, "-mat_view"));
    return results_.product_error ? text("error of a product ", std::setprecision(2), *results_.product_error)
                                  : "";
  });
}

void Simulation::solve_all() {
  const Index total = std::ssize(problem_.incidents);
  const Index block = solver_.block_size();
  results_.solutions.resize(total);
  for (Index first = 0; first < total; first += block) {
    const Index count = std::min(block, total - first);
    const auto incidents = std::span(problem_.incidents).subspan(first, count);
    const auto solutions = std::span(results_.solutions).subspan(first, count);
    Matrix densities;
    const std::vector<Convergence> outcomes =
        solver_.solve(right_hand_sides(incidents), densities, [&](int iteration, double residual) {
          progress_->update(text(total > 1 ? text(first, " of ", total, " fields done, ") : "", "iteration ",
                                 iteration, ", residual ", std::setprecision(2), residual));
        });
    for (Index k = 0; k < count; ++k) {
      solutions[k].incident = incidents[k];
      solutions[k].convergence = outcomes[k];
    }
    const double start = MPI_Wtime();
    observe(densities, solutions);
    if (problem_.wants_error_function) measure_error_function(densities, solutions);
    results_.seconds.fields += comm_.max(MPI_Wtime() - start);
  }
}

Matrix Simulation::right_hand_sides(std::span<const Incident> incidents) const {
  const std::vector<Point> nodes = medium_.grid->nodes();
  Matrix columns(nodes.size(), incidents.size());
  for (Index k = 0; k < columns.cols(); ++k) {
    columns.col(k) = std::pow(problem_.kappa, 2) *
                     medium_.contrast.cwiseProduct(incident_field(incidents[k], problem_.kappa, nodes));
  }
  return columns;
}

void Simulation::measure_error_function(const Matrix& densities, std::span<Solution> solutions) {
  if (!defect_) defect_.emplace(medium_, problem_.mat.product);
  const std::vector<Point> points = defect_->grid().nodes();
  Vector contrast(points.size());
  comm_.together([&] { problem_.contrast->sample(points, {contrast.data(), points.size()}); });
  const Matrix refined = defect_->refined(densities);
  const Matrix scattered = defect_->potential(refined);
  for (Index k = 0; k < densities.cols(); ++k) {
    const Vector total = scattered.col(k) + incident_field(solutions[k].incident, problem_.kappa, points);
    const Vector error = refined.col(k) / std::pow(problem_.kappa, 2) - contrast.cwiseProduct(total);
    solutions[k].error_function = comm_.max(points.empty() ? 0 : std::sqrt(error.cwiseAbs2().maxCoeff()));
  }
}

void Simulation::observe(const Matrix& densities, std::span<Solution> solutions) const {
  std::vector<double> angles(problem_.far_field_count);
  for (int j = 0; j < problem_.far_field_count; ++j)
    angles[j] = radians(360.0 * j / problem_.far_field_count);
  const Matrix scattered =
      volume::potential_at(*medium_.grid, densities, problem_.probes, 1e-3 * problem_.tolerance);
  const Matrix far = volume::far_field(*medium_.grid, densities, angles);
  for (Index k = 0; k < densities.cols(); ++k) {
    solutions[k].scattered = scattered.col(k);
    solutions[k].total =
        scattered.col(k) + incident_field(solutions[k].incident, problem_.kappa, problem_.probes);
    solutions[k].far_field = far.col(k);
  }
}

}  // namespace dafmm::scattering
