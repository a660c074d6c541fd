// The set-up that Solvers and volumes share: from a medium to a grid, and from that to V.
#pragma once

#include <petscksp.h>

#include <string>

#include "equation/equation.hpp"
#include "equation/form.hpp"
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

/// Collective. V times each column.
Matrix potential_of(kernel::Kernel& kernel, ConstMatrixView densities);

/// The equation on one grid. It does not refer to the medium, and so may outlive it.
class System {
 public:
  /// Collective. `before` is null, or a system on the same grid, whose V then serves this one too.
  System(std::shared_ptr<const grid::Discretisation> mesh, const petsc::MatOptions& options,
         const System* before = nullptr);

  /// Without its rule.
  const grid::Discretisation& mesh() const { return *mesh_; }
  const std::shared_ptr<const grid::Grid>& grid() const { return mesh_->grid; }
  const grid::Coefficients& coefficients() const { return mesh_->coefficients; }
  Equation equation() const { return {*grid(), coefficients()}; }
  const Formulation& form() const { return *form_; }
  const std::shared_ptr<kernel::Kernel>& kernel() const { return kernel_; }
  /// With -mat_dafmm_check.
  std::optional<double> product_error() const { return product_error_; }
  /// The relative error from the rounding of coordinates, which no order sees.
  double rounding_error() const;
  /// Collective. Throws InputError unless fields are known at this rank's points.
  void require_in_window(std::span<const Point> points) const;
  /// Throws InputError if sides continue or repeat, since there is then no far field.
  void require_closed() const;
  bool is_shielded(Point point) const { return mesh_->is_shielded(point); }

  Matrix potential(ConstMatrixView densities) const { return potential_of(*kernel_, densities); }
  /// Collective. See FieldMaps.
  fields::FieldMap& field_map(std::span<const Point> points, double accuracy) const {
    return maps_.at(grid(), points, accuracy);
  }

 private:
  std::shared_ptr<const grid::Discretisation> mesh_;
  std::unique_ptr<Formulation> form_;
  std::shared_ptr<kernel::Kernel> kernel_;
  std::optional<double> product_error_;
  mutable fields::FieldMaps maps_;
};

/// Collective. incident_fields() at this rank's points, which throws on all ranks or on none.
Matrix incident_together(const grid::Grid& grid, std::span<const fields::Source> sources,
                         std::span<const Point> points);

/// Collective. The same at the nodes of a volume potential, and as accurate as that. The field of a point
/// source is projected on the leaves near it, since the error of its values there would be large, and erratic
/// under refinement.
Matrix incident_at_nodes(kernel::Kernel& potential, std::span<const fields::Source> sources);

/// Collective. A new Mat under `prefix`, after it has answered -mat_view.
Handle<Mat> named_shell(kernel::Operator parts, const std::string& prefix);

}  // namespace dafmm::equation
