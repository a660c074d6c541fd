// All that differs between the two forms of the equation, scalar and with a flux, once they are on a grid.
#pragma once

#include "grid/refinement.hpp"
#include "iteration/iteration.hpp"

namespace dafmm::equation {

using iteration::Iteration;

class Estimator;
struct Correction;

/// What a correction is for.
struct Check {
  double most_residual = 1;  ///< Of its own solve.
  bool wants_fields = true;
  bool is_direct = false;  ///< Whether the densities come from factors alone.
};

/// The error of one field in the medium.
struct FieldError {
  double largest = 0;
  std::vector<double> local;  ///< For each of this rank's leaves: the part that arises there and stays there.
};

/// Keeps a reference to its discretisation. The functions that take an estimator are collective.
class Formulation {
 public:
  struct Traits {
    double product_share = 1;           ///< Of the usual tolerance of V.
    double estimate_product_share = 1;  ///< Of that, for the estimator's V.
    double check_residual = 0;          ///< Of the correction's solve, for data.
    double steepness = 1;               ///< By which gradients magnify what a dropped leaf would scatter.
    bool errors_spread = false;         ///< Whether a leaf's error of the field is mostly felt elsewhere.
    Index fewest_direct_sources = 1;
    const char* advice = "";  ///< To follow the news that an iteration has failed.
  };

  explicit Formulation(Traits own) : traits(own) {}
  virtual ~Formulation() = default;

  /// The length of GMRES's cycles.
  virtual int restart(bool has_strong_factors) const = 0;
  /// That solves must reach, in place of the usual one for this tolerance.
  virtual double residual(double usual, double /*tolerance*/) const { return usual; }

  /// Turns `result.density` from the residual into the correction, and sets what follows it in `result`.
  virtual void correct(const Estimator& estimator, const Iteration& iteration, const Check& check,
                       Correction& result) const = 0;
  /// Adds densities that stand for an error of this total field that the finer nodes share.
  virtual void add_unseen(const Estimator& /*estimator*/, const Vector& /*total*/,
                          Vector& /*density*/) const {}
  /// From the correction of a scattered field of this size, whose sources are singular at these points.
  virtual FieldError field_error(const Estimator& estimator, const Correction& correction,
                                 const Vector& scattered, double size,
                                 std::span<const Point> points) const = 0;

  const Traits traits;
};

/// Collective, like the next.
std::unique_ptr<Formulation> scalar_form(const grid::Discretisation& mesh);
std::unique_ptr<Formulation> flux_form(const grid::Discretisation& mesh);

}  // namespace dafmm::equation
