// Values as bytes, to be sent to other ranks or kept for a later run of the same program.
#pragma once

#include <cstring>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

namespace dafmm {

/// Writes values or reads them back, so that one list of members serves both. It takes plain values, strings,
/// vectors, Eigen's matrices, and whatever has a function transfer(Record&, Value&).
class Record {
 public:
  /// For writing.
  Record() = default;
  /// For reading. It keeps a view of the bytes.
  explicit Record(std::string_view bytes) : unread_(bytes), reads_(true) {}

  template <class... Values>
  Record& operator()(Values&&... values) {
    (one(values), ...);
    return *this;
  }
  std::string take() { return std::move(written_); }

 private:
  void plain(void* values, std::size_t bytes) {
    if (bytes == 0) return;
    if (!reads_) return static_cast<void>(written_.append(static_cast<const char*>(values), bytes));
    if (bytes > unread_.size()) throw std::length_error("a record ends too soon");
    std::memcpy(values, unread_.data(), bytes);
    unread_.remove_prefix(bytes);
  }

  template <class Given>
  void one(Given& given) {
    // Writing changes nothing.
    auto& value = const_cast<std::remove_const_t<Given>&>(given);
    if constexpr (std::is_trivially_copyable_v<Given>) {
      plain(&value, sizeof(value));
    } else if constexpr (requires { value.cols(); }) {
      auto rows = value.rows();
      auto columns = value.cols();
      (*this)(rows, columns);
      value.resize(rows, columns);
      plain(value.data(), value.size() * sizeof(*value.data()));
    } else if constexpr (requires { value.data(); }) {
      std::size_t count = value.size();
      one(count);
      value.resize(count);
      if constexpr (std::is_trivially_copyable_v<typename Given::value_type>) {
        plain(value.data(), count * sizeof(*value.data()));
      } else {
        for (auto& item : value) one(item);
      }
    } else {
      transfer(*this, value);
    }
  }

  std::string written_;
  std::string_view unread_;
  bool reads_ = false;
};

}  // namespace dafmm
