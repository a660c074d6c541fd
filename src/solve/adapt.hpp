// The one loop that takes any goal to the tolerance.
#pragma once

#include "solve/model.hpp"

namespace dafmm::solve {

struct Verdict {
  Outcome outcome;
  std::string obstacle;  ///< Why the tolerance is out of reach, if it is.
};

/// Collective. Leaves the value with the goal.
Verdict adapt(Goal& goal, Model& model, Stages& stages);

/// Fills in the figures of accuracy.
void report(const Verdict& verdict, Stages& stages, Context& context);

}  // namespace dafmm::solve
