
#include "numerics/error.hpp"
#include "parallel/exchange.hpp"
#include "parallel/row_move.hpp"
#include "support/catch.hpp"
#include "support/reference.hpp"

namespace dafmm {
namespace {

TEST_CASE("rows move to another layout and back, between blocks of larger matrices", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const Index rank = comm.rank();
  const Index total = 4 * Index{comm.size()};
  // The first rank gets one row, the last all others, and any between them none.
  const Index first = std::min<Index>(rank, 1);
  const Index wanted = (rank + 1 == comm.size() ? total : 1) - first;
  const auto labelled = [](Index start, Index rows) -> Matrix {
    return Matrix::NullaryExpr(rows, 3, [=](Index i, Index j) { return Complex(start + i, j); });
  };
  const RowMove move(comm, 4, wanted);
  CHECK(move.stays() == (comm.size() == 1));
  Matrix held = labelled(4 * rank - 1, 6);
  Matrix moved = Matrix::Zero(wanted + 2, 3);
  move.forward(held.middleRows(1, 4), moved.topRows(wanted));
  CHECK(moved.topRows(wanted) == labelled(first, wanted));
  CHECK(moved.bottomRows(2).isZero(0));
  move.backward(moved.topRows(wanted), held.topRows(4));
  CHECK(held.topRows(4) == labelled(4 * rank, 4));
}

TEST_CASE("an exchange adds to ghosts and back to owners", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  // Each rank owns rows 0 to 4. It mirrors rows 2 to 4 of every rank, and rows 0 and 1 of the first.
  std::vector<Ghost> ghosts;
  for (int owner = comm.size() - 1; owner >= 0; --owner) ghosts.push_back({owner, 102, 7 + 3 * owner, 3});
  ghosts.push_back({0, 100, 5, 2});
  Exchange exchange(comm, ghosts, [](std::int64_t key) { return key - 100; });
  for (const Index vectors : {0, 1, 3, 3, 0, 2}) {
    const auto initial = [&](int rank) { return test::random_matrix(7 + 3 * comm.size(), vectors, rank); };
    for (const Flow flow : {Flow::to_ghosts, Flow::to_owners}) {
      Matrix values = initial(comm.rank());
      Matrix expected = values;
      for (const Ghost& ghost : ghosts) {
        if (flow == Flow::to_ghosts) {
          expected.middleRows(ghost.offset, ghost.size) +=
              initial(ghost.owner).middleRows(ghost.key - 100, ghost.size);
        } else if (ghost.owner == comm.rank()) {
          for (int rank = 0; rank < comm.size(); ++rank)
            expected.middleRows(ghost.key - 100, ghost.size) +=
                initial(rank).middleRows(ghost.offset, ghost.size);
        }
      }
      exchange.begin(flow, values);
      exchange.end(flow, values);
      CHECK((values - expected).norm() <= 1e-15 * expected.norm());
    }
  }
}

TEST_CASE("collectives take parts of any length", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  std::vector<int> joined;
  std::vector<std::vector<int>> outgoing;
  std::vector<std::vector<int>> incoming;
  for (int rank = 0; rank < comm.size(); ++rank) {
    joined.insert(joined.end(), rank, rank);
    outgoing.emplace_back(rank, comm.rank());
    incoming.emplace_back(comm.rank(), rank);
  }
  CHECK(comm.concatenate(std::vector<int>(comm.rank(), comm.rank())) == joined);
  CHECK(comm.all_to_all(outgoing) == incoming);
}

TEST_CASE("an exchange that MPI cannot count is refused on every rank", "[parallel]") {
  // Its pages are never touched, and so take no memory.
  struct Untouched {
    Untouched() {}  // NOLINT(modernize-use-equals-default): that would zero it.
    char byte;
  };
  const Communicator comm(MPI_COMM_WORLD);
  std::vector<std::vector<Untouched>> outgoing(comm.size());
  if (comm.rank() == 0) outgoing.back() = std::vector<Untouched>(std::size_t{INT_MAX} + 2);
  CHECK_THROWS_WITH(comm.all_to_all(outgoing), has_text("MPI counts only to"));
  if (comm.size() > 1) CHECK_THROWS_WITH(comm.concatenate(outgoing.back()), has_text("MPI counts only to"));
}

TEST_CASE("a broadcast may be longer than one message", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  std::vector<int> expected((std::size_t{1} << 22) + 5);
  std::iota(expected.begin(), expected.end(), 0);
  const int root = comm.size() - 1;
  std::vector<int> values = comm.rank() == root ? expected : std::vector<int>();
  comm.broadcast(values, root);
  CHECK(std::equal(values.begin(), values.end(), expected.begin(), expected.end()));
}

TEST_CASE("one rank's failure becomes every rank's", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const auto fail_on_last = [&](const auto& error) {
    comm.together([&] {
      if (comm.rank() == comm.size() - 1) throw error;
    });
  };
  CHECK_NOTHROW(comm.together([] {}));
  CHECK_THROWS_MATCHES(fail_on_last(InputError("bad")), InputError, Catch::Matchers::Message("bad"));
  CHECK_THROWS_AS(fail_on_last(std::bad_alloc()), std::bad_alloc);
  CHECK_THROWS_MATCHES(fail_on_last(std::logic_error("bug")), PetscFailure, Catch::Matchers::Message("bug"));
  CHECK_THROWS_WITH(comm.together([&] { throw InputError(text("rank ", comm.rank())); }), "rank 0");
}

TEST_CASE("a lack of memory names its rank, and is shared only where no rank can be waiting", "[parallel]") {
  const Communicator comm(MPI_COMM_WORLD);
  const int last = comm.size() - 1;
  const std::string message = last > 0 ? text("out of memory on rank ", last) : "out of memory";
  const auto fail_on_last = [&] {
    if (comm.rank() == last) throw std::bad_alloc();
  };
  const Communicator alone = comm.split(comm.rank());
  const Communicator part = comm.split(comm.rank() == 0 ? 0 : 1);
  CHECK_THROWS_WITH(comm.together(fail_on_last), message);
  CHECK_THROWS_WITH(comm.together(alone, fail_on_last), message);
  CHECK_THROWS_WITH(comm.together(part, [&] { part.together(fail_on_last); }), message);
  if (last > 0)
    CHECK_THROWS_WITH(comm.together(comm, [] { throw std::bad_alloc(); }), std::bad_alloc().what());
  // It keeps that name on its way through PETSc.
  CHECK(describe(std::make_exception_ptr(PetscFailure(PETSC_ERR_MEM, message))).message == message);
}

TEST_CASE("exceptions become error codes and come back with their message", "[parallel]") {
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  CHECK(guarded("test", [] {}) == 0);
  CHECK(guarded("test", [] { throw std::bad_alloc(); }) == PETSC_ERR_MEM);
  CHECK(guarded("test", [] { throw PetscFailure(PETSC_ERR_SUP, "no"); }) == PETSC_ERR_SUP);
  const PetscErrorCode code = guarded("test", [] { throw InputError("100%s wrong"); });
  CHECK(code == PETSC_ERR_USER_INPUT);
  CHECK_THROWS_WITH(check(code), "100%s wrong");
  check(PetscPopErrorHandler());
}

}  // namespace
}  // namespace dafmm
