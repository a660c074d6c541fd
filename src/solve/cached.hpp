// One immutable value, kept under a key of all that it depends on.
#pragma once

#include <memory>
#include <optional>

namespace dafmm::solve {

/// The part of a key that stands for one object, without keeping it alive.
template <class Object>
class Same {
 public:
  Same(const std::shared_ptr<const Object>& object) : object_(object) {}

  bool operator==(const Same& other) const {
    return !object_.owner_before(other.object_) && !other.object_.owner_before(object_);
  }

 private:
  std::weak_ptr<const Object> object_;
};

/// `Value` is a pointer, or a handle.
template <class Key, class Value>
class Cached {
 public:
  bool holds(const Key& key) const { return key_ == key; }
  /// Whatever its key; null if there is none.
  const Value& last() const { return value_; }

  /// `make` is handed the last value, to build on or to let go of. If it throws, nothing is kept.
  template <class Make>
  const Value& get(const Key& key, const Make& make) {
    if (holds(key)) return value_;
    key_.reset();
    value_ = make(std::exchange(value_, {}));
    key_ = key;
    return value_;
  }

 private:
  std::optional<Key> key_;
  Value value_{};
};

}  // namespace dafmm::solve
