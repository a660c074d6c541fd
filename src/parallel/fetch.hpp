// Copies lists of any length from the ranks that own them, for use during set-up.
#pragma once

#include <unordered_map>
#include <vector>

#include "parallel/communicator.hpp"

namespace dafmm {

template <class T>
using ListsByKey = std::unordered_map<std::int64_t, std::vector<T>>;

/// Collective. For each of the `wanted` keys that is not in `lists` yet, copies the list that rank
/// `owner(key)` holds.
template <class T, class Owner>
void fetch_lists(const Communicator& comm, std::span<const std::int64_t> wanted, const Owner& owner,
                 ListsByKey<T>& lists) {
  std::vector<std::vector<std::int64_t>> keys(comm.size());
  for (const std::int64_t key : wanted) {
    if (lists.try_emplace(key).second) keys[owner(key)].push_back(key);
  }
  if (comm.size() == 1) return;
  std::vector<std::vector<std::int64_t>> sizes = comm.all_to_all(keys);
  std::vector<std::vector<T>> items(comm.size());
  for (int rank = 0; rank < comm.size(); ++rank) {
    for (std::int64_t& request : sizes[rank]) {
      const std::vector<T>& list = lists[request];
      items[rank].insert(items[rank].end(), list.begin(), list.end());
      request = std::ssize(list);
    }
  }
  sizes = comm.all_to_all(sizes);
  items = comm.all_to_all(items);
  for (int rank = 0; rank < comm.size(); ++rank) {
    auto next = items[rank].begin();
    for (std::size_t k = 0; k < keys[rank].size(); next += sizes[rank][k++])
      lists[keys[rank][k]].assign(next, next + sizes[rank][k]);
  }
}

}  // namespace dafmm
