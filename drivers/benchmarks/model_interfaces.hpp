// How many channels pass between runs of top clusters, which the terms of HODLR's blocks follow.
#pragma once

#include <vector>

#include "numerics/types.hpp"
#include "tree/box.hpp"

namespace dafmm::model {

class Interfaces {
 public:
  struct Top {
    tree::BoxId box;
    double channels = 0;
  };

  /// `tops` are in Morton order.
  explicit Interfaces(std::vector<Top> tops);

  /// Between the clusters from `first` up to `middle`, and those from there up to `end`.
  double channels(Index first, Index middle, Index end) const;
  /// The sum of a power of those clusters' own channels.
  double sum(Index first, Index end, int power = 1) const;

 private:
  /// An edge between two clusters.
  struct Contact {
    Index later;
    double channels;
  };

  std::vector<Top> tops_;
  std::vector<std::vector<Contact>> contacts_;  ///< By the earlier cluster.
};

}  // namespace dafmm::model
