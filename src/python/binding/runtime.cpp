#include "runtime.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <utility>

#include "fork.hpp"
#include "process_tuning.hpp"

extern "C" char** environ;

namespace dafmm::python {
namespace {

/// The process that started each, or zero. A forked child must not end its parent's.
pid_t mpi_starter = 0;
pid_t petsc_starter = 0;

/// One run(). They nest when a callback uses the package.
struct Run {
  Run() : outer(std::exchange(innermost, this)) {}
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  ~Run() { innermost = outer; }

  static inline thread_local Run* innermost = nullptr;
  Run* outer;
  /// The first exception of a callback.
  std::exception_ptr raised;
  OneBlasThread blas;
  HugeHeap heap;
};

bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

Environment environment() {
  Environment all;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view line = *entry;
    const std::size_t sign = line.find('=');
    all.emplace(line.substr(0, sign), line.substr(sign + 1));
  }
  return all;
}

void change_environment(const Environment& changes) {
  for (const auto& [name, value] : changes) {
    if (value)
      setenv(name.c_str(), value->c_str(), 1);
    else
      unsetenv(name.c_str());
  }
}

void restore_environment(Environment before) {
  for (const auto& [name, value] : environment()) {
    if (before[name] == value) before.erase(name);
  }
  change_environment(before);
}

/// PETSc starts and ends collectively on its world, but only some ranks may ever make a solver.
PetscErrorCode on_this_rank_alone(PetscErrorCode (*step)()) {
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  const PetscErrorCode code = step();
  PETSC_COMM_WORLD = MPI_COMM_WORLD;
  return code;
}

PetscErrorCode initialise_petsc() {
  // PETSc keeps these pointers.
  static std::array<std::string, 2> words{"dafmm", "-no_signal_handler"};
  static std::array<char*, 3> pointers{words[0].data(), words[1].data(), nullptr};
  int count = words.size();
  char** arguments = pointers.data();
  return PetscInitialize(&count, &arguments, nullptr, nullptr);
}

void finish() {
  if (petsc_starter == getpid() && running()) {
    static_cast<void>(PetscPopErrorHandler());
    static_cast<void>(on_this_rank_alone(PetscFinalize));
  }
  if (mpi_starter == getpid() && !mpi_has_ended()) MPI_Finalize();
}

void require_not_ended() {
  if (PetscFinalizeCalled == PETSC_TRUE || mpi_has_ended())
    throw std::runtime_error("dafmm cannot be used once PETSc or MPI has been finalised");
}

}  // namespace

bool running() {
  return PetscInitializeCalled == PETSC_TRUE && PetscFinalizeCalled == PETSC_FALSE && !mpi_has_ended();
}

std::string mpi_library() {
  Dl_info found{};
  // A profiler may stand in for the name without the P.
  if (dladdr(reinterpret_cast<void*>(&PMPI_Init), &found) == 0) throw std::runtime_error("MPI is not loaded");
  return std::filesystem::weakly_canonical(found.dli_fname);
}

bool mpi_has_started() {
  int started = 0;
  MPI_Initialized(&started);
  return started != 0;
}

void start_mpi(const std::optional<Environment>& changes) {
  const Environment before = environment();
  if (changes) change_environment(*changes);
  int threading = 0;
  const int code = MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &threading);
  // What we and MPI have set would break an mpirun that this process starts.
  if (changes) restore_environment(before);
  if (code != MPI_SUCCESS) throw std::runtime_error("MPI could not be started");
  mpi_starter = getpid();
}

void start_petsc() {
  require_not_ended();
  leave_parents_messages();
  // These run last to first, so ours comes before that of an mpi4py that started MPI.
  Py_AtExit(finish);
  call(on_this_rank_alone(initialise_petsc));
  petsc_starter = getpid();
  // For a petsc4py that is imported later, and then sets no handler. PETSc's own may end the process.
  call(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
}

void run(const std::function<PetscErrorCode()>& work) {
  require_not_ended();
  leave_parents_messages();
  claim_blas_buffer();
  Run current;
  const PetscErrorCode code = [&] {
    const py::gil_scoped_release released;
    const GateHeld gate;
    call(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
    const PetscErrorCode result = work();
    call(PetscPopErrorHandler());
    return result;
  }();
  if (current.raised) std::rethrow_exception(current.raised);
  // A callback that was set through petsc4py leaves its exception with the interpreter.
  if (PyErr_Occurred() != nullptr) throw py::error_already_set();
  call(code);
}

PetscErrorCode call_back(const std::function<void()>& body) noexcept {
  // Through petsc4py the library can work outside any run(), and then nobody listens.
  Run* const current = Run::innermost;
  if (current == nullptr) return static_cast<PetscErrorCode>(0);
  if (current->raised) return PETSC_ERR_USER;
  current->heap.follow();
  const GateOpened gate;
  try {
    const py::gil_scoped_acquire held;
    if (PyErr_Occurred() != nullptr) throw py::error_already_set();
    body();
    return static_cast<PetscErrorCode>(0);
  } catch (...) {
    current->raised = std::current_exception();
    return PETSC_ERR_USER;
  }
}

void meet(MPI_Fint comm, bool without_memory) {
  const py::gil_scoped_release released;
  Meeting meeting(MPI_Comm_f2c(comm));
  if (without_memory)
    meeting.wait_or_abort(patience_without_memory, "dafmm: " + out_of_memory_here(), EXIT_FAILURE);
  else
    meeting.wait();
}

bool shares_petsc(const std::string& module_file) {
  void* module = dlopen(module_file.c_str(), RTLD_LAZY | RTLD_NOLOAD);
  if (module == nullptr) return false;
  const bool same = dlsym(module, "PetscInitializeCalled") == &PetscInitializeCalled;
  dlclose(module);
  return same;
}

}  // namespace dafmm::python
