// PETSc and MPI as guests of an interpreter, and the crossings between Python and the library. The package
// holds one lock around everything here.
#pragma once

#include <pybind11/pybind11.h>

#include <dafmm/dafmm.hpp>
#include <functional>
#include <map>
#include <optional>

#include "parallel/lone_failure.hpp"

namespace dafmm::python {

namespace py = pybind11;

/// Variables by name. One without a value is not set.
using Environment = std::map<std::string, std::optional<std::string>>;

/// The file of the MPI that we use.
std::string mpi_library();
bool mpi_has_started();

/// For a process that is alone, `changes` hold while MPI starts, and the environment is then put back.
void start_mpi(const std::optional<Environment>& changes);
/// After MPI. What these two have started ends after the interpreter.
void start_petsc();

/// Whether PETSc may be called. Another package may have finalised it, or MPI, while our objects live.
bool running();

/// Runs `work`, which calls the library, without the GIL. Throws what a callback raised in it, or else Error
/// for a code that is not zero.
void run(const std::function<PetscErrorCode()>& work);

/// Runs `body`, which calls Python, on behalf of the library. An exception is kept for run() to throw.
PetscErrorCode call_back(const std::function<void()>& body) noexcept;

/// Collective over the communicator with this Fortran handle. A rank that is `without_memory` waits only
/// briefly, and then ends the job: the others are stuck in a step that it has left.
void meet(MPI_Fint comm, bool without_memory);

/// Whether an extension module that is loaded uses the very PETSc that we do.
bool shares_petsc(const std::string& module_file);

}  // namespace dafmm::python
