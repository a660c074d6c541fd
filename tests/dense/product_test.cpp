
#include "dense/product.hpp"
#include "dense/decompositions.hpp"
#include "dense/inversion.hpp"
#include "dense/short_matrix.hpp"
#include "dense/symmetric_panels.hpp"
#include "support/every_simd.hpp"
#include "support/reference.hpp"

using namespace dafmm;
using test::random_matrix;

namespace {

template <class Stored>
MatrixOf<Stored> stored(const Matrix& a) {
  if constexpr (std::is_floating_point_v<Stored>)
    return a.real().cast<Stored>();
  else
    return a.cast<Stored>();
}

/// Checks a product on views within larger arrays, whose margins must stay as they are.
template <class Stored, class Working>
void check_product(double tolerance) {
  for (const Form form : {Form::plain, Form::transposed})
    for (const Update update : {Update::assign, Update::subtract, Update::add})
      for (const auto& [rows, depth] : {std::array<Index, 2>{0, 3},
                                        {3, 0},
                                        {1, 1},
                                        {13, 24},
                                        {56, 131},
                                        {1100, 6},
                                        {5, 1100},
                                        {500, 200}})
        for (const Index columns : {1, 2, 7}) {
          const bool is_plain = form == Form::plain;
          CAPTURE(is_plain, rows, depth, columns);
          const MatrixOf<Stored> a =
              stored<Stored>(random_matrix((is_plain ? rows : depth) + 1, is_plain ? depth : rows, 1));
          const MatrixOf<Working> b = random_matrix(depth + 2, columns, 2).template cast<Working>();
          MatrixOf<Working> out = random_matrix(rows + 3, columns, 3).template cast<Working>();
          Matrix expected = out.template cast<Complex>();
          for (Index j = 0; j < columns; ++j)
            for (Index i = 0; i < rows; ++i) {
              Complex sum = 0;
              for (Index k = 0; k < depth; ++k)
                sum += Complex(is_plain ? a(i, k) : a(k, i)) * Complex(b(k, j));
              expected(i, j) =
                  update == Update::assign ? sum : expected(i, j) + (update == Update::add ? sum : -sum);
            }
          multiply(form, a.topRows(a.rows() - 1), b.topRows(depth), update, out.topRows(rows));
          CHECK((out.template cast<Complex>() - expected).norm() < tolerance * expected.norm());
        }
}

}  // namespace

TEST_CASE("Products match plain sums") {
  DAFMM_WITH_EVERY_SIMD();
  check_product<SingleComplex, SingleComplex>(1e-5);
  check_product<Complex, Complex>(1e-14);
  check_product<SingleComplex, Complex>(1e-14);
  check_product<double, Complex>(1e-14);
  check_product<float, SingleComplex>(1e-5);
}

TEST_CASE("Every remainder of a tile is right, on columns that lie anywhere") {
  DAFMM_WITH_EVERY_SIMD();
  const auto check = []<class Entry>(const MatrixOf<Entry>& a, Form form, Index rows, Index depth,
                                     Index columns) {
    using Real = typename Eigen::NumTraits<Entry>::Real;
    using Scalar = std::complex<Real>;
    const MatrixOf<Scalar> b = random_matrix(depth, columns, 2).cast<Scalar>();
    MatrixOf<Scalar> out = random_matrix(rows + 1, 2, 3).cast<Scalar>();
    MatrixOf<Scalar> expected = out;
    std::vector<const Scalar*> from;
    std::vector<Scalar*> to;
    for (Index j = 0; j < columns; ++j) {
      from.push_back(b.col(columns - 1 - j).data());
      to.push_back(out.col(j % 2).data());
      for (Index i = 0; i < rows; ++i)
        for (Index k = 0; k < depth; ++k)
          expected(i, j % 2) += (form == Form::plain ? a(i, k) : a(k, i)) * from[j][k];
    }
    multiply<Scalar, Entry>({form, Update::add, false, rows, columns, depth, a.data(), a.rows(), nullptr, 0,
                             nullptr, 0, from.data(), to.data()});
    return (out - expected).norm() < 45 * std::numeric_limits<Real>::epsilon() * expected.norm();
  };
  for (Index rows = 1; rows <= 57; ++rows) {
    const Index depth = 1 + rows * 7 % 19;
    for (const Index columns : {1, 2, 3, 4, 7}) {
      CAPTURE(rows, depth, columns);
      const Matrix a = random_matrix(rows, depth, 1);
      const auto both_ways = [&](const auto& typed) {
        return check(typed, Form::plain, rows, depth, columns) &&
               check(typed, Form::transposed, depth, rows, columns);
      };
      CHECK(both_ways(a));
      CHECK(both_ways(stored<double>(a)));
      CHECK(both_ways(stored<SingleComplex>(a)));
      CHECK(both_ways(stored<float>(a)));
    }
  }
}

TEST_CASE("Symmetric panels hold little more than the upper triangle") {
  for (const Index size : {1, 40, 65, 403}) {
    const MatrixOf<SingleComplex> a = random_matrix(size, size, 1).cast<SingleComplex>();
    const Matrix whole = Matrix::NullaryExpr(
        size, size, [&](Index i, Index j) { return Complex(a(std::min(i, j), std::max(i, j))); });
    const Matrix x = random_matrix(size, 2, 2);
    Matrix out = x;
    const SymmetricPanels<SingleComplex> panels(a);
    panels.add_product<Complex>(x, out);
    CHECK((out - x - whole * x).norm() < 1e-14 * out.norm());
    CHECK(panels.stored_entries() <= size * (size + 64) / 2);
  }
}

TEST_CASE("A short matrix keeps each column to 16 bits, and its products are exact") {
  DAFMM_WITH_EVERY_SIMD();
  for (const auto& [rows, columns] : {std::pair(1, 1), {7, 0}, {13, 6}, {64, 33}}) {
    CAPTURE(rows, columns);
    Matrix a = random_matrix(rows, columns, 1);
    for (Index j = 0; j < columns; ++j) a.col(j) *= j == 2 ? 0 : std::pow(0.1, j - 3);
    const ShortMatrix rounded(a.cast<SingleComplex>());
    Matrix whole = Matrix::Zero(rows, rows);
    rounded.add_product(Form::plain, Matrix::Identity(columns, columns), whole.rightCols(columns));
    const Matrix kept = whole.rightCols(columns);
    for (Index j = 0; j < columns; ++j)
      CHECK((kept - a).col(j).cwiseAbs().maxCoeff() <= 3e-5 * a.col(j).cwiseAbs().maxCoeff());
    for (const Index count : {1, 3, 5}) {
      const Matrix x = random_matrix(rows, count, 2);
      Matrix out = x;
      rounded.add_symmetric_product(x, out);
      rounded.add_product(Form::transposed, x, out.bottomRows(columns));
      rounded.add_product(Form::plain, x.bottomRows(columns), out);
      CHECK((out - x - 2 * product_of(Form::plain, whole + whole.transpose(), x)).norm() <
            1e-14 * out.norm());
    }
  }
}

TEST_CASE("A Gram matrix is an upper triangle above zeros") {
  DAFMM_WITH_EVERY_SIMD();
  const Matrix a = random_matrix(300, 53, 1);
  Matrix expected = Matrix::Zero(53, 53);
  for (Index j = 0; j < 53; ++j)
    for (Index i = 0; i <= j; ++i) expected(i, j) = a.col(i).dot(a.col(j));
  CHECK((Dense<Complex>::gram(a) - expected).norm() < 1e-14 * expected.norm());
  CHECK((Dense<SingleComplex>::gram(a.cast<SingleComplex>()).cast<Complex>() - expected).norm() <
        1e-5 * expected.norm());
}

TEST_CASE("Inversion pivots, and reports a singular matrix") {
  DAFMM_WITH_EVERY_SIMD();
  for (const Index size : {0, 1, 2, 5, 9, 64, 131}) {
    CAPTURE(size);
    Matrix a = random_matrix(size, size, 1);
    if (size > 1) a.topLeftCorner(size / 2, size / 2).setZero();
    Matrix inverse = a;
    REQUIRE(invert_in_place(inverse));
    CHECK((a * inverse - Matrix::Identity(size, size)).norm() < 1e-10);
    if (size == 0) continue;
    a.col(size - 1).setZero();
    CHECK_FALSE(invert_in_place(a));
  }
}
