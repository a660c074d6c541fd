// PETSc handles, and the two crossings between error codes and exceptions.
#pragma once

#include <petscsys.h>

#include <exception>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <utility>

namespace dafmm {

/// A failure that carries a PETSc error code.
struct PetscFailure : std::runtime_error {
  PetscFailure(int error_code, const std::string& message) : std::runtime_error(message), code(error_code) {}
  int code;
};

/// A lack of memory that all ranks of a communicator know of, unlike a plain std::bad_alloc.
class OutOfMemory : public std::bad_alloc {
 public:
  explicit OutOfMemory(const std::string& message) : message_(std::make_shared<std::string>(message)) {}
  const char* what() const noexcept override { return message_->c_str(); }

 private:
  std::shared_ptr<const std::string> message_;  ///< Copied without allocating.
};

/// What PETSc last said of an error, or null.
const char* last_error_message();
/// So that a callback which fails without a message is not given an older one.
void forget_error_message();

/// Throws PetscFailure, with PETSc's own message, unless `code` is zero.
void check(PetscErrorCode code);

struct Failure {
  int code = 0;
  std::string message;
};

/// The error code and message that stand for an exception. That of a lack of memory names the rank.
Failure describe(const std::exception_ptr& exception);

/// Raises the exception in flight as a PETSc error and returns its code.
PetscErrorCode raise_current_exception(const char* function) noexcept;

/// Runs `body` where PETSc or C code is the caller, so that no exception reaches it.
template <class Body>
PetscErrorCode guarded(const char* function, Body&& body) noexcept {
  try {
    std::forward<Body>(body)();
    return static_cast<PetscErrorCode>(0);
  } catch (...) {
    return raise_current_exception(function);
  }
}

/// Owns one reference to a PETSc object: a Vec, Mat, KSP, PetscSF and so on.
template <class Object>
class Handle {
 public:
  Handle() = default;
  Handle(Handle&& other) noexcept : object_(other.release()) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Handle() { reset(); }

  /// Takes a further reference to an object that someone else owns.
  static Handle share(Object object) {
    Handle handle;
    check(PetscObjectReference(reinterpret_cast<PetscObject>(object)));
    handle.object_ = object;
    return handle;
  }

  operator Object() const { return object_; }
  PetscObject base() const { return reinterpret_cast<PetscObject>(object_); }
  /// Where a PETSc constructor stores the new object.
  Object* receive() {
    reset();
    return &object_;
  }
  Object release() { return std::exchange(object_, nullptr); }

 private:
  void reset() {
    auto object = reinterpret_cast<PetscObject>(release());
    if (object != nullptr) static_cast<void>(PetscObjectDestroy(&object));
  }

  Object object_ = nullptr;
};

/// Charges its lifetime to an event of -log_view.
class LoggedEvent {
 public:
  explicit LoggedEvent(const char* name);
  LoggedEvent(const LoggedEvent&) = delete;
  LoggedEvent& operator=(const LoggedEvent&) = delete;
  ~LoggedEvent();

 private:
  PetscLogEvent event_ = 0;
};

}  // namespace dafmm
