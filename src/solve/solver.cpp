#include "solve/solver.hpp"
#include "parallel/interrupt.hpp"
#include "solve/data_solve.hpp"
#include "solve/jacobian.hpp"

namespace dafmm::solve {

Solver::Solver(const Communicator& comm, double kappa)
    : comm_(comm), settings_{kappa}, progress_(comm), model_(comm, settings_, progress_, figures_) {}

void Solver::require_idle() const {
  if (busy_)
    throw PetscFailure(PETSC_ERR_ORDER, "a callback must not change or destroy the solver that calls it");
}

void Solver::configure(const Settings& settings) {
  require_idle();
  if (settings.prefix != settings_.prefix && model_.has_krylov())
    throw PetscFailure(PETSC_ERR_ORDER,
                       "set the prefix before the first solve, and before asking for the KSP");
  if (settings.tolerance != settings_.tolerance || settings.kappa != settings_.kappa) model_.forget();
  settings_ = settings;
}

void Solver::set_medium(media::MediumPtr medium) {
  require_idle();
  model_.set_medium(std::move(medium));
}

void Solver::set_monitor(Monitor monitor) {
  require_idle();
  progress_.set_monitor(std::move(monitor));
}

void Solver::set_interrupt(std::function<void()> question) {
  require_idle();
  interrupt_ = std::move(question);
}

const media::Medium& Solver::medium() const {
  if (!model_.medium())
    throw PetscFailure(PETSC_ERR_ORDER, "the solver has no medium yet: set its contrast first");
  return *model_.medium();
}

void Solver::run(Index solves, const std::function<void()>& work) {
  require_idle();
  medium();
  Krylov& krylov = model_.krylov();
  figures_ = {};
  busy_ = true;
  std::exception_ptr failure;
  try {
    krylov.start(settings_.tolerance, solves);
    const InterruptScope scope(interrupt_);
    work();
  } catch (...) {
    failure = std::current_exception();
  }
  busy_ = false;
  krylov.finish();
  if (failure) std::rethrow_exception(failure);
}

void Solver::solve(const fields::Sources& sources, const BlockSink& sink) {
  run(std::ssize(sources), [&] {
    model_.prepare(sources);
    solve_fields(model_, settings_, sources, progress_, figures_, sink);
  });
}

Matrix Solver::run_survey(const fields::Sources& sources, const fields::Sources& receivers,
                          const std::function<Matrix(const SurveyJob&)>& work) {
  Matrix values;
  run(std::min(std::ssize(sources), std::ssize(receivers)), [&] {
    values = work({model_, settings_, sources, receivers, progress_, figures_});
  });
  return values;
}

Matrix Solver::data(const fields::Sources& sources, const fields::Sources& receivers) {
  return run_survey(sources, receivers, solve_data);
}

std::array<Index, 2> Solver::parameter_shape() const {
  const std::array<Index, 2> shape = medium().parameter_shape();
  if (shape[0] == 0) throw InputError("derivatives need a medium of pixels, and this one is a function");
  return shape;
}

Matrix Solver::jacobian(const fields::Sources& sources, const fields::Sources& receivers,
                        const Matrix& change) {
  return run_survey(sources, receivers, [&](const SurveyJob& job) { return apply_jacobian(job, change); });
}

Matrix Solver::jacobian_adjoint(const fields::Sources& sources, const fields::Sources& receivers,
                                const Matrix& data) {
  return run_survey(sources, receivers, [&](const SurveyJob& job) { return apply_adjoint(job, data); });
}

Solution Solver::solve(const fields::Sources& sources) {
  Solution all{nullptr, settings_.tolerance, sources, {}, std::vector<Convergence>(sources.size())};
  solve(sources, [&](Solution block, Index first) {
    if (block.size() == std::ssize(sources)) return static_cast<void>(all = std::move(block));
    if (first == 0) {
      const grid::Grid& grid = *block.system->grid();
      model_.check_fit(text("keeping the densities of ", sources.size(), " sources"),
                       1.0 * sizeof(Complex) * grid.size() * std::ssize(sources));
      comm_.together([&] { all.densities.resize(grid.local_size(), std::ssize(sources)); });
    }
    all.densities.middleCols(first, block.size()) = block.densities;
    std::copy(block.convergence.begin(), block.convergence.end(), all.convergence.begin() + first);
  });
  all.system = model_.system();
  return all;
}

double Solver::error_function(const Solution& solution, Index source) {
  if (solution.system != model_.system())
    throw InputError("the error function needs a solution on the solver's present grid");
  return model_.estimator().error_function(medium(), solution.sources[source],
                                           solution.densities.col(source));
}

RealVector Solver::error_function(const Solution& solution, Index source, std::span<const Point> points) {
  Vector contrast(points.size());
  comm_.together([&] { medium().sample(points, {contrast.data(), points.size()}); });
  const Vector density = solution.evaluate(Field::density, {source, 1}, points);
  return Equation(settings_.kappa, contrast)
      .error_function(density, solution.evaluate(Field::total, {source, 1}, points));
}

PC Solver::preconditioner() {
  PC pc = model_.krylov().preconditioner();
  if (!busy_) check(KSPGetPC(ksp(), &pc));
  return pc;
}

const Model& Solver::prepared() {
  if (model_.ready()) return model_;
  // The figures are the last solve's, and stay so.
  Figures last = std::exchange(figures_, {});
  const auto restore = [this](Figures* kept) { figures_ = std::move(*kept); };
  const std::unique_ptr<Figures, decltype(restore)> guard(&last, restore);
  run(1, [&] { model_.prepare({fields::PlaneWave{}}); });
  return model_;
}

}  // namespace dafmm::solve
