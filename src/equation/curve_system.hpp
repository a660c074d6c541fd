// The equation on the edges of shapes, with any medium round them, and the fields that its unknowns stand
// for.
#pragma once

#include "curves/curve_kernel.hpp"
#include "curves/excitation.hpp"
#include "curves/probes.hpp"
#include "equation/system.hpp"

namespace dafmm::equation {

using curves::Excitation;

/// All that is linear in some sources. This rank's rows, with a column for each.
struct Load {
  Matrix right;   ///< The right-hand sides.
  Matrix traces;  ///< The outer_traces() of all that is clear of the edges.
};

/// What the edges and the medium send out, with a column for each solution.
struct Emission {
  Matrix unknowns;  ///< Of all ranks' panels.
  Matrix outer;  ///< The strengths of the outer zone, less those of the incident field, which sum to nothing.
  Matrix densities;  ///< At this rank's nodes of the medium.
};

/// Every member function that takes an argument is collective.
class CurveSystem {
 public:
  CurveSystem(curves::MeshPtr mesh, std::optional<curves::Volume> volume, double accuracy);

  const curves::Mesh& mesh() const { return *mesh_; }
  const curves::Scene& scene() const { return *mesh_->scene; }
  const std::shared_ptr<curves::CurveKernel>& kernel() const { return kernel_; }
  /// Null without a medium.
  std::shared_ptr<const grid::Grid> grid() const;
  Index size() const { return mesh_->size() + (grid() ? grid()->size() : 0); }

  Load load(const Excitation& excitation) const;
  Emission emission(const Matrix& traces, ConstMatrixView solved) const;
  Emission emission(const Excitation& excitation, ConstMatrixView solved) const;

  /// At this rank's points. The total field adds the direct_fields() of the sources in each point's own zone,
  /// and the scattered one adds the known_part().
  Matrix emitted(const Emission& emission, std::span<const Point> points) const;
  Matrix direct_fields(const Excitation& excitation, std::span<const Point> points) const;
  Matrix known_part(const Excitation& excitation, std::span<const Point> points) const;
  /// The same for what receivers measure, on every rank and with a row for each.
  Matrix measured(const Emission& emission, std::span<const fields::Source> receivers) const;
  Matrix known_data(const Excitation& excitation, std::span<const fields::Source> receivers) const;

  /// psi at this rank's points, from the total field there.
  Matrix densities(const Emission& emission, std::span<const Point> points, Matrix total) const;
  /// The power that is absorbed, and that which is taken from the incident field, of one source and times
  /// kappa.
  std::array<double, 2> losses(const Excitation& excitation, const Vector& solved) const;

 private:
  curves::Probes& probes_at(std::span<const Point> points) const;
  void add_charge_fields(const Excitation& excitation, const curves::Probes& probes, Matrix& values) const;
  Matrix traces_of(std::span<const fields::Source> sources) const;
  /// Sums at(points), which has a row for each of this rank's, over the points of the receivers.
  Matrix at_receivers(std::span<const fields::Source> receivers,
                      const std::function<Matrix(std::span<const Point>)>& at) const;

  curves::MeshPtr mesh_;
  std::shared_ptr<curves::CurveKernel> kernel_;
  std::vector<Index> outer_nodes_;
  double accuracy_;
  mutable std::list<curves::Probes> probes_;  ///< The last few, the latest first.
  mutable fields::FieldMaps maps_;
};

}  // namespace dafmm::equation
