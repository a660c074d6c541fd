// A scattering problem, what is to be observed, and the results.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "petsc/options.hpp"
#include "scattering/incident.hpp"
#include "scattering/media.hpp"

namespace dafmm::scattering {

struct Problem {
  double kappa = 0;
  ContrastPtr contrast;
  std::vector<Incident> incidents;
  std::vector<Point> probes;
  int far_field_count = 0;
  bool wants_error_function = false;
  std::optional<Rectangle> window;  ///< Of the raster; the domain if not given.
  Index raster_width = 0;           ///< If either is zero, it follows from the other and the window's shape.
  Index raster_height = 0;

  double tolerance = 1e-6;
  bool wants_estimate = true;
  bool grid_is_fixed = false;  ///< The user has chosen the grid, so the tolerance does not bind.
  int max_refinements = 5;
  std::optional<double> memory_limit;  ///< Bytes over all ranks; what is free if not given.
  volume::GridOptions grid;
  petsc::MatOptions mat;

  /// Sets the field's tolerance, and from it those of the grid and the product.
  void set_tolerance(double field_tolerance) {
    tolerance = grid.tolerance = field_tolerance;
    mat.product.tolerance = petsc::product_share_of_tolerance * field_tolerance;
  }
};

/// How the iteration for one incident field ended.
struct Convergence {
  bool converged = false;
  std::string reason;  ///< PETSc's name for it.
  int iterations = 0;
  double residual = 0;  ///< |A psi - f| / |f|, recomputed.
};

/// Lengths: the power scattered and absorbed, over the incident intensity.
struct CrossSections {
  double scattering = 0;
  double absorption = 0;
};

struct Solution {
  Incident incident;
  Convergence convergence;
  std::optional<CrossSections> cross_sections;  ///< For a plane wave.
  std::optional<double> error_function;         ///< The largest of the paper's E(x), away from the nodes.
  Vector total;                                 ///< At the probes, like `scattered`.
  Vector scattered;
  Vector far_field;  ///< At 360 j / far_field_count degrees.
};

struct Seconds {
  double grid = 0;
  double operator_setup = 0;
  double preconditioner_setup = 0;
  double solve = 0;
  double matvec = 0;  ///< One product.
  double estimate = 0;
  double fields = 0;
};

/// The same on every rank.
struct Results {
  Index unknowns = 0;
  int leaves = 0;
  int order = 0;
  bool recorded = false;  ///< Whether a recorder was given and finished.
  int refinements = 0;
  std::optional<double> error_estimate;  ///< Of the field, relative; the largest over the incident fields.
  std::string missed_tolerance;  ///< Why the tolerance was not met; empty if it was, or if it does not bind.
  std::vector<std::string> warnings;
  std::optional<double> product_error;  ///< With -mat_dafmm_check.
  std::vector<Solution> solutions;
  Seconds seconds;
};

}  // namespace dafmm::scattering
