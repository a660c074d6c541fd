#include "cli/result_files.hpp"

#include <filesystem>
#include <map>

#include "io/data_files.hpp"
#include "io/efficiencies.hpp"
#include "io/output_file.hpp"
#include "io/outputs.hpp"
#include "io/paths.hpp"
#include "io/trace_files.hpp"

namespace dafmm::cli {
namespace {

struct NamedFile {
  std::string option;
  std::string path;
};

void refuse_repeated_paths(const std::vector<NamedFile>& files) {
  std::map<std::filesystem::path, std::string> options;
  for (const auto& [option, path] : files) {
    std::error_code error;
    const auto resolved = std::filesystem::weakly_canonical(std::filesystem::absolute(path), error);
    if (error) continue;
    const auto [earlier, is_new] = options.try_emplace(resolved, option);
    if (is_new) continue;
    throw InputError(earlier->second == option ? text(option, " names ", path, " twice")
                                               : text(earlier->second, " and ", option, " both name ", path));
  }
}

/// Tables and media have the extensions that data have, so this slip is easily made.
void refuse_data_over_inputs(const std::vector<NamedFile>& files, const ScatterOptions& o) {
  for (const auto& [option, path] : files) {
    for (const std::optional<std::string>& input :
         {o.sources, o.receivers, o.probes, o.medium_file(), o.density_file, o.shapes, o.band.wavelet,
          o.band.scale_table, o.band.attenuation, o.band.quality}) {
      std::error_code error;
      if ((option == "-data" || option == "-traces") && input &&
          std::filesystem::equivalent(path, *input, error))
        throw InputError(text(option, " would replace ", *input, ", which the run reads"));
    }
  }
}

}  // namespace

std::vector<std::string> output_paths(const ScatterOptions& options, Index frequency, Index count) {
  std::vector<std::string> paths = options.outputs;
  for (std::string& path : paths) path = io::numbered_path(path, frequency, count);
  return paths;
}

std::vector<std::string> spectrum_paths(const ScatterOptions& options, const io::Problem& problem) {
  std::vector<std::string> paths;
  if (!io::has_spectrum(problem)) return paths;
  std::copy_if(options.outputs.begin(), options.outputs.end(), std::back_inserter(paths),
               [](const std::string& path) { return io::extension_of(path) == ".png"; });
  return paths;
}

void check_result_files(const Communicator& comm, const ScatterOptions& options, const io::Problem& problem) {
  const Index frequencies = problem.sweep.size();
  std::vector<NamedFile> files;
  for (const std::string& path : options.traces) {
    io::check_trace_format(path, problem);
    files.push_back({"-traces", path});
  }
  for (const std::string& given : options.data) {
    for (const std::string& path : io::data_paths(given, problem)) files.push_back({"-data", path});
  }
  for (const std::string& given : options.outputs) io::check_output_format(given);
  for (Index k = 0; k < frequencies; ++k) {
    for (const std::string& path : output_paths(options, k, frequencies)) files.push_back({"-output", path});
  }
  for (const std::string& path : spectrum_paths(options, problem)) files.push_back({"-output", path});
  if (options.report) files.push_back({"-report", *options.report});
  comm.together([&] {
    if (comm.rank() != 0) return;
    refuse_repeated_paths(files);
    refuse_data_over_inputs(files, options);
  });
  for (const NamedFile& file : files) io::check_writable(comm, file.path);
}

std::string checkpoint_folder(const Communicator& comm, const ScatterOptions& options,
                              const io::Problem& problem) {
  std::string folder;
  if (!problem.timing && problem.sweep.size() == 1) return folder;
  std::vector<std::string> paths;
  for (const auto* list : {&options.traces, &options.data, &options.outputs})
    paths.insert(paths.end(), list->begin(), list->end());
  if (options.report) paths.push_back(*options.report);
  for (const std::string& path : paths) {
    std::error_code error;
    const std::filesystem::file_status status = std::filesystem::status(path, error);
    const bool is_plain = !exists(status) || (is_regular_file(status) && !path.starts_with("/dev/") &&
                                              !path.starts_with("/proc/"));
    if (folder.empty() && is_plain) folder = path + ".resume";
  }
  comm.broadcast(folder);
  return folder;
}

void remove_checkpoint(const Communicator& comm, const std::string& folder) {
  if (folder.empty()) return;
  // Until all files are in place. Every rank then tries, since machines need not share their disks.
  comm.together([] {});
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    if (entry->path().extension() == ".record") std::filesystem::remove(entry->path(), error);
  }
  comm.together([] {});
  if (std::filesystem::is_directory(folder, error)) std::filesystem::remove(folder, error);
}

}  // namespace dafmm::cli
