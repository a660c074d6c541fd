// What dafmm-scatter sets for its whole process, we may set only while the library works.
#pragma once

#include "parallel/blas_threads.hpp"

namespace dafmm::python {

/// Page faults cost a solve of a second a tenth of its time. So once work proves large, glibc's heap grows in
/// long stretches, which are offered huge pages. Pages that are never touched take no memory.
class HugeHeap {
 public:
  HugeHeap();
  HugeHeap(const HugeHeap&) = delete;
  HugeHeap& operator=(const HugeHeap&) = delete;
  ~HugeHeap();

  /// To be called now and then during the work.
  void follow();

 private:
  /// Where the heap ended before the work.
  char* bottom_ = nullptr;
  bool stretched_ = false;
};

/// Gives the heap's free pages back to the system, if large work has left any. glibc alone would keep all
/// that lie below one small block.
void return_free_pages();

}  // namespace dafmm::python
