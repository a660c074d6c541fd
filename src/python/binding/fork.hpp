// What a forked child needs in order to use the library.
#pragma once

namespace dafmm::python {

/// A child inherits only the thread that forks, so no other may be in the middle of a change to the library,
/// PETSc or MPI. A thread holds this gate while it is, and so does one that forks. Holds nest. Wait for the
/// gate without the GIL.
void hold_gate();
void release_gate();

struct GateHeld {
  GateHeld() { hold_gate(); }
  GateHeld(const GateHeld&) = delete;
  GateHeld& operator=(const GateHeld&) = delete;
  ~GateHeld() { release_gate(); }
};

/// Gives up this thread's holds while it lives. That is safe in a callback, which may use another solver
/// anyway, so a fork need not wait for the end of a solve.
class GateOpened {
 public:
  GateOpened();
  GateOpened(const GateOpened&) = delete;
  GateOpened& operator=(const GateOpened&) = delete;
  ~GateOpened();

 private:
  int holds_;
};

/// In a new child, whose parent held the gate to fork. Releases that hold.
void after_fork();

/// Whether this process has inherited its MPI, and so cannot reach other ranks.
bool mpi_is_inherited();

/// To be called before MPI is used. A child would otherwise take the messages that come for its parent.
void leave_parents_messages();

}  // namespace dafmm::python
