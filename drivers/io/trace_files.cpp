#include "io/trace_files.hpp"

#include <list>

#include "io/data_formats.hpp"
#include "io/hdf5_problem.hpp"
#include "io/npy_preamble.hpp"
#include "io/output_file.hpp"
#include "io/paths.hpp"
#include "io/segy.hpp"
#include "io/shared_stream.hpp"

namespace dafmm::io {
namespace {

enum class TraceFormat { npy, hdf5, segy, png };

TraceFormat trace_format(const std::string& path) {
  const std::string extension = extension_of(path);
  if (extension == ".npy") return TraceFormat::npy;
  if (extension == ".h5" || extension == ".hdf5") return TraceFormat::hdf5;
  if (extension == ".segy" || extension == ".sgy") return TraceFormat::segy;
  if (extension == ".png") return TraceFormat::png;
  throw InputError(text("-traces: '", path, "' does not end in .npy, .h5, .hdf5, .segy, .sgy or .png"));
}

/// Later releases may add names to format 1, but must change none.
void write_hdf5_traces(const Destination& destination, const Traces& traces) {
  constexpr int format = 1;
  const Problem& problem = traces.problem;
  const Index bytes =
      static_cast<Index>(traces.values.size_bytes()) + hdf5_bytes(problem, destination.options);
  write_hdf5_alone(destination, Hdf5Writer::Mode::create, bytes, [&](Hdf5Writer& file) {
    file.attribute("/", "format", format);
    file.attribute("/", "time_step", problem.timing->time_step);
    file.attribute("/", "background_speed", problem.timing->speed);
    file.attribute("/", "error_estimate", traces.results.error_estimate.value_or(not_applicable));
    write_hdf5_settings(file, problem, destination.options);
    write_hdf5_sources(file, "sources", "position", problem.sources);
    write_hdf5_sources(file, "receivers", "position", problem.receivers);
    file.declare<double>("traces", traces.shape());
    file.fill("traces", {}, 0, traces.shape().front(), traces.values.data());
  });
}

}  // namespace

void check_trace_format(const std::string& path, const Problem& problem) {
  if (trace_format(path) == TraceFormat::segy) check_segy_fits(path, problem);
}

std::string rounding_warning(const std::vector<std::string>& paths, const Problem& problem) {
  // The headers' finest step is 1e-4, and would show in a scene that is not a thousand times as large.
  constexpr double least_size = 0.1;
  const auto is_segy = [](const std::string& path) { return trace_format(path) == TraceFormat::segy; };
  if (std::none_of(paths.begin(), paths.end(), is_segy) ||
      std::max(problem.domain.width(), problem.domain.height()) >= least_size)
    return "";
  return "SEG-Y rounds positions to 1e-4, which is coarse for this domain; use a smaller unit of length";
}

void write_traces(const Communicator& comm, const std::vector<std::string>& paths, const Traces& traces,
                  const std::string& options) {
  std::list<OutputFile> files;
  for (const std::string& path : paths) {
    const OutputFile& file = files.emplace_back(comm, path);
    const Destination destination{comm, file.temporary_path(), path, options};
    switch (trace_format(path)) {
      case TraceFormat::npy:
        file.write(
            [&](std::ostream& out) { out << npy_preamble(traces.shape(), true) << bytes_of(traces.values); });
        break;
      case TraceFormat::hdf5:
        write_hdf5_traces(destination, traces);
        break;
      case TraceFormat::segy:
        comm.together([&] {
          if (comm.rank() == 0) write_segy(destination, traces);
        });
        break;
      case TraceFormat::png:
        file.write([&](std::ostream& out) { out << draw_gathers(traces); });
        break;
    }
  }
  for (OutputFile& file : files) file.commit();
}

}  // namespace dafmm::io
