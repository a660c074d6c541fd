#include "cli/surroundings_options.hpp"
#include "support/catch.hpp"

#include "numerics/error.hpp"
#include "numerics/random.hpp"

namespace dafmm::cli {
namespace {

using ListRefusals = std::initializer_list<std::array<const char*, 3>>;

TEST_CASE("layers are measured against the background") {
  const std::vector<DafmmLayer> layers = parse_layers(
      "-1e-1:soft,+4:c=1000:rho=1800, 5 : rho = 500 : n = (0,4),\r\n6:q=1-2j,7.:hard", {2, 1500, 1000});
  const std::array<DafmmLayer, 5> expected{{{-0.1, DAFMM_SOFT_WALL, 0, 1},
                                            {4, DAFMM_MATERIAL, 1.25, 1.8},
                                            {5, DAFMM_MATERIAL, -5, 0.5},
                                            {6, DAFMM_MATERIAL, {1, -2}, 1},
                                            {7, DAFMM_HARD_WALL, 0, 1}}};
  REQUIRE(layers.size() == expected.size());
  for (std::size_t k = 0; k < layers.size(); ++k) {
    CAPTURE(k);
    CHECK(layers[k].y == expected[k].y);
    CHECK(layers[k].kind == expected[k].kind);
    CHECK(layers[k].q == expected[k].q);
    CHECK(layers[k].rho == expected[k].rho);
  }
}

TEST_CASE("a malformed layer is named") {
  for (const auto& [given, entry, cause] : ListRefusals{
           {"0:soft,4", "'4'", "Y:WHAT"},
           {"0:n=1,45", "'45'", "Y:WHAT"},
           {"0:soft,,4:hard", "entry 2", "empty"},
           {"0:soft,", "entry 2", "empty"},
           {"soft:0", "'soft'", "height"},
           {"1+2i:soft", "'1+2i'", "height"},
           {"1e999:soft", "'1e999'", "height"},
           {"0:", "'0:'", "none of soft, hard"},
           {"0:glass", "'glass'", "none of soft, hard"},
           {"0:n", "'n'", "none of soft, hard"},
           {"0:n=2:Q=50", "'Q=50'", "none of soft, hard"},
           {"0:soft\n4:hard", "'soft 4'", "none of soft, hard"},
           {"0:soft:rho=2", "'0:soft:rho=2'", "alone"},
           {"0:q=nan", "'nan'", "q must be a finite number"},
           {"0:n=(1.5,1:n=2)", "'(1.5'", "n must be a finite number"},
           {"0:n=1.45;1:n=2", "'1.45;1'", "n must be a finite number"},
           {"0:n=1:n=2", "'0:n=1:n=2'", "n is given twice"},
           {"0:n=1:q=2", "'0:n=1:q=2'", "exactly one"},
           {"0:rho=2", "'0:rho=2'", "exactly one"},
           {"0:n=-1.5", "'0:n=-1.5'", "negative real part"},
           {"0:c=0", "'0:c=0'", "positive real part"},
           {"0:c=1700", "'0:c=1700'", "needs -background_speed"},
       }) {
    CHECK_THROWS_WITH(parse_layers(given, {}), has_text("-layers: ") && has_text(entry) && has_text(cause));
  }
}

TEST_CASE("a damaged list of layers is read whole, or refused in one line") {
  const std::string_view marks = ",:=()+-.ei \n0";
  int refused = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    std::string given = "-1:soft,4:c=1700-2i:rho=1.8,5:n=(1,2)";
    const auto pick = [&](int stream, std::size_t count) {
      return static_cast<std::size_t>(uniform(stream, trial) * count);
    };
    given.replace(pick(1, given.size()), pick(2, 2), pick(3, 3), marks[pick(4, marks.size())]);
    CAPTURE(given);
    try {
      const std::size_t count = parse_layers(given, {1, 1500, 1}).size();
      CHECK(count == 3);
    } catch (const InputError& error) {
      CHECK_THAT(error.what(), has_text("-layers: ") && !has_text("\n"));
      ++refused;
    }
  }
  CHECK(refused > 1000);
}

TEST_CASE("sides and ports keep their order") {
  CHECK(parse_continued("ymax, xmin,ymin") == std::vector{DAFMM_YMAX, DAFMM_XMIN, DAFMM_YMIN});
  CHECK(parse_ports("xmax:12, xmin : 0") == std::vector<io::Port>{{DAFMM_XMAX, 12}, {DAFMM_XMIN, 0}});
}

TEST_CASE("a malformed side or port is named") {
  CHECK_THROWS_WITH(parse_continued("xmin,right"), has_text("-continued: in 'right', the side must be xmin"));
  CHECK_THROWS_WITH(parse_continued("xmin,xmin"), has_text("'xmin'") && has_text("repeated"));
  for (const auto& [given, entry, cause] : ListRefusals{
           {"xmin", "'xmin'", "SIDE:MODE"},
           {"xmin:0,1", "'1'", "SIDE:MODE"},
           {"left:0", "'left:0'", "the side must be"},
           {"xmin:", "'xmin:'", "whole number"},
           {"xmin:-1", "'-1'", "whole number"},
           {"xmin:1.5", "'1.5'", "whole number"},
           {"xmin:4294967296", "'4294967296'", "whole number"},
           {"xmin:0,xmin:00", "'xmin:00'", "repeated"},
       }) {
    CHECK_THROWS_WITH(parse_ports(given), has_text("-ports: ") && has_text(entry) && has_text(cause));
  }
}

TEST_CASE("orders have a side and a signed number") {
  CHECK(parse_orders("transmitted:-1, reflected : 0,transmitted:+2") ==
        std::vector<io::Order>{{DAFMM_TRANSMITTED, -1}, {DAFMM_REFLECTED, 0}, {DAFMM_TRANSMITTED, 2}});
  for (const auto& [given, entry, cause] : ListRefusals{
           {"1", "'1'", "SIDE:ORDER"},
           {"up:0", "'up:0'", "reflected or transmitted"},
           {"reflected:+-1", "'+-1'", "whole number"},
           {"reflected:0.5", "'0.5'", "whole number"},
           {"reflected:1,reflected:+1", "'reflected:+1'", "repeated"},
       }) {
    CHECK_THROWS_WITH(parse_orders(given), has_text("-orders: ") && has_text(entry) && has_text(cause));
  }
}

}  // namespace
}  // namespace dafmm::cli
