// What all parts of a solver share: the problem, the caller's settings and KSP, and what is reported back.
#pragma once

#include "curves/scene.hpp"
#include "equation/sensitivity.hpp"
#include "iteration/krylov.hpp"
#include "solve/progress.hpp"
#include "solve/surroundings.hpp"

namespace dafmm::solve {

using equation::Parameter;

struct Settings {
  Wavenumber kappa = 0;
  std::string prefix{};
  double tolerance = 1e-6;
  bool estimates = true;
  int max_refinements = 5;
  bool far_field_only = false;                ///< Whether the tolerance leaves out the field in the medium.
  std::optional<double> memory_limit{};       ///< Bytes over all ranks.
  Parameter parameter = Parameter::contrast;  ///< Of derivatives.
  Surroundings surroundings{};
  double memory_share = HUGE_VAL;  ///< Bytes, if other solvers work on the same machines.
  bool is_damped = false;          ///< Whether kappa is complex only for the sake of traces.

  bool allows_pixel_curves = false;
  std::optional<double> bloch_phase{};  ///< Of points, with a period.

  bool refines() const { return estimates && max_refinements > 0; }
};

/// The cost and accuracy of a solve. The same on every rank.
struct Figures {
  /// Takes in another solve: its times, and the worse of all else.
  void include(const Figures& other);

  Index unknowns = 0;
  int leaves = 0;
  int order = 0;
  int refinements = 0;
  int iterations = 0;  ///< The most for one source.
  bool converged = false;
  std::optional<double> error_estimate{};  ///< Relative; the largest over the sources.
  bool tolerance_met = false;
  std::string shortfall{};  ///< Empty if there is none, or if the caller's options override the tolerance.
  std::optional<double> product_error{};
  Seconds seconds{};
  Index frequencies = 1;
  int panels = 0;
};

struct Context {
  background::Background background() const {
    return {settings.kappa, settings.surroundings.layers, material->domain(), is_te,
            settings.surroundings.repeats ? bloch : nullptr};
  }
  /// Choices between algorithms follow this, so that the same input gives the same run.
  double memory_limit() const {
    return std::min(settings.memory_limit.value_or(total_memory), settings.memory_share);
  }
  /// What needs more is refused.
  double room() const { return std::min(settings.memory_limit.value_or(free_memory), settings.memory_share); }

  Communicator comm;
  Settings settings;
  Progress progress;
  Figures figures{};
  std::shared_ptr<const media::Material> material{};  ///< This and the next two are those of the Composition.
  shapes::ArrangementPtr curves{};
  std::optional<curves::OuterMedium> outer{};
  bool is_te = false;  ///< A grid round curves has no flux, but its layers reflect as in TE.
  std::unique_ptr<iteration::Krylov> krylov{};
  iteration::Wishes wishes{};  ///< At the start of the present solve.
  /// Bytes over all ranks, before the last new grid was made.
  double total_memory = 0;
  double free_memory = 0;
  bool has_lacked_memory = false;  ///< Whether anything was refused for its size.
  bool has_given_derivatives = false;
  background::Bloch bloch = std::make_shared<double>();
};

}  // namespace dafmm::solve
