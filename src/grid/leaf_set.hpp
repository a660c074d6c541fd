// The leaves of a tree that is being refined, each with what a grid rule has found out about it.
#pragma once

#include <functional>
#include <vector>

#include "media/batches.hpp"
#include "parallel/communicator.hpp"
#include "tree/quadtree.hpp"

namespace dafmm::grid {

/// Every rank holds all the leaves, in Morton order. They always cover the root. Each is examined by one
/// rank, which samples the medium for many new leaves at once.
template <class Finding>
class LeafSet {
 public:
  using Examine = std::function<media::Task<Finding>(tree::BoxId)>;

  /// Collective. Starts from these leaves, or from the root alone.
  LeafSet(Communicator comm, Examine examine, std::vector<tree::BoxId> leaves = {tree::BoxId{}})
      : ids(std::move(leaves)), comm_(std::move(comm)), examine_(std::move(examine)) {
    findings = examine_all(ids);
  }

  int size() const { return static_cast<int>(ids.size()); }

  /// Collective. Replaces the given leaves, in ascending order, by their children.
  void split(const std::vector<int>& leaves) {
    std::vector<tree::BoxId> children;
    for (const int leaf : leaves) {
      for (int quadrant = 0; quadrant < 4; ++quadrant) children.push_back(ids[leaf].child(quadrant));
    }
    const std::vector<Finding> found = examine_all(children);
    std::vector<tree::BoxId> new_ids;
    std::vector<Finding> new_findings;
    std::size_t next = 0;
    for (int leaf = 0; leaf < size(); ++leaf) {
      if (next < leaves.size() && leaves[next] == leaf) {
        new_ids.insert(new_ids.end(), &children[4 * next], &children[4 * next] + 4);
        new_findings.insert(new_findings.end(), &found[4 * next], &found[4 * next] + 4);
        ++next;
      } else {
        new_ids.push_back(ids[leaf]);
        new_findings.push_back(findings[leaf]);
      }
    }
    ids = std::move(new_ids);
    findings = std::move(new_findings);
  }

  std::vector<tree::BoxId> ids;
  std::vector<Finding> findings;

 private:
  std::vector<Finding> examine_all(const std::vector<tree::BoxId>& boxes) const {
    const std::size_t ranks = comm_.size();
    const std::size_t longest = (boxes.size() + ranks - 1) / ranks;
    std::vector<Finding> own(longest);
    const auto examine = [&](Index k) -> media::Task<> {
      own[k] = co_await examine_(boxes[k * ranks + comm_.rank()]);
    };
    const std::size_t count = (boxes.size() + ranks - 1 - comm_.rank()) / ranks;
    comm_.together([&] { media::in_batches(count, examine); });
    const std::vector<Finding> dealt = comm_.concatenate_equal(own);
    std::vector<Finding> found(boxes.size());
    for (std::size_t k = 0; k < boxes.size(); ++k) found[k] = dealt[k % ranks * longest + k / ranks];
    return found;
  }

  Communicator comm_;
  Examine examine_;
};

}  // namespace dafmm::grid
