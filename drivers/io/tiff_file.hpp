// libtiff on bytes in memory, with its complaints as exceptions.
#pragma once

#include <tiffio.h>

#include <memory>
#include <string>
#include <string_view>

namespace dafmm::io {

class TiffFile {
 public:
  /// Throws InputError unless the first directory can be read. `name` is for messages.
  TiffFile(std::string_view bytes, const std::string& name);
  TiffFile(const TiffFile&) = delete;
  TiffFile& operator=(const TiffFile&) = delete;

  operator TIFF*() const { return tiff_.get(); }
  const std::string& name() const { return name_; }
  std::uint64_t size() const { return bytes_.size(); }

  /// A tag of one number, whose type must be the one that libtiff documents.
  template <class Number>
  Number field(std::uint32_t tag, Number absent) const {
    TIFFGetField(tiff_.get(), tag, &absent);
    return absent;
  }

  /// Throws InputError unless `succeeded`, and libtiff has neither read past the end nor made up pixels.
  void check(bool succeeded) const;

 private:
  std::string_view bytes_;
  const std::string& name_;
  std::uint64_t position_ = 0;
  bool truncated_ = false;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_{nullptr, TIFFClose};
};

}  // namespace dafmm::io
