#include "solve/stages.hpp"

#include <iomanip>

#include "parallel/memory.hpp"
#include "petsc/mat_shell.hpp"
#include "solve/advice.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {

const direct::Factors* Stages::kept_factors() const {
  const direct::Factors* last = factors_.last().get();
  return last != nullptr && factors_.holds({mesh_, last->options}) ? last : nullptr;
}

double Stages::bytes() const {
  return (system_.last() ? tuning::bytes_per_unknown * static_cast<double>(system_.last()->grid()->size())
                         : 0) +
         (factors_.last() ? factors_.last()->statistics.bytes : 0);
}

void Stages::drop_users_of_system() {
  if (context_.krylov && context_.krylov->matrix() == matrix_.last()) context_.krylov->release();
  kept_fields.reset();
  estimator_ = {};
  matrix_ = {};
}

void Stages::drop_medium() {
  drop_users_of_system();
  factors_ = {};
  lessons.experience = {};
}

void Stages::drop_all() {
  drop_medium();
  finer_potential_ = {};
  system_ = {};
}

void Stages::choose_mesh(const Request& request) {
  // A mesh that fails for a new medium, as by its size, would do so again.
  mesh_ = kept_mesh(context_, std::move(mesh_), request);
  if (!mesh_) start_afresh(request);
}

void Stages::start_afresh(const Request& request) {
  drop_all();
  lessons = {};
  mesh_.reset();
  mesh_ = first_mesh(context_, purpose_, request);
}

std::string Stages::refine(const grid::Demand& demand) {
  MeshPtr finer;
  std::string refusal;
  context_.progress.phase("finer grid", context_.figures.seconds.grid, [&]() -> std::string {
    try {
      finer = finer_mesh(context_, *mesh_, demand);
      return finer->parts->grid->description();
    } catch (const TooLarge& error) {
      context_.has_lacked_memory = true;
      return refusal = error.what();
    }
  });
  if (!finer) return refusal;
  if (factors_.last() && !factors_.last()->outlast_grid()) factors_ = {};
  move_to(std::move(finer));
  return "";
}

std::string Stages::thicken(const Request& request, double factor) {
  MeshPtr thicker;
  try {
    thicker = first_mesh(context_, purpose_, request, factor * mesh_->excess);
  } catch (const TooLarge& error) {
    context_.has_lacked_memory = true;
    return error.what();
  }
  factors_ = {};
  move_to(std::move(thicker));
  return "";
}

void Stages::move_to(MeshPtr mesh) {
  system_on(mesh);
  mesh_ = std::move(mesh);
  ++context_.figures.refinements;
}

const std::shared_ptr<const System>& Stages::system_on(const MeshPtr& mesh) {
  return system_.get(mesh, [&](std::shared_ptr<const System> system) {
    drop_users_of_system();
    if (system && system->grid() != mesh->parts->grid) system.reset();
    if (!system) finer_potential_ = {};
    // The medium of an inversion is free to reach the edge.
    context_.has_given_derivatives = context_.has_given_derivatives || purpose_ == Purpose::derivatives;
    if (mesh == mesh_ && !context_.has_given_derivatives) warn_if_cut_off(context_, *mesh->parts);
    context_.progress.phase("operator", context_.figures.seconds.operator_setup, [&] {
      system = std::make_shared<System>(mesh->parts, mesh->options.mat, system.get());
      const std::optional<double> error = system->product_error();
      return error ? text("error of a product ", std::setprecision(2), *error) : "";
    });
    return system;
  });
}

Mat Stages::matrix() {
  return matrix_.get(system(), [&](auto) {
    return equation::named_shell(system()->equation().matrix(system()->kernel()), context_.settings.prefix);
  });
}

Mat Stages::restored_matrix() {
  Mat matrix = this->matrix();
  kernel::Operator wanted = system()->equation().matrix(system()->kernel());
  const kernel::Operator& found = petsc::shell_operator(matrix);
  const bool differs =
      found.shift != wanted.shift || found.row_scale != wanted.row_scale || found.flux != wanted.flux;
  if (context_.comm.max(differs ? 1 : 0) > 0) petsc::replace_operator(matrix, std::move(wanted));
  return matrix;
}

const Estimator& Stages::estimator() {
  return *estimator_.get(system(), [&](auto) {
    return std::make_unique<Estimator>(
        *system(), *mesh_->rule,
        finer_potential_.get(system()->grid(), [&](auto) { return equation::finer_potential(*system()); }));
  });
}

const std::shared_ptr<const direct::Factors>& Stages::factors(direct::FactorOptions options) {
  if (factors_.last() && factors_.last()->serve(options)) options = factors_.last()->options;
  return factors_.get({mesh_, options}, [&](std::shared_ptr<const direct::Factors> coarser) {
    context_.krylov->release();
    kept_fields.reset();
    return direct::factor(petsc::shell_operator(matrix()), options, std::move(coarser));
  });
}

}  // namespace dafmm::solve
