#include "parallel/interrupt.hpp"

#include <chrono>
#include <utility>

namespace dafmm {
namespace {

/// Shorter than a person notices, and long enough for an interpreter's lock to cost nothing.
constexpr std::chrono::milliseconds between_questions{50};

thread_local const std::function<void()>* current_question = nullptr;
thread_local std::chrono::steady_clock::time_point next_question;

}  // namespace

InterruptScope::InterruptScope(const std::function<void()>& question)
    : outer_(std::exchange(current_question, question ? &question : nullptr)) {
  next_question = {};
}

InterruptScope::~InterruptScope() { current_question = outer_; }

void poll_interrupt() {
  if (current_question == nullptr || std::chrono::steady_clock::now() < next_question) return;
  next_question = std::chrono::steady_clock::now() + between_questions;
  (*current_question)();
}

}  // namespace dafmm
