#include "io/shared_stream.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace dafmm::io {
namespace {

std::string to_base64(std::string_view bytes) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string encoded((bytes.size() + 2) / 3 * 4, '=');
  for (std::size_t in = 0, out = 0; in < bytes.size(); in += 3, out += 4) {
    const std::size_t count = std::min<std::size_t>(3, bytes.size() - in);
    unsigned group = 0;
    for (std::size_t i = 0; i < count; ++i)
      group |= unsigned{static_cast<unsigned char>(bytes[in + i])} << (16 - 8 * i);
    for (std::size_t i = 0; i <= count; ++i) encoded[out + i] = digits[group >> (18 - 6 * i) & 63];
  }
  return encoded;
}

}  // namespace

Index SharedStream::bytes_before(Index count) const {
  const std::vector<Index> counts = comm().concatenate(std::vector{count});
  return std::accumulate(counts.begin(), counts.begin() + comm().rank(), Index{0});
}

void SharedStream::write_at(Index offset, std::string_view bytes) const {
  if (bytes.empty()) return;
  const int file = open(destination_.path.c_str(), O_WRONLY);
  if (file < 0) destination_.fail(std::strerror(errno));
  int error = 0;
  while (!bytes.empty() && error == 0) {
    const ssize_t written = pwrite(file, bytes.data(), bytes.size(), offset);
    if (written > 0) {
      offset += written;
      bytes.remove_prefix(written);
    } else if (written == 0 || errno != EINTR) {
      error = written == 0 ? EIO : errno;
    }
  }
  // A network file system may report a failure only on closing.
  if (close(file) != 0 && error == 0) error = errno;
  if (error != 0) destination_.fail(std::strerror(error));
}

void SharedStream::append(std::string_view bytes) {
  const Index offset = size_ + bytes_before(std::ssize(bytes));
  comm().together([&] { write_at(offset, bytes); });
  size_ += comm().sum<Index>(std::ssize(bytes));
}

void SharedStream::append_base64(std::string_view header, std::string_view bytes) {
  std::string own(comm().rank() == 0 ? header : std::string_view());
  comm().together([&] { own.reserve(own.size() + bytes.size() + 2); });
  own += bytes;

  // Each rank encodes the groups of three that start in its bytes, and borrows the rest of the last one.
  const Index count = std::ssize(own);
  const Index first = bytes_before(count);
  const Index lent = std::min<Index>(2, count);
  const std::vector<char> heads = comm().concatenate(std::vector<char>(own.begin(), own.begin() + lent));
  const Index next = bytes_before(lent) + lent;
  const Index borrowed = std::min((3 - (first + count) % 3) % 3, std::ssize(heads) - next);
  own.append(heads.begin() + next, heads.begin() + next + borrowed);
  const Index skipped = (3 - first % 3) % 3;
  std::string encoded;
  comm().together([&] {
    if (skipped < count) encoded = to_base64(std::string_view(own).substr(skipped));
  });
  append(encoded);
}

}  // namespace dafmm::io
