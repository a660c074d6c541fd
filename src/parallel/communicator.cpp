#include "parallel/communicator.hpp"

#include <array>
#include <bit>
#include <new>
#include <string>

#include "numerics/error.hpp"
#include "numerics/random.hpp"
#include "parallel/interrupt.hpp"
#include "parallel/petsc.hpp"

namespace dafmm {
namespace {

MPI_Comm duplicate(MPI_Comm parent) {
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Comm_dup(parent, &copy);
  return copy;
}

void release(MPI_Comm* comm) {
  int finalised = 0;
  MPI_Finalized(&finalised);
  if (finalised == 0) MPI_Comm_free(comm);
  delete comm;
}

}  // namespace

void require_countable(std::int64_t count) {
  if (count >= INT_MAX)
    throw InputError(text("the problem is too large: a rank would exchange ", count,
                          " items or more at once, and MPI counts only to ", INT_MAX));
}

OpaqueType::OpaqueType(std::size_t bytes) {
  require_countable(static_cast<std::int64_t>(bytes));
  MPI_Type_contiguous(static_cast<int>(bytes), MPI_BYTE, &type_);
  MPI_Type_commit(&type_);
}

Communicator::Communicator(MPI_Comm parent) : Communicator(duplicate(parent), Adopt{}) {}

Communicator::Communicator(MPI_Comm owned, Adopt) : comm_(new MPI_Comm(owned), release) {
  MPI_Comm_rank(owned, &rank_);
  MPI_Comm_size(owned, &size_);
}

Communicator Communicator::split(int colour) const {
  MPI_Comm part = MPI_COMM_NULL;
  MPI_Comm_split(get(), colour, rank_, &part);
  return {part, Adopt{}};
}

int Communicator::ranks_on_machine() const {
  if (*ranks_on_machine_ == 0) {
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(get(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, ranks_on_machine_.get());
    MPI_Comm_free(&machine);
  }
  return *ranks_on_machine_;
}

std::int64_t Communicator::total(const std::vector<int>& counts) {
  return std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
}

std::vector<int> Communicator::offsets(const std::vector<int>& counts) {
  std::vector<int> starts(counts.size() + 1);
  std::partial_sum(counts.begin(), counts.end(), starts.begin() + 1);
  return starts;
}

void Communicator::agree(const std::exception_ptr& failure) const {
  int first = failure ? rank_ : size_;
  reduce_in_place(&first, 1, MPI_MIN);
  if (first == size_) return;

  Failure description;
  if (rank_ == first) description = describe(failure);
  MPI_Bcast(&description.code, 1, MPI_INT, first, get());
  broadcast(description.message, first);
  if (description.code == PETSC_ERR_USER_INPUT) throw InputError(description.message);
  if (description.code == PETSC_ERR_MEM) throw OutOfMemory(description.message);
  throw PetscFailure(description.code, description.message);
}

void Communicator::require_same(const std::vector<double>& values, const char* names) const {
  std::uint64_t hash = scramble(values.size());
  // Adding zero makes the two zeros one.
  for (const double value : values) hash = scramble(hash ^ std::bit_cast<std::uint64_t>(value + 0.0));
  std::array extremes{std::bit_cast<std::int64_t>(hash), ~std::bit_cast<std::int64_t>(hash)};
  reduce_in_place(extremes.data(), extremes.size(), MPI_MAX);
  if (extremes[0] != ~extremes[1]) throw InputError(text(names, " must be the same on every rank"));
}

void Communicator::together(const std::function<void()>& work) const {
  std::exception_ptr failure;
  try {
    poll_interrupt();
    work();
  } catch (...) {
    failure = std::current_exception();
  }
  agree(failure);
}

void Communicator::together(const Communicator& part, const std::function<void()>& work) const {
  std::exception_ptr failure;
  try {
    work();
  } catch (const OutOfMemory&) {
    failure = std::current_exception();
  } catch (const std::bad_alloc&) {
    // The rest of the part may be waiting within `work`, and would never come to agree.
    if (part.size() > 1) throw;
    failure = std::current_exception();
  } catch (...) {
    failure = std::current_exception();
  }
  agree(failure);
}

}  // namespace dafmm
