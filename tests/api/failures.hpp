// Mistakes and failures that happen on the last rank alone.
#pragma once

#include "api/support.hpp"

namespace dafmm::test {

/// Counts a callback's calls on the last rank, and throws in one of them.
struct Fuse {
  long calls = 0;
  long fatal = -1;

  void burn() {
    if (is_last_rank() && calls++ == fatal) throw std::runtime_error("the fuse blew");
  }

  /// Fails `attempt` at one call, counted from zero.
  void check_at(long call, const std::function<void()>& attempt) {
    *this = {0, call};
    const auto as_code = [&] {
      attempt();
      return static_cast<PetscErrorCode>(0);
    };
    CHECK_THAT(error_of(as_code, PETSC_ERR_USER), has_text("callback failed: the fuse blew"));
    *this = {};
  }

  /// Fails `attempt` at calls spread from its first to its last.
  void check_each_stage(const std::function<void()>& attempt, int stages) {
    *this = {};
    attempt();
    const long total = calls;
    for (int stage = 0; stage <= stages; ++stage) {
      CAPTURE(stage);
      check_at((total - 1) * stage / stages, attempt);
    }
  }
};

inline void check_refused(const std::function<PetscErrorCode()>& attempt, const std::string& words,
                          PetscErrorCode code = PETSC_ERR_USER_INPUT) {
  CHECK_THAT(error_of(attempt, code), has_text(words));
}

template <class T>
T on_last_rank(T bad, T good) {
  return is_last_rank() ? bad : good;
}

}  // namespace dafmm::test
