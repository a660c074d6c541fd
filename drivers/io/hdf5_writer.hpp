// Writing HDF5 in the forms that h5py reads as plain arrays, numbers and text.
#pragma once

#include <span>
#include <vector>

#include "io/hdf5_handle.hpp"
#include "io/output_formats.hpp"

namespace dafmm::io {

/// An open file. Failures throw InputError on the rank that meets them.
class Hdf5Writer {
 public:
  enum class Mode {
    create,  ///< By one rank, like `extend`.
    extend,
    shared,  ///< By all ranks through MPI-IO, only to fill datasets. Opening and closing are collective.
  };
  using Shape = std::vector<Index>;

  Hdf5Writer(const Destination& destination, Mode mode);
  void close();

  /// Sets aside contiguous space, and creates the groups on the way. T is int, double or Complex.
  template <class T>
  void declare(const char* name, const Shape& shape) {
    declare(name, shape, type_of<T>());
  }

  /// Fills `count` slices, from `first`, along the axis that follows the indices `leading`.
  template <class T>
  void fill(const char* name, const Shape& leading, Index first, Index count, const T* values) {
    fill(name, leading, first, count, type_of<T>(), values);
  }

  /// A whole dataset, which is a vector unless a shape is given.
  template <class T>
  void write(const char* name, const std::vector<T>& values, Shape shape = {}) {
    if (shape.empty()) shape.push_back(std::ssize(values));
    declare<T>(name, shape);
    if (!values.empty()) fill(name, {}, 0, shape[0], values.data());
  }

  /// A vector of UTF-8 texts. Not in the shared mode.
  void write_texts(const char* name, const std::vector<const char*>& texts);

  void attribute(const char* object, const char* name, int value);
  void attribute(const char* object, const char* name, double value);
  void attribute(const char* object, const char* name, const std::vector<double>& values);
  void attribute(const char* object, const char* name, const std::string& value);

 private:
  template <class T>
  hid_t type_of() const {
    static_assert(std::is_same_v<T, int> || std::is_same_v<T, double> || std::is_same_v<T, Complex>);
    if (std::is_same_v<T, Complex>) return complex_;
    return std::is_same_v<T, int> ? H5T_NATIVE_INT : H5T_NATIVE_DOUBLE;
  }
  void check(hid_t status) const;
  Hdf5Handle own(hid_t id) const;
  Hdf5Handle text_type() const;
  Hdf5Handle space(const Shape& shape) const;
  void declare(const char* name, const Shape& shape, hid_t type);
  void fill(const char* name, const Shape& leading, Index first, Index count, hid_t type, const void* values);
  void attribute(const char* object, const char* name, const Shape& shape, hid_t type, const void* values);

  const Destination& destination_;
  Hdf5Handle complex_;
  Hdf5Handle file_;
};

/// Collective. Lets the first rank add up to `bytes` of data.
void write_hdf5_alone(const Destination& destination, Hdf5Writer::Mode mode, Index bytes,
                      const std::function<void(Hdf5Writer&)>& work);

}  // namespace dafmm::io
