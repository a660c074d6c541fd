#include "solve/adapt.hpp"

#include <iomanip>

#include "solve/course.hpp"

namespace dafmm::solve {

Verdict adapt(Goal& goal, Model& model, Stages& stages) {
  const Request request = goal.request();
  Course course(model.context(), stages, request);
  for (;;) {
    Attempt attempt = model.set_up(stages, request, course.method());
    const Outcome outcome = goal.attempt(attempt);
    const Step step =
        course.next(outcome, attempt.iteration.block_size(), [&] { return goal.shares(attempt); });
    std::string obstacle = step.obstacle;
    switch (step.kind) {
      case Step::again:  // With a lower residual, tighter factors, or another way.
        continue;
      case Step::new_mesh:
        stages.start_afresh(request);
        continue;
      case Step::finer_mesh:
      case Step::thicker_absorbers:
        obstacle = step.kind == Step::finer_mesh ? stages.refine(step.demand)
                                                 : stages.thicken(request, 1 / step.demand.factor);
        if (obstacle.empty() || step.is_optional) continue;
        [[fallthrough]];
      case Step::stop:
        return {goal.finish(attempt), obstacle};
    }
  }
}

void report(const Verdict& verdict, const iteration::Experience& experience, const char* advice,
            Context& context) {
  const auto& [method, tally, estimate] = verdict.outcome;
  Figures& figures = context.figures;
  figures.converged = tally.all_converged();
  figures.iterations = tally.most_iterations();
  figures.seconds.product = experience.product_seconds;
  if (estimate) figures.error_estimate = estimate->error;
  figures.tolerance_met = figures.converged && estimate && estimate->meets(context.settings.tolerance);
  if (!figures.converged)
    figures.shortfall = tally.failure() + advice;
  else if (estimate && !estimate->reliable)
    figures.shortfall = "the error is unknown, since the solve that estimates it did not converge";
  else if (estimate && !figures.tolerance_met && !verdict.obstacle.empty())
    figures.shortfall = text("the tolerance was not met: the error is about ", std::setprecision(2),
                             estimate->error, ", and ", verdict.obstacle);
}

}  // namespace dafmm::solve
