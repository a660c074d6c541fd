#include "io/data_files.hpp"

#include <charconv>
#include <list>

#include "io/data_formats.hpp"
#include "io/npy_preamble.hpp"
#include "io/output_file.hpp"
#include "io/paths.hpp"
#include "io/png_orders.hpp"
#include "io/shared_stream.hpp"

namespace dafmm::io {
namespace {

enum class DataFormat { npy, hdf5, csv, png };

DataFormat data_format(const std::string& path) {
  const std::string extension = extension_of(path);
  if (extension == ".npy") return DataFormat::npy;
  if (extension == ".h5" || extension == ".hdf5") return DataFormat::hdf5;
  if (extension == ".csv") return DataFormat::csv;
  if (extension == ".png") return DataFormat::png;
  throw InputError(text("-data: '", path, "' does not end in .npy, .h5, .hdf5, .csv or .png"));
}

/// The fewest digits that read back as the same number.
void append_exactly(std::string& line, double value) {
  std::array<char, 32> digits{};
  line.append(digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), value).ptr);
}

void write_csv_data(std::ostream& out, const Data& data) {
  const Problem& problem = data.problem;
  const std::size_t width = problem.receivers.size();
  std::string line;
  for (std::size_t row = 0; row < data.values.size() / width; ++row) {
    line.clear();
    if (problem.sweep.size() > 1) append_exactly(line, problem.sweep.values[row / problem.sources.size()]);
    for (const Complex value : data.values.subspan(row * width, width)) {
      if (!line.empty()) line += ',';
      append_exactly(line, value.real());
      if (!std::signbit(value.imag())) line += '+';
      append_exactly(line, value.imag());
      line += 'j';
    }
    out << line << '\n';
  }
}

}  // namespace

std::vector<Index> Data::shape() const {
  std::vector<Index> extents{std::ssize(problem.sources), std::ssize(problem.receivers)};
  if (problem.sweep.size() > 1) extents.insert(extents.begin(), problem.sweep.size());
  return extents;
}

std::vector<std::string> data_paths(const std::string& path, const Problem& problem) {
  const bool is_numbered = data_format(path) == DataFormat::png && !data_make_a_chart(problem);
  std::vector<std::string> paths(is_numbered ? problem.sweep.size() : 1);
  for (Index k = 0; k < std::ssize(paths); ++k) paths[k] = numbered_path(path, k, std::ssize(paths));
  return paths;
}

void write_data(const Communicator& comm, const std::vector<std::string>& paths, const Data& data,
                const std::string& options) {
  std::list<OutputFile> files;
  for (const std::string& given : paths) {
    const std::vector<std::string> names = data_paths(given, data.problem);
    for (Index k = 0; k < std::ssize(names); ++k) {
      const OutputFile& file = files.emplace_back(comm, names[k]);
      switch (data_format(given)) {
        case DataFormat::npy:
          file.write([&](std::ostream& out) { out << npy_preamble(data.shape()) << bytes_of(data.values); });
          break;
        case DataFormat::hdf5:
          write_hdf5_data({comm, file.temporary_path(), names[k], options}, data);
          break;
        case DataFormat::csv:
          file.write([&](std::ostream& out) { write_csv_data(out, data); });
          break;
        case DataFormat::png:
          file.write([&](std::ostream& out) {
            out << (data_make_a_chart(data.problem) ? draw_efficiencies(data) : draw_data(data, k));
          });
          break;
      }
    }
  }
  for (OutputFile& file : files) file.commit();
}

}  // namespace dafmm::io
