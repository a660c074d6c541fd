#include "cli/shape_file.hpp"
#include "support/catch.hpp"

#include "numerics/error.hpp"
#include "numerics/random.hpp"

namespace dafmm::cli {
namespace {

constexpr std::string_view four_shapes = R"([{"circle": [0, 0, 0.6], "q": 11.1},
  {"c": 1000, "ellipse": [2, 0, 0.5, 0.2, 90], "rho": "1800"},
  {"polygon": [[-1, 1], [1, 1], [0, 2]], "n": "0+4i"},
  {"circle": [-2, 0, "3e-1"], "wall": "Hard"}]  // a comment)";

TEST_CASE("shapes are measured against the background") {
  const std::vector<Shape> shapes = parse_shapes(four_shapes, "f", {2, 1500, 1000});
  const std::array<Shape, 4> expected{{{DAFMM_CIRCLE, {0, 0, 0.6}, DAFMM_MATERIAL, 11.1},
                                       {DAFMM_ELLIPSE, {2, 0, 0.5, 0.2, pi / 2}, DAFMM_MATERIAL, 1.25, 1.8},
                                       {DAFMM_POLYGON, {-1, 1, 1, 1, 0, 2}, DAFMM_MATERIAL, -5},
                                       {DAFMM_CIRCLE, {-2, 0, 0.3}, DAFMM_HARD_WALL}}};
  const auto members = [](const Shape& s) { return std::tie(s.kind, s.numbers, s.filling, s.q, s.rho); };
  REQUIRE(shapes.size() == expected.size());
  for (std::size_t k = 0; k < shapes.size(); ++k) {
    CAPTURE(k);
    CHECK(members(shapes[k]) == members(expected[k]));
  }
  CHECK(parse_shapes(R"({"circle": [0, 0, 1], "wall": "soft"})", "f", {}).at(0).filling == DAFMM_SOFT_WALL);
  CHECK(parse_shapes("[]", "f", {}).empty());
}

TEST_CASE("a bad shape is refused with its file, its number and the cause") {
  for (const auto& [given, cause] : std::initializer_list<std::array<const char*, 2>>{
           {R"({"cirlce": [0, 0, 1], "q": 1})", "'cirlce': did you mean circle?"},
           {R"({"circle": [0, 0, 1], "N": 1})", "did you mean n?"},
           {R"({"circle": [0, 0, 1], "q": 1, "density": 2})", "did you mean rho?"},
           {R"({"circle": [0, 0, 1], "r": 1})", "'r': a shape has one of"},
           {R"({"circle": [0, 0, 1], "q": 1, "q": 2})", "q is given twice"},
           {R"({"circle": [0, 0, 1], "ellipse": [0, 0, 1, 1, 0], "q": 1})", "both circle and ellipse"},
           {R"({"q": 1})", "needs one of circle"},
           {R"({"circle": [0, 0, 1]})", "needs a material"},
           {R"({"circle": [0, 0, 1], "q": 1, "n": 2})", "exactly one of q, n and c"},
           {R"({"circle": [0, 0, 1], "rho": 2, "wall": "soft"})", "leave out rho or wall"},
           {R"({"circle": [0, 0, 1], "wall": "pec"})", "soft or hard, not 'pec'"},
           {R"({"circle": [0, 0, 1], "n": "glass"})", "n must be a finite number"},
           {R"({"circle": [0, 0, 1], "q": null})", "q must be a finite number"},
           {R"({"circle": [0, 0, 1], "c": 343})", "needs -background_speed"},
           {R"({"circle": [0, 1], "q": 1})", "3 numbers"},
           {R"({"circle": [0, 0, true], "q": 1})", "3 numbers"},
           {R"({"circle": [0, "1i", 1], "q": 1})", "3 numbers"},
           {R"({"ellipse": [0, 0, 1, 2], "q": 1})", "5 numbers"},
           {R"({"polygon": [0, 0, 1, 0, 0, 1], "q": 1})", "each vertex"},
           {R"({"polygon": 3, "q": 1})", "a list of vertices"},
           {R"({"polygon": [[[0, 0]]], "q": 1})", "nested too deeply"},
           {R"({"circle": {"radius": 1}, "q": 1})", "nested too deeply"},
           {R"([0, 0, 1])", "must be an object"},
           {R"({"circle": [0, 0, NaN], "q": 1})", "not valid JSON: parse error at line 2"},
           {R"({"circle": [0, 0, 1e999], "q": 1})", "overflow"},
       }) {
    CHECK_THROWS_WITH(parse_shapes(text(R"([{"circle": [0, 0, 1], "q": 1},)", '\n', given, "]"), "f", {}),
                      has_text("'f', shape 1 (counted from 0): ") && has_text(cause));
  }
  CHECK_THROWS_WITH(parse_shapes(" \n", "f", {}), has_text("empty"));
  CHECK_THROWS_WITH(parse_shapes(R"({"shapes": []})", "f", {}), has_text("the list of shapes itself"));
  CHECK_THROWS_WITH(parse_shapes(R"({"q": )" + std::string(1000000, '['), "f", {}), has_text("too deeply"));
}

TEST_CASE("a damaged file of shapes is read, or refused in one line") {
  const std::string_view marks = "[]{},:\"\\-.e \n0";
  for (int trial = 0; trial < 2000; ++trial) {
    std::string given(four_shapes);
    const auto pick = [&](int stream, std::size_t count) {
      return static_cast<std::size_t>(uniform(stream, trial) * count);
    };
    given.replace(pick(1, given.size()), pick(2, 4), pick(3, 3), marks[pick(4, marks.size())]);
    CAPTURE(given);
    try {
      const std::size_t count = parse_shapes(given, "f", {1, 1500, 1}).size();
      CHECK(count == 4);
    } catch (const InputError& error) {
      CHECK(std::string_view(error.what()).find('\n') == std::string_view::npos);
    }
  }
}

}  // namespace
}  // namespace dafmm::cli
