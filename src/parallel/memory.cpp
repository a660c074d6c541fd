#include "parallel/memory.hpp"

#include <sys/resource.h>

#include <cmath>
#include <iomanip>

#include "numerics/error.hpp"
#include "parallel/memory_files.hpp"

namespace dafmm {
namespace {

/// `label` is that of a node's memory in the kernel's table.
double memory_of(const Communicator& comm, const char* label, double addresses_in_use) {
  double bytes = std::min(1024 * number_in("/proc/meminfo", label, HUGE_VAL), control_group_limit()) /
                 comm.ranks_on_machine();
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur) - addresses_in_use);
  return -comm.max(-bytes) * comm.size();
}

}  // namespace

double available_memory(const Communicator& comm) {
  return memory_of(comm, "MemAvailable:", 1024 * number_in("/proc/self/status", "VmSize:", 0));
}

double total_memory(const Communicator& comm) { return memory_of(comm, "MemTotal:", 0); }

void check_memory(const std::string& what, double needed, double available) {
  if (needed <= available) return;
  throw TooLarge(text(what, " needs about ", std::setprecision(3), needed / 1e9,
                      " GB of memory or more, and ", available / 1e9, " GB are available"));
}

}  // namespace dafmm
