// Nested cross approximation for each box and cone, of a matrix that is known by its entries.
#pragma once

#include "fmm/far_samples.hpp"
#include "fmm/shared_operators.hpp"

namespace dafmm::fmm {

struct BlackBox {
  Entries entries;
  Wavenumber kappa = 0;  ///< The fastest that the entries oscillate.
  bool symmetric = false;
  const Leaves* congruent = nullptr;  ///< If set, it supplies the near blocks, which leaves then share.
};

class PerBoxOperators final : public Operators {
 public:
  /// Collective. Keeps references to `layout` and `sources`, which must include the ghost leaves.
  PerBoxOperators(Communicator comm, const Layout& layout, const LeafSources& sources, BlackBox matrix,
                  double tolerance);

  Index leaf_inputs(int box) const override { return std::ssize(sources_.at(box)); }
  Index leaf_outputs(int box) const override { return leaf_inputs(box); }
  Index outgoing_terms(Expansion expansion) const override {
    return std::ssize(side(outgoing).own.at(expansion.key()));
  }
  Index incoming_terms(Expansion expansion) const override {
    return std::ssize(side(incoming).own.at(expansion.key()));
  }
  bool mirrored(const Translation& translation) const override;
  OperatorKey key(const Translation& translation) const override;
  std::vector<Block> build(std::span<const Translation> translations) const override;

 private:
  /// Incoming own pivots are rows of the matrix, and outgoing ones are columns.
  enum Direction { outgoing, incoming };
  /// By Expansion::key().
  struct Side {
    ListsByKey<Source> own;
    ListsByKey<Source> far;
  };

  const Side& side(Direction direction) const { return sides_[matrix_.symmetric ? outgoing : direction]; }
  void choose_level(Direction direction, std::span<const OwnedExpansions::Entry> level,
                    const ListsByKey<Source>& inherited);
  void choose_pivots(Direction direction, Expansion expansion, const Sources& own, const Sources& far);
  /// Entries between far points, as rows, and own ones, whichever way the direction reads the matrix.
  Matrix seen_from(Direction direction, std::span<const Source> far, std::span<const Source> own) const;
  /// The weights on the own pivots that replace each of `points`.
  Matrix weights(Direction direction, Expansion expansion, const Sources& points) const;
  Matrix matrix_of(const Translation& translation) const;

  Communicator comm_;
  const Layout& layout_;
  const LeafSources& sources_;
  BlackBox matrix_;
  double tolerance_;
  std::array<Side, 2> sides_;
};

}  // namespace dafmm::fmm
