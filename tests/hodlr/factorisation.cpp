#include <limits>

#include "dense/inversion.hpp"
#include "dense_problem.hpp"
#include "hodlr/cluster.hpp"
#include "numerics/error.hpp"
#include "support/catch.hpp"

using namespace dafmm;
using namespace dafmm::hodlr;
using namespace dafmm::hodlr::testing;

TEST_CASE("Solves follow the tolerance", "[parallel]") {
  const bool symmetric = GENERATE(true, false);
  const auto [tolerance, single] = GENERATE(
      table<double, bool>({{1e-2, true}, {1e-4, true}, {1e-2, false}, {1e-7, false}, {1e-13, false}}));
  CAPTURE(symmetric, tolerance, single);
  const DenseProblem dense(scattering_matrix(700, symmetric), symmetric);
  const auto factors = dense.factorise({.tolerance = tolerance, .leaf_size = 48, .single_precision = single});
  for (const bool transpose : {false, true})
    for (const Index columns : {1, 3, 9}) CHECK(dense.residual(*factors, columns, transpose) < 3 * tolerance);
}

TEST_CASE("A tolerance below rounding gives the accuracy of the precision", "[parallel]") {
  const bool single = GENERATE(true, false);
  const DenseProblem dense(scattering_matrix(300, true), true);
  const auto factors = dense.factorise({.tolerance = 0, .leaf_size = 32, .single_precision = single});
  CHECK(dense.residual(*factors) < (single ? 1e-5 : 1e-13));
}

TEST_CASE("Solves with single-precision factors are linear in double precision", "[parallel]") {
  const bool symmetric = GENERATE(true, false);
  const DenseProblem dense(scattering_matrix(500, symmetric), symmetric);
  const auto factors = dense.factorise({.leaf_size = 40, .single_precision = true});
  const Matrix values = random_matrix(500, 7, 2);
  const Complex weight(0.3, -1.7);
  for (const bool transpose : {false, true}) {
    const Matrix separate = dense.solve(*factors, values, transpose);
    const Matrix combined = dense.solve(*factors, values.col(0) + weight * values.col(6), transpose);
    CHECK((combined - separate.col(0) - weight * separate.col(6)).norm() < 1e-13 * combined.norm());
  }
}

TEST_CASE("Single-precision entries serve the off-diagonal blocks only", "[parallel]") {
  Matrix matrix = scattering_matrix(400, true);
  for (Index i = 0; i < 400; i += 7) matrix(i, i) = 1e4;
  DenseProblem dense(matrix, true);
  Index calls = 0;
  dense.problem.single_entries = [&](auto rows, auto columns, auto out) {
    ++calls;
    for (Index j = 0; j < out.cols(); ++j)
      for (Index i = 0; i < out.rows(); ++i)
        out(i, j) = rows[i].index == columns[j].index ? 0 : matrix(rows[i].index, columns[j].index);
  };
  const auto factors = dense.factorise({.tolerance = 1e-4, .leaf_size = 32, .single_precision = true});
  CHECK(dense.residual(*factors) < 1e-3);
  CHECK(calls > 0);
}

TEST_CASE("Zero and full-rank blocks are solved exactly", "[parallel]") {
  const bool symmetric = GENERATE(true, false);
  const double upper = GENERATE(0.0, 1.0);
  Matrix matrix = upper * random_matrix(200, 200, 3) + 40 * Matrix::Identity(200, 200);
  for (Index j = 0; j < 200; ++j)
    for (Index i = 0; i < j; ++i) matrix(j, i) = symmetric ? matrix(i, j) : Complex(std::sin(i * j), 0);
  const DenseProblem dense(matrix, symmetric, 8);
  const auto factors = dense.factorise({.tolerance = 1e-12, .leaf_size = 16});
  CHECK(dense.residual(*factors) < 1e-12);
  CHECK(dense.residual(*factors, 2, true) < 1e-12);
  if (symmetric && upper == 0) CHECK(factors->statistics().most_terms.front() == 0);
}

TEST_CASE("A fixed rank is kept, and a higher one is better", "[parallel]") {
  const DenseProblem dense(scattering_matrix(600, false), false);
  double previous = 1;
  for (const int rank : {10, 25, 50}) {
    const auto factors = dense.factorise({.tolerance = 0, .max_terms = rank, .leaf_size = 64});
    const std::vector<int>& ranks = factors->statistics().most_terms;
    CHECK(*std::max_element(ranks.begin(), ranks.end()) == rank);
    const double residual = dense.residual(*factors);
    CHECK(residual < previous / 3);
    previous = residual;
  }
}

TEST_CASE("Any distribution works", "[parallel]") {
  const int idle_rank = GENERATE(-1, 0, 1);
  const auto [size, cell_size] = GENERATE(table<Index, Index>({{1, 1}, {5, 1}, {130, 64}, {150, 150}}));
  CAPTURE(idle_rank, size, cell_size);
  DenseProblem dense(scattering_matrix(size, false), false, cell_size, idle_rank);
  dense.problem.cells.push_back({1000, 0});
  const auto factors = dense.factorise({.tolerance = 1e-10, .leaf_size = size < 10 ? 1 : 20});
  CHECK(dense.residual(*factors) < 1e-9);
  const Statistics& statistics = factors->statistics();
  CHECK(statistics.unknowns == size);
  CHECK(statistics.largest_bytes_on_a_rank > 0);
  CHECK(statistics.bytes >= statistics.largest_bytes_on_a_rank);
}

TEST_CASE("The cells' inverses may be singular, and solves give what comes into the cells", "[parallel]") {
  constexpr Index size = 400;
  constexpr Index cell = 16;
  const bool hears_itself = GENERATE(true, false);
  Matrix coupling = scattering_matrix(size, true) - Matrix::Identity(size, size);
  Matrix inverses = Matrix::Zero(size, size);
  for (Index first = 0; first < size; first += cell) {
    // Of rank 0, 1, 2 or 3.
    const Matrix thin = random_matrix(cell, first / cell % 4, first + 1) / 4;
    inverses.block(first, first, cell, cell) = thin * thin.transpose();
    if (!hears_itself) coupling.block(first, first, cell, cell).setZero();
  }
  DenseProblem dense(coupling, true, cell, GENERATE(-1, 0));
  for (Index first = dense.first; first < dense.first + std::ssize(dense.problem.sites); first += cell)
    dense.problem.inverses<SingleComplex>().emplace_back(
        inverses.block(first, first, cell, cell).cast<SingleComplex>());
  const auto factors =
      dense.factorise({.tolerance = 1e-5, .leaf_size = GENERATE(4, 40), .single_precision = true});

  Matrix reverberation = Matrix::Identity(size, size) + product_of(Form::plain, inverses, coupling);
  REQUIRE(invert_in_place(reverberation));
  const Matrix sent = random_matrix(size, 3, 7);
  const Matrix exact = -product_of(Form::plain, coupling, product_of(Form::plain, reverberation, sent));
  CHECK((dense.solve(*factors, sent) - exact).norm() < 1e-4 * exact.norm());
}

TEST_CASE("Ranks get even runs of cells, and cuts follow large boxes where they can") {
  std::vector<Cell> cells;
  for (std::uint64_t key = 0; key < 64; ++key) cells.push_back({key, key < 32 ? 110 : 100});
  CHECK(deal(cells, 2) == std::vector<Index>{0, 32, 64});
  CHECK(deal(cells, 4) == std::vector<Index>{0, 16, 32, 48, 64});
  for (int seed = 0; seed < 40; ++seed) {
    const int ranks = 1 + 2 * seed;
    const Matrix random = random_matrix(64, 1, seed);
    for (Index k = 0; k < 64; ++k) cells[k] = {cells[k].key, 100 + std::lround(50 * random(k).real())};
    const std::vector<Index> starts = deal(cells, ranks);
    REQUIRE(std::ssize(starts) == ranks + 1);
    CHECK(starts.back() == 64);
    for (int rank = 0; rank < std::min(ranks, 64); ++rank) {
      const Index own = sites_in(std::span(cells).subspan(starts[rank], starts[rank + 1] - starts[rank]));
      CHECK(own > 0);
      CHECK(own < 1.6 * sites_in(cells) / ranks + 150);
    }
  }
}

TEST_CASE("An empty matrix and an empty solve are allowed", "[parallel]") {
  const Index size = GENERATE(0, 100);
  const DenseProblem dense(Matrix::Identity(size, size), true);
  const auto factors = dense.factorise({.leaf_size = 16, .single_precision = true});
  CHECK(factors->statistics().unknowns == size);
  CHECK(dense.solve(*factors, Matrix(size, size == 0 ? 1 : 0)).size() == 0);
}

TEST_CASE("Factorisations repeat bit for bit", "[parallel]") {
  const DenseProblem dense(scattering_matrix(500, true), true);
  const Options options{.leaf_size = 32, .single_precision = GENERATE(true, false)};
  const Matrix values = random_matrix(500, 1, 4);
  const auto first = dense.factorise(options);
  const auto second = dense.factorise(options);
  CHECK((dense.solve(*first, values) - dense.solve(*second, values)).norm() == 0);
}

TEST_CASE("A failure on one rank is thrown on all", "[parallel]") {
  DenseProblem dense(scattering_matrix(256, true), true, 16, GENERATE(-1, 0));
  const Options options{.leaf_size = 32, .single_precision = GENERATE(true, false)};
  const bool is_last = dense.comm.rank() == dense.comm.size() - 1;
  const Entries<Complex> entries = dense.problem.entries;
  const int good_calls = GENERATE(0, 1, 9);
  int calls = 0;

  SECTION("the callback throws") {
    dense.problem.entries = [&](auto rows, auto columns, auto out) {
      if (is_last && calls++ == good_calls) throw InputError("No entries today.");
      entries(rows, columns, out);
    };
    CHECK_THROWS_WITH(dense.factorise(options), "No entries today.");
  }
  SECTION("an entry is not finite") {
    dense.problem.entries = [&](auto rows, auto columns, auto out) {
      entries(rows, columns, out);
      if (is_last && calls++ == good_calls) out(0, 0) = std::numeric_limits<double>::quiet_NaN();
    };
    CHECK_THROWS_WITH(dense.factorise(options), has_text("not finite"));
  }
}

TEST_CASE("Singular blocks are reported", "[parallel]") {
  Matrix matrix = Matrix::Identity(6, 6);
  SECTION("in a leaf") { matrix(5, 5) = 0; }
  SECTION("between halves") { matrix(0, 5) = matrix(5, 0) = 1; }
  CHECK_THROWS_WITH(DenseProblem(matrix, true, 1).factorise({.leaf_size = 2}), has_text("singular"));
}

TEST_CASE("Bad options and cells are refused", "[parallel]") {
  DenseProblem dense(Matrix::Identity(64, 64), true);
  CHECK_THROWS_AS(dense.factorise({.tolerance = -1}), InputError);
  CHECK_THROWS_AS(dense.factorise({.leaf_size = 0}), InputError);
  if (dense.comm.rank() == 0) dense.problem.cells.push_back({1000, 1});
  CHECK_THROWS_AS(dense.factorise({}), InputError);
}
