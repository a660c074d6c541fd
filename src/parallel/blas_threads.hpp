// The threads and buffer of whichever BLAS the process has loaded. For the programs and Python: a host sets
// its own.
#pragma once

#include <dlfcn.h>
#include <sys/mman.h>

#include <cstdint>
#include <cstdlib>
#include <functional>
#include <new>
#include <vector>

namespace dafmm {

/// Holds BLAS to one thread while it lives. Ranks are the parallelism, and threads on top of them only
/// compete for the same cores. A library's own environment variable overrides this.
class OneBlasThread {
 public:
  OneBlasThread() {
    // An OpenMP build of OpenBLAS goes by the calling thread's OpenMP count, and since 0.3.24 its own setter
    // leaves that alone. The earlier setter overwrites it, and so is not called if the count is low enough.
    constexpr const char* variable = "OPENBLAS_NUM_THREADS";
    if (!openblas_follows_openmp() || hold<int>(variable, "omp_get_max_threads", "omp_set_num_threads"))
      hold<int>(variable, "openblas_get_num_threads", "openblas_set_num_threads");
    hold<int>("MKL_NUM_THREADS", "MKL_Get_Max_Threads", "MKL_Set_Num_Threads");
    hold<std::intptr_t>("BLIS_NUM_THREADS", "bli_thread_get_num_threads", "bli_thread_set_num_threads");
  }
  OneBlasThread(const OneBlasThread&) = delete;
  OneBlasThread& operator=(const OneBlasThread&) = delete;
  ~OneBlasThread() {
    for (; !restorers_.empty(); restorers_.pop_back()) restorers_.back()();
  }

 private:
  static bool openblas_follows_openmp() {
    constexpr int openmp = 2;
    const auto threading = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_parallel"));
    return threading != nullptr && threading() == openmp &&
           dlsym(RTLD_DEFAULT, "omp_set_num_threads") != nullptr;
  }

  /// Whether it has lowered the count.
  template <class Count>
  bool hold(const char* variable, const char* getter, const char* setter) {
    const auto get = reinterpret_cast<Count (*)()>(dlsym(RTLD_DEFAULT, getter));
    const auto set = reinterpret_cast<void (*)(Count)>(dlsym(RTLD_DEFAULT, setter));
    if (get == nullptr || set == nullptr) return false;
    // An OpenBLAS that was built with OpenMP ignores its variable, so it is told the value.
    const char* given = std::getenv(variable);
    const auto wanted = static_cast<Count>(given != nullptr ? std::strtol(given, nullptr, 10) : 1);
    const Count threads = get();
    if (wanted < 1 || threads <= wanted) return false;
    set(wanted);
    restorers_.emplace_back([=] { set(threads); });
    return true;
  }

  std::vector<std::function<void()>> restorers_;
};

/// OpenBLAS maps its buffer on first use, and retries for ever if there is no room. So this has it do so
/// early, and throws std::bad_alloc if it could not.
inline void claim_blas_buffer() {
  static bool claimed = false;
  if (claimed || dlsym(RTLD_DEFAULT, "openblas_get_num_threads") == nullptr) return;
  constexpr std::size_t buffer_bytes = std::size_t{129} << 20;
  void* room = mmap(nullptr, buffer_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room == MAP_FAILED) throw std::bad_alloc();
  munmap(room, buffer_bytes);
  // Small products go without the buffer, but any Cholesky factorisation takes it.
  using Cholesky = void (*)(const char*, const int*, double*, const int*, int*, std::size_t);
  if (const auto cholesky = reinterpret_cast<Cholesky>(dlsym(RTLD_DEFAULT, "dpotrf_"))) {
    const int size = 1;
    double entry = 1;
    int status = 0;
    cholesky("U", &size, &entry, &size, &status, 1);
  }
  claimed = true;
}

}  // namespace dafmm
