// What the parts of dafmm-model share: the problem, and what it costs a rank.
#pragma once

#include <map>

#include "coarse/cells.hpp"
#include "direct/coarse_solver.hpp"
#include "fields/sources.hpp"
#include "fmm/options.hpp"
#include "fmm/schedule.hpp"
#include "volume/density_leaves.hpp"

namespace dafmm::model {

/// On the ranks of this run.
struct Problem {
  std::shared_ptr<const grid::Grid> grid;
  fmm::Options product;
  grid::Strength strength;
  coarse::Cells cells;
  direct::CoarseOptions factors;
  std::array<fields::Sources, 2> lists;  ///< The receivers and sources, if the factors serve data.
};

/// Of one rank: for a product, an application of the preconditioner, or all the data of a survey.
struct Load {
  double flops = 0;
  double messages = 0;  ///< Received, or taken part in if they are reductions.
  double bytes = 0;
  double memory = 0;
  double setup_flops = 0;  ///< Of the factors.
};

/// What an Exchange keeps for so many values: a buffer at each end, and the indices of its PetscSF.
inline void add_exchange(Index values, Load& owner, Load& holder) {
  owner.memory += 1.0 * (sizeof(Complex) + sizeof(PetscInt)) * values;
  holder.memory += 1.0 * (sizeof(Complex) + 4 * sizeof(PetscInt)) * values;
}

/// One grid for each simulated rank.
using Parts = std::vector<std::shared_ptr<const grid::Grid>>;

/// The interaction and ghost lists, the schedules and the matrices are the real ones.
class ProductModel {
 public:
  explicit ProductModel(const Problem& problem);
  std::vector<Load> loads(const Parts& parts) const;

 private:
  void add_load(const grid::Grid& part, std::vector<Load>& loads) const;

  fmm::Options options_;
  fmm::Layout layout_;
  volume::DensityLeaves leaves_;
  fmm::SharedOperators operators_;
  std::map<fmm::OperatorKey, Block> blocks_;
};

/// The clusters and the HODLR tree are the real ones. The terms of HODLR's blocks are estimated.
class FactorModel {
 public:
  /// Keeps a reference to the problem, and factors it once.
  explicit FactorModel(const Problem& problem);
  std::vector<Load> loads(const Parts& parts) const;

 private:
  const Problem& problem_;
  double terms_per_channel_ = 1;  ///< Of an interface, as measured on one rank.
};

/// Collective. What this rank really does.
Load count_product(const Problem& problem);
Load count_factors(const Problem& problem);

}  // namespace dafmm::model
