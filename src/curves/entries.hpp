// Any entries of the matrix on a mesh: sums over the nodes, and corrections between panels that are near.
#pragma once

#include "curves/integrals.hpp"
#include "curves/remainder_table.hpp"

namespace dafmm::curves {

/// Does not communicate. What it finds is kept.
class Entries {
 public:
  Entries(MeshPtr mesh, double accuracy);
  Entries(const Entries&) = delete;
  Entries& operator=(const Entries&) = delete;

  const Mesh& mesh() const { return *mesh_; }
  /// Null unless the scene has one.
  const Remainder* remainder() const { return remainder_ ? &*remainder_ : nullptr; }

  /// For lists of unknowns, fastest if they ascend. With a period these are the near copies alone.
  Matrix block(std::span<const Index> rows, std::span<const Index> columns) const;
  /// That of one copy of the columns, without its phase. The sums of the zones that `skipped` marks are left
  /// out.
  Matrix block(std::span<const Index> rows, std::span<const Index> columns, int copy,
               const std::vector<bool>& skipped) const;

  /// Ascending: the panels of a copy whose integrals this one's rows may need.
  const std::vector<int>& near_panels(int panel, int copy) const;
  /// Frees the corrections, which are found again when needed.
  void forget() const { corrections_ = {}; }

 private:
  struct Picks;

  /// A zone's identity between poles, with its mirrors and the remainder.
  Matrix identity(int zone, std::vector<Pole> targets, std::span<const Pole> sources) const;
  void add_sums(const Picks& rows, const Picks& columns, int copy, const std::vector<bool>& skipped,
                Matrix& out) const;
  /// It holds the diagonal too, and is empty if there is nothing to correct.
  const Matrix& correction(int target, int source, int copy) const;
  /// Of the target itself, or of its image in a face.
  bool add_view(int target, int source, int copy, std::optional<int> face, Matrix& sums) const;
  std::array<Complex, 2> diagonal(Index node) const;

  MeshPtr mesh_;
  mutable PanelIntegrals integrals_;
  shapes::BoxIndex reaches_;
  std::optional<Remainder> remainder_;
  std::optional<RemainderTable> table_;
  mutable std::vector<std::optional<std::vector<int>>> near_;  ///< By panel and copy.
  mutable std::unordered_map<std::int64_t, Matrix> corrections_;
};

}  // namespace dafmm::curves
