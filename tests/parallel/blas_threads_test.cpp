#include "parallel/blas_threads.hpp"

#include "support/catch.hpp"

namespace {
int mkl_threads = 6;
std::intptr_t blis_threads = 5;
}  // namespace

// Stand-ins for libraries that are not installed, under their names.
// NOLINTBEGIN(readability-identifier-naming)
#pragma GCC visibility push(default)
extern "C" {
int MKL_Get_Max_Threads() { return mkl_threads; }
void MKL_Set_Num_Threads(int threads) { mkl_threads = threads; }
std::intptr_t bli_thread_get_num_threads() { return blis_threads; }
void bli_thread_set_num_threads(std::intptr_t threads) { blis_threads = threads; }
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
