#include "scattering/simulation.hpp"

#include <iomanip>

#include "numerics/random.hpp"
#include "parallel/memory.hpp"
#include "petsc/mat_shell.hpp"
#include "volume/resample.hpp"

namespace dafmm::scattering {
namespace {

// One wave's error is at most the root of this many times the mixture's.
constexpr Index waves_per_estimate = 32;
// The density, a Krylov basis, the product's work vector, and the same at the estimate's order.
constexpr double bytes_per_unknown = 800;
constexpr double bytes_per_pixel = 150;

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

bool all_converged(std::span<const Solution> solutions) {
  return std::all_of(solutions.begin(), solutions.end(),
                     [](const Solution& s) { return s.convergence.converged; });
}

/// A warning if q is clearly not zero where the domain ends.
std::optional<std::string> cut_off_warning(const volume::Contrast& contrast,
                                           const volume::Discretisation& medium) {
  constexpr int samples = 256;
  const Rectangle& domain = contrast.domain();
  std::vector<Point> points;
  for (int k = 0; k < samples; ++k) {
    for (const double edge : {1e-7, 1 - 1e-7}) {
      const double along = (k + 0.5) / samples;
      points.push_back({domain.xmin + along * domain.width(), domain.ymin + edge * domain.height()});
      points.push_back({domain.xmin + edge * domain.width(), domain.ymin + along * domain.height()});
    }
  }
  Vector values(points.size());
  contrast.sample(points, {values.data(), points.size()});
  const double at_edge = values.cwiseAbs().maxCoeff();
  const double largest = medium.grid->comm.max(
      medium.contrast.size() > 0 ? std::sqrt(medium.contrast.cwiseAbs2().maxCoeff()) : 0.0);
  if (at_edge <= 1e-3 * largest) return std::nullopt;
  return text("q is cut off by the edge of the domain, where |q| reaches ", std::setprecision(2), at_edge,
              "; unless the medium is meant to end there, widen -domain or check -background_index");
}

}  // namespace

Simulation::Simulation(Communicator comm, Problem problem)
    : comm_(std::move(comm)),
      problem_(std::move(problem)),
      solver_(comm_, problem_.tolerance, std::ssize(problem_.incidents)),
      memory_(problem_.memory_limit ? *problem_.memory_limit : available_memory(comm_)) {
  // The direct solver's residual is measured with the product, which must not be the weaker of the two.
  if (const std::optional<double> direct = solver_.direct_tolerance();
      direct && !problem_.mat.tolerance_given) {
    problem_.mat.product.tolerance = std::min(problem_.mat.product.tolerance, 0.1 * *direct);
  }
  problem_.grid.solves = std::ssize(problem_.incidents);
  problem_.grid.memory = memory_;
  problem_.grid.bytes_per_unknown = bytes_per_unknown;
}

template <class Work>
void Simulation::phase(const char* name, double& seconds, const Work& work) {
  progress_->begin(name);
  const double start = MPI_Wtime();
  const std::string outcome = work();
  seconds += comm_.max(MPI_Wtime() - start);
  progress_->end(outcome);
}

Results Simulation::run(Progress& progress, Recorder* recorder) {
  progress_ = &progress;
  recorder_ = recorder;
  // Every rank holds the results, and the first also their report.
  const double values =
      1.0 * problem_.incidents.size() * (2.0 * problem_.probes.size() + problem_.far_field_count);
  check_memory("keeping the probes and far fields", values * (16.0 * comm_.size() + 400), memory_);
  if (recorder != nullptr) {
    const Raster raster = make_raster(comm_, problem_);
    check_memory(text("a raster of ", raster.width, " x ", raster.height),
                 bytes_per_pixel * raster.width * raster.height, memory_);
  }

  volume::Discretisation medium;
  phase("grid", results_.seconds.grid, [&] {
    medium = volume::discretise(comm_, problem_.kappa, *problem_.contrast, problem_.grid);
    check_fit(medium);
    return medium.grid->description();
  });
  if (const auto warning = cut_off_warning(*problem_.contrast, medium))
    progress.warn(results_.warnings.emplace_back(*warning));
  set_up(std::move(medium));
  while (!solve_all()) {
  }
  results_.seconds.matvec = solver_.product_seconds();
  results_.recorded = recorder != nullptr && all_converged(results_.solutions);
  if (results_.recorded) recorder->finish(results_);
  return std::move(results_);
}

void Simulation::check_fit(const volume::Discretisation& medium) const {
  const auto unknowns = static_cast<double>(medium.grid->size());
  check_memory(text("solving for ", medium.grid->size(), " unknowns"),
               bytes_per_unknown * unknowns + solver_.expected_bytes(medium), memory_);
}

void Simulation::set_up(volume::Discretisation medium) {
  observer_.reset();
  defect_.reset();
  solver_.release();
  medium_ = std::move(medium);
  polished_ = false;
  results_.unknowns = medium_.grid->size();
  results_.leaves = medium_.grid->tree->leaf_count();
  results_.order = medium_.grid->basis.order();
  Handle<Mat> matrix;
  phase("operator", results_.seconds.operator_setup, [&] {
    const auto kernel = petsc::volume_kernel(medium_.grid, problem_.mat.product);
    if (problem_.mat.check) results_.product_error = kernel->sampled_error();
    matrix = petsc::lippmann_schwinger_mat(kernel, medium_.contrast);
    check(MatViewFromOptions(matrix, nullptr, "-mat_view"));
    return results_.product_error ? text("error of a product ", std::setprecision(2), *results_.product_error)
                                  : "";
  });
  phase("preconditioner", results_.seconds.preconditioner_setup, [&] { return solver_.set_up(matrix); });
}

/// False if the accuracy fell short and has been raised, so that all must be solved again.
bool Simulation::solve_all() {
  const Index total = std::ssize(problem_.incidents);
  results_.solutions.assign(total, {});
  results_.error_estimate.reset();
  observer_.reset();
  Mixture mixture;
  double residual = 0;
  for (Index first = 0; first < total; first += solver_.block_size()) {
    const auto solutions =
        std::span(results_.solutions).subspan(first, std::min(solver_.block_size(), total - first));
    const Index done = first + std::ssize(solutions);
    const double start = MPI_Wtime();
    if (first == 0) progress_->begin("solve");
    const Matrix densities = solve_block(first, solutions);
    results_.seconds.solve += comm_.max(MPI_Wtime() - start);
    for (const Solution& solution : solutions) residual = std::max(residual, solution.convergence.residual);
    if (done == total) progress_->end(describe_solves(results_.solutions));

    if (problem_.wants_estimate && all_converged(std::span(results_.solutions).first(done))) {
      const double before = MPI_Wtime();
      // The estimate then fits into memory that is already ours.
      if (first == 0) solver_.free_basis();
      add_to_mixture(mixture, densities, first);
      const bool due =
          first == 0 || done == total || mixture.count + solver_.block_size() > waves_per_estimate;
      results_.seconds.estimate += comm_.max(MPI_Wtime() - before);
      if (due && !accept(std::exchange(mixture, {}), residual)) return false;
    }

    const double before = MPI_Wtime();
    if (done == total && recorder_ != nullptr) progress_->begin("fields");
    for (Index k = 0; k < densities.cols() && problem_.wants_error_function; ++k) {
      solutions[k].error_function = defect().error_function(solutions[k].incident, densities.col(k));
    }
    if (!observer_) observer_.emplace(problem_, medium_, recorder_);
    observer_->observe(densities, first, solutions, solver_);
    results_.seconds.fields += comm_.max(MPI_Wtime() - before);
    if (done == total && recorder_ != nullptr) progress_->end("");
  }
  return true;
}

Matrix Simulation::solve_block(Index first, std::span<Solution> solutions) {
  const std::vector<Point> nodes = medium_.grid->nodes();
  Matrix right_hand_sides(nodes.size(), solutions.size());
  for (Index k = 0; k < right_hand_sides.cols(); ++k) {
    solutions[k].incident = problem_.incidents[first + k];
    right_hand_sides.col(k) =
        std::pow(problem_.kappa, 2) *
        medium_.contrast.cwiseProduct(incident_field(solutions[k].incident, problem_.kappa, nodes));
  }
  Matrix densities;
  if (first == 0 && first_densities_.cols() >= right_hand_sides.cols())
    densities = first_densities_.leftCols(right_hand_sides.cols());
  const Index total = std::ssize(problem_.incidents);
  const std::vector<Convergence> outcomes =
      solver_.solve(right_hand_sides, densities, [&](int iteration, double residual) {
        progress_->update(text(total > 1 ? text(first, " of ", total, " fields done, ") : "", "iteration ",
                               iteration, ", residual ", std::setprecision(2), residual));
      });
  for (Index k = 0; k < densities.cols(); ++k) {
    solutions[k].convergence = outcomes[k];
    if (first == 0) solutions[k].convergence.iterations += first_iterations_;
  }
  if (first == 0) {
    first_densities_ = densities;
    first_iterations_ = solutions.front().convergence.iterations;
  }
  return densities;
}

const Defect& Simulation::defect() {
  return defect_ ? *defect_ : defect_.emplace(problem_, medium_, problem_.mat.product);
}

void Simulation::add_to_mixture(Mixture& mixture, const Matrix& densities, Index first) {
  const std::vector<Point>& nodes = defect().nodes();
  if (mixture.count == 0) mixture = {Vector::Zero(std::ssize(nodes)), Vector::Zero(densities.rows())};
  for (Index k = 0; k < densities.cols(); ++k, ++mixture.count) {
    const Complex weight = std::polar(1.0, 2 * pi * uniform(1, first + k));
    mixture.incident += weight * incident_field(problem_.incidents[first + k], problem_.kappa, nodes);
    mixture.density += weight * densities.col(k);
  }
}

bool Simulation::accept(const Mixture& mixture, double residual) {
  const double start = MPI_Wtime();
  const ErrorEstimate estimate = defect().estimate(mixture.incident, mixture.density, solver_);
  results_.seconds.estimate += comm_.max(MPI_Wtime() - start);
  results_.error_estimate = std::max(estimate.error, results_.error_estimate.value_or(0));
  // Settings of the user's that are looser than the tolerance release us from it.
  const bool binds = !problem_.grid_is_fixed && problem_.mat.product.tolerance <= problem_.tolerance &&
                     (residual <= problem_.tolerance || !solver_.has_user_tolerance());
  if (!estimate.reliable)
    progress_->warn(results_.warnings.emplace_back(
        "the error estimate may be too low, since its own solve did not converge"));
  return estimate.error <= problem_.tolerance || !binds || !results_.missed_tolerance.empty() ||
         !improve(estimate, residual);
}

/// False, with the reason in the results, if nothing more can be done.
bool Simulation::improve(const ErrorEstimate& estimate, double residual) {
  const double factor = std::max(1e-4, 0.3 * problem_.tolerance / estimate.error);
  progress_->begin("estimate");
  progress_->end(text("the error is about ", std::setprecision(2), estimate.error));
  if (estimate.rounding > 0.7 * problem_.tolerance) {
    results_.missed_tolerance =
        "the rounding of kappa times the coordinates allows no better; if the domain is far from the origin, "
        "move it";
    return false;
  }
  // The residual is the cheapest cause to remove, so it goes first unless the leaves show that they are to
  // blame.
  const bool tightened = solver_.tighten(factor * residual);
  const double local = *std::max_element(estimate.by_leaf.begin(), estimate.by_leaf.end());
  if (tightened && !polished_ && local < 0.5 * problem_.tolerance && estimate.error < 1e3 * residual)
    return polished_ = true;

  if (results_.refinements >= problem_.max_refinements) {
    results_.missed_tolerance = text("-max_refinements is ", problem_.max_refinements);
  } else if (!(estimate.error < 0.8 * previous_error_)) {
    results_.missed_tolerance = "refinement no longer lowers the error";
  }
  if (!results_.missed_tolerance.empty()) return false;
  volume::Discretisation finer;
  phase("finer grid", results_.seconds.grid, [&]() -> std::string {
    try {
      finer = medium_.rule->tighten(estimate.by_leaf, factor);
      finer.rule = medium_.rule;
      check_fit(finer);
      return finer.grid->description();
    } catch (const InputError& refusal) {
      return results_.missed_tolerance = refusal.what();
    }
  });
  if (!results_.missed_tolerance.empty()) return false;

  // The scattered field is smooth where the density jumps with q, so it is the better one to interpolate.
  Matrix scattered(first_densities_.rows(), first_densities_.cols());
  for (Index k = 0; k < scattered.cols(); ++k) scattered.col(k) = solver_.potential(first_densities_.col(k));
  first_densities_ = volume::transfer(*medium_.grid, *finer.grid, scattered);
  const std::vector<Point> nodes = finer.grid->nodes();
  for (Index k = 0; k < scattered.cols(); ++k) {
    first_densities_.col(k) =
        std::pow(problem_.kappa, 2) *
        finer.contrast.cwiseProduct(first_densities_.col(k) +
                                    incident_field(problem_.incidents[k], problem_.kappa, nodes));
  }
  if (!problem_.mat.tolerance_given) problem_.mat.product.tolerance *= factor;
  previous_error_ = estimate.error;
  ++results_.refinements;
  set_up(std::move(finer));
  return true;
}

}  // namespace dafmm::scattering
