// Python's buffers and the library's objects, as the binding holds them.
#pragma once

#include <limits>

#include "fork.hpp"
#include "runtime.hpp"

namespace dafmm::python {

/// A C-contiguous buffer, seen as items of this type. The library cannot know its length, so each use takes
/// its count() or states the count that it needs.
template <class Item>
class Items {
 public:
  explicit Items(const py::handle& buffer) {
    if (PyObject_GetBuffer(buffer.ptr(), &view_, std::is_const_v<Item> ? PyBUF_SIMPLE : PyBUF_WRITABLE) != 0)
      throw py::error_already_set();
  }
  Items(const py::handle& buffer, std::size_t needed) : Items(buffer) {
    if (bytes() != needed * sizeof(Item))
      throw py::value_error("an array has " + std::to_string(bytes() / sizeof(Item)) +
                            " entries, but needs " + std::to_string(needed));
  }
  Items(const Items&) = delete;
  Items& operator=(const Items&) = delete;
  ~Items() { PyBuffer_Release(&view_); }

  Item* data() const { return static_cast<Item*>(view_.buf); }
  /// Of groups of `width` items.
  PetscInt count(std::size_t width = 1) const {
    if (width == 0 || bytes() % (width * sizeof(Item)) != 0)
      throw py::value_error("an array does not hold whole rows of " + std::to_string(width));
    const std::size_t groups = bytes() / sizeof(Item) / width;
    if (groups > static_cast<std::size_t>(std::numeric_limits<PetscInt>::max()))
      throw py::value_error("an array is too long for PETSc's indices");
    return static_cast<PetscInt>(groups);
  }

 private:
  std::size_t bytes() const { return view_.len; }

  Py_buffer view_{};
};

using Reals = Items<const PetscReal>;
using Scalars = Items<const PetscScalar>;

/// Owns an object of the C API. Once PETSc has ended, that can only be left to the end of the process.
template <class Object, PetscErrorCode (*Destroy)(Object*)>
struct Owner {
  Owner() = default;
  Owner(const Owner&) = delete;
  Owner& operator=(const Owner&) = delete;
  ~Owner() { destroy(); }

  void destroy() {
    if (object == nullptr || is_lent || !running()) return;
    leave_parents_messages();
    static_cast<void>(Destroy(&object));
  }

  Object object = nullptr;
  bool is_lent = false;
};

using SourcesOwner = Owner<DafmmSources, DafmmSourcesDestroy>;
using SolutionOwner = Owner<DafmmSolution, DafmmSolutionDestroy>;
using SolverOwner = Owner<DafmmSolver, DafmmSolverDestroy>;

template <auto Set, class... Values>
void set(SolverOwner& self, Values... values) {
  run([&] { return Set(self.object, values...); });
}

}  // namespace dafmm::python
