// The whole computation: grid, operator, preconditioner, solves and fields.
#pragma once

#include <functional>

#include "scattering/problem.hpp"

namespace dafmm::scattering {

/// Told, on every rank, of each phase as it starts and of what it found when it ends.
struct Progress {
  std::function<void(const std::string& phase)> begin = [](const std::string&) {};
  std::function<void(const std::string& outcome)> end = [](const std::string&) {};
};

/// Collective.
Results simulate(const Communicator& comm, const Problem& problem, const Progress& progress = {});

}  // namespace dafmm::scattering
