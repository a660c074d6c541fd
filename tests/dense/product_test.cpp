
#include "dense/product.hpp"
#include "dense/decompositions.hpp"
#include "dense/inversion.hpp"
#include "support/catch.hpp"
#include "support/reference.hpp"

using namespace dafmm;
using test::random_matrix;

namespace {

template <class Stored>
MatrixOf<Stored> stored(const Matrix& a) {
  if constexpr (std::is_same_v<Stored, double>)
    return a.real();
  else
    return a.cast<Stored>();
}

/// Checks a product on views within larger arrays, whose margins must stay as they are.
template <class Stored, class Working>
void check_product(double tolerance) {
  for (const Form form : {Form::plain, Form::transposed})
    for (const Update update : {Update::assign, Update::subtract, Update::add})
      for (const auto& [rows, depth] :
           {std::array<Index, 2>{0, 3}, {3, 0}, {1, 1}, {13, 24}, {56, 131}, {1100, 6}, {5, 1100}})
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
  check_product<SingleComplex, SingleComplex>(1e-5);
  check_product<Complex, Complex>(1e-14);
  check_product<SingleComplex, Complex>(1e-14);
  check_product<double, Complex>(1e-14);
}

TEST_CASE("A Gram matrix is an upper triangle above zeros") {
  const Matrix a = random_matrix(300, 53, 1);
  Matrix expected = Matrix::Zero(53, 53);
  for (Index j = 0; j < 53; ++j)
    for (Index i = 0; i <= j; ++i) expected(i, j) = a.col(i).dot(a.col(j));
  CHECK((Dense<Complex>::gram(a) - expected).norm() < 1e-14 * expected.norm());
  CHECK((Dense<SingleComplex>::gram(a.cast<SingleComplex>()).cast<Complex>() - expected).norm() <
        1e-5 * expected.norm());
}

TEST_CASE("Inversion pivots, and reports a singular matrix") {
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
