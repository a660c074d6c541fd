// The files of -data, whose formats docs/output-formats.md describes.
#pragma once

#include "io/problem.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::io {

/// The scattered or total field of every source at every receiver, for every frequency.
struct Data {
  const Problem& problem;
  const std::vector<Results>& results;  ///< One for each frequency.
  std::span<const Complex> values;      ///< On the first rank, in the C order of shape().

  /// Frequencies, if there are several, then sources and receivers.
  std::vector<Index> shape() const;
};

/// The files that one path of -data stands for. Throws InputError unless its extension names a format.
std::vector<std::string> data_paths(const std::string& path, const Problem& problem);

/// Collective. Moves the files into place once all are complete. `options` is the run's option text.
void write_data(const Communicator& comm, const std::vector<std::string>& paths, const Data& data,
                const std::string& options);

}  // namespace dafmm::io
