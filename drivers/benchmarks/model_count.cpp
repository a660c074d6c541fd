// What a rank of a real run does, counted below the code that the model describes: arithmetic in the dense
// products, messages in PETSc and MPI, and memory in the allocator.
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "benchmarks/model.hpp"
#include "dense/operation_count.hpp"
#include "direct/direct_data.hpp"
#include "tuning/shares.hpp"
#include "volume/potential.hpp"

namespace dafmm::model {
namespace {

Load reductions;

/// Zero where the allocator does not tell.
double heap_bytes() {
#if defined(__GLIBC__) && __GLIBC__ * 100 + __GLIBC_MINOR__ >= 233
  const auto heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd);
#else
  return 0;
#endif
}

Load so_far() {
  Load load{dense_operations, reductions.messages, reductions.bytes};
#ifdef PETSC_USE_LOG
  load.messages += petsc_irecv_ct;
  load.bytes += petsc_irecv_len;
#endif
  return load;
}

/// The memory is what `free` gives back after the work.
Load count(const std::function<void()>& work, const std::function<void()>& free) {
  const Load before = so_far();
  work();
  const Load after = so_far();
  const double held = heap_bytes();
  free();
  return {after.flops - before.flops, after.messages - before.messages, after.bytes - before.bytes,
          held - heap_bytes()};
}

}  // namespace

Load count_product(const Problem& problem) {
  std::optional product(volume::potential_product(*problem.grid, problem.product));
  Matrix values = Matrix::Ones(problem.grid->local_size(), 1);
  return count([&] { product->apply(values, values); }, [&] { product.reset(); });
}

Load count_factors(const Problem& problem) {
  const coarse::CoarseSpace space(problem.grid, problem.cells);
  const double before = dense_operations;
  auto solver = std::make_unique<direct::CoarseSolver<SingleComplex>>(problem.grid, space, problem.strength,
                                                                      problem.factors);
  const double setup = dense_operations - before;
  Matrix values = Matrix::Ones(space.size(), 1);
  Matrix data;
  Load load = count(
      [&] {
        if (!problem.factors.serves_data) return solver->solve(values, false);
        const double accuracy = tuning::entry_share * problem.factors.top.tolerance;
        data = direct::direct_data<SingleComplex>({*problem.grid, problem.strength, space, *solver, accuracy},
                                                  problem.lists[1], problem.lists[0]);
      },
      [&] {
        solver.reset();
        data.resize(0, 0);
      });
  load.setup_flops = setup;
  return load;
}

}  // namespace dafmm::model

// MPI's profiling interface. PETSc's own log does not see the library's reductions.
#undef MPI_Allreduce
// NOLINTNEXTLINE(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
int MPI_Allreduce(const void* terms, void* sums, int count, MPI_Datatype type, MPI_Op operation,
                  MPI_Comm comm) {
  int size = 0;
  PMPI_Type_size(type, &size);
  dafmm::model::reductions.messages += 1;
  dafmm::model::reductions.bytes += 1.0 * size * count;
  return PMPI_Allreduce(terms, sums, count, type, operation, comm);
}
