#include "io/hdf5_reader.hpp"

#include <array>
#include <cstring>
#include <filesystem>
#include <optional>

#include "io/array_choice.hpp"
#include "io/hdf5_handle.hpp"
#include "io/table_fields.hpp"

namespace dafmm::io {
namespace {

/// Whether HDF5 says `words` about its latest failure. Any other call into it clears that account.
bool hdf5_blames(const char* words) {
  const auto look = [](unsigned, const H5E_error2_t* error, void* sought) -> herr_t {
    auto& rest = *static_cast<const char**>(sought);
    if (rest != nullptr && error->desc != nullptr && std::strstr(error->desc, rest) != nullptr)
      rest = nullptr;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, look, static_cast<void*>(&words));
  return words == nullptr;
}

void refuse_newer_hdf5_type(const std::string& name) {
  if (!hdf5_blames("bad version number for datatype")) return;
  refuse_array(name, "it holds a type that HDF5 ", H5_VERS_MAJOR, '.', H5_VERS_MINOR,
               " does not know, such as the complex numbers of HDF5 2.0; save them as pairs named r and i, "
               "or build with a newer HDF5");
}

Hdf5Handle hdf5_input(hid_t id, const std::string& name) {
  if (id < 0) refuse_newer_hdf5_type(name);
  return {id, text("cannot read '", name,
                   "': the HDF5 file is truncated or damaged, or its writer has not flushed it")};
}

Hdf5Handle open_hdf5_file(const std::string& path) {
  const Hdf5Handle access = hdf5_input(H5Pcreate(H5P_FILE_ACCESS), path);
  forgo_hdf5_locks(access);
  hid_t id = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  if (id < 0 && hdf5_blames("unable to lock")) {
    refuse_array(path, "HDF5 cannot lock it; close it in other programs, or set HDF5_USE_FILE_LOCKING=FALSE");
  }
  // The newest format also marks a writer in the file itself, and then admits only this kind of reader.
  if (id < 0 && hdf5_blames("already open for write")) {
    id = H5Fopen(path.c_str(), H5F_ACC_RDONLY | H5F_ACC_SWMR_READ, access);
    if (id < 0)
      refuse_array(path, "it is marked as open for writing; close it, or run h5clear -s after a crash");
  }
  return hdf5_input(id, path);
}

std::vector<std::uint64_t> hdf5_shape(hid_t dataset, const std::string& name) {
  std::array<hsize_t, H5S_MAX_RANK> extents{};
  const int rank =
      H5Sget_simple_extent_dims(hdf5_input(H5Dget_space(dataset), name), extents.data(), nullptr);
  return {extents.begin(), extents.begin() + std::max(rank, 0)};
}

/// h5py stores booleans as an enumeration.
bool is_hdf5_real(H5T_class_t kind) { return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM; }

bool is_hdf5_complex([[maybe_unused]] H5T_class_t kind) {
#if H5_VERS_MAJOR >= 2
  return kind == H5T_COMPLEX;
#else
  return false;
#endif
}

bool is_matlab_variable(hid_t object) { return H5Aexists(object, "MATLAB_class") > 0; }

/// Empty if the object has none.
std::string matlab_class(hid_t object, const std::string& name) {
  if (!is_matlab_variable(object)) return {};
  const Hdf5Handle mark = hdf5_input(H5Aopen(object, "MATLAB_class", H5P_DEFAULT), name);
  const Hdf5Handle type = hdf5_input(H5Aget_type(mark), name);
  if (H5Tget_class(type) != H5T_STRING ||
      H5Sget_simple_extent_npoints(hdf5_input(H5Aget_space(mark), name)) != 1)
    return {};
  // MATLAB writes a string of fixed length, and h5py by default one of variable length.
  const bool fixed = H5Tis_variable_str(type) <= 0;
  std::string word(H5Tget_size(type), '\0');
  char* allocated = nullptr;
  if (H5Aread(mark, type, fixed ? static_cast<void*>(word.data()) : static_cast<void*>(&allocated)) < 0)
    refuse_array(name, "the HDF5 file is damaged");
  if (allocated != nullptr) word = allocated;
  H5free_memory(allocated);
  return printable_excerpt(word.substr(0, word.find_first_of(std::string_view(" \0", 2))));
}

/// In place of an empty array, MATLAB stores its shape.
bool is_matlab_empty(hid_t dataset) { return H5Aexists(dataset, "MATLAB_empty") > 0; }

/// Nothing, unless the object is a MATLAB variable whose stored numbers are not its values: the codes of
/// characters, the handles of strings, tables and other objects, or the lists of a sparse matrix.
std::optional<ArrayEntry> describe_matlab_nonnumeric(hid_t object, const std::string& path,
                                                     const std::string& name) {
  if (H5Aexists(object, "MATLAB_sparse") > 0) return ArrayEntry{path, {}, ArrayEntry::other, "sparse"};
  const std::string kind = matlab_class(object, name);
  // The fields of a struct are variables in their own right.
  if (kind.empty() || is_matlab_empty(object) || (kind == "struct" && H5Iget_type(object) == H5I_GROUP))
    return std::nullopt;
  for (const char* numeric : {"double", "single", "logical", "int8", "int16", "int32", "int64", "uint8",
                              "uint16", "uint32", "uint64"}) {
    if (kind == numeric) return std::nullopt;
  }
  return ArrayEntry{
      path, {}, kind == "char" || kind == "string" ? ArrayEntry::characters : ArrayEntry::other, kind};
}

ArrayEntry describe_hdf5(hid_t dataset, const std::string& path, const std::string& name) {
  std::vector<std::uint64_t> shape = hdf5_shape(dataset, name);
  if (is_matlab_variable(dataset)) std::reverse(shape.begin(), shape.end());
  if (is_matlab_empty(dataset)) shape = {0};
  const H5T_class_t kind = H5Tget_class(hdf5_input(H5Dget_type(dataset), name));
  if (kind == H5T_STRING) return {path, shape, ArrayEntry::characters, "text"};
  if (is_hdf5_real(kind) || is_hdf5_complex(kind) || kind == H5T_COMPOUND)
    return {path, shape, ArrayEntry::numbers};
  return {path, shape, ArrayEntry::other, "objects"};
}

std::vector<ArrayEntry> hdf5_contents(hid_t file, const std::string& name) {
  std::vector<std::string> paths;
  const auto collect = [](hid_t, const char* path, const H5L_info_t* link, void* found) -> herr_t {
    try {
      if (link->type == H5L_TYPE_HARD)
        static_cast<std::vector<std::string>*>(found)->push_back(text('/', path));
      return 0;
    } catch (const std::exception&) {
      return -1;  // An exception must not pass through C.
    }
  };
  if (H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, collect, &paths) < 0) {
    refuse_array(name, "the HDF5 file is damaged");
  }
  std::vector<ArrayEntry> contents;
  for (const std::string& path : paths) {
    // MATLAB keeps the insides of cells and objects in /#refs# and /#subsystem#, or in the variable's own
    // group, whose members are visited right after it.
    if (path.starts_with("/#") || (!contents.empty() && path.starts_with(contents.back().name + '/')))
      continue;
    const Hdf5Handle object = hdf5_input(H5Oopen(file, path.c_str(), H5P_DEFAULT), name);
    if (const auto variable = describe_matlab_nonnumeric(object, path, name))
      contents.push_back(*variable);
    else if (H5Iget_type(object) == H5I_DATASET)
      contents.push_back(describe_hdf5(object, path, name));
  }
  return contents;
}

std::string only_hdf5_array(hid_t file, const std::string& name, ArrayUse use) {
  const std::vector<ArrayEntry> contents = hdf5_contents(file, name);
  // HDF5 has true scalars and vectors, so a dataset with two axes is meant as an array, however thin. MATLAB
  // has neither.
  const auto is_2d = [](const ArrayEntry& entry) { return entry.shape.size() == 2; };
  if (std::count_if(contents.begin(), contents.end(), is_2d) == 1) {
    const std::string& path = std::find_if(contents.begin(), contents.end(), is_2d)->name;
    if (!is_matlab_variable(hdf5_input(H5Oopen(file, path.c_str(), H5P_DEFAULT), name))) return path;
  }
  return contents[only_array(contents, name, use)].name;
}

/// `label` names the array in messages, and `name` the file.
Hdf5Handle open_hdf5_array(hid_t file, const std::string& dataset, const std::string& name,
                           const std::string& label) {
  bool external = false;
  const Hdf5Handle access = hdf5_input(H5Pcreate(H5P_LINK_ACCESS), name);
  const auto forbid = [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void* seen) {
    *static_cast<bool*>(seen) = true;
    return herr_t{-1};
  };
  H5Pset_elink_cb(access, forbid, &external);
  if (const hid_t id = H5Oopen(file, dataset.c_str(), access); id >= 0) {
    Hdf5Handle object = hdf5_input(id, name);
    if (const auto variable = describe_matlab_nonnumeric(object, dataset, name))
      require_numeric_variable(*variable, label);
    if (H5Iget_type(object) == H5I_DATASET) return object;
  }
  if (external) refuse_array(name, "'", dataset, "' is a link to another file; name that file itself");
  refuse_newer_hdf5_type(name);
  refuse_missing_array(hdf5_contents(file, name), name, "dataset", dataset);
}

void check_hdf5_is_self_contained(hid_t creation, const std::string& name) {
  if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) != 0) {
    refuse_array(name, "it is virtual or keeps its values in other files; save a plain copy");
  }
}

/// HDF5 would make up a fill value for whatever was never written.
void check_hdf5_is_stored(hid_t dataset, hid_t creation, const std::vector<std::uint64_t>& shape,
                          const std::string& name) {
  bool stored = false;
  std::uint64_t needed = 1;
  if (H5Pget_layout(creation) == H5D_CHUNKED) {
    std::array<hsize_t, 2> chunk{};
    hsize_t count = 0;
    stored = H5Pget_chunk(creation, 2, chunk.data()) == std::ssize(shape) &&
             H5Dget_num_chunks(dataset, hdf5_input(H5Dget_space(dataset), name), &count) >= 0;
    for (std::size_t i = 0; i < shape.size(); ++i)
      needed *= (shape[i] - 1) / std::max<hsize_t>(chunk[i], 1) + 1;
    stored = stored && count >= needed;
  } else {
    for (const std::uint64_t extent : shape) needed *= extent;
    stored = H5Dget_storage_size(dataset) >= needed * H5Tget_size(hdf5_input(H5Dget_type(dataset), name));
  }
  if (!stored)
    refuse_array(name, "it claims the shape ", shape_text(shape), ", but not all of that is stored");
}

[[noreturn]] void refuse_hdf5_data(hid_t creation, const std::string& name) {
  for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
    const H5Z_filter_t filter = H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, 0, nullptr, nullptr);
    if (H5Zfilter_avail(filter) <= 0) {
      refuse_array(name, "its compression (filter ", filter, ") is not installed; save it with gzip or none");
    }
  }
  refuse_array(name, "its values are damaged");
}

/// The layout of Complex under the member names of `stored`, by which HDF5 matches the parts.
Hdf5Handle hdf5_complex_like(hid_t stored, const std::string& name) {
#if H5_VERS_MAJOR >= 2
  if (is_hdf5_complex(H5Tget_class(stored))) return hdf5_input(H5Tcomplex_create(H5T_NATIVE_DOUBLE), name);
#endif
  Hdf5Handle type = hdf5_input(H5Tcreate(H5T_COMPOUND, sizeof(Complex)), name);
  const bool pair = H5Tget_class(stored) == H5T_COMPOUND && H5Tget_nmembers(stored) == 2;
  for (unsigned i = 0; pair && i < 2; ++i) {
    char* raw = H5Tget_member_name(stored, i);
    const std::string member = raw != nullptr ? raw : "";
    H5free_memory(raw);
    const std::string word = lower_case(member);
    const bool real = word == "r" || word == "re" || word == "real";
    const bool imaginary = word == "i" || word == "im" || word == "imag";
    if ((real || imaginary) && is_hdf5_real(H5Tget_member_class(stored, i))) {
      H5Tinsert(type, member.c_str(), real ? 0 : sizeof(double), H5T_NATIVE_DOUBLE);
    }
  }
  if (H5Tget_nmembers(type) != 2) {
    refuse_array(name, "it holds neither numbers nor complex pairs named r and i, or real and imag");
  }
  return type;
}

}  // namespace

bool is_hdf5_file(const std::string& path) {
  std::error_code error;
  silence_hdf5();
  return std::filesystem::is_regular_file(path, error) && H5Fis_hdf5(path.c_str()) > 0;
}

Matrix read_hdf5_array(const std::string& path, const std::string& dataset, ArrayUse use) {
  silence_hdf5();
  const Hdf5Handle file = open_hdf5_file(path);
  const std::string chosen = dataset.empty() ? only_hdf5_array(file, path, use) : dataset;
  const std::string name = text(path, ':', printable_excerpt(chosen));
  const Hdf5Handle data = open_hdf5_array(file, chosen, path, name);
  const Hdf5Handle creation = hdf5_input(H5Dget_create_plist(data), name);
  check_hdf5_is_self_contained(creation, name);
  const std::vector<std::uint64_t> shape = hdf5_shape(data, name);
  if (is_matlab_empty(data)) refuse_array(name, "it is empty");
  // MATLAB itself stores the transpose of a variable.
  const bool transposed = is_matlab_variable(data);
  const auto [rows, columns] =
      checked_extents(name, transposed ? std::vector(shape.rbegin(), shape.rend()) : shape, use);
  check_hdf5_is_stored(data, creation, shape, name);

  const auto read = [&](hid_t type, void* target) {
    if (H5Dread(data, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, target) < 0) refuse_hdf5_data(creation, name);
  };
  // HDF5 stores by rows and Eigen by columns, so this is the transpose of what is stored.
  Matrix values(transposed ? rows : columns, transposed ? columns : rows);
  const Hdf5Handle stored = hdf5_input(H5Dget_type(data), name);
  if (is_hdf5_real(H5Tget_class(stored))) {
    RealMatrix real(values.rows(), values.cols());
    read(H5T_NATIVE_DOUBLE, real.data());
    values = real.cast<Complex>();
  } else {
    read(hdf5_complex_like(stored, name), values.data());
  }
  if (!transposed) values.transposeInPlace();
  check_array_is_finite(name, values);
  return values;
}

}  // namespace dafmm::io
