// Factors: approximate inverses of an Operator, built on HODLR. They precondition, or give data and fields
// directly.
#pragma once

#include "fields/field_set.hpp"
#include "fields/sources.hpp"
#include "kernel/operator.hpp"

namespace dafmm::direct {

struct FactorOptions {
  enum class Grid { automatic, coarse, full };

  std::optional<double> tolerance{};
  std::optional<int> max_terms{};
  std::optional<int> leaf_size{};
  Grid grid = Grid::automatic;
  bool skips_check = false;  ///< Of a direct solver on points.
  Index solves = 1;  ///< How many right-hand sides share the set-up, which decides how much it may cost.
  /// If set, coarse factors are made to give data to this tolerance by themselves.
  std::optional<double> data_tolerance{};
  bool serves_fields = false;  ///< Whether they must then give the fields on every leaf too.

  /// Whether single precision will do for coarse factors.
  bool is_single() const;
  bool operator==(const FactorOptions&) const = default;
};

/// Independent of later changes to the operator.
class Factors {
 public:
  virtual ~Factors() = default;
  /// Collective. Overwrites each column.
  virtual void apply(MatrixView values, bool transpose) const = 0;

  /// Collective. See direct_data(). Only factors that were made for data give any.
  virtual Matrix data(std::span<const fields::Source> /*sources*/,
                      std::span<const fields::Source> /*receivers*/) const {
    return {};
  }

  /// Collective. See direct_fields(). Only factors that serve fields give any.
  virtual fields::FieldSet total_fields(std::span<const fields::Source> /*sources*/) const { return {}; }

  /// Collective. The same factors for the same medium on a finer grid, or null if they cannot serve it.
  virtual std::unique_ptr<Factors> on_finer_grid(const kernel::Operator& /*matrix*/) const { return nullptr; }

  /// Whether they will do where these are wanted. Many more sources may repay tighter ones.
  bool serve(FactorOptions wanted) const;
  /// Whether on_finer_grid() may succeed, and so they are worth their memory while that grid is set up.
  bool outlast_grid() const { return !options.data_tolerance && !statistics.most_channels.empty(); }

  FactorOptions options;    ///< That they were made for.
  std::string description;  ///< For PCView.
  hodlr::Statistics statistics;
  double miss = 0;  ///< Above 1 if a check found errors that many times what the tolerance allows.
};

/// Collective. Whichever of the three below the options and the matrix call for. `coarser` factors are of the
/// same medium on a coarser grid. They are used again if they can be, and are otherwise let go first.
std::shared_ptr<const Factors> factor(const kernel::Operator& matrix, const FactorOptions& options,
                                      std::shared_ptr<const Factors> coarser = nullptr);

/// Collective. About how many modes resolve the wave where the medium is stronger than `least_contrast`, or
/// everywhere if that is negative.
double expected_modes(const grid::Grid& grid, const Vector& contrast, double least_contrast);

/// Collective. About the operations that factors for data take beyond a preconditioner's.
double expected_data_work(const grid::Grid& grid, const Vector& contrast, const FactorOptions& options);

/// Collective. About the bytes, over all ranks, that this takes for a Lippmann-Schwinger operator.
double expected_bytes(const grid::Grid& grid, const Vector& contrast, const FactorOptions& options);

/// Collective. Factors the matrix itself, in double precision.
std::unique_ptr<Factors> full_factors(const kernel::Operator& matrix, const FactorOptions& options);

/// Collective. Null unless it is the matrix of shapes, as it was made.
std::unique_ptr<Factors> curve_factors(const kernel::Operator& matrix, const FactorOptions& options);

/// Collective. For a volume kernel with a shift: factors a coarser discretisation, in single precision unless
/// data need more.
std::unique_ptr<Factors> coarse_factors(const kernel::Operator& matrix, const FactorOptions& options);

}  // namespace dafmm::direct
