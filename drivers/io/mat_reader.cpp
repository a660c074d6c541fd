#include "io/mat_reader.hpp"

#include <matio.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#include "io/mat_variables.hpp"
#include "io/stored_numbers.hpp"

namespace dafmm::io {
namespace {

using MatioVariable = std::unique_ptr<matvar_t, void (*)(matvar_t*)>;

int open_nameless_file() {
#ifdef __linux__
  return memfd_create("variable", MFD_CLOEXEC);
#else
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::tmpfile(), std::fclose);
  return file ? dup(fileno(file.get())) : -1;
#endif
}

/// matio opens only paths, so this gives one to bytes in memory.
class MemoryFile {
 public:
  explicit MemoryFile(const std::string& name) : id_(open_nameless_file()), name_(name) {
    if (id_ < 0) refuse();
  }
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile() { close(id_); }

  void append(std::string_view bytes) const {
    while (!bytes.empty()) {
      const ssize_t count = write(id_, bytes.data(), bytes.size());
      if (count < 0 && errno != EINTR) refuse();
      if (count > 0) bytes.remove_prefix(count);
    }
  }

  std::string path() const {
    // Outside Linux, opening it shares this descriptor's position.
    lseek(id_, 0, SEEK_SET);
    return text("/dev/fd/", id_);
  }

 private:
  [[noreturn]] void refuse() const {
    refuse_array(name_, "it cannot be unpacked in memory: ", std::strerror(errno));
  }

  int id_;
  const std::string& name_;
};

/// Null on failure. matio prints nothing, as long as nobody calls Mat_LogInit().
MatioVariable read_first_variable(const std::string& path) {
  const std::unique_ptr<mat_t, int (*)(mat_t*)> file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  return {file ? Mat_VarReadNext(file.get()) : nullptr, Mat_VarFree};
}

const NumberType* mat_number_type(matio_classes kind) {
  const bool is_float = kind == MAT_C_DOUBLE || kind == MAT_C_SINGLE;
  const bool is_signed =
      kind == MAT_C_INT8 || kind == MAT_C_INT16 || kind == MAT_C_INT32 || kind == MAT_C_INT64;
  return find_number_type(is_float ? 'f' : is_signed ? 'i' : 'u', Mat_SizeOfClass(kind));
}

const MatVariable& choose_mat_variable(const std::vector<MatVariable>& variables, const std::string& name,
                                       const std::string& wanted, ArrayUse use) {
  std::vector<ArrayEntry> entries;
  for (const MatVariable& variable : variables) {
    // The slash is how version 7.3 names the same variable.
    if (wanted == variable.entry.name || wanted == text('/', variable.entry.name)) return variable;
    entries.push_back(variable.entry);
  }
  if (!wanted.empty()) refuse_missing_array(entries, name, "variable", wanted);
  return variables[only_array(entries, name, use)];
}

Matrix mat_values(const matvar_t* variable, Index rows, Index columns, const std::string& name) {
  const NumberType* type = variable != nullptr ? mat_number_type(variable->class_type) : nullptr;
  if (type == nullptr || variable->data == nullptr || variable->nbytes != rows * columns * type->size)
    refuse_array(name, "it is damaged, or does not fit in the memory at hand");
  const bool complex = variable->isComplex != 0;
  const mat_complex_split_t parts = complex ? *static_cast<mat_complex_split_t*>(variable->data)
                                            : mat_complex_split_t{variable->data, nullptr};
  Matrix values = decode_array(static_cast<const char*>(parts.Re), {type, rows, columns, true});
  for (Index i = 0; complex && i < values.size(); ++i)
    values(i).imag(type->decode(static_cast<const char*>(parts.Im) + i * type->size, false));
  return values;
}

}  // namespace

bool is_mat_file(std::string_view bytes) {
  using namespace std::string_view_literals;
  // Other programs may put any text before the version and the mark of the byte order.
  const std::string_view header = bytes.size() < mat_header_bytes ? "" : bytes.substr(0, mat_header_bytes);
  return bytes.starts_with("MATLAB 5.0 MAT-file") || header.ends_with("\0\1IM"sv) ||
         header.ends_with("\1\0MI"sv);
}

Matrix parse_mat(std::string_view bytes, const std::string& name, const std::string& wanted, ArrayUse use) {
  const std::vector<MatVariable> variables = list_mat_variables(bytes, name);
  const MatVariable& chosen = choose_mat_variable(variables, name, wanted, use);
  const std::string label = text(name, ':', printable_excerpt(chosen.entry.name));
  require_numeric_variable(chosen.entry, label);
  const auto [rows, columns] = checked_extents(label, chosen.entry.shape, use);

  const MemoryFile alone(label);
  alone.append(bytes.substr(0, mat_header_bytes));
  alone.append(unpack_mat_variable(bytes, chosen, rows * columns, label));
  Matrix values = mat_values(read_first_variable(alone.path()).get(), rows, columns, label);
  check_array_is_finite(label, values);
  return values;
}

}  // namespace dafmm::io
