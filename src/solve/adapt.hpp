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

/// Fills in the figures of accuracy. `advice` follows the news that an iteration has failed.
void report(const Verdict& verdict, const iteration::Experience& experience, const char* advice,
            Context& context);
inline void report(const Verdict& verdict, Stages& stages, Context& context) {
  report(verdict, stages.lessons.experience, stages.system()->form().traits.advice, context);
}

}  // namespace dafmm::solve
