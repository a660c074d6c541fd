#include "io/tiff_file.hpp"

#include <cstdio>

#include "io/array_checks.hpp"

namespace dafmm::io {
namespace {

/// Before version 4.5, libtiff's handlers are global and are not always told the file.
struct TiffComplaints {
  std::array<char, 128> first{};
  bool made_up_pixels = false;
};
thread_local TiffComplaints tiff_complaints;

void on_tiff_error(const char* /*module*/, const char* format, va_list arguments) {
  auto& first = tiff_complaints.first;
  if (first[0] == '\0') std::vsnprintf(first.data(), first.size(), format, arguments);
}

/// Most warnings are about unknown tags, such as ImageJ's, but these decoders only warn of damaged data.
void on_tiff_warning(const char* module, const char* format, va_list arguments) {
  const std::string_view source = module != nullptr ? module : "";
  if (source != "JPEGLib" && source != "PackBitsDecode" && !source.starts_with("Fax")) return;
  tiff_complaints.made_up_pixels = true;
  on_tiff_error(module, format, arguments);
}

}  // namespace

TiffFile::TiffFile(std::string_view bytes, const std::string& name) : bytes_(bytes), name_(name) {
  tiff_complaints = {};
  TIFFSetErrorHandler(on_tiff_error);
  TIFFSetWarningHandler(on_tiff_warning);
  const auto read = [](thandle_t handle, void* target, tmsize_t count) -> tmsize_t {
    auto& self = *static_cast<TiffFile*>(handle);
    const std::string_view rest = self.bytes_.substr(std::min(self.position_, self.size()));
    self.truncated_ = self.truncated_ || count > std::ssize(rest);
    const std::size_t copied = rest.copy(static_cast<char*>(target), count);
    self.position_ += copied;
    return static_cast<tmsize_t>(copied);
  };
  const auto seek = [](thandle_t handle, toff_t offset, int origin) -> toff_t {
    auto& self = *static_cast<TiffFile*>(handle);
    return self.position_ = offset + (origin == SEEK_SET   ? 0
                                      : origin == SEEK_CUR ? self.position_
                                                           : self.size());
  };
  const auto write = [](thandle_t, void*, tmsize_t) -> tmsize_t { return -1; };
  const auto close = [](thandle_t) { return 0; };
  const auto measure = [](thandle_t handle) -> toff_t { return static_cast<TiffFile*>(handle)->size(); };
  tiff_.reset(TIFFClientOpen("TIFF", "rm", this, read, write, seek, close, measure, nullptr, nullptr));
  check(tiff_ != nullptr);
}

void TiffFile::check(bool succeeded) const {
  if (truncated_) refuse_array(name_, "it ends within the picture, so it is truncated");
  if (succeeded && !tiff_complaints.made_up_pixels) return;
  const char* cause = tiff_complaints.first.data();
  refuse_array(name_, "the picture is truncated or damaged",
               *cause != '\0' ? text(" (", printable_excerpt(cause), ")") : "");
}

}  // namespace dafmm::io
