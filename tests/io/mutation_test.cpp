// Damaged files of every kind give finite values or one line of refusal, and nothing else.
// DAFMM_MUTATIONS sets the number of trials for each sample, for a longer run under the sanitizers.
#include <cstdlib>

#include "io/jpeg_reader.hpp"
#include "io/mat_reader.hpp"
#include "io/npz_reader.hpp"
#include "io/raw_reader.hpp"
#include "io/source_table.hpp"
#include "io/text_table.hpp"
#include "io/tiff_reader.hpp"
#include "sample_files.hpp"

namespace dafmm::io {
namespace {

using namespace std::string_view_literals;

constexpr int default_mutations = 5000;

std::string mutated(std::string bytes, std::uint64_t seed) {
  static constexpr std::array tokens{"\0"sv,
                                     "\xFF\xFF\xFF\xFF"sv,
                                     "\xFF\xFF\xFF\x7F"sv,
                                     "\0\0\0\0"sv,
                                     "\1"sv,
                                     "\x10"sv,
                                     "\xFF\xFE"sv,
                                     "\xE2\x88"sv,
                                     "\xC2\xA0"sv,
                                     "\n"sv,
                                     "\r"sv,
                                     "\t"sv,
                                     " "sv,
                                     ","sv,
                                     ";"sv,
                                     "\""sv,
                                     "'"sv,
                                     "("sv,
                                     ")"sv,
                                     "#"sv,
                                     "-"sv,
                                     "."sv,
                                     "i"sv,
                                     "x"sv,
                                     "e999"sv,
                                     "nan"sv,
                                     "angle"sv,
                                     "99999999999999999999"sv};
  const auto below = [&](std::size_t count) { return (seed = scramble(seed)) % count; };
  for (std::size_t edits = 1 + below(4); edits > 0 && !bytes.empty(); --edits) {
    const std::size_t place = below(bytes.size());
    const std::string_view token = tokens[below(tokens.size())];
    // Most edits keep the length, since a binary file seldom gets past its first check otherwise.
    const std::size_t kind = below(12);
    if (kind == 0)
      bytes.resize(place);
    else if (kind == 1)
      bytes.erase(place, 1 + below(8));
    else if (kind == 2)
      bytes.insert(place, token);
    else if (kind == 3)
      bytes.insert(place, bytes.substr(below(bytes.size()), 16));
    else if (kind < 7)
      bytes.replace(place, token.size(), token);
    else
      bytes[place] = static_cast<char>(bytes[place] ^ (kind < 10 ? 1U << below(8) : below(256)));
  }
  return bytes;
}

/// `is_sound` parses the bytes, and says whether what it got is finite.
void check_mutations(const std::vector<std::string>& samples,
                     const std::function<bool(std::string_view)>& is_sound) {
  const char* asked = std::getenv("DAFMM_MUTATIONS");
  const long trials = asked != nullptr ? std::strtol(asked, nullptr, 10) : default_mutations;
  for (std::size_t sample = 0; sample < samples.size(); ++sample) {
    REQUIRE(is_sound(samples[sample]));
    for (long trial = 0; trial < trials; ++trial) {
      const std::string bytes = mutated(samples[sample], scramble(sample) + trial);
      // Without a string's spare room, the sanitizer sees the first byte that is read past the end.
      const std::vector<char> exact(bytes.begin(), bytes.end());
      try {
        if (!is_sound({exact.data(), exact.size()}))
          FAIL("not finite: sample " << sample << ", trial " << trial);
      } catch (const InputError& refusal) {
        const std::string_view message = refusal.what();
        if (!message.starts_with("cannot read 'f") || message.find('\n') != std::string_view::npos)
          FAIL(message << ": sample " << sample << ", trial " << trial);
      }
    }
  }
}

bool is_usable(const Matrix& values) { return values.size() > 0 && values.allFinite(); }

TEST_CASE("mutated texts are read or refused", "[mutation]") {
  std::string wide = "\xFF\xFE";
  for (const char c : "1,5;2\r\n3;4,25\r\n"sv) wide += {c, '\0'};
  check_mutations({"# title\n1.5,-2e3,3\n4,5,6\n", "a\tb\n(1+2j)\t1 - 2i\n\"3\"\t(1,2)", wide},
                  [](std::string_view bytes) { return is_usable(parse_text_array(bytes, "f")); });
  check_mutations(
      {"name, y, x (mm)\n\"a, b\", 0, 0.35\nc, 1, 2\n", "1.0000000 2.0000000\n3.0000000 4.0000000"},
      [](std::string_view bytes) {
        const std::vector<Point> points = parse_points(bytes, "f");
        return !points.empty() && std::isfinite(max_norm(points.back()));
      });
  check_mutations(
      {"x,y,angle,waist,group,weight\n0.8,0,,,,\n,,45,,,\n0,0,90,0.2,,\n1,2,,,a,0.5\n1,3,,,a,1+2i\n",
       "angle\n0\n45\n"},
      [](std::string_view bytes) { return !parse_sources(bytes, "f", Role::source).sources.empty(); });
}

TEST_CASE("mutated arrays are read or refused", "[mutation]") {
  const RealMatrix q = random_levels(1, 100, 3, 2);
  for (const ArrayUse use : {ArrayUse::pixels, ArrayUse::points}) {
    check_mutations({npy_file(q)},
                    [&](std::string_view bytes) { return is_usable(parse_npy(bytes, "f", use)); });
  }
  check_mutations({row_bytes(q)}, [](std::string_view bytes) {
    likeness_of(bytes);
    return is_usable(parse_raw(bytes, "f", {3, 2}, ArrayUse::pixels));
  });
  const std::vector<std::pair<std::string, std::string>> members{{"dx.npy", npy_file(RealMatrix{{1}})},
                                                                 {"q.npy", npy_file(q)}};
  check_mutations({zip_file(members, false), zip_file(members, true)}, [](std::string_view bytes) {
    return is_usable(parse_npz(bytes, "f", "", ArrayUse::pixels));
  });
  const std::vector<MatSample> variables{{"note", {1, 2}, "ab", 4, 16}, mat_sample(q)};
  check_mutations({mat_file(variables, false), mat_file(variables, true)}, [](std::string_view bytes) {
    return is_usable(parse_mat(bytes, "f", "", ArrayUse::pixels));
  });
}

TEST_CASE("mutated pictures are read or refused", "[mutation]") {
  const RealMatrix q = random_levels(1, 100, 3, 6);
  check_mutations(
      {tiff_file(row_bytes<float>(q), 3, 6, {}), tiff_file(row_bytes(q), 3, 6, {"wb8", 64, 3, 5, true})},
      [](std::string_view bytes) { return is_usable(parse_tiff(bytes, "f", {}, ArrayUse::pixels)); });
  const std::string greys(18, '\7');
  check_mutations(
      {tiff_file(greys, 3, 2,
                 {.bits = 8, .format = 1, .compression = 32773, .model = 2, .channels = 3, .planar = true}),
       tiff_file(greys, 3, 6, {.bits = 8, .format = 1, .compression = 7, .pages = {0, 1}}),
       tiff_file(greys, 3, 6, {.bits = 8, .format = 1, .compression = 8, .model = 3})},
      [](std::string_view bytes) {
        return is_usable(parse_tiff(bytes, "f", {{{0, 1}}}, ArrayUse::pixels));
      });
  const std::string exif("II*\0\10\0\0\0\1\0\22\1\3\0\1\0\0\0\6\0\0\0", 22);
  check_mutations({jpeg_file(q, 1, false, exif), jpeg_file(RealMatrix::Constant(3, 6, 9), 3, true)},
                  [](std::string_view bytes) {
                    return is_usable(parse_jpeg(bytes, "f", {0, 1}));
                  });
}

}  // namespace
}  // namespace dafmm::io
