// What a panel's Gauss rule misses of the fields at targets on it or near it.
#pragma once

#include <functional>

#include "curves/mesh.hpp"

namespace dafmm::curves {

/// One zone's part of a kernel.
struct Term {
  Wavenumber kappa;
  std::array<Complex, 2> rows{1, 1};     ///< Factors of the value and the slope.
  std::array<Complex, 2> columns{1, 1};  ///< Of the charge and the dipole.
};

/// A further kernel, which is singular at most like a logarithm. It is given the target less the source, and
/// the source, and gives a matrix as for one pair of poles.
using Addend = std::function<Eigen::Matrix2cd(Point offset, const Pole& source)>;

/// Keeps a reference to the mesh.
class PanelIntegrals {
 public:
  PanelIntegrals(const Mesh& mesh, double accuracy);

  /// No target beyond it is near the panel.
  Rectangle reach(int panel) const;

  bool is_near(int panel, Point target, std::span<const Term> terms) const;

  /// What a view of the panel from a target needs. `place` is the panel's parameter there, if the target lies
  /// on it. The terms' dipoles must then cancel in the slope, and principal values are taken.
  struct View {
    Pole target;
    std::optional<double> place;
    std::span<const Term> terms;
    const Addend& addend;
  };
  /// The integral over the panel and the sum over its nodes, each times its factor, as for poles at the
  /// nodes. `out` has one row, or a second for the slope.
  void combine(int panel, const View& view, double of_integral, double of_sum, MatrixView out);

 private:
  /// Of a rule for one target, whose nodes are steps from the nearest point.
  struct Task {
    shapes::Few<Complex> singularities;
    bool is_on = false;
    bool has_slope = false;
    double speed = 0;
    int order = 0;
    std::span<const Term> terms;
  };

  double unresolved_reach(int panel, Wavenumber kappa) const;
  void add_piece(const Task& task, double from, double to);
  /// Leaves the nodes of the integral in the lists below.
  void make_rule(int panel, const View& view, bool has_slope);
  void place_nodes(int panel, double base, Point offset);

  const Mesh& mesh_;
  double nepers_;
  double finest_wave_ = 0;  ///< Of the layers.
  std::vector<double> steps_;
  std::vector<double> weights_;
  std::vector<Complex> phasors_;
  std::vector<Point> offsets_;
  std::vector<Point> normals_;
  std::vector<double> squares_;
  std::array<Radial, 2> radials_;
};

}  // namespace dafmm::curves
