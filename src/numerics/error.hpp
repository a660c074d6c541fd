// The exceptions that the library throws. They become PETSc error codes at the API's boundary.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace dafmm {

/// The caller's input is at fault. The message names the cause and reads as one sentence.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Streams its arguments into one string.
template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream stream;
  (stream << ... << parts);
  return stream.str();
}

}  // namespace dafmm
