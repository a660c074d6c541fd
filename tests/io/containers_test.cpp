// .npz archives, MAT-files and headerless files, as media and as points.
#include "io/array_file.hpp"
#include "io/mat_reader.hpp"
#include "io/npz_reader.hpp"
#include "io/source_table.hpp"
#include "sample_files.hpp"

namespace dafmm::io {
namespace {

TEST_CASE("an archive's only 2D array is taken, and several are listed") {
  const bool compressed = GENERATE(false, true);
  const bool is_mat = GENERATE(false, true);
  const ScratchFile file;
  const RealMatrix q = random_levels(1, 100), axis = random_levels(2, 100, 1, 5), scalar{{7}};
  const auto read = [&](const std::vector<RealMatrix>& arrays, const char* suffix = "") {
    std::vector<MatSample> variables{{"note", {2, 2}, "abcd", 4, 16}};
    std::vector<std::pair<std::string, std::string>> members{
        {"note.npy", npy_file("'|S1'", "(2, 2)", "abcd")}};
    for (const RealMatrix& array : arrays) {
      variables.push_back(mat_sample(array, text('a', variables.size())));
      members.emplace_back(variables.back().name + ".npy", npy_file(array));
    }
    return read_array(
        file.holding(is_mat ? mat_file(variables, compressed) : zip_file(members, compressed)) + suffix, {});
  };
  CHECK(holds(read({scalar, axis, q}), q));
  CHECK(holds(read({scalar, axis}), axis));
  CHECK(holds(read({q, 2 * q}, ":a2"), 2 * q));
  CHECK_THROWS_WITH(read({q, scalar, q}), has_text("a1 (3, 5), a3 (3, 5); choose one"));
  CHECK_THROWS_WITH(read({axis, axis}), has_text("a 2D array is needed") && has_text("a2 (1, 5)"));
  CHECK_THROWS_WITH(read({q}, ":p"), has_text("'p'; it holds a1 (3, 5), note (text)"));
  CHECK_THROWS_AS(read({q}, ":note"), InputError);
  CHECK_THROWS_WITH(read({q / 0.0}), has_text(":a1'") && has_text("not finite"));
}

TEST_CASE("archives survive no truncation, and damage is found where there is a checksum") {
  const RealMatrix q = random_levels(3, 100);
  for (const bool compressed : {false, true}) {
    for (const auto parse : {parse_npz, parse_mat}) {
      const std::string file = parse == parse_npz ? zip_file({{"q.npy", npy_file(q)}}, compressed)
                                                  : mat_file({mat_sample(q)}, compressed);
      for (std::size_t size = 0; size < file.size(); ++size) {
        CAPTURE(compressed, size);
        CHECK_THROWS_AS(parse(file.substr(0, size), "f", "", ArrayUse::pixels), InputError);
        if (parse == parse_mat && !compressed) continue;
        std::string damaged = file;
        damaged[size] ^= 4;
        try {
          const Matrix read = parse(damaged, "f", "", ArrayUse::pixels);
          CHECK(holds(read, q));
        } catch (const InputError& refusal) {
          CHECK_THAT(refusal.what(), has_text("cannot read 'f"));
        }
      }
    }
  }
}

TEST_CASE("an archive's false claims are refused before anything is unpacked") {
  const auto npz = [](const std::string& shape, std::size_t bytes) {
    const std::string file = zip_file({{"q.npy", npy_file("'<f8'", shape, std::string(bytes, '\0'))}});
    return parse_npz(file, "f", "", ArrayUse::pixels);
  };
  CHECK_THROWS_WITH(npz("(100000, 100000)", 8), has_text("too large"));
  CHECK_THROWS_WITH(npz("(9000, 9000)", 8), has_text("truncated"));
  CHECK_THROWS_WITH(npz("(2, 2)", 1 << 20), has_text("claims 32 bytes"));
  CHECK_THROWS_WITH(npz("(2, 2, 2)", 64), has_text("(2, 2, 2)"));
  CHECK_THROWS_WITH(parse_npz(zip_file({{"xl/workbook.xml", "<"}}), "f", "", ArrayUse::pixels),
                    has_text(".csv"));

  const bool compressed = GENERATE(false, true);
  const auto mat = [&](const std::vector<MatSample>& variables) {
    return parse_mat(mat_file(variables, compressed), "f", "", ArrayUse::pixels);
  };
  const std::string eight(8, '\0');
  CHECK_THROWS_WITH(mat({{"q", {100000, 100000}, eight}}), has_text("too large"));
  CHECK_THROWS_WITH(mat({{"q", {9000, 9000}, eight}}), has_text("another number of values"));
  CHECK_THROWS_WITH(mat({{"q", {2, 2}, eight}}), has_text("another number of values"));
  CHECK_THROWS_WITH(mat({{"q", {2, 2}, std::string(1 << 20, '\0')}}), has_text("another number of values"));
  CHECK_THROWS_WITH(mat({{"q", {2, 2}, eight, 5}}), has_text("sparse"));
  CHECK_THROWS_WITH(mat({{"q", {2, 2, 2}, eight, 6, 2}, {"dx", {1, 1}, eight}}), has_text("(2, 2, 2)"));
  // A cell beside the array is never opened, and doubles may be stored as bytes.
  CHECK(holds(mat({{"c", {1 << 30, 1 << 30}, eight, 1}, {"q", {3, 3}, "\1\2\3\4\5\6\7\7\xFF", 6, 2}}),
              RealMatrix{{1, 4, 7}, {2, 5, 7}, {3, 6, 255}}));
}

TEST_CASE("a MAT-file may store its shape unsigned and its name as UTF-8") {
  const RealMatrix q = random_levels(7, 100);
  std::string file = mat_file({mat_sample(q)}, false);
  file.at(152) = 6;
  file.at(168) = 16;
  CHECK(holds(parse_mat(file, "f", "q", ArrayUse::pixels), q));
}

TEST_CASE("headerless floats need their shape, and a text is never taken for them") {
  const ScratchFile file;
  const RealMatrix q = random_levels(4, 4000).array() + 1500;
  RawLayout raw;
  const auto read = [&](const std::string& bytes, const RawLayout& layout) {
    raw = layout;
    return read_array(file.holding(bytes), {}, "-contrast_range", &raw);
  };
  for (const RealMatrix& values :
       {q, RealMatrix(q / 4096), RealMatrix(0 * q), RealMatrix(RealMatrix::Constant(3, 5, 0.7F))}) {
    CHECK(holds(read(row_bytes<float>(values), {3, 5}), values));
    CHECK(holds(read(row_bytes(values.transpose()), {3, 5, true}), values));
    CHECK(raw.used);
    CHECK_THROWS_WITH(read(row_bytes<float>(values), {}), has_text("give -raw_shape"));
  }
  const RealMatrix like_text = RealMatrix::Constant(3, 5, 3.3);
  CHECK(holds(read(row_bytes(like_text), {3, 5}), like_text));
  CHECK_THROWS_WITH(read(row_bytes<float>(q), {4, 5}), has_text("60 bytes") && has_text("80 or 160"));
  CHECK_THROWS_WITH(read(row_bytes(q / 0.0), {3, 5}), has_text("not finite"));
  CHECK(holds(read("1.5,2.5\n3.5,4.5\n", {2, 2}), RealMatrix{{1.5, 2.5}, {3.5, 4.5}}));
  CHECK_FALSE(raw.used);
  CHECK_THROWS_WITH(read("1.5,2.5\n3.5,4.O\n", {2, 2}), has_text("line 2"));
}

TEST_CASE("points keep their order in every array format") {
  const ScratchFile file;
  RawLayout raw{5, 2};
  const auto read = [&](const std::string& bytes) {
    const std::vector<Point> points = read_points(file.holding(bytes), &raw);
    Matrix table(std::ssize(points), 2);
    for (Index i = 0; i < table.rows(); ++i) table.row(i) << points[i].x, points[i].y;
    return table;
  };
  const RealMatrix table = random_levels(5, 100, 5, 2);
  for (const std::string& bytes :
       {npy_file(table), npy_file(table.transpose()), zip_file({{"p.npy", npy_file(table)}}),
        mat_file({mat_sample(table)}, true), tiff_file(row_bytes<float>(table), 5, 2, {}),
        row_bytes(table)}) {
    CHECK(holds(read(bytes), table));
  }
  CHECK(holds(read(npy_file(table.topRows(2))), table.topRows(2)));
  for (const char* shape : {"(2,)", "(1, 2)", "(2, 1)"})
    CHECK(holds(read(npy_file("'|u1'", shape, "\3\4")), RealMatrix{{3, 4}}));

  CHECK_THROWS_WITH(read(npy_file(random_levels(6, 9, 2, 3))), has_text("3 points, or 2"));
  CHECK_THROWS_WITH(read(npy_file(random_levels(6, 9, 5, 3))), has_text("(5, 3), but points need (N, 2)"));
  CHECK_THROWS_WITH(read(npy_file("'|u1'", "(4,)", "1234")), has_text("(4,)"));
  CHECK_THROWS_WITH(read(npy_file("'|u1'", "(0, 2)", "")), has_text("empty"));
  CHECK_THROWS_WITH(read(npy_file("'=c16'", "(1, 2)", row_bytes(RealMatrix{{1, 0, 2, 3}}))),
                    has_text("not real"));
  CHECK_THROWS_WITH(read(jpeg_file(table)), has_text("a picture"));
  CHECK_THROWS_WITH(check_points({{0, 0}, {0, 9}}, "f", 2e13), has_text("point 1") && has_text("phase"));
}

}  // namespace
}  // namespace dafmm::io
