#include "solve/model.hpp"

#include "parallel/memory.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {

Model::Model(Context& context)
    : context_(context),
      stages_{{{context, Purpose::fields},
               {context, Purpose::far_fields},
               {context, Purpose::data},
               {context, Purpose::derivatives}}},
      curves_(context) {}

void Model::drop_medium() {
  for (Stages& stages : stages_) stages.drop_medium();
  curves_.drop_all();
}

void Model::drop_all() {
  for (Stages& stages : stages_) stages.drop_all();
  curves_.drop_all();
}

double Model::bytes_beside(const Stages& stages) const {
  double bytes = 0;
  for (const Stages& other : stages_) bytes += &other == &stages ? 0 : other.bytes();
  return bytes;
}

void Model::drop_all_beside(const Stages& stages) {
  for (Stages& other : stages_) {
    if (&other != &stages) other.drop_all();
  }
  context_.free_memory = std::max(context_.free_memory, available_memory(context_.comm));
}

void Model::choose_mesh(Stages& stages, const Request& request) {
  const double idle = bytes_beside(stages);
  try {
    stages.choose_mesh(request);
  } catch (const TooLarge&) {
    if (idle == 0 || context_.settings.memory_limit) throw;
    drop_all_beside(stages);
    stages.choose_mesh(request);
  }
}

Stages& Model::stages_for(const Request& request) {
  const auto unknowns = [](const Stages& stages) {
    return static_cast<double>(stages.mesh()->parts->grid->size());
  };
  Stages* chosen = &stages_of(request.purpose);
  choose_mesh(*chosen, request);
  Stages& of_data = stages_of(Purpose::data);
  Stages& wider = stages_of(Purpose::derivatives);
  if (request.is_survey() && of_data.mesh() && wider.mesh() && of_data.mesh()->key == wider.mesh()->key &&
      context_.material->pixels() != nullptr &&
      unknowns(wider) <= tuning::shared_grid_growth * unknowns(of_data)) {
    of_data.drop_all();
    if (std::exchange(chosen, &wider) != &wider) choose_mesh(wider, request);
  }
  const double idle = bytes_beside(*chosen);
  if (idle > 0 &&
      idle + tuning::bytes_per_unknown * unknowns(*chosen) > tuning::idle_memory_share * context_.room())
    drop_all_beside(*chosen);
  return *chosen;
}

direct::FactorOptions data_factor_options(const Context& context, const Stages& stages, double tolerance) {
  direct::FactorOptions options = *context.wishes.factors;
  options.data_tolerance = tolerance;
  options.serves_fields = stages.purpose() == Purpose::derivatives;
  return options;
}

CurveStages& Model::curves_for(const Request& request) {
  curves_.choose_plan(request.points, context_.outer ? &stages_for(request) : nullptr);
  return curves_;
}

Attempt Model::set_up(Stages& stages, const Request& request, const Method& method) {
  const System& system = *stages.system();
  Figures& figures = context_.figures;
  figures.unknowns = system.grid()->size();
  figures.panels = 0;
  figures.leaves = system.grid()->tree->leaf_count();
  figures.order = system.grid()->basis.order();
  figures.product_error = system.product_error();

  Mat matrix = stages.restored_matrix();
  const iteration::Wishes& wishes = context_.wishes;
  const std::string role =
      request.subject.empty()
          ? ""
          : text(request.subject, method.way == Way::direct ? ": solved directly, with no iteration"
                                                            : ": the factors precondition an iteration");
  std::shared_ptr<const direct::Factors> factors;
  context_.progress.phase("preconditioner", figures.seconds.preconditioner_setup, [&] {
    if (wishes.factors)
      factors =
          stages.factors(method.data_tolerance ? data_factor_options(context_, stages, *method.data_tolerance)
                                               : factor_options(context_, request.sources));
    else
      stages.drop_factors();
    last_used_ = &stages;
    return context_.krylov->use(matrix, factors, role, system.form().restart(wishes.leave_strong_factors()));
  });
  return {context_,
          stages,
          system,
          method,
          factors.get(),
          iteration::Iteration(*context_.krylov, wishes, factors.get(),
                               {request.longest_run, context_.settings.tolerance, method.residual},
                               stages.lessons.experience)};
}

}  // namespace dafmm::solve
