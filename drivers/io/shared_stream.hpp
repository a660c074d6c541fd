// A file to which all ranks append at once.
#pragma once

#include <string_view>

#include "io/output_formats.hpp"

namespace dafmm::io {

/// The bytes of a contiguous container.
template <class Container>
std::string_view bytes_of(const Container& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(*values.data())};
}

/// Fills an empty file. Every call is collective, and a failure on any rank throws on all. The result does
/// not depend on how the bytes are split over the ranks.
class SharedStream {
 public:
  explicit SharedStream(Destination destination) : destination_(std::move(destination)) {}

  const Communicator& comm() const { return destination_.comm; }

  /// Appends every rank's bytes, in rank order.
  void append(std::string_view bytes);
  /// Appends the first rank's bytes.
  void append_once(std::string_view bytes) { append(comm().rank() == 0 ? bytes : std::string_view()); }
  /// Appends the first rank's `header` and every rank's bytes as one run of base64.
  void append_base64(std::string_view header, std::string_view bytes);

 private:
  /// How many bytes the lower ranks have.
  Index bytes_before(Index count) const;
  void write_at(Index offset, std::string_view bytes) const;

  Destination destination_;
  Index size_ = 0;
};

}  // namespace dafmm::io
