// What lives on between solves: the stages of each purpose, and which of them the KSP holds.
#pragma once

#include "solve/curve_stages.hpp"
#include "solve/goal.hpp"

namespace dafmm::solve {

/// Every member function that is not const is collective.
class Model {
 public:
  /// Keeps a reference to the context.
  explicit Model(Context& context);

  Context& context() const { return context_; }
  /// The stages whose Mat the KSP holds, or null.
  Stages* in_use() const {
    Mat held = context_.krylov ? context_.krylov->matrix() : nullptr;
    return held != nullptr && !curves_.holds(held) ? last_used_ : nullptr;
  }

  /// About what all stages keep, over all ranks.
  double bytes() const { return stages_[0].bytes() + bytes_beside(stages_[0]) + curves_.bytes(); }
  /// These free what a change has made useless.
  void drop_medium();
  void drop_all();

  /// The stages that serve the request, with a mesh that suits it.
  Stages& stages_for(const Request& request);
  /// The same for curves.
  CurveStages& curves_for(const Request& request);
  CurveStages& curves() { return curves_; }
  /// Gives the KSP the stages' Mat, and the factors that the method needs.
  Attempt set_up(Stages& stages, const Request& request, const Method& method);

 private:
  Stages& stages_of(Purpose purpose) { return stages_[static_cast<int>(purpose)]; }
  double bytes_beside(const Stages& stages) const;
  void drop_all_beside(const Stages& stages);
  /// What is kept for other purposes makes way, if it is the reason for a refusal.
  void choose_mesh(Stages& stages, const Request& request);

  Context& context_;
  std::array<Stages, 4> stages_;
  CurveStages curves_;
  Stages* last_used_ = nullptr;
};

/// Of the factors that give data on these stages.
direct::FactorOptions data_factor_options(const Context& context, const Stages& stages, double tolerance);

}  // namespace dafmm::solve
