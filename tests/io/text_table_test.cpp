#include "io/text_table.hpp"
#include "support/catch.hpp"

#include <filesystem>
#include <iomanip>

#include "io/array_file.hpp"
#include "numerics/error.hpp"
#include "numerics/random.hpp"

namespace dafmm::io {
namespace {

using namespace std::string_literals;
using Case = std::pair<std::string, std::string>;

bool same(const Matrix& a, const Matrix& b) { return a.rows() == b.rows() && a.cols() == b.cols() && a == b; }

std::string widened(const std::string& ascii, std::size_t unit, bool big_endian) {
  std::string bytes(unit * ascii.size(), '\0');
  for (std::size_t i = 0; i < ascii.size(); ++i) bytes[unit * i + (big_endian ? unit - 1 : 0)] = ascii[i];
  return bytes;
}

TEST_CASE("complex numbers are read in every common spelling") {
  for (const char* spelling :
       {"1.5-2i", " 1.5 - 2j ", "(1.5-2j)", "(1.5+-2j)", "+15D-1-.2e1*I", "( 1.5, -2 )"}) {
    CHECK(parse_complex(spelling) == Complex(1.5, -2));
  }
  CHECK(parse_complex("-2.j") == Complex(0, -2));
  CHECK(parse_complex("-6+i") == Complex(-6, 1));
  CHECK(parse_complex("1e-999") == Complex(0));
  for (const char* bad : {"", "i", "(", "1+2", "1 2i", "--1", "1,5", "(1.5)", "1e", "1d", "1e999", "nan",
                          "-inf", "0x10", "1+2ii"}) {
    CAPTURE(bad);
    CHECK(!parse_complex(bad));
  }
}

TEST_CASE("an array reads the same however it was saved") {
  const Matrix expected{{1.5, -2, 3}, {4, 0.25, 600}};
  const std::string saved =
      GENERATE(as<std::string>(), "1.5 -2 3\n4 .25 6D2", "1.5, -2, 3,\r\n,,,\r\n4, 0.25, 600,\r\n\x1A",
               "sep=;\n1,5;-2;3\r4;0,25;600\r",
               "\xEF\xBB\xBF"
               "1,5\t\xE2\x88\x92"
               "2\t3\n4\t0,25\t600\n",
               "Index at 20 \xB0"
               "C, 2 x 3 pixels\n\nA,B,C\n\"1.5\",\"-2\",\"3\"\n# half\n4,0.25,600 # last\n",
               "% MATLAB\n 1.5 + 0i  -2 - 0i  3 + 0i;\n 4 + 0i 0.25 + 0i 600 + 0i;\n",
               "1.5\t\t-2\t\t3\n4\t\t0.25\t\t600\n", "\"1,5\",-2,3\n4,\"0,25\",600\n");
  CAPTURE(saved);
  CHECK(same(parse_text_array(saved, "a"), expected));
}

TEST_CASE("random arrays survive random formats, and a typo never passes") {
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    std::uint64_t draws = 0;
    const auto pick = [&](int count) { return static_cast<int>(count * uniform(seed, draws++)); };
    const auto one_of = [&](const std::vector<std::string>& options) {
      return options[pick(options.size())];
    };
    const auto number = [&] { return (uniform(seed, draws++) - 0.5) * std::pow(10, pick(20) - 10); };
    const std::string separator = one_of({",", ", ", ";", "\t", " ", "   "});
    const std::string end = one_of({"", separator}) + one_of({"\n", "\r\n", "\r", "\n\n"});
    const std::string quote = one_of({"", "", "\""});
    const bool decimal_comma = separator[0] != ',' && pick(2) == 0;
    const int style = pick(4);

    const int rows = 1 + pick(4);
    Matrix expected(rows, 2 + pick(4));
    std::string body;
    for (Index row = 0; row < expected.rows(); ++row) {
      for (Index column = 0; column < expected.cols(); ++column) {
        const Complex z = expected(row, column) = {number(), style == 0 ? 0 : number()};
        const char* gap = style == 3 ? " " : "";
        std::string cell = text(std::setprecision(17), z.real());
        if (style > 0)
          cell += text(std::setprecision(17), gap, z.imag() < 0 ? '-' : '+', gap, std::abs(z.imag()), 'j');
        if (style == 1) cell = text('(', cell, ')');
        if (decimal_comma) std::replace(cell.begin(), cell.end(), '.', ',');
        body += text(column > 0 ? separator : "", quote, cell, quote);
      }
      body += end;
    }
    const std::string title = one_of({"", "# 1 2\n", "My sample\n\n"});
    const auto encoded = [encoding = pick(5)](const std::string& ascii) {
      return std::array{ascii, "\xEF\xBB\xBF" + ascii, "\xFF\xFE" + widened(ascii, 2, false),
                        widened(ascii, 2, true), widened(ascii, 4, false)}[encoding];
    };
    CAPTURE(seed, body);
    CHECK(same(parse_text_array(encoded(title + body), "a"), expected));
    body[body.find_last_of("0123456789", 4 + pick(body.size()))] = 'q';
    CHECK_THROWS_AS(parse_text_array(encoded(title + body), "a"), InputError);
  }
}

TEST_CASE("a damaged or ambiguous array is refused with its line and cause") {
  const auto [saved, message] = GENERATE(values<Case>({
      {" \n", "'a.txt': it is empty"},
      {"a,b\n", "no rows of numbers"},
      {"1,2\n3\0\1"s, "line 2: the file holds binary"},
      {"\xFF\xFE"
       "1\0\n\0"
       "2"s,
       "line 2: the file ends within"},
      {"1 2 3\r\n\r\n4 5\r\n", "line 3: the row has 2 values, but line 1 has 3"},
      {"1.O,2\n3,4\n", "line 1: '1.O' is not"},
      {"O.5\n3\n", "line 1: 'O.5'"},
      {"nan nan\n3 4\n", "line 1: 'nan'"},
      {"1,2\n3,inf\n", "line 2: 'inf' in column 2"},
      {"1,2\n#N/A,4\n", "line 2: '#N/A'"},
      {"1,,3\n4,5,6\n", "line 1: column 2 is empty"},
      {"1\t\t3\n4\t5\t\n", "line 2: the tabs differ"},
      {"1,234\t5\n6\t7\n", "decimals or thousands"},
      {"1,5;2.5\n", "both points"},
      {"1,05\n2,5\n", "one number or two"},
      {"1 +2i 3 -4i\n", "one number or two"},
      {"1\xC2\xA0"
       "234 5\n",
       "line 1"},
      {"1.000000e-01 2.000000e-01\n3.000000e-01 4.000", "truncated"},
      {"1 2\nthe very end\n", "line 2: 'the very end' is not a row"},
      {"x,y,q\n0,0,1\n", "list of points"},
      {",a,b\n0,1.5,2\n", "row labels"},
      {"0,1,2,3\n1.5,1,1,1\n", "may be a header"},
  }));
  CAPTURE(saved);
  CHECK_THROWS_WITH(parse_text_array(saved, "a.txt"), has_text(message));
}

TEST_CASE("points come from the columns named x and y") {
  const std::string saved =
      GENERATE(as<std::string>(), "1.5,2\n-3,4\n", "east north\n1.5 2\n-3 4", "Y,X\n2,1.5\n4,-3\n",
               "# y x\n2,1.5\n4,-3\n", "Probes 2\nname;Y (m);X (m);note\nA 1;2;1,5;\n\"b;c\";4;-3;far\n",
               ",x,y\n0,1.5,2\n1,-3,4\n", "y [m]  x [m]\n2 1.5\n4 -3\n",
               "The x and y of both probes\n1.5 2\n-3 4\n", "x\ty\tx_error\nm\tm\tm\n1.5\t2\t0\n-3\t4\t0\n");
  CAPTURE(saved);
  std::vector<double> flat;
  for (const Point point : parse_points(saved, "p")) flat.insert(flat.end(), {point.x, point.y});
  CHECK(flat == std::vector<double>{1.5, 2, -3, 4});
}

TEST_CASE("bad tables of points are refused") {
  const auto [saved, message] = GENERATE(values<Case>({
      {"1,2,3\n", "a point has 2 values"},
      {"x,y\n1,5,2,5\n", "line 2: the header on line 1 names 2 columns"},
      {"id,x,y\nA,1.O,2\nB,3,4\n", "line 2"},
      {"x,y,x\n1,2,3\n", "several columns"},
      {"r,theta\n1,2\n", "does not name"},
      {"1,2+1i\n", "not a real number"},
      {"x,y\n1,2\n3,\n", "line 3: column 2 is empty"},
  }));
  CAPTURE(saved);
  CHECK_THROWS_WITH(parse_points(saved, "p"), has_text(message));
}

TEST_CASE("a missing file and a folder are named") {
  CHECK_THROWS_WITH(read_points("no/such.csv"), "cannot read 'no/such.csv': there is no such file");
  CHECK_THROWS_WITH(read_text_array(std::filesystem::temp_directory_path()), has_text("a folder"));
}

}  // namespace
}  // namespace dafmm::io
