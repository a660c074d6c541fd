// What dafmm-scatter sets for its whole process, we may set only while the library works.
#pragma once

#include <chrono>

namespace dafmm::python {

/// Ranks are the parallelism, and the library's blocks are too small for threads. NumPy may share the BLAS,
/// and gets its threads back.
class OneBlasThread {
 public:
  OneBlasThread();
  OneBlasThread(const OneBlasThread&) = delete;
  OneBlasThread& operator=(const OneBlasThread&) = delete;
  ~OneBlasThread();

 private:
  int threads_ = 1;
};

/// Page faults cost a solve of a second a tenth of its time. So once work has lasted, glibc's heap grows in
/// long stretches, which are offered huge pages. Pages that are never touched take no memory.
class HugeHeap {
 public:
  HugeHeap() = default;
  HugeHeap(const HugeHeap&) = delete;
  HugeHeap& operator=(const HugeHeap&) = delete;
  ~HugeHeap();

  /// To be called now and then during the work.
  void follow();

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  /// Where the heap ended when the work had lasted long enough.
  char* bottom_ = nullptr;
};

}  // namespace dafmm::python
