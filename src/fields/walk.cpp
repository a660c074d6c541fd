#include "fields/walk.hpp"

#include <numeric>

namespace dafmm::fields {
namespace {

/// The near ones of `parties` are those that come to the node.
void walk_from(const Route& route, int node, SourceLists lists, std::vector<Party> parties, Order order,
               const std::function<void(int, Parties)>& visit) {
  const std::optional<Square> box = route.box(node);
  for (std::size_t k = 0; k < lists.size(); ++k) {
    auto& [far, near] = parties[k];
    const Index count = box ? split_by_distance(lists[k], *box, near) : 0;
    far.assign(near.begin(), near.begin() + count);
    near.erase(near.begin(), near.begin() + count);
  }
  if (order == Order::parents_first) visit(node, parties);
  for (const int child : route.children(node, parties)) {
    std::vector<Party> onward(parties.size());
    for (std::size_t k = 0; k < parties.size(); ++k) onward[k].near = parties[k].near;
    walk_from(route, child, lists, std::move(onward), order, visit);
  }
  if (order == Order::children_first) visit(node, parties);
}

}  // namespace

std::vector<Index> every_source(std::span<const Source> sources) {
  std::vector<Index> all(sources.size());
  std::iota(all.begin(), all.end(), 0);
  return all;
}

Index split_by_distance(std::span<const Source> sources, const Square& box, std::vector<Index>& chosen) {
  const auto is_far = [&](Index k) { return !background::is_near(sources[k], box, skeleton_reach); };
  return std::stable_partition(chosen.begin(), chosen.end(), is_far) - chosen.begin();
}

void walk_down(const Route& route, int top, SourceLists lists, Order order,
               const std::function<void(int, Parties)>& visit) {
  std::vector<Party> parties(lists.size());
  for (std::size_t k = 0; k < lists.size(); ++k) parties[k].near = every_source(lists[k]);
  walk_from(route, top, lists, std::move(parties), order, visit);
}

}  // namespace dafmm::fields
