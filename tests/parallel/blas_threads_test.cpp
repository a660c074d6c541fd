#include "parallel/blas_threads.hpp"

#include <utility>

#include "support/catch.hpp"

namespace {
int mkl_threads = 6;
std::intptr_t blis_threads = 5;
int openblas_threads = 1;
int openmp_threads = 1;
int openblas_threading = 1;  ///< 1 for its own threads, and 2 for OpenMP's.
bool openblas_sets_openmp = false;
}  // namespace

// Stand-ins for libraries and builds that are not installed, under their names.
// NOLINTBEGIN(readability-identifier-naming)
#pragma GCC visibility push(default)
extern "C" {
int MKL_Get_Max_Threads() { return mkl_threads; }
void MKL_Set_Num_Threads(int threads) { mkl_threads = threads; }
std::intptr_t bli_thread_get_num_threads() { return blis_threads; }
void bli_thread_set_num_threads(std::intptr_t threads) { blis_threads = threads; }
int omp_get_max_threads() { return openmp_threads; }
void omp_set_num_threads(int threads) { openmp_threads = threads; }
int openblas_get_parallel() { return openblas_threading; }
int openblas_get_num_threads() { return openblas_threads; }
void openblas_set_num_threads(int threads) {
  openblas_threads = threads;
  if (openblas_sets_openmp) openmp_threads = threads;
}
}
#pragma GCC visibility pop
// NOLINTEND(readability-identifier-naming)

TEST_CASE("MKL and BLIS are held to one thread, unless their variables say otherwise") {
  unsetenv("MKL_NUM_THREADS");
  unsetenv("BLIS_NUM_THREADS");
  {
    const dafmm::OneBlasThread one;
    CHECK(mkl_threads == 1);
    CHECK(blis_threads == 1);
  }
  CHECK(mkl_threads == 6);
  CHECK(blis_threads == 5);
  setenv("MKL_NUM_THREADS", "3", 1);
  const dafmm::OneBlasThread one;
  CHECK(mkl_threads == 3);
  CHECK(blis_threads == 1);
}

TEST_CASE("OpenMP is held too if OpenBLAS goes by it, and both get their own counts back") {
  unsetenv("OPENBLAS_NUM_THREADS");
  const auto openmp_while_held = [](int openblas, int openmp) {
    openblas_threads = openblas;
    openmp_threads = openmp;
    int held = 0;
    {
      const dafmm::OneBlasThread one;
      held = openmp_threads;
    }
    CHECK(openblas_threads == openblas);
    CHECK(std::exchange(openmp_threads, 1) == openmp);
    return held;
  };
  CHECK(openmp_while_held(4, 8) == 8);
  openblas_threading = 2;
  for (const bool before_0_3_24 : {true, false}) {
    openblas_sets_openmp = before_0_3_24;
    CHECK(openmp_while_held(4, 8) == 1);
    CHECK(openmp_while_held(1, 8) == 1);
    CHECK(openmp_while_held(4, 1) == 1);
  }
  setenv("OPENBLAS_NUM_THREADS", "3", 1);
  CHECK(openmp_while_held(4, 8) == 3);
  openblas_threading = 1;
}
