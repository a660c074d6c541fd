// The options of the grid, the Mat and the PC. Each reader overrides only what the database holds.
#pragma once

#include "fmm/options.hpp"
#include "petsc/option_reader.hpp"
#include "volume/refinement.hpp"

namespace dafmm::petsc {

/// The product's default tolerance, relative to the field's.
inline constexpr double product_share_of_tolerance = 0.03;

struct MatOptions {
  fmm::Options product;
  bool tolerance_given = false;
  bool check = false;
};

struct PcOptions {
  enum class Grid { automatic, coarse, full };
  std::optional<double> tolerance;
  std::optional<int> rank;
  std::optional<int> leaf_size;
  Grid grid = Grid::automatic;
  Index solves = 1;  ///< How many right-hand sides share the set-up, which decides how much it may cost.
};

void read_options(OptionReader& reader, volume::GridOptions& options);
void read_options(OptionReader& reader, MatOptions& options);
void read_options(OptionReader& reader, PcOptions& options);

}  // namespace dafmm::petsc
