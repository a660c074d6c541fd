// The operations of the MatShell.
#include "api/problems.hpp"

namespace dafmm::test {

TEST_CASE("Every kind of Mat acts like its dense matrix", "[parallel]") {
  const Kind kind = GENERATE(Kind::lippmann_schwinger, Kind::potential, Kind::helmholtz, Kind::callback);
  CAPTURE(kind);
  const Owned<Mat> mat = example(kind);
  const Dense& dense = dense_example(kind);
  REQUIRE(rows_of(mat) == dense.size);
  const Values x = random_values(dense.size, 2);
  const Values y = random_values(dense.size, 3);
  constexpr double bound = example_tolerance;

  // The adjoint is that of the fast product itself, so this holds to rounding.
  const Values image = product(mat, x);
  CHECK(std::abs(inner(image, y) - inner(x, product(mat, y, Form::adjoint))) < 1e-14 * norm(image) * norm(y));

  for (const Form form : {Form::plain, Form::transposed, Form::adjoint}) {
    CAPTURE(form);
    const Values truth = dense.times(x, form);
    CHECK(error(product(mat, x, form), truth) < bound);

    const auto add =
        std::array{MatMultAdd, MatMultTransposeAdd, MatMultHermitianTransposeAdd}.at(static_cast<int>(form));
    const Owned<Vec> term = vector_for(mat, y);
    const Owned<Vec> sum = vector_for(mat, x);
    call(add(mat, vector_for(mat, x), term, sum));
    CHECK(error(combine(1, gather(sum), -1, y), truth) < bound);
    call(add(mat, vector_for(mat, x), term, term));
    CHECK(error(combine(1, gather(term), -1, y), truth) < bound);
  }

  // More columns than one pass takes.
  std::vector<Values> columns(19);
  for (unsigned j = 0; j < columns.size(); ++j) columns[j] = random_values(dense.size, 10 + j);
  const Owned<Mat> block = block_for(mat, columns);
  for (const Form form : {Form::plain, Form::transposed}) {
    CAPTURE(form);
    const auto multiply = form == Form::plain ? MatMatMult : MatTransposeMatMult;
    Owned<Mat> result;
    call(multiply(mat, block, MAT_INITIAL_MATRIX, PETSC_DEFAULT, result.receive()));
    for (const Index j : {0, 15, 16, 18})
      CHECK(error(column_of(result, j), dense.times(columns[j], form)) < bound);
    call(MatZeroEntries(result));
    call(multiply(mat, block, MAT_REUSE_MATRIX, PETSC_DEFAULT, result.receive()));
    CHECK(error(column_of(result, 17), dense.times(columns[17], form)) < bound);
  }

  // A shift and a scale of the size of the entries, so that neither hides the other.
  const Scalar shift = Scalar(0.3, -0.4) * norm(image) / norm(x);
  const Scalar scale(-2, 1);
  call(MatShift(mat, shift));
  call(MatScale(mat, scale));
  for (const Form form : {Form::plain, Form::transposed, Form::adjoint}) {
    CAPTURE(form);
    const auto seen = [&](Scalar z) { return form == Form::adjoint ? std::conj(z) : z; };
    CHECK(error(product(mat, x, form), combine(seen(scale), dense.times(x, form), seen(scale * shift), x)) <
          bound);
  }
  const Owned<Vec> diagonal = vector_for(mat);
  call(MatGetDiagonal(mat, diagonal));
  CHECK(error(gather(diagonal), combine(scale, dense.diagonal(), scale * shift, Values(dense.size, 1))) <
        bound);
}

TEST_CASE("Duplicates and copies are independent of their original", "[parallel]") {
  const Dense& dense = dense_example(Kind::helmholtz);
  const Values x = random_values(dense.size, 2);
  const Values shifted = combine(1, dense.times(x), 2, x);
  Owned<Mat> twin;
  Owned<Mat> blank;
  {
    const Owned<Mat> mat = example(Kind::helmholtz);
    call(MatShift(mat, 2));
    call(MatDuplicate(mat, MAT_COPY_VALUES, twin.receive()));
    call(MatDuplicate(mat, MAT_DO_NOT_COPY_VALUES, blank.receive()));
    call(MatScale(mat, 5));
  }
  CHECK(error(product(twin, x), shifted) < example_tolerance);
  CHECK(norm(product(blank, x)) == 0);
  call(MatCopy(twin, blank, SAME_NONZERO_PATTERN));
  call(MatScale(twin, 3));
  CHECK(error(product(blank, x), shifted) < example_tolerance);
}

TEST_CASE("Operations that the Mat lacks are errors, and change nothing", "[parallel]") {
  const Owned<Mat> mat = example(Kind::helmholtz);
  const Values x = random_values(rows_of(mat), 2);
  const Values before = product(mat, x);
  const Owned<Vec> vec = vector_for(mat, x);
  const PetscInt row = 0;
  CHECK(error_of([&] { return MatDiagonalScale(mat, vec, nullptr); }, PETSC_ERR_SUP) != "no error");
  CHECK(error_of([&] { return MatZeroEntries(mat); }, PETSC_ERR_SUP) != "no error");
  CHECK(error_of([&] { return MatZeroRows(mat, 1, &row, 1, nullptr, nullptr); }, PETSC_ERR_SUP) !=
        "no error");

  // Another shell's context is not ours to overwrite.
  PetscInt local = 0;
  Owned<Mat> foreign;
  call(MatGetLocalSize(mat, &local, nullptr));
  call(MatCreateShell(PETSC_COMM_WORLD, local, local, PETSC_DETERMINE, PETSC_DETERMINE, &local,
                      foreign.receive()));
  CHECK_THAT(error_of([&] { return MatCopy(mat, foreign, SAME_NONZERO_PATTERN); }, PETSC_ERR_USER_INPUT),
             has_text("not made by dafmm"));
  CHECK_THAT(error_of([&] { return MatCopy(example(Kind::helmholtz), mat, SAME_NONZERO_PATTERN); },
                      PETSC_ERR_USER_INPUT),
             has_text("needs a duplicate"));
  CHECK(product(mat, x) == before);
}

TEST_CASE("MatView names the kernel, the tolerance and the ranks", "[parallel]") {
  const auto view_of = [](Kind kind) {
    return printed_by([&](PetscViewer viewer) { return MatView(example(kind), viewer); });
  };
  CHECK_THAT(view_of(Kind::potential), has_text("volume potential, kappa 20") && has_text("4 x 4") &&
                                           has_text("tolerance 1e-08") && has_text("far pairs"));
  CHECK_THAT(view_of(Kind::helmholtz), has_text("Helmholtz kernel on points") && has_text(", rank "));
}

}  // namespace dafmm::test
