// The options of the grid, the Mat and the PC. Each reader overrides only what the database holds.
#pragma once

#include "direct/factors.hpp"
#include "fmm/options.hpp"
#include "grid/refinement.hpp"
#include "parallel/option_reader.hpp"

namespace dafmm::petsc {

struct MatOptions {
  fmm::Options product;
  bool tolerance_given = false;
  bool check = false;

  bool operator==(const MatOptions&) const = default;
};

void read_options(OptionReader& reader, grid::GridOptions& options);
void read_options(OptionReader& reader, MatOptions& options);
void read_options(OptionReader& reader, direct::FactorOptions& options);

/// One line for each of the options above.
std::string options_help();

/// Collective. Reads as above, and throws on all ranks if a value is bad on one or differs between them.
void read_together(const Communicator& comm, OptionReader& reader, grid::GridOptions& options);
void read_together(const Communicator& comm, OptionReader& reader, MatOptions& options);
void read_together(const Communicator& comm, OptionReader& reader, direct::FactorOptions& options);

}  // namespace dafmm::petsc
