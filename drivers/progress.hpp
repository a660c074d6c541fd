// One line for each phase of a run, and a sign of life while a phase is long.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "program.hpp"
#include "scattering/simulation.hpp"

namespace dafmm::drivers {

class ProgressPrinter final : public scattering::Progress {
 public:
  explicit ProgressPrinter(const Session& session);
  ~ProgressPrinter() override;

  void begin(const std::string& phase) override;
  void update(const std::string& state) override;
  void end(const std::string& outcome) override;
  void warn(const std::string& warning) override { session_.warn(text("warning: ", warning)); }

 private:
  using Clock = std::chrono::steady_clock;
  void print(const std::string& remark);
  void tick();

  const Session& session_;
  std::mutex mutex_;
  std::condition_variable closing_;
  bool closed_ = false;
  std::string phase_;
  std::string state_;
  Clock::time_point start_;
  Clock::time_point last_line_;
  std::thread ticker_;  ///< On the first rank. It makes no MPI or PETSc call.
};

}  // namespace dafmm::drivers
