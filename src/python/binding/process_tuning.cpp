#include "process_tuning.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <utility>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace dafmm::python {

#ifdef __GLIBC__
namespace {

/// For less, huge pages would waste more than they save.
constexpr int large_growth = 8 << 20;
constexpr int stretch = 512 << 20;
/// glibc cannot be asked for its settings. These are where it takes them by itself, once large arrays are
/// freed.
constexpr int usual_mmap_threshold = 32 << 20;
constexpr int usual_trim_threshold = 2 * usual_mmap_threshold;
constexpr int usual_pad = 128 << 10;

bool has_been_large = false;

}  // namespace

HugeHeap::HugeHeap() : bottom_(static_cast<char*>(sbrk(0))) {
  bottom_ -= reinterpret_cast<std::uintptr_t>(bottom_) % sysconf(_SC_PAGESIZE);
}

void HugeHeap::follow() {
  const std::ptrdiff_t growth = static_cast<char*>(sbrk(0)) - bottom_;
  if (growth < large_growth) return;
  if (stretched_) {
    madvise(bottom_, growth, MADV_HUGEPAGE);
    return;
  }
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return;
  stretched_ = has_been_large = true;
  mallopt(M_MMAP_THRESHOLD, usual_mmap_threshold);
  mallopt(M_TRIM_THRESHOLD, 2 * stretch);
  mallopt(M_TOP_PAD, stretch);
  // Unless it has room for this, the heap takes its first stretch now.
  void* volatile block = std::malloc(usual_mmap_threshold / 2);
  std::free(block);
  follow();
}

HugeHeap::~HugeHeap() {
  if (!stretched_) return;
  mallopt(M_TRIM_THRESHOLD, usual_trim_threshold);
  mallopt(M_TOP_PAD, usual_pad);
}

void return_free_pages() {
  if (std::exchange(has_been_large, false)) malloc_trim(0);
}
#else
void return_free_pages() {}
HugeHeap::HugeHeap() = default;
void HugeHeap::follow() {}
HugeHeap::~HugeHeap() = default;
#endif

}  // namespace dafmm::python
