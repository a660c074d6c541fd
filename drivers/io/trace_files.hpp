// The files of -traces, whose formats docs/output-formats.md describes.
#pragma once

#include "io/output_formats.hpp"

namespace dafmm::io {

struct Traces {
  const Problem& problem;
  const Results& results;
  std::span<const double> values;  ///< In the C order of shape().

  std::vector<Index> shape() const {
    return {std::ssize(problem.sources), std::ssize(problem.receivers), problem.timing->samples};
  }
  /// A column for each receiver.
  Eigen::Map<const RealMatrix> gather(Index source) const {
    return {values.data() + source * shape()[1] * shape()[2], shape()[2], shape()[1]};
  }
};

/// Throws InputError unless the extension names a format that can hold the problem's traces.
void check_trace_format(const std::string& path, const Problem& problem);
/// Empty unless one of the files will round the positions coarsely.
std::string rounding_warning(const std::vector<std::string>& paths, const Problem& problem);

/// Collective. Moves the files into place once all are complete. `options` is the run's option text.
void write_traces(const Communicator& comm, const std::vector<std::string>& paths, const Traces& traces,
                  const std::string& options);

}  // namespace dafmm::io
