#include "io/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "numerics/error.hpp"

namespace dafmm::io {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse(const std::string& path, const std::string& cause) {
  throw InputError(text("cannot write ", path, ": ", cause));
}

/// Whether the path names the file that standard output or standard error already goes to.
bool is_standard_stream(const std::string& path) {
  std::error_code error;
  return fs::equivalent(path, "/dev/stdout", error) || fs::equivalent(path, "/dev/stderr", error);
}

}  // namespace

OutputFile::OutputFile(Communicator comm, const std::string& path)
    : comm_(std::move(comm)), name_(path), path_(path) {
  comm_.together([&] {
    if (comm_.rank() != 0) return;
    std::error_code error;
    const fs::file_status status = fs::status(path, error);
    if (fs::is_directory(status)) refuse(path, "it is a folder");
    if (fs::exists(status) && (!fs::is_regular_file(status) || is_standard_stream(path))) {
      temporary_ = path;
      return;
    }
    // Renaming over a link would replace the link instead of the file that it names.
    if (fs::exists(status)) path_ = fs::canonical(path).string();
    const fs::path folder = fs::path(path_).parent_path();
    if (!folder.empty() && !fs::is_directory(folder, error))
      refuse(path, text("the folder ", folder.string(), " does not exist"));
    for (int attempt = 0; temporary_.empty(); ++attempt) {
      const std::string name = (folder / text(".dafmm-", getpid(), "-", attempt, ".partial")).string();
      const int file = open(name.c_str(), O_WRONLY | O_CREAT | O_EXCL, 0666);
      if (file < 0 && errno != EEXIST) refuse(path, std::strerror(errno));
      if (file < 0) continue;
      close(file);
      temporary_ = name;
    }
  });
  comm_.broadcast(temporary_);
}

OutputFile::~OutputFile() {
  std::error_code ignored;
  if (comm_.rank() == 0 && temporary_ != path_) fs::remove(temporary_, ignored);
}

void OutputFile::write(const std::function<void(std::ostream&)>& fill) const {
  comm_.together([&] {
    if (comm_.rank() != 0) return;
    std::ofstream stream(temporary_, std::ios::binary | std::ios::app);
    fill(stream);
    stream.close();
    if (!stream) refuse(name_, std::strerror(errno));
  });
}

void OutputFile::commit() {
  comm_.together([&] {
    std::error_code error;
    if (comm_.rank() == 0 && temporary_ != path_) fs::rename(temporary_, path_, error);
    if (error) refuse(path_, error.message());
  });
  temporary_ = path_;
}

void check_writable(const Communicator& comm, const std::string& path) { const OutputFile trial(comm, path); }

void write_file(const Communicator& comm, const std::string& path,
                const std::function<void(std::ostream&)>& write) {
  OutputFile file(comm, path);
  file.write(write);
  file.commit();
}

}  // namespace dafmm::io
