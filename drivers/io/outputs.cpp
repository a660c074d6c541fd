#include "io/outputs.hpp"

#include <list>

#include "io/output_file.hpp"
#include "io/output_formats.hpp"
#include "io/paths.hpp"

namespace dafmm::io {
namespace {

using OutputFormat = std::unique_ptr<Recorder> (*)(Destination);

OutputFormat output_format(const std::string& path) {
  const std::string extension = extension_of(path);
  if (extension == ".h5" || extension == ".hdf5") return hdf5_output;
  if (extension == ".npy") return npy_output;
  if (extension == ".vtu") return vtu_output;
  if (extension == ".png") return png_output;
  throw InputError(text("-output: '", path, "' does not end in .h5, .hdf5, .npy, .vtu or .png"));
}

class AllOutputs : public Recorder {
 public:
  AllOutputs(Communicator comm, std::vector<std::string> paths, std::string options)
      : comm_(std::move(comm)), paths_(std::move(paths)), options_(std::move(options)) {}

  // The temporary files appear only now, so a run that is killed before it has fields leaves none.
  void start(const Scene& scene) override {
    recorders_.clear();
    files_.clear();
    for (const std::string& path : paths_) {
      const OutputFile& file = files_.emplace_back(comm_, path);
      recorders_.push_back(output_format(path)({comm_, file.temporary_path(), path, options_}));
      recorders_.back()->start(scene);
    }
  }

  void record(const Recording& fields) override {
    for (const auto& recorder : recorders_) recorder->record(fields);
  }

  void finish(const Results& results) override {
    for (const auto& recorder : recorders_) recorder->finish(results);
    for (OutputFile& file : files_) file.commit();
  }

 private:
  Communicator comm_;
  std::vector<std::string> paths_;
  std::string options_;
  std::list<OutputFile> files_;
  std::vector<std::unique_ptr<Recorder>> recorders_;
};

}  // namespace

void check_output_format(const std::string& path) { output_format(path); }

bool shows_leaves(const std::string& path) {
  const std::string extension = extension_of(path);
  return extension != ".npy" && extension != ".vtu";
}

std::unique_ptr<Recorder> make_outputs(const Communicator& comm, const std::vector<std::string>& paths,
                                       const std::string& options) {
  return std::make_unique<AllOutputs>(comm, paths, options);
}

}  // namespace dafmm::io
