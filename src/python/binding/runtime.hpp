// PETSc and MPI as guests of an interpreter, and the crossings between Python and the library. The package
// holds one lock around everything here.
#pragma once

#include <pybind11/pybind11.h>

#include <dafmm/dafmm.hpp>
#include <functional>

#include "parallel/lone_failure.hpp"

namespace dafmm::python {

namespace py = pybind11;

/// Starts MPI and PETSc unless they run already, and has those that it started end after the interpreter.
void start();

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
