// How much memory a job can still take.
#pragma once

#include <optional>

#include "numerics/error.hpp"
#include "parallel/communicator.hpp"

namespace dafmm {

/// Collective. Bytes over all ranks, given an even split: the tightest of each node's free memory, its
/// control group's limit and each process's address-space limit. Infinite where none of these can be read.
double available_memory(const Communicator& comm);

/// Collective. The same if nothing were in use, so that it depends on the machines and the job's limits
/// alone.
double total_memory(const Communicator& comm);

/// Collective. The user's limit if there is one, and otherwise what is available.
inline double usable_memory(const Communicator& comm, std::optional<double> limit) {
  return limit ? *limit : available_memory(comm);
}

/// A problem is refused for its size, and is otherwise sound.
struct TooLarge : InputError {
  using InputError::InputError;
};

/// Throws TooLarge, naming both figures, if `what` needs more than `available` bytes.
void check_memory(const std::string& what, double needed, double available);

}  // namespace dafmm
