#include "parallel/petsc.hpp"

#include <cerrno>
#include <cstring>
#include <string_view>
#include <utility>

#include "numerics/error.hpp"
#include "parallel/lone_failure.hpp"

namespace dafmm {

const char* last_error_message() {
#if PETSC_VERSION_GE(3, 25, 0)
  const char* specific = nullptr;
#else
  char* specific = nullptr;
#endif
  static_cast<void>(PetscErrorMessage(PETSC_ERR_USER, nullptr, &specific));
  return specific;
}

void forget_error_message() {
  // The message lies in a buffer of PETSc's, which has no function to clear it.
  if (const char* message = last_error_message()) *const_cast<char*>(message) = '\0';
}

void check(PetscErrorCode code) {
  if (code == 0) return;
  const char* generic = nullptr;
  static_cast<void>(PetscErrorMessage(code, &generic, nullptr));
  const char* specific = last_error_message();
  // Where its allocator fails, PETSc 3.18 gives a line number for the code and a function for the message.
  const bool is_one_word = specific != nullptr && *specific != '\0' && std::strchr(specific, ' ') == nullptr;
  if (is_one_word && std::exchange(errno, 0) == ENOMEM)
    throw PetscFailure(PETSC_ERR_MEM, out_of_memory_here());
  if (specific != nullptr && *specific != '\0') throw PetscFailure(code, specific);
  throw PetscFailure(code, generic != nullptr ? generic : text("PETSc error ", code));
}

Failure describe(const std::exception_ptr& exception) {
  try {
    std::rethrow_exception(exception);
  } catch (const InputError& error) {
    return {PETSC_ERR_USER_INPUT, error.what()};
  } catch (const PetscFailure& error) {
    // A failure may cross PETSc and the ranks several times, and is named where it arose.
    if (error.code == PETSC_ERR_MEM && !std::string_view(error.what()).starts_with("out of memory"))
      return {error.code, out_of_memory_here() + ": " + error.what()};
    return {error.code, error.what()};
  } catch (const OutOfMemory& error) {
    return {PETSC_ERR_MEM, error.what()};
  } catch (const std::bad_alloc&) {
    return {PETSC_ERR_MEM, out_of_memory_here()};
  } catch (const std::exception& error) {
    return {PETSC_ERR_LIB, error.what()};
  } catch (...) {
    return {PETSC_ERR_LIB, "an exception of unknown type"};
  }
}

PetscErrorCode raise_current_exception(const char* function) noexcept {
  const Failure failure = describe(std::current_exception());
  return PetscError(PETSC_COMM_SELF, __LINE__, function, __FILE__, static_cast<PetscErrorCode>(failure.code),
                    PETSC_ERROR_INITIAL, "%s", failure.message.c_str());
}

LoggedEvent::LoggedEvent(const char* name) {
  // PETSc returns the existing event for a name that it knows, so nothing here outlives PetscFinalize.
  check(PetscLogEventRegister(name, PETSC_OBJECT_CLASSID, &event_));
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

LoggedEvent::~LoggedEvent() {
  static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr));
}

}  // namespace dafmm
