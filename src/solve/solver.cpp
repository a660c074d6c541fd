#include "solve/solver.hpp"
#include "parallel/interrupt.hpp"
#include "parallel/memory.hpp"
#include "solve/curve_goals.hpp"
#include "solve/data_goal.hpp"
#include "solve/diffraction.hpp"
#include "solve/incident_data.hpp"
#include "solve/jacobian.hpp"
#include "solve/ports.hpp"

#include "tuning/periods.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

void put_columns(Matrix part, std::span<const Index> places, Index count, Matrix& all) {
  if (part.cols() == count) return all.swap(part);
  all.resize(part.rows(), count);
  all(Eigen::indexing::all, places) = part;
}

}  // namespace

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
  if ((ingredients_.attenuation && settings.kappa.value() != context_.settings.kappa.value()) ||
      settings.surroundings.continued != context_.settings.surroundings.continued ||
      settings.surroundings.repeats != context_.settings.surroundings.repeats ||
      settings.allows_pixel_curves != context_.settings.allows_pixel_curves ||
      ((settings.allows_pixel_curves || ingredients_.shapes) &&
       settings.tolerance != context_.settings.tolerance))
    set_material(ingredients_, settings);
  const Stages* in_use = model_.in_use();
  if (settings.tolerance != context_.settings.tolerance ||
      settings.kappa.value() != context_.settings.kappa.value() ||
      settings.surroundings != context_.settings.surroundings ||
      (in_use != nullptr && in_use->mesh()->parts->counts_on_estimate && !settings.refines()))
    model_.drop_all();
  context_.settings = settings;
  if (settings.bloch_phase && composition_.whole) use_bloch_phase();
}

iteration::Krylov& Solver::krylov() {
  if (!context_.krylov)
    context_.krylov = std::make_unique<iteration::Krylov>(context_.comm, context_.settings.prefix,
                                                          context_.settings.tolerance);
  return *context_.krylov;
}

void Solver::set_material(Ingredients given, const Settings& settings) {
  require_idle();
  Composition composed;
  comm().together([&] { composed = compose(given, settings); });
  model_.drop_medium();
  context_.material = composed.of_grid;
  context_.curves = composed.curves;
  context_.outer = composed.outer;
  context_.is_te = given.polarization == media::Polarization::te;
  composition_ = std::move(composed);
  ingredients_ = std::move(given);
}

template <class Value>
void Solver::set_ingredient(Value Ingredients::*which, Value value) {
  Ingredients changed = ingredients_;
  changed.*which = std::move(value);
  set_material(std::move(changed), settings());
}

void Solver::set_medium(media::MediumPtr medium) {
  set_ingredient(&Ingredients::contrast, std::move(medium));
}
void Solver::set_density(media::MediumPtr medium) {
  set_ingredient(&Ingredients::density, std::move(medium));
}
void Solver::set_polarization(media::Polarization wanted) {
  set_ingredient(&Ingredients::polarization, wanted);
}
void Solver::set_shapes(shapes::ArrangementPtr shapes) {
  set_ingredient(&Ingredients::shapes, std::move(shapes));
}

void Solver::set_attenuation(std::shared_ptr<const media::Attenuation> law) {
  set_ingredient(&Ingredients::attenuation, std::move(law));
}

bool Solver::follow(const Solver& other, Settings settings) {
  const std::pair present(other.ingredients_, settings.surroundings);
  const bool has_changed = followed_ != present;
  if (!has_changed) settings.surroundings = context_.settings.surroundings;
  configure(settings);
  if (has_changed) set_material(present.first, settings);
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
  if (!composition_.whole)
    throw PetscFailure(PETSC_ERR_ORDER, "the solver has no medium yet: set its contrast first");
  return *composition_.whole;
}

bool Solver::uses_curves() {
  if (!context_.curves || ingredients_.shapes) return context_.curves != nullptr;
  // Pixels stay on a grid if the caller has any wish for that, or if only a grid has an answer.
  grid::GridOptions usual;
  usual.tolerance = settings().tolerance;
  if (context_.wishes.is_preonly || context_.wishes.names_method ||
      equation::SystemOptions::read(comm(), settings().prefix, settings().tolerance).grid != usual)
    return false;
  comm().together([&] { material().check_pixels(); });
  try {
    model_.curves().scene();
  } catch (const InputError&) {
    return false;
  }
  return true;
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
  if (context_.curves && std::string_view(role) == "sources")
    curves::check_sources(*context_.curves, sources);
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
  if (settings().surroundings.repeats)
    throw InputError("the paper's error function cannot be combined with a period");
  if (context_.curves) throw InputError("the paper's error function is not defined for the edges of shapes");
}

void Solver::run(const std::function<void()>& work) {
  require_idle();
  medium();
  if (!composition_.refusal.empty()) throw InputError(composition_.refusal);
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
  if (settings().bloch_phase) use_bloch_phase();
  if (failure) std::rethrow_exception(failure);
}

void Solver::solve(const fields::Sources& sources, const BlockSink& sink) {
  run([&] {
    check_sources(sources, "sources");
    const auto solve = uses_curves() ? solve_curve_fields : solve_fields;
    const fields::Sources list = Ports(context_).as_sources(sources);
    if (!settings().surroundings.repeats) return solve(model_, list, sink);
    const PeriodicLists lists = periodic_lists();
    solve(model_, lists.converted(list, true), sink);
    lists.report();
  });
}

PeriodicLists Solver::periodic_lists() {
  return {context_, [this](const fields::Sources& sources, const fields::Sources& receivers, double tolerance,
                           double least_norm, Figures& figures) {
            Settings tighter = settings();
            tighter.tolerance = std::max(tolerance, tuning::tightest_held_data);
            if (!for_held_orders_) for_held_orders_ = std::make_unique<Solver>(comm(), tighter.kappa);
            Solver& other = *for_held_orders_;
            other.context_.bloch = context_.bloch;
            other.follow(*this, tighter);
            other.set_interrupt(interrupt_);
            Matrix data;
            // Shapes count on no flux through a wall, and so are not reciprocal where a sheet lets some pass.
            other.run([&] {
              data = other.data_of({sources, receivers, {}, false},
                                   {Matrix::Zero(std::ssize(receivers), std::ssize(sources)), least_norm});
            });
            figures = other.figures();
            return data;
          }};
}

void Solver::run_survey(
    const fields::Sources& sources, const fields::Sources& receivers, bool for_derivatives,
    const std::function<void(const Lists&, const Completion&, std::span<const Index>)>& work) {
  run([&] {
    check_sources(sources, "sources");
    check_sources(receivers, "receivers");
    context_.settings.surroundings.check(sources, receivers, context_.background(), material().domain());
    Ports ports(context_);
    const fields::Sources from = ports.as_sources(sources);
    const fields::Sources to = ports.as_receivers(receivers);
    if (!settings().surroundings.repeats) {
      return work({from, to, {sources, receivers}},
                  for_derivatives ? Completion() : ports.completion(sources, receivers),
                  fields::every_source(sources));
    }
    PeriodicLists lists = periodic_lists();
    lists.for_groups(from, to, for_derivatives, [&](const PeriodicLists::Group& group) {
      work({group.sources, group.receivers, {}}, group.completion, group.places);
    });
    lists.report();
  });
}

Matrix Solver::data_of(const Lists& lists, const Completion& completion) {
  lists.tune(context_);
  return (uses_curves() ? solve_curve_data : solve_data)(model_, lists, completion);
}

Matrix Solver::data(const fields::Sources& sources, const fields::Sources& receivers) {
  Matrix all;
  run_survey(sources, receivers, false, [&](const Lists& lists, const Completion& completion, auto places) {
    put_columns(data_of(lists, completion), places, std::ssize(sources), all);
  });
  return all;
}

Matrix Solver::incident_data(const fields::Sources& sources, const fields::Sources& receivers) {
  medium();
  Matrix values;
  // A source may be a callback.
  occupy([&](Figures&) {
    check_sources(sources, "sources");
    check_sources(receivers, "receivers");
    const std::vector<Index> columns = places_of_ports(sources, false);
    std::vector<Index> rows = places_of_ports(receivers, false);
    std::erase_if(rows, [&](Index row) { return std::holds_alternative<background::Order>(receivers[row]); });
    values.setZero(std::ssize(receivers), std::ssize(sources));
    fields::Sources senders = chosen(sources, columns);
    if (settings().surroundings.repeats) senders = periodic_lists().converted(senders, false);
    if (!rows.empty())
      values(rows, columns) = solve::incident_data(context_, senders, chosen(receivers, rows));
  });
  return values;
}

std::array<Index, 2> Solver::parameter_shape() const {
  if (context_.settings.parameter == Parameter::shapes) {
    if (!ingredients_.shapes) throw InputError("derivatives by shapes need some, and the solver has none");
    if (!context_.curves || context_.outer)
      throw InputError(
          "derivatives by shapes cannot be combined with continued sides, a formula, or an image of many "
          "materials");
    return {1, shapes::parameter_starts(context_.curves->shapes()).back()};
  }
  if (ingredients_.shapes)
    throw InputError("derivatives by pixels cannot be combined with shapes; take those by the shapes");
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
  if (settings().parameter == Parameter::shapes) return shape_slopes(ingredients_, settings().kappa);
  if (!ingredients_.attenuation || settings().parameter != Parameter::contrast) return {};
  return ingredients_.attenuation->slopes(*ingredients_.contrast, settings().kappa.value());
}

Matrix Solver::jacobian(const fields::Sources& sources, const fields::Sources& receivers,
                        const Matrix& change) {
  Matrix all;
  run_survey(sources, receivers, true, [&](const Lists& lists, const Completion&, auto places) {
    const Matrix factors = slopes();
    const auto apply = settings().parameter == Parameter::shapes ? apply_shape_jacobian : apply_jacobian;
    lists.tune(context_);
    put_columns(apply(model_, lists, factors.size() > 0 ? change.cwiseProduct(factors) : change), places,
                std::ssize(sources), all);
  });
  return all;
}

Matrix Solver::jacobian_adjoint(const fields::Sources& sources, const fields::Sources& receivers,
                                const Matrix& data) {
  Matrix pixels;
  run_survey(sources, receivers, true, [&](const Lists& lists, const Completion&, auto places) {
    const auto apply = settings().parameter == Parameter::shapes ? apply_shape_adjoint : apply_adjoint;
    lists.tune(context_);
    Matrix own = std::ssize(places) == data.cols() ? apply(model_, lists, data)
                                                   : apply(model_, lists, data(Eigen::indexing::all, places));
    if (const Matrix factors = slopes(); factors.size() > 0) own.array() *= factors.array().conjugate();
    pixels = pixels.size() > 0 ? Matrix(pixels + own) : std::move(own);
  });
  return pixels;
}

Solution Solver::solve(const fields::Sources& sources) {
  Solution all{nullptr, context_.settings.tolerance, sources, {}, std::vector<Convergence>(sources.size())};
  solve(sources, [&](Solution block, Index first) {
    if (block.size() == std::ssize(sources)) return static_cast<void>(all = std::move(block));
    if (first == 0) {
      const Index rows = block.densities.rows();
      check_memory(text("keeping the densities of ", sources.size(), " sources"),
                   1.0 * sizeof(Complex) * comm().sum(rows) * std::ssize(sources), context_.room());
      context_.comm.together([&] { all.densities.resize(rows, std::ssize(sources)); });
      all.curves = block.curves;
    }
    std::copy(block.sources.begin(), block.sources.end(), all.sources.begin() + first);
    all.densities.middleCols(first, block.size()) = block.densities;
    std::copy(block.convergence.begin(), block.convergence.end(), all.convergence.begin() + first);
  });
  if (!all.curves) all.system = model_.in_use()->system();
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

void Solver::prepare(const std::function<void()>& work) {
  Figures last = std::exchange(context_.figures, {});
  const auto restore = [this](Figures* kept) { context_.figures = std::move(*kept); };
  const std::unique_ptr<Figures, decltype(restore)> guard(&last, restore);
  run(work);
}

void Solver::use_bloch_phase() {
  if (!settings().surroundings.repeats || busy_) return;
  if (!settings().bloch_phase) throw InputError("with a period, the Mat and a volume need a Bloch phase");
  *context_.bloch = *settings().bloch_phase / material().domain().width();
}

Mat Solver::matrix() {
  use_bloch_phase();
  if (!ingredients_.shapes || !context_.curves) return prepared().matrix();
  if (!model_.curves().holds(krylov().matrix())) prepare([&] { prepare_curves(model_); });
  return krylov().matrix();
}

Stages& Solver::prepared() {
  use_bloch_phase();
  if (ingredients_.shapes && context_.curves)
    throw InputError("these shapes have no volume, since their unknowns lie on their edges");
  if (Stages* stages = model_.in_use()) return *stages;
  prepare([&] {
    const Request request;
    model_.set_up(model_.stages_for(request), request, {});
  });
  return *model_.in_use();
}

}  // namespace dafmm::solve
