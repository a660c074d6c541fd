#include "io/hdf5_reader.hpp"

#include <array>
#include <filesystem>

#include "io/array_checks.hpp"
#include "io/hdf5_handle.hpp"
#include "io/table_fields.hpp"

namespace dafmm::io {
namespace {

Hdf5Handle hdf5_input(hid_t id, const std::string& name) {
  return {id, text("cannot read '", name, "': the HDF5 file is truncated, damaged or open for writing")};
}

std::vector<std::uint64_t> hdf5_shape(hid_t dataset, const std::string& name) {
  std::array<hsize_t, H5S_MAX_RANK> extents{};
  const int rank =
      H5Sget_simple_extent_dims(hdf5_input(H5Dget_space(dataset), name), extents.data(), nullptr);
  return {extents.begin(), extents.begin() + std::max(rank, 0)};
}

std::string hdf5_listing(const std::vector<std::string>& entries) {
  constexpr std::size_t most = 8;
  std::string list;
  for (std::size_t i = 0; i < std::min(entries.size(), most); ++i)
    list.append(text(i > 0 ? ", " : "", entries[i]));
  return entries.size() > most ? text(list, " and ", entries.size() - most, " more") : list;
}

struct Hdf5Contents {
  std::vector<std::string> arrays;        ///< The paths of the 2D datasets.
  std::vector<std::string> array_labels;  ///< The same with their shapes, for messages.
  std::vector<std::string> other_labels;

  std::string summary() const {
    if (!arrays.empty()) return text("its 2D datasets are ", hdf5_listing(array_labels));
    return other_labels.empty() ? "it stores no datasets" : text("it holds ", hdf5_listing(other_labels));
  }
};

Hdf5Contents hdf5_contents(hid_t file, const std::string& name) {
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
  Hdf5Contents contents;
  for (const std::string& path : paths) {
    // MATLAB keeps the insides of cells and objects in /#refs# and /#subsystem#.
    if (path.starts_with("/#")) continue;
    const Hdf5Handle object = hdf5_input(H5Oopen(file, path.c_str(), H5P_DEFAULT), name);
    if (H5Iget_type(object) != H5I_DATASET) continue;
    const std::vector<std::uint64_t> shape = hdf5_shape(object, name);
    if (shape.size() == 2) contents.arrays.push_back(path);
    (shape.size() == 2 ? contents.array_labels : contents.other_labels)
        .push_back(text(printable_excerpt(path), ' ', shape_text(shape)));
  }
  return contents;
}

std::string only_hdf5_array(hid_t file, const std::string& name) {
  const Hdf5Contents contents = hdf5_contents(file, name);
  if (contents.arrays.empty()) refuse_array(name, "a 2D dataset is needed, but ", contents.summary());
  if (contents.arrays.size() > 1) {
    refuse_array(name, contents.summary(), "; choose one, as in '", name, ':',
                 printable_excerpt(contents.arrays[0]), "'");
  }
  return contents.arrays[0];
}

Hdf5Handle open_hdf5_array(hid_t file, const std::string& dataset, const std::string& name) {
  bool external = false;
  const Hdf5Handle access = hdf5_input(H5Pcreate(H5P_DATASET_ACCESS), name);
  const auto forbid = [](const char*, const char*, const char*, const char*, unsigned*, hid_t, void* seen) {
    *static_cast<bool*>(seen) = true;
    return herr_t{-1};
  };
  H5Pset_elink_cb(access, forbid, &external);
  const hid_t id = H5Dopen2(file, dataset.c_str(), access);
  if (id >= 0) return hdf5_input(id, name);
  if (external) refuse_array(name, "'", dataset, "' is a link to another file; name that file itself");
  refuse_array(name, "it has no dataset '", printable_excerpt(dataset), "'; ",
               hdf5_contents(file, name).summary());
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
  if (H5Pget_layout(creation) == H5D_CHUNKED) {
    std::array<hsize_t, 2> chunk{};
    hsize_t count = 0;
    stored = H5Pget_chunk(creation, 2, chunk.data()) == 2 && chunk[0] > 0 && chunk[1] > 0 &&
             H5Dget_num_chunks(dataset, hdf5_input(H5Dget_space(dataset), name), &count) >= 0 &&
             count >= ((shape[0] - 1) / chunk[0] + 1) * ((shape[1] - 1) / chunk[1] + 1);
  } else {
    const std::size_t item = H5Tget_size(hdf5_input(H5Dget_type(dataset), name));
    stored = H5Dget_storage_size(dataset) >= shape[0] * shape[1] * item;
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

/// h5py stores booleans as an enumeration.
bool is_hdf5_real(H5T_class_t kind) { return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM; }

/// The layout of Complex under the member names of `stored`, by which HDF5 matches the parts.
Hdf5Handle hdf5_complex_like(hid_t stored, const std::string& name) {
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

Matrix read_hdf5_array(const std::string& path, const std::string& dataset) {
  silence_hdf5();
  const Hdf5Handle file = hdf5_input(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), path);
  const std::string chosen = dataset.empty() ? only_hdf5_array(file, path) : dataset;
  const Hdf5Handle data = open_hdf5_array(file, chosen, path);
  const std::string name = text(path, ':', printable_excerpt(chosen));
  const Hdf5Handle creation = hdf5_input(H5Dget_create_plist(data), name);
  check_hdf5_is_self_contained(creation, name);
  const std::vector<std::uint64_t> shape = hdf5_shape(data, name);
  check_array_shape(name, shape);
  check_hdf5_is_stored(data, creation, shape, name);

  const auto read = [&](hid_t type, void* target) {
    if (H5Dread(data, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, target) < 0) refuse_hdf5_data(creation, name);
  };
  // HDF5 stores by rows and Eigen by columns, so this is the transpose until the end.
  Matrix values(static_cast<Index>(shape[1]), static_cast<Index>(shape[0]));
  const Hdf5Handle stored = hdf5_input(H5Dget_type(data), name);
  if (is_hdf5_real(H5Tget_class(stored))) {
    RealMatrix real(values.rows(), values.cols());
    read(H5T_NATIVE_DOUBLE, real.data());
    values = real.cast<Complex>();
  } else {
    read(hdf5_complex_like(stored, name), values.data());
  }
  // MATLAB itself stores the transpose of a variable.
  if (H5Aexists(data, "MATLAB_class") <= 0) values.transposeInPlace();
  check_array_is_finite(name, values);
  return values;
}

}  // namespace dafmm::io
