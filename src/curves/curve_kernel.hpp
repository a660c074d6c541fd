// The matrix of the equations on a mesh, and in any medium round it, as a kernel for the MatShell.
#pragma once

#include "curves/entries.hpp"
#include "curves/immersion.hpp"
#include "curves/pole_moments.hpp"

namespace dafmm::curves {

/// A rank's rows are those of its leaves, if there is a medium, and then those of its panels.
class CurveKernel final : public kernel::Kernel {
 public:
  /// Collective.
  CurveKernel(const MeshPtr& mesh, std::optional<Volume> volume, double accuracy);

  const Mesh& mesh() const { return entries_->mesh(); }
  /// Of the panels' rows and columns, without the medium.
  const Entries& curve_entries() const { return *entries_; }
  /// Null without a medium.
  Immersion* immersion() const { return immersion_.get(); }
  Index leaf_rows() const { return immersion_ ? immersion_->grid().local_size() : 0; }

  Index local_size() const override { return leaf_rows() + mesh().local_size(); }
  /// Throws InputError for the transpose.
  void apply(ConstMatrixView x, MatrixView y, bool transpose) override;
  std::string description() const override;
  hodlr::Problem entries(double accuracy) const override;

 private:
  /// Of one panel, from one copy of the cell: all but the large zones' sums.
  struct Rows {
    Index first = 0;
    std::vector<Index> columns;
    Matrix entries;
    int copy = 0;
  };
  struct LargeZone {
    int zone;
    std::vector<Index> nodes;
    PoleSum sum;  ///< Between the nodes and their images and copies.
  };

  struct RepeatedZone {
    int zone;
    std::vector<Index> sources;
    std::vector<Index> targets;  ///< Both are this rank's.
    SmoothPart part;
    PoleMoments of_sources{part, {}};
    PoleMoments of_targets = of_sources;
  };

  void add_rows(int panel, int copy, const std::vector<bool>& is_large);
  void add_large_zone(int zone);
  std::span<const int> copies_of(int zone) const {
    const std::span<const int> all = mesh().scene->near_copies();
    return all.first(mesh().scene->repeats(zone) ? all.size() : 1);
  }
  void subtract_smooth(const RepeatedZone& zone, const Matrix& unknowns, MatrixView y) const;
  void subtract_fields(int zone, std::span<const Index> nodes, ConstMatrixView fields, MatrixView y) const;
  void subtract_sums(LargeZone& large, const Matrix& unknowns, MatrixView y) const;

  std::optional<Entries> entries_;
  std::vector<Rows> rows_;
  std::vector<LargeZone> large_;
  std::vector<RepeatedZone> repeated_;
  std::unique_ptr<Immersion> immersion_;
};

/// What HODLR must know of an unknown.
hodlr::Site site_of(const Mesh& mesh, Index unknown);
/// The unknowns of sites.
std::vector<Index> unknowns_of(std::span<const hodlr::Site> sites);

}  // namespace dafmm::curves
