// Owning handles for HDF5 objects.
#pragma once

#include <hdf5.h>

#include <string>
#include <utility>

#include "numerics/error.hpp"

namespace dafmm::io {

/// Owns a file, group, dataset, dataspace, datatype, attribute or property list.
class Hdf5Handle {
 public:
  Hdf5Handle() = default;
  /// Throws InputError with the message `failure` if the call that returned `id` failed.
  Hdf5Handle(hid_t id, const std::string& failure) : id_(id) {
    if (id < 0) throw InputError(failure);
  }
  Hdf5Handle(Hdf5Handle&& other) noexcept : id_(std::exchange(other.id_, -1)) {}
  Hdf5Handle& operator=(Hdf5Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Hdf5Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  operator hid_t() const { return id_; }
  hid_t release() { return std::exchange(id_, -1); }

 private:
  hid_t id_ = -1;
};

/// HDF5 would print a stack trace for each failure, on top of our one message.
inline void silence_hdf5() { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); }

/// Cluster file systems often have no locks, and a notebook that holds a file open would shut out its
/// readers. HDF5_USE_FILE_LOCKING in the environment overrides this.
inline herr_t forgo_hdf5_locks([[maybe_unused]] hid_t file_access) {
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
  return H5Pset_file_locking(file_access, false, true);
#else
  return 0;
#endif
}

}  // namespace dafmm::io
