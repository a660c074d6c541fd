#include "process_tuning.hpp"

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace dafmm::python {
namespace {

void set_blas_threads(int threads) {
  static const auto set = reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, "openblas_set_num_threads"));
  set(threads);
}

}  // namespace

OneBlasThread::OneBlasThread() {
  static const auto get = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_num_threads"));
  if (get != nullptr && std::getenv("OPENBLAS_NUM_THREADS") == nullptr) threads_ = get();
  if (threads_ > 1) set_blas_threads(1);
}

OneBlasThread::~OneBlasThread() {
  if (threads_ > 1) set_blas_threads(threads_);
}

#ifdef __GLIBC__
namespace {

constexpr std::chrono::milliseconds lasting(40);
constexpr int stretch = 512 << 20;
/// glibc cannot be asked for its settings. These are where it takes them by itself, once large arrays are
/// freed.
constexpr int usual_mmap_threshold = 32 << 20;
constexpr int usual_trim_threshold = 2 * usual_mmap_threshold;
constexpr int usual_pad = 128 << 10;

}  // namespace

void HugeHeap::follow() {
  char* const top = static_cast<char*>(sbrk(0));
  if (bottom_ != nullptr) {
    if (top > bottom_) madvise(bottom_, top - bottom_, MADV_HUGEPAGE);
    return;
  }
  rlimit limit{};
  if (std::chrono::steady_clock::now() - start_ < lasting || getrlimit(RLIMIT_AS, &limit) != 0 ||
      limit.rlim_cur != RLIM_INFINITY)
    return;
  bottom_ = top - reinterpret_cast<std::uintptr_t>(top) % sysconf(_SC_PAGESIZE);
  mallopt(M_MMAP_THRESHOLD, usual_mmap_threshold);
  mallopt(M_TRIM_THRESHOLD, 2 * stretch);
  mallopt(M_TOP_PAD, stretch);
  // Unless it has room for this, the heap takes its first stretch now.
  void* volatile block = std::malloc(usual_mmap_threshold / 2);
  std::free(block);
  follow();
}

HugeHeap::~HugeHeap() {
  if (bottom_ == nullptr) return;
  mallopt(M_TRIM_THRESHOLD, usual_trim_threshold);
  mallopt(M_TOP_PAD, usual_pad);
}
#else
void HugeHeap::follow() {}
HugeHeap::~HugeHeap() = default;
#endif

}  // namespace dafmm::python
