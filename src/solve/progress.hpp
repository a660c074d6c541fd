// What a solve tells its caller as it goes, and what it has cost.
#pragma once

#include <functional>
#include <string>

#include "parallel/communicator.hpp"

namespace dafmm::solve {

enum class Event { begin, update, end, warning };

/// Told, on every rank, of each phase as it starts, how it is going, and what it found.
using Monitor = std::function<void(Event, const std::string& phase, const std::string& message)>;

/// Wall times, of the slowest rank.
struct Seconds {
  double grid = 0;
  double operator_setup = 0;
  double preconditioner_setup = 0;
  double solve = 0;
  double estimate = 0;
  double product = 0;  ///< Of one product.
};

/// Member functions are collective. If the monitor throws on one rank, they throw on all.
class Progress {
 public:
  explicit Progress(Communicator comm) : comm_(std::move(comm)) {}

  void set_monitor(Monitor monitor) { monitor_ = std::move(monitor); }

  void begin(std::string phase) {
    phase_ = std::move(phase);
    tell(Event::begin, "");
  }
  void update(const std::string& state) const { tell(Event::update, state); }
  /// Not collective.
  void update_alone(const std::string& state) const {
    if (monitor_) monitor_(Event::update, phase_, state);
  }
  void end(const std::string& outcome) const { tell(Event::end, outcome); }
  void warn(const std::string& warning) const { tell(Event::warning, warning); }

  /// Adds the time that `work` takes to `seconds`.
  void time(double& seconds, const std::function<void()>& work) const {
    const double start = MPI_Wtime();
    work();
    seconds += comm_.max(MPI_Wtime() - start);
  }

  /// The same for a whole phase, whose work returns its outcome.
  void phase(const char* name, double& seconds, const std::function<std::string()>& work) {
    begin(name);
    std::string outcome;
    time(seconds, [&] { outcome = work(); });
    end(outcome);
  }

 private:
  void tell(Event event, const std::string& message) const {
    // Even without a monitor, which a caller may have set on one rank alone.
    comm_.together([&] {
      if (monitor_) monitor_(event, phase_, message);
    });
  }

  Communicator comm_;
  Monitor monitor_;
  std::string phase_;
};

}  // namespace dafmm::solve
