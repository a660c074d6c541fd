// One recorder for each format of -output.
#pragma once

#include <memory>
#include <string>

#include "io/recorder.hpp"
#include "numerics/error.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::io {

/// Where a recorder writes. Somebody else moves the file into place, or removes it.
struct Destination {
  Communicator comm;
  std::string path;
  std::string name;     ///< What the user called the file.
  std::string options;  ///< The run's option text.

  [[noreturn]] void fail(const std::string& cause) const {
    throw InputError(text("cannot write ", name, ": ", cause));
  }
};

std::unique_ptr<Recorder> hdf5_output(Destination destination);
std::unique_ptr<Recorder> npy_output(Destination destination);
std::unique_ptr<Recorder> vtu_output(Destination destination);
std::unique_ptr<Recorder> png_output(Destination destination);

}  // namespace dafmm::io
