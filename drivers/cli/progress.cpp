#include "cli/progress.hpp"

#include <iomanip>

namespace dafmm::cli {

ProgressPrinter::ProgressPrinter(const Session& session) : session_(session) {
  if (session.comm().rank() == 0) ticker_ = std::thread([this] { tick(); });
}

ProgressPrinter::~ProgressPrinter() {
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
  }
  closing_.notify_one();
  if (ticker_.joinable()) ticker_.join();
}

void ProgressPrinter::set_prefix(const std::string& prefix) {
  const std::lock_guard lock(mutex_);
  prefix_ = prefix;
}

void ProgressPrinter::begin(const std::string& phase) {
  const std::lock_guard lock(mutex_);
  phase_ = phase;
  state_.clear();
  start_ = last_line_ = Clock::now();
}

void ProgressPrinter::update(const std::string& state) {
  const std::lock_guard lock(mutex_);
  state_ = state;
}

void ProgressPrinter::end(const std::string& outcome) {
  const std::lock_guard lock(mutex_);
  print(outcome);
  phase_.clear();
}

void ProgressPrinter::print(const std::string& remark) {
  last_line_ = Clock::now();
  const std::chrono::duration<double> seconds = last_line_ - start_;
  session_.say(text("  ", prefix_, std::left, std::setw(15), phase_, std::right, std::fixed,
                    std::setprecision(2), std::setw(8), seconds.count(), " s", remark.empty() ? "" : "  ",
                    remark));
}

void ProgressPrinter::tick() {
  std::unique_lock lock(mutex_);
  while (!closing_.wait_for(lock, std::chrono::seconds(1), [this] { return closed_; })) {
    // Ever more rarely, so that a long phase does not fill the screen.
    const Clock::duration pause =
        std::max<Clock::duration>(std::chrono::seconds(5), (last_line_ - start_) / 2);
    if (!phase_.empty() && Clock::now() - last_line_ >= pause)
      print(text("so far", state_.empty() ? "" : ": ", state_));
  }
}

}  // namespace dafmm::cli
