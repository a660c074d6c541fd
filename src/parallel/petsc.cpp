#include "parallel/petsc.hpp"

#include <new>

#include "numerics/error.hpp"

namespace dafmm {

void check(PetscErrorCode code) {
  if (code == 0) return;
  const char* generic = nullptr;
  char* specific = nullptr;
  static_cast<void>(PetscErrorMessage(code, &generic, &specific));
  if (specific != nullptr && *specific != '\0') throw PetscFailure(code, specific);
  throw PetscFailure(code, generic != nullptr ? generic : text("PETSc error ", code));
}

Failure describe(const std::exception_ptr& exception) {
  try {
    std::rethrow_exception(exception);
  } catch (const InputError& error) {
    return {PETSC_ERR_USER_INPUT, error.what()};
  } catch (const PetscFailure& error) {
    return {error.code, error.what()};
  } catch (const std::bad_alloc&) {
    return {PETSC_ERR_MEM, "out of memory"};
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
