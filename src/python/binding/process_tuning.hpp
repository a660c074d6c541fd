// What dafmm-scatter sets for its whole process, we may set only while the library works.
#pragma once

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
