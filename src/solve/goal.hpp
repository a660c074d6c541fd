// What adapt() asks of a goal: its value, the error of that, and each leaf's share of the error.
#pragma once

#include "solve/stages.hpp"
#include "solve/tally.hpp"

namespace dafmm::solve {

inline constexpr const char* no_direct_period =
    "-ksp_type preonly cannot be combined with a period, whose factors only precondition";

enum class Way {
  iteration,
  direct,  ///< From the factors alone.
  probe,   ///< By iteration, for only as many mixtures of the sources as show the error of the mesh.
};

struct Method {
  Way way = Way::iteration;
  std::optional<double> data_tolerance{};  ///< Of the factors, if they are made to give data.
  double residual = 0;
};

/// What a goal works with. It lasts until the stages change.
struct Attempt {
  Context& context;
  Stages& stages;
  const System& system;
  Method method;
  const direct::Factors* factors;  ///< Null unless the PC is ours.
  iteration::Iteration iteration;
};

struct Estimate {
  struct Span {
    Index first = 0;
    Index end = 1;

    bool overlaps(Span other) const { return first < other.end && other.first < end; }
  };

  double error = 0;         ///< Relative.
  bool reliable = true;     ///< False if its own solve did not converge.
  Span sources{};           ///< Those that it was last taken of.
  double of_absorbers = 0;  ///< The part of the error that continued sides send back.

  bool meets(double tolerance) const { return reliable && error <= tolerance; }
};

struct Outcome {
  Method method;
  Tally tally{};
  std::optional<Estimate> estimate{};  ///< None if none is wanted, or an iteration has failed.
};

/// Either list has an entry for every leaf of the grid, or none.
struct Shares {
  std::vector<double> local{};   ///< The error that arises in a leaf and stays there.
  std::vector<double> spread{};  ///< In proportion to the errors that add up.
  double of_mesh = 0;            ///< How much of the error the leaves account for.
  bool are_complete = false;     ///< Whether the mesh can have caused no more than that.
};

/// Every member function is collective.
class Goal {
 public:
  virtual ~Goal() = default;

  virtual Request request() const = 0;
  /// Solves, and estimates the error if that is wanted. It may stop as soon as the error is known to be too
  /// large.
  virtual Outcome attempt(Attempt& attempt) = 0;
  /// Of the error of the last attempt.
  virtual Shares shares(Attempt& attempt) = 0;
  /// Completes the value on the stages of the last attempt, whatever its error.
  virtual Outcome finish(Attempt& attempt) = 0;
};

}  // namespace dafmm::solve
