#include "io/raw_reader.hpp"

#include "io/stored_numbers.hpp"
#include "io/text_decoding.hpp"

namespace dafmm::io {
namespace {

/// Enough to judge a file by, and whole characters in any encoding of fixed width.
constexpr std::size_t likeness_sample_bytes = 4096;
/// Leaves room for a title, and is more than the three bytes in four with which 0.7f spells "333?".
constexpr double least_share_in_text = 0.8;

bool is_usual_in_tables(char c) {
  constexpr std::string_view usual = "0123456789+-.,;| \t\r\n\"()#%_abcdefghijklmnopqrstuvwxyz";
  return usual.find(c) != std::string_view::npos;
}

/// The other bytes of a float may spell anything, as in "ffffff\n@" for 3.3, but the last holds the exponent.
bool has_float_exponents(std::string_view sample) {
  std::size_t unusual = 0;
  for (std::size_t i = sizeof(double); i <= sample.size(); i += sizeof(double))
    unusual += is_usual_in_tables(sample[i - 1]) ? 0 : 1;
  return 2 * unusual > sample.size() / sizeof(double);
}

}  // namespace

Matrix parse_raw(std::string_view bytes, const std::string& name, const RawLayout& layout, ArrayUse use) {
  const std::size_t count = layout.rows * layout.columns;
  if (bytes.size() != count * sizeof(float) && bytes.size() != count * sizeof(double)) {
    refuse_array(name, "it holds ", bytes.size(), " bytes, but -raw_shape ", layout.rows, ',', layout.columns,
                 " needs ", count * sizeof(float), " or ", count * sizeof(double),
                 ", at 4 or 8 bytes a value; the shape is wrong, or the file is truncated or has a header");
  }
  checked_extents(name, {static_cast<std::uint64_t>(layout.rows), static_cast<std::uint64_t>(layout.columns)},
                  use);
  Matrix values = decode_array(bytes.data(), {find_number_type('f', bytes.size() / count), layout.rows,
                                              layout.columns, layout.by_columns, std::endian::little});
  check_array_is_finite(name, values);
  return values;
}

Likeness likeness_of(std::string_view bytes) {
  std::string sample(bytes.substr(0, std::min(likeness_sample_bytes, bytes.size() / 4 * 4)));
  bool has_lines = false;
  try {
    sample = decode_text(sample, {});
    has_lines = sample.find('\n') != std::string::npos;
  } catch (const InputError&) {
    // A text with one stray byte is still judged by its other bytes.
  }
  const auto mostly = [&](auto is_typical) {
    return std::count_if(sample.begin(), sample.end(), is_typical) >= least_share_in_text * sample.size();
  };
  if (mostly(is_usual_in_tables) && !has_float_exponents(sample)) return Likeness::table;
  return has_lines || mostly([](char c) { return c >= ' ' && c <= '~'; }) ? Likeness::unclear
                                                                          : Likeness::binary;
}

}  // namespace dafmm::io
