#include "fork.hpp"

#include <dlfcn.h>
#include <mpi.h>

#include <memory>
#include <mutex>
#include <utility>

namespace dafmm::python {
namespace {

std::mutex gate;
/// Held while waiting for the gate, so that a thread that leaves it for a moment cannot overtake.
std::mutex queue;
thread_local int holds = 0;

bool inherited = false;
bool hears_parents_messages = false;

}  // namespace

void hold_gate() {
  if (holds++ > 0) return;
  const std::lock_guard first_in_line(queue);
  gate.lock();
}

void release_gate() {
  if (holds > 0 && --holds == 0) gate.unlock();
}

GateOpened::GateOpened() : holds_(std::exchange(holds, 0)) {
  if (holds_ > 0) gate.unlock();
}

GateOpened::~GateOpened() {
  if (holds_ == 0) return;
  hold_gate();
  holds = holds_;
}

void after_fork() {
  // A thread that is gone may have been waiting.
  std::construct_at(&queue);
  release_gate();
  int started = 0;
  MPI_Initialized(&started);
  inherited = hears_parents_messages = started != 0;
}

bool mpi_is_inherited() { return inherited; }

void leave_parents_messages() {
  if (!std::exchange(hears_parents_messages, false)) return;
  int ranks = 1;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  if (ranks == 1) return;
  // Open MPI polls all its transports in any wait, even on MPI_COMM_SELF. This empties their list, and stops
  // its loop over sockets.
  const auto forget = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "opal_progress_finalize"));
  const auto begin = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "opal_progress_init"));
  const auto set_events = reinterpret_cast<int (*)(int)>(dlsym(RTLD_DEFAULT, "opal_progress_set_event_flag"));
  if (forget == nullptr || begin == nullptr || set_events == nullptr) return;
  forget();
  begin();
  set_events(0);
}

}  // namespace dafmm::python
