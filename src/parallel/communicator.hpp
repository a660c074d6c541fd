// An owned MPI communicator with the typed collectives that the library uses.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <climits>
#include <complex>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <numeric>
#include <span>
#include <type_traits>
#include <vector>

namespace dafmm {

template <class T>
MPI_Datatype mpi_type() {
  if constexpr (std::is_same_v<T, double>)
    return MPI_DOUBLE;
  else if constexpr (std::is_same_v<T, float>)
    return MPI_FLOAT;
  else if constexpr (std::is_same_v<T, std::complex<double>>)
    return MPI_C_DOUBLE_COMPLEX;
  else if constexpr (std::is_same_v<T, std::complex<float>>)
    return MPI_C_FLOAT_COMPLEX;
  else if constexpr (std::is_same_v<T, std::byte>)
    return MPI_BYTE;
  else if constexpr (std::is_same_v<T, int>)
    return MPI_INT;
  else {
    static_assert(std::is_integral_v<T> && std::is_signed_v<T> && sizeof(T) == 8);
    return MPI_INT64_T;
  }
}

/// Throws InputError unless `count` items of one exchange fit the int of MPI and PETSc.
void require_countable(std::int64_t count);

/// A datatype of `bytes` opaque bytes, so that counts are in elements and stay within MPI's int.
class OpaqueType {
 public:
  explicit OpaqueType(std::size_t bytes);
  OpaqueType(const OpaqueType&) = delete;
  OpaqueType& operator=(const OpaqueType&) = delete;
  ~OpaqueType() { MPI_Type_free(&type_); }
  MPI_Datatype get() const { return type_; }

 private:
  MPI_Datatype type_ = MPI_DATATYPE_NULL;
};

/// Copies share one duplicate of the caller's communicator, which the last of them frees. Every member
/// function but get(), rank() and size() is collective.
class Communicator {
 public:
  explicit Communicator(MPI_Comm parent);

  MPI_Comm get() const { return *comm_; }
  int rank() const { return rank_; }
  int size() const { return size_; }

  /// The ranks that pass the same colour, in their present order.
  Communicator split(int colour) const;
  /// Those that share memory with this one, itself included. The answer is kept, so later calls send nothing.
  int ranks_on_machine() const;

  template <class T>
  void reduce_in_place(T* values, std::size_t count, MPI_Op operation = MPI_SUM) const {
    for (std::size_t first = 0; first < count && size_ > 1; first += piece)
      MPI_Allreduce(MPI_IN_PLACE, values + first, static_cast<int>(std::min(piece, count - first)),
                    mpi_type<T>(), operation, get());
  }
  template <class T>
  T sum(T value) const {
    reduce_in_place(&value, 1);
    return value;
  }
  template <class T>
  T max(T value) const {
    reduce_in_place(&value, 1, MPI_MAX);
    return value;
  }

  /// Gives every rank the root's `values`, with their number.
  template <class Container>
  void broadcast(Container& values, int root = 0) const {
    auto count = static_cast<std::int64_t>(values.size());
    MPI_Bcast(&count, 1, MPI_INT64_T, root, get());
    values.resize(count);
    broadcast(values.data(), count, root);
  }
  /// The same where every rank knows the number.
  template <class T>
  void broadcast(T* values, std::size_t count, int root) const {
    const std::size_t bytes = count * sizeof(T);
    for (std::size_t first = 0; first < bytes && size_ > 1; first += piece)
      MPI_Bcast(reinterpret_cast<char*>(values) + first, static_cast<int>(std::min(piece, bytes - first)),
                MPI_BYTE, root, get());
  }

  /// Every rank's `values`, joined in rank order.
  template <class T>
  std::vector<T> concatenate(const std::vector<T>& values) const {
    if (size_ == 1) return values;
    std::vector<int> counts(size_);
    const int count = saturated(values.size());
    MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, get());
    require_countable(total(counts));
    const std::vector<int> starts = offsets(counts);
    std::vector<T> all(starts.back());
    const OpaqueType type(sizeof(T));
    MPI_Allgatherv(values.data(), count, type.get(), all.data(), counts.data(), starts.data(), type.get(),
                   get());
    return all;
  }

  /// The same where every rank has as many, which spares a round of messages.
  template <class T>
  std::vector<T> concatenate_equal(const std::vector<T>& values) const {
    if (size_ == 1) return values;
    require_countable(std::ssize(values) * size_);
    std::vector<T> all(values.size() * size_);
    const OpaqueType type(sizeof(T));
    const int count = static_cast<int>(values.size());
    MPI_Allgather(values.data(), count, type.get(), all.data(), count, type.get(), get());
    return all;
  }

  /// Sends outgoing[r] to rank r, and returns what each rank sent here.
  template <class T>
  std::vector<std::vector<T>> all_to_all(const std::vector<std::vector<T>>& outgoing) const {
    std::vector<int> send_counts;
    send_counts.reserve(size_);
    for (const auto& part : outgoing) send_counts.push_back(saturated(part.size()));
    std::vector<int> counts(size_);
    MPI_Alltoall(send_counts.data(), 1, MPI_INT, counts.data(), 1, MPI_INT, get());
    require_countable(max(std::max(total(send_counts), total(counts))));
    std::vector<T> sent;
    for (const auto& part : outgoing) sent.insert(sent.end(), part.begin(), part.end());
    const std::vector<int> send_starts = offsets(send_counts);
    const std::vector<int> starts = offsets(counts);
    std::vector<T> received(starts.back());
    const OpaqueType type(sizeof(T));
    MPI_Alltoallv(sent.data(), send_counts.data(), send_starts.data(), type.get(), received.data(),
                  counts.data(), starts.data(), type.get(), get());
    std::vector<std::vector<T>> incoming(size_);
    for (int r = 0; r < size_; ++r)
      incoming[r].assign(received.begin() + starts[r], received.begin() + starts[r + 1]);
    return incoming;
  }

  /// Throws InputError unless all ranks pass the same values, none of which is nan. Ranks with different
  /// settings would wait for each other for ever.
  void require_same(const std::vector<double>& values, const char* names) const;

  /// Runs `work`, which must not communicate. If it throws on any rank, it throws on all.
  void together(const std::function<void()>& work) const;
  /// The same for work that is collective over `part` of the ranks, and throws on all of those or on none. A
  /// rank that runs out of memory unknown to the rest of its part throws alone.
  void together(const Communicator& part, const std::function<void()>& work) const;

 private:
  /// A length that MPI can count, and for which its buffers stay small.
  static constexpr std::size_t piece = std::size_t{1} << 24;

  struct Adopt {};
  Communicator(MPI_Comm owned, Adopt);
  /// If any rank passes a failure, every rank throws that of the lowest such rank.
  void agree(const std::exception_ptr& failure) const;
  /// Too large a count stays too large for require_countable(), so that all ranks learn of it.
  static int saturated(std::size_t count) { return static_cast<int>(std::min<std::size_t>(count, INT_MAX)); }
  static std::int64_t total(const std::vector<int>& counts);
  static std::vector<int> offsets(const std::vector<int>& counts);

  std::shared_ptr<MPI_Comm> comm_;
  std::shared_ptr<int> ranks_on_machine_ = std::make_shared<int>(0);  ///< Zero until it is asked for.
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace dafmm
