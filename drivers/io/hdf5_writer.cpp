#include "io/hdf5_writer.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

namespace dafmm::io {
namespace {

/// HDF5 cannot recover from a file that fails to close, so a lack of room is better found beforehand.
void require_room(const Destination& destination, Index bytes) {
  constexpr Index metadata = 1 << 16;
  const int file = open(destination.path.c_str(), O_RDWR);
  if (file < 0) destination.fail(std::strerror(errno));
  const off_t size = lseek(file, 0, SEEK_END);
  int error = posix_fallocate(file, 0, size + bytes + metadata);
  if (error == EOPNOTSUPP || error == EINVAL) error = 0;
  if (ftruncate(file, size) != 0 && error == 0) error = errno;
  close(file);
  if (error != 0) destination.fail(std::strerror(error));
}

}  // namespace

Hdf5Writer::Hdf5Writer(const Destination& destination, Mode mode) : destination_(destination) {
  silence_hdf5();
  complex_ = own(H5Tcreate(H5T_COMPOUND, sizeof(Complex)));
  check(H5Tinsert(complex_, "r", 0, H5T_NATIVE_DOUBLE));
  check(H5Tinsert(complex_, "i", sizeof(double), H5T_NATIVE_DOUBLE));

  const Hdf5Handle access = own(H5Pcreate(H5P_FILE_ACCESS));
  // Nobody else knows the temporary file.
  check(forgo_hdf5_locks(access));
  if (mode == Mode::shared && destination.comm.size() > 1) {
    // Open MPI 4's lock files for shared file pointers, which HDF5 never uses, overflow on a long path.
    setenv("OMPI_MCA_sharedfp", "^lockedfile", 0);
    check(H5Pset_fapl_mpio(access, destination.comm.get(), MPI_INFO_NULL));
  }
  const char* path = destination.path.c_str();
  file_ = own(mode == Mode::create ? H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access)
                                   : H5Fopen(path, H5F_ACC_RDWR, access));
}

void Hdf5Writer::close() { check(H5Fclose(file_.release())); }

void Hdf5Writer::check(hid_t status) const {
  if (status < 0) destination_.fail("the HDF5 library failed; the disk may be full");
}

Hdf5Handle Hdf5Writer::own(hid_t id) const {
  check(id);
  return {id, {}};
}

Hdf5Handle Hdf5Writer::space(const Shape& shape) const {
  const std::vector<hsize_t> sizes(shape.begin(), shape.end());
  return own(sizes.empty() ? H5Screate(H5S_SCALAR)
                           : H5Screate_simple(static_cast<int>(sizes.size()), sizes.data(), nullptr));
}

void Hdf5Writer::declare(const char* name, const Shape& shape, hid_t type) {
  const Hdf5Handle links = own(H5Pcreate(H5P_LINK_CREATE));
  check(H5Pset_create_intermediate_group(links, 1));
  const Hdf5Handle layout = own(H5Pcreate(H5P_DATASET_CREATE));
  check(H5Pset_alloc_time(layout, H5D_ALLOC_TIME_EARLY));
  // HDF5 insists on clearing texts, which are pointers into the file.
  if (H5Tget_class(type) != H5T_STRING) check(H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER));
  check(H5Pset_obj_track_times(layout, false));
  own(H5Dcreate2(file_, name, type, space(shape), links, layout, H5P_DEFAULT));
}

void Hdf5Writer::fill(const char* name, const Shape& leading, Index first, Index count, hid_t type,
                      const void* values) {
  if (count == 0) return;
  Hdf5Handle dataset = own(H5Dopen2(file_, name, H5P_DEFAULT));
  const Hdf5Handle slab = own(H5Dget_space(dataset));
  const int axes = H5Sget_simple_extent_ndims(slab);
  check(axes);
  std::vector<hsize_t> counts(axes);
  check(H5Sget_simple_extent_dims(slab, counts.data(), nullptr));
  std::vector<hsize_t> starts(leading.begin(), leading.end());
  starts.push_back(first);
  starts.resize(axes);
  std::fill_n(counts.begin(), leading.size(), 1);
  counts[leading.size()] = count;
  check(H5Sselect_hyperslab(slab, H5S_SELECT_SET, starts.data(), nullptr, counts.data(), nullptr));
  // Each rank's slab is one run of the file, so an independent transfer loses nothing and cannot hang.
  check(H5Dwrite(dataset, type, space({H5Sget_select_npoints(slab)}), slab, H5P_DEFAULT, values));
  check(H5Dclose(dataset.release()));
}

void Hdf5Writer::attribute(const char* object, const char* name, const Shape& shape, hid_t type,
                           const void* values) {
  const Hdf5Handle created =
      own(H5Acreate_by_name(file_, object, name, type, space(shape), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  check(H5Awrite(created, type, values));
}

void Hdf5Writer::attribute(const char* object, const char* name, int value) {
  attribute(object, name, {}, H5T_NATIVE_INT, &value);
}

void Hdf5Writer::attribute(const char* object, const char* name, double value) {
  attribute(object, name, {}, H5T_NATIVE_DOUBLE, &value);
}

void Hdf5Writer::attribute(const char* object, const char* name, const std::vector<double>& values) {
  attribute(object, name, {std::ssize(values)}, H5T_NATIVE_DOUBLE, values.data());
}

Hdf5Handle Hdf5Writer::text_type() const {
  // h5py reads strings of variable length as str, and those of fixed length as bytes.
  Hdf5Handle type = own(H5Tcopy(H5T_C_S1));
  check(H5Tset_size(type, H5T_VARIABLE));
  check(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

void Hdf5Writer::attribute(const char* object, const char* name, const std::string& value) {
  const char* characters = value.c_str();
  attribute(object, name, {}, text_type(), static_cast<const void*>(&characters));
}

void Hdf5Writer::write_texts(const char* name, const std::vector<const char*>& texts) {
  const Hdf5Handle type = text_type();
  declare(name, {std::ssize(texts)}, type);
  fill(name, {}, 0, std::ssize(texts), type, static_cast<const void*>(texts.data()));
}

void write_hdf5_alone(const Destination& destination, Hdf5Writer::Mode mode, Index bytes,
                      const std::function<void(Hdf5Writer&)>& work) {
  destination.comm.together([&] {
    if (destination.comm.rank() != 0) return;
    require_room(destination, bytes);
    Hdf5Writer file(destination, mode);
    work(file);
    file.close();
  });
}

}  // namespace dafmm::io
