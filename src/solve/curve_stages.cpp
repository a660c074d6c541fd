#include "solve/curve_stages.hpp"

#include "curves/forecast.hpp"
#include "curves/solder.hpp"
#include "parallel/memory.hpp"
#include "petsc/mat_shell.hpp"
#include "tuning/curves.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

double unknowns_in(const curves::Plan& plan) {
  return std::accumulate(plan.begin(), plan.end(), 0.0,
                         [](double sum, const curves::Panel& panel) { return sum + 2 * panel.order; });
}

bool has_drift(const grid::GridOptions& options) {
  return std::accumulate(options.source_drifts.begin(), options.source_drifts.end(), 0.0) > 0;
}

bool precedes(Point a, Point b) { return std::pair(a.x, a.y) < std::pair(b.x, b.y); }

}  // namespace

const curves::ScenePtr& CurveStages::scene() {
  const Settings& settings = context_.settings;
  return scene_.get({context_.curves, settings.kappa.value(), settings.surroundings, marks_}, [&](auto) {
    drop_levels();
    plan_.clear();
    const background::Background background = context_.background();
    curves::ScenePtr scene;
    context_.comm.together([&] {
      scene =
          std::make_shared<curves::Scene>(curves::soldered(context_.curves, background, settings.tolerance),
                                          background, context_.is_te, marks_, context_.outer);
    });
    return scene;
  });
}

void CurveStages::drop_levels() {
  if (context_.krylov && holds(context_.krylov->matrix())) context_.krylov->release();
  kept_fields.reset();
  rich_ = {};
  plain_ = {};
}

void CurveStages::drop_all() {
  drop_levels();
  scene_ = {};
  marks_.clear();
  plan_.clear();
}

double CurveStages::bytes() const {
  return rich_.system ? tuning::bytes_per_curve_unknown * unknowns_in(plan_) : 0;
}

void CurveStages::choose_plan(std::vector<Point> points, Stages* medium) {
  medium_ = medium != nullptr && medium->mesh()->parts->grid->size() > 0 ? medium : nullptr;
  const Same<Mesh> grid(medium_ != nullptr ? medium_->mesh() : nullptr);
  if (std::exchange(grid_, grid) != grid) drop_levels();
  // Points that are far from all edges do not shape the plan.
  const Rectangle& domain = context_.curves->domain();
  const Rectangle near = domain.widened(std::max(domain.width(), domain.height()));
  std::erase_if(points, [&](Point point) { return !near.contains(point); });
  std::sort(points.begin(), points.end(), precedes);
  points.erase(std::unique(points.begin(), points.end()), points.end());
  scene();
  if (!plan_.empty() && std::includes(points_.begin(), points_.end(), points.begin(), points.end(), precedes))
    return;

  marks_ = points;
  std::erase_if(marks_, [&](Point point) { return !context_.curves->is_on_edge(point); });
  const curves::Scene& own = *scene();
  drop_levels();
  plan_.clear();
  tightening_ = 1;
  experience = {};
  context_.total_memory = total_memory(context_.comm);
  context_.free_memory = available_memory(context_.comm);
  context_.progress.phase("grid", context_.figures.seconds.grid, [&] {
    curves::Plan plan;
    // One rank decides, since processors may round differently.
    context_.comm.together([&] {
      if (context_.comm.rank() == 0)
        plan = curves::forecast(own, points, context_.settings.tolerance,
                                context_.room() / tuning::bytes_per_curve_unknown);
    });
    context_.comm.broadcast(plan);
    plan_ = std::move(plan);
    return text(plan_.size(), " panels on ", own.boundaries.size(),
                own.boundaries.size() == 1 ? " edge" : " edges");
  });
  points_ = std::move(points);
}

/// The unknowns are the total field, of which a weak or tiny shape scatters few digits.
double CurveStages::accuracy(double share) const {
  const double strength = scene_.last()->far_strength;
  return share * context_.settings.tolerance * tightening_ * (strength > 0 ? strength : 1);
}

double CurveStages::residual() const {
  double share = tuning::curve_residual_share;
  // Beside a source in a flux the right side grows as one over the leaves' width, and would hide the rest.
  if (medium_ != nullptr && has_drift(medium_->mesh()->options.grid))
    share = std::ldexp(share, -medium_->mesh()->parts->grid->tree->depth());
  return std::max(tuning::least_curve_residual, accuracy(share));
}

void CurveStages::build(Level& level, curves::Plan plan, bool is_check, double accuracy) {
  std::optional<curves::Volume> volume;
  if (medium_ != nullptr) {
    const System& system = *medium_->system();
    volume = {is_check ? medium_->estimator().equation().matrix(medium_->estimator().fine_kernel())
                       : system.equation().matrix(system.kernel()),
              context_.outer->contrast};
  }
  const auto mesh = std::make_shared<curves::Mesh>(context_.comm, scene(), std::move(plan));
  auto system = std::make_shared<CurveSystem>(mesh, std::move(volume),
                                              std::max(tuning::tightest_curve_product, accuracy));
  kernel::Operator matrix = kernel::Operator::bare(system->kernel());
  level.matrix = is_check ? petsc::make_shell(std::move(matrix))
                          : equation::named_shell(std::move(matrix), context_.settings.prefix);
  level.system = std::move(system);
}

const Level& CurveStages::rich(const std::optional<direct::FactorOptions>& options) {
  Seconds& seconds = context_.figures.seconds;
  if (!rich_.system) {
    if (medium_ != nullptr) medium_->system();
    context_.progress.phase("operator", seconds.operator_setup, [&] {
      const petsc::MatOptions mat =
          equation::SystemOptions::read(context_.comm, context_.settings.prefix, context_.settings.tolerance)
              .mat;
      curves::Plan plan = curves::enriched(*scene(), plan_);
      context_.comm.broadcast(plan);
      build(rich_, std::move(plan), false,
            mat.tolerance_given ? mat.product.tolerance
                                : accuracy(tuning::enriched_share * tuning::curve_product_share));
      if (mat.check) rich_.product_error = rich_.system->kernel()->sampled_error();
      return text(rich_.system->size(), " unknowns");
    });
  }
  // The caller may have changed the Mat.
  petsc::replace_operator(rich_.matrix, kernel::Operator::bare(rich_.system->kernel()));
  context_.progress.phase("preconditioner", seconds.preconditioner_setup, [&] {
    if (!options || !rich_.factors || !rich_.factors->serve(*options)) {
      context_.krylov->release();
      rich_.factors.reset();
      if (options) rich_.factors = direct::factor(petsc::shell_operator(rich_.matrix), *options);
    }
    const bool is_quick = context_.wishes.leave_strong_factors() && medium_ == nullptr;
    return context_.krylov->use(rich_.matrix, rich_.factors, "",
                                is_quick ? tuning::quick_restart : tuning::restart);
  });
  return rich_;
}

const Level& CurveStages::plain(Index solves) {
  if (!plain_.system) build(plain_, plan_, true, accuracy(tuning::curve_product_share));
  if (!plain_.factors)
    plain_.factors = direct::factor(petsc::shell_operator(plain_.matrix), {.solves = solves});
  return plain_;
}

std::string CurveStages::refine(double factor, const curves::Roughness& roughness,
                                const std::vector<double>& leaf_errors) {
  const double of_panels = *std::max_element(roughness.missed.begin(), roughness.missed.end());
  const double of_leaves =
      leaf_errors.empty() ? 0 : *std::max_element(leaf_errors.begin(), leaf_errors.end());
  curves::Plan finer = plan_;
  if (of_panels > tuning::blameless_part * of_leaves)
    finer = curves::refined(*scene(), plan_, roughness, factor * of_panels);
  context_.comm.broadcast(finer);
  try {
    check_memory(text("solving for ", unknowns_in(finer), " unknowns on the edges"),
                 tuning::bytes_per_curve_unknown * unknowns_in(finer), context_.room());
  } catch (const TooLarge& error) {
    context_.has_lacked_memory = true;
    return error.what();
  }
  if (of_leaves > tuning::blameless_part * of_panels) {
    drop_levels();
    if (std::string refusal = medium_->refine({factor, leaf_errors, factor * of_leaves}); !refusal.empty())
      return refusal;
    grid_ = medium_->mesh();
  } else {
    context_.progress.phase("finer grid", context_.figures.seconds.grid,
                            [&] { return text(finer.size(), " panels"); });
    ++context_.figures.refinements;
  }
  drop_levels();
  plan_ = std::move(finer);
  tightening_ *= factor;
  return "";
}

}  // namespace dafmm::solve
