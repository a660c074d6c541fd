// The course of one solve: how it starts, and what it does about an error that exceeds the tolerance.
#pragma once

#include "solve/goal.hpp"

namespace dafmm::solve {

struct Step {
  enum Kind { stop, again, new_mesh, finer_mesh, thicker_absorbers };

  Kind kind = stop;
  std::string obstacle{};  ///< Why it stops short.
  grid::Demand demand{};
  bool is_optional = false;  ///< Whether the present mesh may yet do, if the finer one is refused.
};

/// Remembers what has been tried. Keeps references to its arguments. Every member function is collective.
class Course {
 public:
  Course(Context& context, Stages& stages, const Request& request);

  /// For the next attempt.
  Method method();
  /// `block_size` is that of its iteration.
  Step next(const Outcome& outcome, Index block_size, const std::function<Shares()>& shares);

 private:
  double data_tolerance() const;
  bool chooses_direct();
  Step after_direct(const Estimate& estimate, const std::function<Shares()>& shares);
  Step after_probe(const Estimate& estimate, const std::function<Shares()>& shares);
  Step after_iteration(const Outcome& outcome, Index block_size, const Shares& shares);
  Step after_reflection(const Estimate& estimate);
  /// By which a remedy should shrink this error.
  double wanted_factor(double error) const;
  /// `aim` is a share of the tolerance.
  Step refinement(double error, const Shares& shares, double aim) const;

  Context& context_;
  Stages& stages_;
  const Request& request_;
  double tolerance_;
  double tightest_factors_;
  double residual_;
  std::optional<Way> way_;  ///< Once a direct attempt has decided it.
  int direct_attempts_ = 0;
  std::optional<double>
      tighter_;  ///< The tolerance of the factors, if there is to be another direct attempt.
  std::optional<Same<Mesh>> polished_;  ///< On which the residual alone was last tightened.
  std::optional<Estimate> refined_;     ///< That called for the present mesh.
  int stalls_ = 0;
  double reflected_ = HUGE_VAL;  ///< By the absorbers that were last thickened.
};

/// What a finer mesh must do for the error to shrink by `factor`.
grid::Demand demand_of(const Shares& shares, double error, double factor);

}  // namespace dafmm::solve
