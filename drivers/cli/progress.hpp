// One line for each phase of a run, and a sign of life while a phase is long.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "cli/program.hpp"

namespace dafmm::cli {

class ProgressPrinter {
 public:
  explicit ProgressPrinter(const Session& session);
  ~ProgressPrinter();

  /// Starts every later line.
  void set_prefix(const std::string& prefix);
  void begin(const std::string& phase);
  void update(const std::string& state);
  void end(const std::string& outcome);

 private:
  using Clock = std::chrono::steady_clock;
  void print(const std::string& remark);
  void tick();

  const Session& session_;
  std::mutex mutex_;
  std::condition_variable closing_;
  bool closed_ = false;
  std::string prefix_;
  std::string phase_;
  std::string state_;
  Clock::time_point start_;
  Clock::time_point last_line_;
  std::thread ticker_;  ///< On the first rank. It makes no MPI or PETSc call.
};

}  // namespace dafmm::cli
