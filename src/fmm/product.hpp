// The distributed DAFMM product.
#pragma once

#include <optional>
#include <vector>

#include "fmm/schedule.hpp"

namespace dafmm::fmm {

/// Totals over all ranks.
struct Statistics {
  struct Level {
    std::int64_t cones = 1;
    std::int64_t most_terms = 0;
    std::int64_t far_pairs = 0;
  };
  std::vector<Level> levels;
  std::int64_t directional_pairs = 0;
  std::int64_t near_pairs = 0;
  double flops = 0;  ///< Real operations that the product executes for one vector.
  double bytes = 0;
};

class Product {
 public:
  /// Collective. Keeps no reference to its arguments.
  Product(const Communicator& comm, const Layout& layout, const Operators& operators);

  /// Local lengths. Values are ordered leaf by leaf.
  Index inputs() const { return schedule_.inputs; }
  Index outputs() const { return schedule_.outputs; }
  const Statistics& statistics() const { return statistics_; }

  /// Collective. y = M x, or M^T x if `transpose`, for each column. x and y may be the same.
  void apply(ConstMatrixView x, MatrixView y, bool transpose = false);

 private:
  void forward(MatrixView work);
  void backward(MatrixView work);
  void sum_incoming_shares(MatrixView work);
  void run(const char* event, const Pass& pass, bool reversed, MatrixView work);
  void run_near_field(bool reversed, MatrixView work);
  void count(const Communicator& comm, const Layout& layout, const Operators& operators);

  Schedule schedule_;
  std::vector<Block> matrices_;
  std::vector<Stencil> stencils_;
  Complex diagonal_;
  Exchange leaves_;
  Exchange shares_;
  Exchange expansions_;
  std::optional<Exchange> incoming_;  ///< If any box with an expansion spans ranks.
  Statistics statistics_;
  Matrix work_;
  BatchScratch scratch_;
};

}  // namespace dafmm::fmm
