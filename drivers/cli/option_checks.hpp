// Checks that several groups of dafmm-scatter's options share.
#pragma once

#include <dafmm/dafmm.hpp>
#include <optional>
#include <vector>

#include "numerics/error.hpp"
#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::cli {

/// Throws InputError if more than one of the options is given.
void at_most_one(const char* what, std::initializer_list<std::pair<const char*, bool>> options);

/// From xmin, xmax, ymin and ymax. Throws InputError unless it could be a domain.
std::optional<Rectangle> rectangle(const char* option, const std::optional<std::vector<double>>& edges,
                                   double kappa = 0);

/// Collective. `read` runs on the first rank.
Matrix shared_array(const Communicator& comm, const std::function<Matrix()>& read);

/// Runs a call of the library. A refusal then starts with the options that gave its arguments.
template <class Call>
auto naming(const std::string& options, const Call& call) try {
  return call();
} catch (const Error& error) {
  if (error.code() != PETSC_ERR_USER_INPUT) throw;
  throw InputError(text(options, ": ", error.what()));
}

}  // namespace dafmm::cli
