// The distributed DAFMM product.
#pragma once

#include <optional>
#include <utility>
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

  /// Collective. y = M x, or M^T x if `transpose`, for each column. x and y are the same or do not overlap.
  void apply(ConstMatrixView x, MatrixView y, bool transpose = false);

  /// In a tree that repeats: the factor of the sources in the copy to the right, whose modulus is one.
  void set_phase(Complex phase) { phase_ = phase; }

  /// While one lives that is `wanted`, products are in single precision, which is nearly twice as fast. They
  /// stay in double precision if the leaves do not share their matrices, whose copy would take much memory,
  /// or if those are out of its range. All ranks must agree.
  class Roughly {
   public:
    Roughly(Product& product, bool wanted)
        : flag_(product.is_rough_), before_(std::exchange(flag_, wanted)) {}
    Roughly(const Roughly&) = delete;
    Roughly& operator=(const Roughly&) = delete;
    ~Roughly() { flag_ = before_; }

   private:
    bool& flag_;
    bool before_;
  };

 private:
  /// For one precision: the part of the work vectors that follows the inputs and outputs.
  template <class Scalar>
  struct Space {
    MatrixOf<Scalar> vectors;
    BatchScratch<Scalar> scratch;
  };
  template <class Scalar>
  class Passes;

  bool has_single_parts();
  void apply_in_double(ConstMatrixView x, MatrixView y, bool transpose);
  void apply_in_single(ConstMatrixView x, MatrixView y, bool transpose);
  void count(const Layout& layout, const Operators& operators);

  Communicator comm_;
  Schedule schedule_;
  std::vector<Block> matrices_;
  std::vector<Stencil> stencils_;
  Complex diagonal_;
  Complex phase_ = 1;
  Exchange leaves_;
  Exchange shares_;
  Exchange expansions_;
  std::optional<Exchange> incoming_;  ///< If several ranks add to some incoming expansion.
  Statistics statistics_;
  Space<Complex> double_space_;
  Space<std::complex<float>> single_space_;
  MatrixOf<std::complex<float>> single_ends_;  ///< The inputs and outputs in single precision.
  bool is_rough_ = false;
  std::optional<bool> has_single_parts_;  ///< Unknown until they are first wanted.
};

}  // namespace dafmm::fmm
