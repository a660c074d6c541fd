#include "hodlr/coupling.hpp"

#include "dense_problem.hpp"
#include "support/catch.hpp"
#include "tuning/ranks.hpp"

namespace dafmm::hodlr {

TEST_CASE("A coupling is solved in both forms, and a large one is shared out", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const auto [rows, columns] = GENERATE(table<Index, Index>({{7, 5}, {160, 151}, {70, 2}, {0, 70}}));
  CAPTURE(rows, columns);
  const std::array<Matrix, 2> parts{testing::random_matrix(rows, columns, 1),
                                    testing::random_matrix(columns, rows, 2)};
  Matrix whole = Matrix::Zero(rows + columns, rows + columns);
  whole.topLeftCorner(rows, columns) = parts[0];
  whole.topRightCorner(rows, rows).setIdentity();
  whole.bottomLeftCorner(columns, columns).setIdentity();
  whole.bottomRightCorner(columns, rows) = parts[1];

  Coupling<Complex> coupling;
  const double share = 1.0 / comm.size();
  REQUIRE(coupling.factor(comm, {share * parts[0], share * parts[1]}));
  const Index copies = std::max(rows, columns) < tuning::fewest_sliced_terms ? comm.size() : 1;
  const Index entries = (2 * rows + columns) * columns;
  CHECK(comm.sum(coupling.stored_entries()) == copies * entries);
  CHECK(coupling.stored_entries() <= copies * entries / comm.size() + rows + 2 * columns);

  const Matrix wanted = testing::random_matrix(rows + columns, 3, 3);
  for (const Form form : {Form::plain, Form::transposed}) {
    const Index top = form == Form::plain ? rows : columns;
    const auto found = coupling.solve<Complex>(
        comm, form, {share * wanted.topRows(top), share * wanted.bottomRows(rows + columns - top)});
    Matrix solution(rows + columns, 3);
    solution.topRows(found[0].rows()) = found[0];
    solution.bottomRows(found[1].rows()) = found[1];
    CHECK((product_of(form, whole, solution) - wanted).norm() < 1e-10 * wanted.norm());
  }
}

TEST_CASE("A singular coupling is found, wherever its zero pivot lies", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const Index place = GENERATE(0, 99);
  Matrix term = Matrix::Zero(100, 100);
  if (comm.rank() == 0) term(place, place) = 1;
  CHECK_FALSE(Coupling<Complex>().factor(comm, {term, term}));
}

}  // namespace dafmm::hodlr
