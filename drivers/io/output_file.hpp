// Files that appear whole or not at all.
#pragma once

#include <functional>
#include <string>

#include "parallel/communicator.hpp"

namespace dafmm::io {

/// A file that is written under a temporary name beside its final one. Unless commit() is reached, the
/// temporary file is removed and an earlier file of that name stays as it was. A device or pipe is written
/// directly.
class OutputFile {
 public:
  /// Collective. Throws InputError if the file cannot be created.
  OutputFile(Communicator comm, const std::string& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  /// Where to write. The same on every rank.
  const std::string& temporary_path() const { return temporary_; }
  /// Collective. The first rank fills the file.
  void write(const std::function<void(std::ostream&)>& fill) const;
  /// Collective.
  void commit();

 private:
  Communicator comm_;
  std::string name_;  ///< As the user gave it.
  std::string path_;
  std::string temporary_;
};

/// Collective. Throws InputError unless the file could be written, and leaves nothing behind.
void check_writable(const Communicator& comm, const std::string& path);

/// Collective. The first rank writes the file through `write`.
void write_file(const Communicator& comm, const std::string& path,
                const std::function<void(std::ostream&)>& write);

}  // namespace dafmm::io
