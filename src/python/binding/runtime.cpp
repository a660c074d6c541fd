#include "runtime.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <set>
#include <utility>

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

std::set<std::string> environment_names() {
  std::set<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view line = *entry;
    names.emplace(line.substr(0, line.find('=')));
  }
  return names;
}

void start_mpi() {
  const std::set<std::string> before = environment_names();
  const std::array marks{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"};
  const bool alone =
      std::none_of(marks.begin(), marks.end(), [&](auto name) { return before.contains(name); });
  if (alone) {
    // One process needs neither Open MPI's helper daemon nor its slow search for a network.
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_btl", "self", 0);
  }
  int threading = 0;
  if (MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &threading) != MPI_SUCCESS)
    throw std::runtime_error("MPI could not be started");
  mpi_starter = getpid();
  if (!alone) return;
  // What we and MPI have set would break an mpirun that this process starts.
  for (const std::string& name : environment_names()) {
    if (!before.contains(name)) unsetenv(name.c_str());
  }
}

/// PETSc starts and ends collectively on its world, but only some ranks may ever make a solver.
PetscErrorCode on_this_rank_alone(PetscErrorCode (*step)()) {
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  const PetscErrorCode code = step();
  PETSC_COMM_WORLD = MPI_COMM_WORLD;
  return code;
}

PetscErrorCode start_petsc() {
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

void start() {
  require_not_ended();
  if (running()) return;
  int mpi_runs = 0;
  MPI_Initialized(&mpi_runs);
  if (mpi_runs == 0) start_mpi();
  // These run last to first, so ours comes before that of an mpi4py that started MPI.
  Py_AtExit(finish);
  call(on_this_rank_alone(start_petsc));
  petsc_starter = getpid();
  // For a petsc4py that is imported later, and then sets no handler. PETSc's own may end the process.
  call(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
}

void run(const std::function<PetscErrorCode()>& work) {
  require_not_ended();
  claim_blas_buffer();
  Run current;
  const PetscErrorCode code = [&] {
    const py::gil_scoped_release released;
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
