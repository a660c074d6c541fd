#include "solve/solver.hpp"
#include "parallel/interrupt.hpp"
#include "parallel/memory.hpp"
#include "solve/data_goal.hpp"
#include "solve/incident_data.hpp"
#include "solve/jacobian.hpp"
#include "solve/ports.hpp"

#include "tuning/solve.hpp"

namespace dafmm::solve {

Solver::Solver(const Communicator& comm, Wavenumber kappa)
    : context_{comm, {kappa}, Progress(comm)}, model_(context_) {}

void Solver::require_idle() const {
  if (busy_)
    throw PetscFailure(PETSC_ERR_ORDER, "a callback must not change or destroy the solver that calls it");
}

void Solver::configure(const Settings& settings) {
  require_idle();
  if (settings.prefix != context_.settings.prefix && context_.krylov)
    throw PetscFailure(PETSC_ERR_ORDER,
                       "set the prefix before the first solve, and before asking for the KSP");
  if (ingredients_.attenuation && settings.kappa.value() != context_.settings.kappa.value())
    set_material(ingredients_, settings.kappa);
  const Stages* in_use = model_.in_use();
  if (settings.tolerance != context_.settings.tolerance ||
      settings.kappa.value() != context_.settings.kappa.value() ||
      settings.surroundings != context_.settings.surroundings ||
      (in_use != nullptr && in_use->mesh()->parts->counts_on_estimate && !settings.refines()))
    model_.drop_all();
  context_.settings = settings;
}

iteration::Krylov& Solver::krylov() {
  if (!context_.krylov)
    context_.krylov = std::make_unique<iteration::Krylov>(context_.comm, context_.settings.prefix,
                                                          context_.settings.tolerance);
  return *context_.krylov;
}

void Solver::set_material(Ingredients given, Wavenumber kappa) {
  require_idle();
  media::MediumPtr contrast = given.contrast;
  if (contrast && given.attenuation)
    comm().together([&] { contrast = given.attenuation->applied(contrast, kappa.value()); });
  auto material = std::make_shared<media::Material>(contrast, given.density, given.polarization);
  model_.drop_medium();
  if (contrast) context_.material = std::move(material);
  ingredients_ = std::move(given);
}

void Solver::set_medium(media::MediumPtr medium) {
  const auto& [contrast, density, polarization, attenuation] = ingredients_;
  set_material({std::move(medium), density, polarization, attenuation}, settings().kappa);
}

void Solver::set_density(media::MediumPtr medium) {
  const auto& [contrast, density, polarization, attenuation] = ingredients_;
  set_material({contrast, std::move(medium), polarization, attenuation}, settings().kappa);
}

void Solver::set_polarization(media::Polarization wanted) {
  const auto& [contrast, density, polarization, attenuation] = ingredients_;
  set_material({contrast, density, wanted, attenuation}, settings().kappa);
}

void Solver::set_attenuation(std::shared_ptr<const media::Attenuation> law) {
  const auto& [contrast, density, polarization, attenuation] = ingredients_;
  set_material({contrast, density, polarization, std::move(law)}, settings().kappa);
}

bool Solver::follow(const Solver& other, Settings settings) {
  const std::pair present(other.ingredients_, settings.surroundings);
  const bool has_changed = followed_ != present;
  if (!has_changed) settings.surroundings = context_.settings.surroundings;
  configure(settings);
  if (has_changed) set_material(present.first, settings.kappa);
  followed_ = present;
  context_.has_lacked_memory = false;
  return has_changed;
}

void Solver::occupy(const std::function<void(Figures&)>& work) {
  require_idle();
  busy_ = true;
  const std::unique_ptr<bool, void (*)(bool*)> idle_again(&busy_, [](bool* busy) { *busy = false; });
  const InterruptScope scope(interrupt_);
  work(context_.figures);
}

void Solver::set_monitor(Monitor monitor) {
  require_idle();
  context_.progress.set_monitor(std::move(monitor));
}

void Solver::set_interrupt(std::function<void()> question) {
  require_idle();
  interrupt_ = std::move(question);
}

const media::Material& Solver::material() const {
  if (!context_.material)
    throw PetscFailure(PETSC_ERR_ORDER, "the solver has no medium yet: set its contrast first");
  return *context_.material;
}

void Solver::check_sources(const fields::Sources& sources, const char* role) const {
  const background::Background background = context_.background();
  const Square root = grid::root_square(material().domain());
  bool any_wave = false;
  for (const fields::Source& source : sources) {
    background.check(source, role);
    context_.settings.surroundings.check(source);
    const double growth = background.wave_growth(source, root);
    any_wave = any_wave || growth != 0;
    if (std::abs(growth) <= tuning::most_wave_growth) continue;
    throw InputError(
        text("the background absorbs, so ", fields::name_of(source), " has the size exp(", std::round(growth),
             ") where it enters the domain; move the domain to the origin, or use a point source"));
  }
  if (const double fall = 2 * context_.settings.kappa.decay() * root.half_width;
      any_wave && !context_.settings.is_damped && fall > -std::log(context_.settings.tolerance)) {
    context_.progress.warn(text("a wave falls by exp(-", std::round(fall),
                                ") across the domain, and the tolerance is relative to its size where "
                                "it enters the medium; further on, the field may have no correct digit"));
  }
}

void Solver::require_error_function() const {
  if (material().has_flux())
    throw InputError("the paper's error function is not defined for TE or with a density");
}

void Solver::run(const std::function<void()>& work) {
  require_idle();
  medium();
  iteration::Krylov& krylov = this->krylov();
  std::exception_ptr failure;
  try {
    occupy([&](Figures& figures) {
      figures = {};
      context_.wishes = krylov.start(context_.settings.tolerance);
      work();
    });
  } catch (const TooLarge&) {
    context_.has_lacked_memory = true;
    failure = std::current_exception();
  } catch (...) {
    failure = std::current_exception();
  }
  krylov.finish();
  if (failure) std::rethrow_exception(failure);
}

void Solver::solve(const fields::Sources& sources, const BlockSink& sink) {
  run([&] {
    check_sources(sources, "sources");
    solve_fields(model_, Ports(context_).as_sources(sources), sink);
  });
}

Matrix Solver::run_survey(const fields::Sources& sources, const fields::Sources& receivers,
                          const std::function<Matrix(const Lists&, Ports&)>& work) {
  Matrix values;
  run([&] {
    check_sources(sources, "sources");
    check_sources(receivers, "receivers");
    context_.settings.surroundings.check(sources, receivers, context_.background(), material().domain());
    Ports ports(context_);
    const fields::Sources from = ports.as_sources(sources);
    values = work({from, ports.as_receivers(receivers), {sources, receivers}}, ports);
  });
  return values;
}

Matrix Solver::data(const fields::Sources& sources, const fields::Sources& receivers) {
  return run_survey(sources, receivers, [&](const Lists& lists, Ports& ports) {
    return solve_data(model_, lists, ports.completion(sources, receivers));
  });
}

Matrix Solver::incident_data(const fields::Sources& sources, const fields::Sources& receivers) {
  medium();
  Matrix values;
  // A source may be a callback.
  occupy([&](Figures&) {
    check_sources(sources, "sources");
    check_sources(receivers, "receivers");
    const std::vector<Index> columns = places_of_ports(sources, false);
    const std::vector<Index> rows = places_of_ports(receivers, false);
    values.setZero(std::ssize(receivers), std::ssize(sources));
    values(rows, columns) = solve::incident_data(context_, chosen(sources, columns), chosen(receivers, rows));
  });
  return values;
}

std::array<Index, 2> Solver::parameter_shape() const {
  const bool of_density = context_.settings.parameter == Parameter::density;
  if (of_density && !material().has_density())
    throw InputError("derivatives by the density need one, and the solver has none");
  const std::array<Index, 2> shape = (of_density ? material().inertia() : medium()).parameter_shape();
  if (shape[0] == 0)
    throw InputError(text("derivatives need a ", of_density ? "density" : "medium",
                          " of pixels, and this one is a function"));
  return shape;
}

Matrix Solver::slopes() const {
  if (!ingredients_.attenuation || settings().parameter != Parameter::contrast) return {};
  return ingredients_.attenuation->slopes(given_contrast(), settings().kappa.value());
}

Matrix Solver::jacobian(const fields::Sources& sources, const fields::Sources& receivers,
                        const Matrix& change) {
  return run_survey(sources, receivers, [&](const Lists& lists, Ports&) {
    const Matrix factors = slopes();
    return apply_jacobian(model_, lists, factors.size() > 0 ? change.cwiseProduct(factors) : change);
  });
}

Matrix Solver::jacobian_adjoint(const fields::Sources& sources, const fields::Sources& receivers,
                                const Matrix& data) {
  return run_survey(sources, receivers, [&](const Lists& lists, Ports&) {
    Matrix pixels = apply_adjoint(model_, lists, data);
    if (const Matrix factors = slopes(); factors.size() > 0) pixels.array() *= factors.array().conjugate();
    return pixels;
  });
}

Solution Solver::solve(const fields::Sources& sources) {
  Solution all{nullptr, context_.settings.tolerance, sources, {}, std::vector<Convergence>(sources.size())};
  solve(sources, [&](Solution block, Index first) {
    if (block.size() == std::ssize(sources)) return static_cast<void>(all = std::move(block));
    if (first == 0) {
      const grid::Grid& grid = *block.system->grid();
      check_memory(text("keeping the densities of ", sources.size(), " sources"),
                   1.0 * sizeof(Complex) * grid.size() * std::ssize(sources), context_.room());
      context_.comm.together([&] { all.densities.resize(grid.local_size(), std::ssize(sources)); });
    }
    std::copy(block.sources.begin(), block.sources.end(), all.sources.begin() + first);
    all.densities.middleCols(first, block.size()) = block.densities;
    std::copy(block.convergence.begin(), block.convergence.end(), all.convergence.begin() + first);
  });
  all.system = model_.in_use()->system();
  return all;
}

double Solver::error_function(const Solution& solution, Index source) {
  require_error_function();
  Stages* stages = model_.in_use();
  if (stages == nullptr || solution.system != stages->system())
    throw InputError("the error function needs a solution on the solver's present grid");
  return stages->estimator().error_function(stages->mesh()->filling->contrast(), solution.sources[source],
                                            solution.densities.col(source));
}

RealVector Solver::error_function(const Solution& solution, Index source, std::span<const Point> points) {
  require_error_function();
  Vector contrast(points.size());
  const media::Material filling = material().continued(solution.system->mesh().continuation);
  context_.comm.together([&] { filling.contrast().sample(points, {contrast.data(), points.size()}); });
  const Vector density = solution.evaluate(equation::Field::density, {source, 1}, points);
  return equation::error_function(context_.settings.kappa, contrast, density,
                                  solution.evaluate(equation::Field::total, {source, 1}, points));
}

PC Solver::preconditioner() {
  PC pc = krylov().preconditioner();
  if (!busy_) check(KSPGetPC(ksp(), &pc));
  return pc;
}

Stages& Solver::prepared() {
  if (Stages* stages = model_.in_use()) return *stages;
  // The figures are the last solve's, and stay so.
  Figures last = std::exchange(context_.figures, {});
  const auto restore = [this](Figures* kept) { context_.figures = std::move(*kept); };
  const std::unique_ptr<Figures, decltype(restore)> guard(&last, restore);
  run([&] {
    const Request request;
    model_.set_up(model_.stages_for(request), request, {});
  });
  return *model_.in_use();
}

}  // namespace dafmm::solve
