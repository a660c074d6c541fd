#include "io/mat_variables.hpp"

#include <matio.h>
#include <zlib.h>

#include "io/stored_numbers.hpp"

namespace dafmm::io {
namespace {

constexpr std::size_t mat_tag_bytes = 8;
/// Holds the flags, the shape and the name of a variable. MATLAB's names have at most 2048 characters.
constexpr std::size_t mat_heading_room = 4096;

[[noreturn]] void refuse_damaged_mat(const std::string& name) {
  refuse_array(name, "the MAT-file is truncated or damaged");
}

struct MatElement {
  std::uint32_t type = 0;
  std::string_view data;
};

/// A run of elements, each a tag of type and size, and then the data.
struct MatCursor {
  std::string_view rest;
  std::endian order;
  const std::string& name;

  std::string_view take(std::size_t count) {
    if (count > rest.size()) refuse_damaged_mat(name);
    const std::string_view part = rest.substr(0, count);
    rest.remove_prefix(count);
    return part;
  }

  std::uint32_t word() { return decode_unsigned(take(4), order); }

  /// An element within a variable. These are padded to 8 bytes, and a tiny one shares them with its tag.
  MatElement element() {
    const std::uint32_t first = word();
    if (const std::uint32_t size = first >> 16U; size != 0) {
      if (size > 4) refuse_damaged_mat(name);
      return {first & 0xFFFFU, take(4).substr(0, size)};
    }
    const std::string_view data = take(word());
    take(std::min(rest.size(), (mat_tag_bytes - data.size() % mat_tag_bytes) % mat_tag_bytes));
    return {first, data};
  }

  MatCursor over(std::string_view other) const { return {other, order, name}; }
};

MatCursor mat_body(std::string_view file, const std::string& name) {
  MatCursor cursor{file, std::endian::little, name};
  const std::string_view header = cursor.take(mat_header_bytes);
  if (header.ends_with("MI")) cursor.order = std::endian::big;
  if (decode_unsigned(header.substr(mat_header_bytes - 4, 2), cursor.order) != MAT_FT_MAT5)
    refuse_damaged_mat(name);
  return cursor;
}

/// Up to `most` bytes of a stored variable. With `whole` it must end there, and match its checksum.
std::string inflate_mat(MatCursor stored, std::size_t most, bool whole) {
  if (MatCursor(stored).word() != MAT_T_COMPRESSED) return std::string(stored.rest.substr(0, most));
  stored.take(mat_tag_bytes);
  std::string bytes(std::min(most, best_deflate_ratio * stored.rest.size()), '\0');
  uLongf size = bytes.size();
  const int status = uncompress(reinterpret_cast<Bytef*>(bytes.data()), &size,
                                reinterpret_cast<const Bytef*>(stored.rest.data()), stored.rest.size());
  if (status == Z_MEM_ERROR) throw std::bad_alloc();
  if (status != Z_OK && (whole || status != Z_BUF_ERROR)) refuse_damaged_mat(stored.name);
  bytes.resize(size);
  return bytes;
}

struct MatHeading {
  ArrayEntry entry;
  std::uint32_t flags = 0;
};

/// Leaves the cursor at the values.
MatHeading take_mat_heading(MatCursor& cursor) {
  if (cursor.word() != MAT_T_MATRIX) refuse_damaged_mat(cursor.name);
  cursor.word();
  const MatElement flag_words = cursor.element();
  if (flag_words.data.size() != 8) refuse_damaged_mat(cursor.name);
  const std::uint32_t flags = cursor.over(flag_words.data).word();
  const std::uint32_t kind = flags & 0xFFU;
  ArrayEntry entry;
  // Objects such as strings and tables have no shape here.
  if (kind != MAT_C_OPAQUE) {
    for (MatCursor extents = cursor.over(cursor.element().data); !extents.rest.empty();)
      entry.shape.push_back(extents.word());
  }
  entry.name = cursor.element().data;
  entry.kind = kind >= MAT_C_DOUBLE && kind <= MAT_C_UINT64 ? ArrayEntry::numbers
               : kind == MAT_C_CHAR                         ? ArrayEntry::characters
                                                            : ArrayEntry::other;
  entry.description = kind == MAT_C_CHAR     ? "text"
                      : kind == MAT_C_SPARSE ? "sparse"
                      : kind == MAT_C_STRUCT ? "struct"
                      : kind == MAT_C_CELL   ? "cell"
                                             : "object";
  return {entry, flags};
}

/// Some writers store the shape unsigned or the name as UTF-8, after which matio would misplace the values.
std::string plain_mat_heading(const MatHeading& heading, std::size_t value_bytes, std::endian order) {
  const std::vector<std::uint64_t>& shape = heading.entry.shape;
  std::string bytes;
  const auto append = [&](std::initializer_list<std::uint64_t> words) {
    for (const std::uint64_t word : words) {
      for (unsigned i = 0; i < 4; ++i)
        bytes.push_back(static_cast<char>(word >> 8 * (order == std::endian::big ? 3 - i : i)));
    }
  };
  append({MAT_T_MATRIX, 5 * mat_tag_bytes + value_bytes});
  append({MAT_T_UINT32, 8, heading.flags, 0});
  append({MAT_T_INT32, 8, shape.front(), shape.back()});
  append({MAT_T_INT8, 0});
  return bytes;
}

}  // namespace

std::vector<MatVariable> list_mat_variables(std::string_view file, const std::string& name) {
  std::vector<MatVariable> variables;
  for (MatCursor body = mat_body(file, name); !body.rest.empty();) {
    MatCursor tag = body;
    tag.word();
    const std::string_view stored = body.take(mat_tag_bytes + tag.word());
    const std::string start = inflate_mat(body.over(stored), mat_heading_room, false);
    MatCursor heading = body.over(start);
    ArrayEntry entry = take_mat_heading(heading).entry;
    // MATLAB keeps the insides of objects in a variable without a name.
    if (!entry.name.empty()) variables.push_back({std::move(entry), stored});
  }
  return variables;
}

std::string unpack_mat_variable(std::string_view file, const MatVariable& variable, std::uint64_t count,
                                const std::string& name) {
  const MatCursor stored = mat_body(file, name).over(variable.stored);
  const std::string tag = inflate_mat(stored, mat_heading_room, false);
  MatCursor sizes = stored.over(tag);
  sizes.word();
  const std::size_t claimed = mat_tag_bytes + sizes.word();
  const auto refuse_size = [&] {
    refuse_array(name, "it claims the shape ", shape_text(variable.entry.shape),
                 ", but holds another number of values, so it is truncated or damaged");
  };
  if (claimed < count || claimed > mat_heading_room + count * sizeof(Complex)) refuse_size();

  std::string bytes = inflate_mat(stored, claimed, true);
  MatCursor cursor = stored.over(bytes);
  const MatHeading heading = take_mat_heading(cursor);
  if (heading.entry.shape.size() != 2) refuse_damaged_mat(name);
  const std::size_t value_bytes = cursor.rest.size();
  for (int parts = (heading.flags & MAT_F_COMPLEX) != 0 ? 2 : 1; parts > 0; --parts) {
    // MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    const MatElement part = cursor.element();
    const std::size_t size = part.type <= MAT_T_UINT64 ? Mat_SizeOf(static_cast<matio_types>(part.type)) : 0;
    if (size == 0 || part.data.size() != count * size) refuse_size();
  }
  bytes.replace(0, bytes.size() - value_bytes, plain_mat_heading(heading, value_bytes, stored.order));
  return bytes;
}

}  // namespace dafmm::io
