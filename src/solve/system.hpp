// The set-up that Solvers and volumes share: from a medium to a grid, and from that to V.
#pragma once

#include <petscksp.h>

#include <string>

#include "fields/field_map.hpp"
#include "fields/sources.hpp"
#include "petsc/options.hpp"
#include "solve/equation.hpp"

namespace dafmm::solve {

struct SystemOptions {
  /// Collective. What the tolerance of the field calls for, overridden by the options under `prefix`.
  static SystemOptions read(const Communicator& comm, const std::string& prefix, double tolerance);

  grid::GridOptions grid;
  petsc::MatOptions mat;

  bool operator==(const SystemOptions&) const = default;
};

/// The equation on one grid. It does not refer to the medium, and so may outlive it.
class System {
 public:
  /// Collective.
  System(grid::Discretisation discretisation, const petsc::MatOptions& options);
  /// Another medium on the grid of `before`, with its V.
  System(grid::Discretisation discretisation, const System& before);

  const std::shared_ptr<const grid::Grid>& grid() const { return grid_; }
  const Vector& contrast() const { return contrast_; }
  Equation equation() const { return {grid_->kappa, contrast_}; }
  /// About what the leaves that were dropped would scatter from a field of size one.
  double dropped_field() const;
  const std::vector<grid::DroppedLeaf>& dropped() const { return dropped_; }
  bool has_edges() const { return has_edges_; }
  const std::shared_ptr<kernel::Kernel>& kernel() const { return kernel_; }
  /// With -mat_dafmm_check.
  std::optional<double> product_error() const { return product_error_; }

  /// Collective. V times each column.
  Matrix potential(const Matrix& densities) const;
  /// Collective. See FieldMaps.
  fields::FieldMap& field_map(std::span<const Point> points, double accuracy) const {
    return maps_.at(grid_, points, accuracy);
  }

 private:
  std::shared_ptr<const grid::Grid> grid_;
  Vector contrast_;
  std::vector<grid::DroppedLeaf> dropped_;
  bool has_edges_;
  std::shared_ptr<kernel::Kernel> kernel_;
  std::optional<double> product_error_;
  mutable fields::FieldMaps maps_;
};

/// Collective. incident_fields() at this rank's points, which throws on all ranks or on none.
Matrix incident_together(const grid::Grid& grid, std::span<const fields::Source> sources,
                         std::span<const Point> points);

/// Collective. A new Mat under `prefix`, after it has answered -mat_view.
Handle<Mat> named_shell(kernel::Operator parts, const std::string& prefix);

}  // namespace dafmm::solve
