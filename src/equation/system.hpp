// The set-up that Solvers and volumes share: from a medium to a grid, and from that to V.
#pragma once

#include <petscksp.h>

#include <string>

#include "equation/equation.hpp"
#include "fields/field_map.hpp"
#include "fields/sources.hpp"
#include "petsc/options.hpp"

namespace dafmm::equation {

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
  System(grid::Discretisation discretisation, const System& before)
      : System(std::move(discretisation), before.kernel_, before.product_error_) {}

  const std::shared_ptr<const grid::Grid>& grid() const { return grid_; }
  const grid::Coefficients& coefficients() const { return coefficients_; }
  Equation equation() const { return {*grid_, coefficients_}; }
  /// About what the leaves that were dropped would scatter from a field of size one.
  double dropped_field() const;
  const std::vector<grid::DroppedLeaf>& dropped() const { return dropped_; }
  bool has_edges() const { return has_edges_; }
  const grid::FluxRange& flux_range() const { return flux_range_; }
  /// Whether any leaves have been made small for a singularity of the flux.
  bool has_jumps() const {
    return std::any_of(error_weights_.begin(), error_weights_.end(),
                       [](double weight) { return weight < 1; });
  }
  /// See Discretisation.
  double error_weight(int leaf) const { return error_weights_.empty() ? 1 : error_weights_[leaf]; }
  const std::vector<grid::Junction>& junctions() const { return junctions_; }
  bool is_graded() const { return is_graded_; }
  /// Whether the point lies so deep in a conductor that the field vanishes, and the grid has left it out.
  bool is_shielded(Point point) const;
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
  System(grid::Discretisation discretisation, std::shared_ptr<kernel::Kernel> kernel,
         std::optional<double> product_error);

  std::shared_ptr<const grid::Grid> grid_;
  grid::Coefficients coefficients_;
  std::vector<grid::DroppedLeaf> dropped_;
  bool has_edges_;
  grid::FluxRange flux_range_;
  std::vector<double> error_weights_;
  std::vector<grid::Junction> junctions_;
  bool is_graded_;
  std::shared_ptr<const tree::Quadtree> shielded_;
  std::shared_ptr<kernel::Kernel> kernel_;
  std::optional<double> product_error_;
  mutable fields::FieldMaps maps_;
};

/// False if the background absorbs too much.
bool has_far_field(const grid::Grid& grid);

/// Collective. incident_fields() at this rank's points, which throws on all ranks or on none.
Matrix incident_together(const grid::Grid& grid, std::span<const fields::Source> sources,
                         std::span<const Point> points);

/// Collective. The same at the nodes. With a flux, or in a background that absorbs, what is scattered beside
/// a point source may dominate, so its field is projected on the leaves near it.
Matrix incident_at_nodes(const grid::Grid& grid, std::span<const fields::Source> sources);

/// Collective. A new Mat under `prefix`, after it has answered -mat_view.
Handle<Mat> named_shell(kernel::Operator parts, const std::string& prefix);

}  // namespace dafmm::equation
