// HDF5's locks, its own complex type, and MATLAB's ways with it.
#include "io/hdf5_reader.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include "io/hdf5_handle.hpp"
#include "io/text_decoding.hpp"
#include "sample_files.hpp"

namespace dafmm::io {
namespace {

/// The file is new if it is empty.
Hdf5Handle open_to_write(const std::string& path) {
  return {std::filesystem::is_empty(path) ? H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT)
                                          : H5Fopen(path.c_str(), H5F_ACC_RDWR, H5P_DEFAULT),
          path};
}

void mark(hid_t object, const char* attribute, const std::string& value) {
  const Hdf5Handle word(H5Tcopy(H5T_C_S1), "type"), scalar(H5Screate(H5S_SCALAR), "space");
  H5Tset_size(word, value.size());
  const Hdf5Handle made(H5Acreate2(object, attribute, word, scalar, H5P_DEFAULT, H5P_DEFAULT), attribute);
  REQUIRE(H5Awrite(made, word, value.data()) >= 0);
}

void store_matlab_group(const std::string& path, const char* name, const std::string& kind) {
  const Hdf5Handle file = open_to_write(path);
  const Hdf5Handle group(H5Gcreate2(file, name, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT), name);
  mark(group, "MATLAB_class", kind == "sparse" ? "double" : kind);
  if (kind == "sparse") mark(group, "MATLAB_sparse", "2");
}

/// Adds a dataset to a file. With `matlab_class` it is marked as MATLAB does.
void store(const std::string& path, const char* name, const std::vector<hsize_t>& shape, hid_t type,
           const std::string& values, const std::string& matlab_class = {}) {
  const Hdf5Handle file = open_to_write(path);
  const Hdf5Handle space(H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr), "space");
  const Hdf5Handle data(H5Dcreate2(file, name, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT), name);
  REQUIRE(H5Dwrite(data, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) >= 0);
  if (!matlab_class.empty()) mark(data, "MATLAB_class", matlab_class);
}

TEST_CASE("an HDF5 file is read while it is locked and read-only") {
  const ScratchFile file;
  const RealMatrix q = random_levels(1, 100);
  store(file.path, "q", {3, 5}, H5T_NATIVE_DOUBLE, row_bytes(q));
  std::filesystem::permissions(file.path, std::filesystem::perms::owner_read);
  const int holder = open(file.path.c_str(), O_RDONLY);
  REQUIRE(flock(holder, LOCK_EX | LOCK_NB) == 0);
  CHECK(is_hdf5_file(file.path));
  CHECK(holds(read_hdf5_array(file.path, "", ArrayUse::pixels), q));
  close(holder);
}

TEST_CASE("MATLAB's scalars, vectors and texts in HDF5 leave the choice clear") {
  const ScratchFile file;
  const RealMatrix table = random_levels(2, 100, 3, 2);
  store(file.path, "p", {2, 3}, H5T_NATIVE_DOUBLE, row_bytes(table.transpose()), "double");
  store(file.path, "dx", {1, 1}, H5T_NATIVE_UINT8, "1", "uint8");
  store(file.path, "x", {3, 1}, H5T_NATIVE_UINT8, "123", "uint8");
  store(file.path, "note", {2, 2}, H5T_NATIVE_UINT16, "aabbccdd", "char");
  store(file.path, "point", {2}, H5T_NATIVE_UINT8, "\3\4");
  CHECK(holds(read_hdf5_array(file.path, "", ArrayUse::points), table));
  // As a medium, the vector might be meant.
  CHECK_THROWS_WITH(read_hdf5_array(file.path, "", ArrayUse::pixels), has_text("looks like a table"));
  CHECK(holds(read_hdf5_array(file.path, "point", ArrayUse::points), RealMatrix{{3, 4}}));
}

TEST_CASE("MATLAB's variables in HDF5 are refused by their class, unless it is numeric") {
  const RealMatrix q = random_levels(4, 100);
  const auto check_refused = [&](const ScratchFile& file, const std::string& kind) {
    for (const ArrayUse use : {ArrayUse::pixels, ArrayUse::points}) {
      for (const char* dataset : {"", "v"})
        CHECK_THROWS_WITH(read_hdf5_array(file.path, dataset, use), has_text(text("kind '", kind, "'")));
    }
    // Nor does a scalar take its place, and nor does it stand in a matrix's way.
    store(file.path, "dx", {1, 1}, H5T_NATIVE_UINT8, "1", "uint8");
    CHECK_THROWS_WITH(read_hdf5_array(file.path, "", ArrayUse::pixels), has_text(kind));
    store(file.path, "w", {5, 3}, H5T_NATIVE_DOUBLE, row_bytes(q.transpose()), "double");
    CHECK(holds(read_hdf5_array(file.path, "", ArrayUse::pixels), q));
  };
  for (const char* kind : {"char", "string", "table", "datetime", "categorical", "containers.Map", "cell"}) {
    const ScratchFile file;
    store(file.path, "v", {2, 3}, H5T_NATIVE_UINT8, "abcdef", kind);
    check_refused(file, kind);
  }
  for (const char* kind : {"sparse", "function_handle", "Weekday"}) {
    const ScratchFile file;
    store_matlab_group(file.path, "v", kind);
    for (const char* member : {"v/a", "v/b"})
      store(file.path, member, {2, 3}, H5T_NATIVE_UINT8, "abcdef", "uint8");
    check_refused(file, kind);
  }
  for (const std::string& kind :
       {text("single"), text("logical"), text("int64"), text("uint8 "), text("int8", '\0')}) {
    const ScratchFile file;
    store_matlab_group(file.path, "s", "struct");
    store(file.path, "s/q", {5, 3}, H5T_NATIVE_DOUBLE, row_bytes(q.transpose()), kind);
    for (const char* dataset : {"", "s/q"})
      CHECK(holds(read_hdf5_array(file.path, dataset, ArrayUse::pixels), q));
  }
}

TEST_CASE("a scalar of MATLAB's is not taken in place of a stack") {
  const ScratchFile file;
  store(file.path, "q", {2, 2, 2}, H5T_NATIVE_UINT8, "abcdefgh", "uint8");
  store(file.path, "dx", {1, 1}, H5T_NATIVE_UINT8, "1", "uint8");
  CHECK_THROWS_WITH(read_hdf5_array(file.path, "", ArrayUse::pixels), has_text("(2, 2, 2)"));
}

#if H5_VERS_MAJOR >= 2
TEST_CASE("HDF5's own complex numbers are read") {
  const ScratchFile file;
  const RealMatrix parts{{1, 2, 3, 4, 5, 6}, {7, 8, 9, 10, 11, 12}};
  const Matrix expected{{{1, 2}, {3, 4}, {5, 6}}, {{7, 8}, {9, 10}, {11, 12}}};
  store(file.path, "double", {2, 3}, H5T_COMPLEX_IEEE_F64LE, row_bytes(parts));
  CHECK(read_hdf5_array(file.path, "", ArrayUse::pixels) == expected);
  std::string swapped = row_bytes<float>(parts);
  for (auto part = swapped.begin(); part != swapped.end(); part += 4) std::reverse(part, part + 4);
  store(file.path, "single", {2, 3}, H5T_COMPLEX_IEEE_F32BE, swapped);
  CHECK(read_hdf5_array(file.path, "single", ArrayUse::pixels) == expected);
}
#else
TEST_CASE("the complex numbers of HDF5 2.0 are refused by name") {
  const ScratchFile file;
  store(file.path, "q", {3, 5}, H5T_IEEE_F64LE, row_bytes(random_levels(3, 100)));
  std::string bytes = read_bytes(file.path);
  // The type's first byte goes from version 1 of floats to version 5 of complex numbers.
  bytes.at(bytes.find("\x11\x20\x3F\0\x08", 0, 5)) = 0x5B;
  for (const char* dataset : {"", "q"})
    CHECK_THROWS_WITH(read_hdf5_array(file.holding(bytes), dataset, ArrayUse::pixels), has_text("HDF5 2.0"));
}
#endif

}  // namespace
}  // namespace dafmm::io
