#include "cli/result_files.hpp"

#include <filesystem>
#include <map>

#include "io/data_files.hpp"
#include "io/output_file.hpp"
#include "io/outputs.hpp"
#include "io/paths.hpp"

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
         {o.sources, o.receivers, o.probes, o.medium_file(), o.density_file}) {
      std::error_code error;
      if (option == "-data" && input && std::filesystem::equivalent(path, *input, error))
        throw InputError(text("-data would replace ", *input, ", which the run reads"));
    }
  }
}

}  // namespace

std::vector<std::string> output_paths(const ScatterOptions& options, Index frequency, Index count) {
  std::vector<std::string> paths = options.outputs;
  for (std::string& path : paths) path = io::numbered_path(path, frequency, count);
  return paths;
}

void check_result_files(const Communicator& comm, const ScatterOptions& options, Index frequencies) {
  std::vector<NamedFile> files;
  for (const std::string& given : options.data) {
    for (const std::string& path : io::data_paths(given, frequencies)) files.push_back({"-data", path});
  }
  for (const std::string& given : options.outputs) io::check_output_format(given);
  for (Index k = 0; k < frequencies; ++k) {
    for (const std::string& path : output_paths(options, k, frequencies)) files.push_back({"-output", path});
  }
  if (options.report) files.push_back({"-report", *options.report});
  comm.together([&] {
    if (comm.rank() != 0) return;
    refuse_repeated_paths(files);
    refuse_data_over_inputs(files, options);
  });
  for (const NamedFile& file : files) io::check_writable(comm, file.path);
}

}  // namespace dafmm::cli
