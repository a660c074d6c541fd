// Arrays in HDF5 files, which include MATLAB's version 7.3.
#pragma once

#include <string>

#include "io/array_checks.hpp"

namespace dafmm::io {

/// Whether `path` is a regular file with HDF5's signature. A pipe is left unread.
bool is_hdf5_file(const std::string& path);

/// The named dataset, or the only 2D one if `dataset` is empty. It must be finite, and stored in full in this
/// very file. Rows are h5py's, or MATLAB's for a MATLAB variable. Serial. Throws InputError.
Matrix read_hdf5_array(const std::string& path, const std::string& dataset, ArrayUse use);

}  // namespace dafmm::io
