#include "benchmarks/model_interfaces.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

namespace dafmm::model {

Interfaces::Interfaces(std::vector<Top> tops) : tops_(std::move(tops)), contacts_(tops_.size()) {
  const auto key = [](tree::BoxId box) { return std::tuple(box.level, box.x, box.y); };
  std::map<std::tuple<int, int, int>, Index> places;
  for (Index k = 0; k < std::ssize(tops_); ++k) places[key(tops_[k].box)] = k;
  // Each edge is found from its smaller box, or from the earlier of two equal ones.
  for (Index k = 0; k < std::ssize(tops_); ++k) {
    const tree::BoxId box = tops_[k].box;
    for (const auto& [x, y] : {std::pair(-1, 0), std::pair(1, 0), std::pair(0, -1), std::pair(0, 1)}) {
      for (int level = box.level; level >= 0; --level) {
        const auto found = places.find(key(tree::BoxId{box.level, box.x + x, box.y + y}.ancestor(level)));
        if (found == places.end() || (level == box.level && found->second < k)) continue;
        const double theirs = std::ldexp(tops_[found->second].channels, level - box.level);
        contacts_[std::min(k, found->second)].push_back(
            {std::max(k, found->second), std::min(tops_[k].channels, theirs) / 4});
      }
    }
  }
}

double Interfaces::channels(Index first, Index middle, Index end) const {
  // Waves also pass between halves where they do not touch, as if this share of the smaller one's side did.
  constexpr double distant_interface = 0.25;
  const double side = std::sqrt(std::min(sum(first, middle, 2), sum(middle, end, 2))) / 4;
  double total = distant_interface * side;
  for (Index k = first; k < middle; ++k) {
    for (const Contact& contact : contacts_[k])
      total += contact.later >= middle && contact.later < end ? contact.channels : 0;
  }
  return total;
}

double Interfaces::sum(Index first, Index end, int power) const {
  double total = 0;
  for (Index k = first; k < end; ++k) total += std::pow(tops_[k].channels, power);
  return total;
}

}  // namespace dafmm::model
