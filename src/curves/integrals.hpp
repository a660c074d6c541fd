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

  /// The integral less the sum over the nodes, as for poles at the nodes, or false if that is negligible.
  /// `node` is that of the panel which the target lies on, if any, where the terms' dipoles must cancel in
  /// the slope, and principal values are taken.
  bool correct(int panel, const Pole& target, std::optional<int> node, std::span<const Term> terms,
               const Addend& addend, MatrixView out);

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
