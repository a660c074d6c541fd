// Between the problem of dafmm-scatter and the public API.
#pragma once

#include "io/problem.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::cli {

/// Collective. The solver refers to the problem's media, like the next to its own.
Solver make_solver(const Communicator& comm, const io::Problem& problem);
void load_contrast(const Solver& solver, const io::Medium& medium);
Sources make_sources(const std::vector<io::Source>& list, io::Role role);

/// Of the last solve.
void read_figures(const Solver& solver, io::Results& results);
/// The same, after data or traces.
io::Results results_of_data(const Solver& solver);

/// The library speaks of its settings, which are options here.
std::string with_option_names(std::string message);

}  // namespace dafmm::cli
