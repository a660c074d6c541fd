// The options of the grid, the Mat and the PC. Each reader overrides only what the database holds.
#pragma once

#include "fmm/options.hpp"
#include "petsc/option_reader.hpp"
#include "volume/refinement.hpp"

namespace dafmm::petsc {

struct MatOptions {
  fmm::Options product;
  bool check = false;
};

struct PcOptions {
  enum class Grid { automatic, coarse, full };
  std::optional<double> tolerance;
  std::optional<int> rank;
  std::optional<int> leaf_size;
  Grid grid = Grid::automatic;
};

void read_options(OptionReader& reader, volume::GridOptions& options);
void read_options(OptionReader& reader, MatOptions& options);
void read_options(OptionReader& reader, PcOptions& options);

}  // namespace dafmm::petsc
