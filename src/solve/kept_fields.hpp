// The fields of the sources and receivers that the products with one Jacobian share.
#pragma once

#include "fields/field_set.hpp"
#include "solve/adapt.hpp"
#include "solve/survey.hpp"

namespace dafmm::solve {

struct KeptFields {
  /// All that decides them.
  struct Key {
    Key(const Context& context, const Stages& stages, const Lists& given);
    bool operator==(const Key& other) const;

    Same<Mesh> mesh;
    std::array<fields::Sources, 2> lists;
    iteration::Wishes wishes;
    std::optional<int> refinements;  ///< None without an estimate.
    double memory_limit;
  };
  struct Tile {
    Index first = 0;  ///< The number of its first source.
    std::shared_ptr<const fields::FieldSet> fields;

    Index size() const { return dafmm::fields::source_count(*fields); }
  };
  /// The last that were used: of the sources, and of the receivers.
  using Tiles = std::array<Tile, 2>;

  Key key;
  Parameter parameter;  ///< That they were adapted for.
  Verdict verdict;
  std::array<Estimate, 2> estimates;  ///< By parameter.
  Tiles tiles;
};

/// Finds fields in tiles of a bounded size. Side 0 is the sources, and side 1 the receivers. Keeps references
/// to its arguments. Every member function is collective.
class Tiling {
 public:
  Tiling(Survey& survey, const Lists& lists, KeptFields::Tiles& tiles);

  const fields::Sources& list(int side) const { return side == 0 ? lists_.sources : lists_.receivers; }
  /// Of a tile, in sources.
  Index width(int side) const { return widths_[side]; }
  const KeptFields::Tile& tile(int side, Index first);
  /// By iteration, for mixtures of some of a side's list. They count as `names` from `first` on.
  Matrix total(int side, std::span<const fields::Source> sources, const Matrix& weights,
               const fields::Sources& names, Index first);

 private:
  Survey& survey_;
  const Lists& lists_;
  KeptFields::Tiles& tiles_;
  bool same_lists_;
  std::array<Index, 2> widths_;
};

}  // namespace dafmm::solve
