// The potentials of a leaf's shape functions on tensor grids of targets.
//
// G depends only on the distances along the two axes. It is interpolated in each of them on panels that
// shrink towards zero, and a table is then G at those nodes between two matrices of weights. All targets
// share the values of G, and all levels the weights.
#pragma once

#include <map>

#include "volume/quadrature.hpp"

namespace dafmm::volume {

class TensorTables {
 public:
  /// Keeps a reference to `basis`. Leaves are at most `radians` in half-width, and targets at most `reach`
  /// half-widths from their centres, in the max norm.
  TensorTables(const grid::LeafBasis& basis, const FreeSpace& green, double radians, double reach,
               double accuracy);

  /// As leaf_potentials(), for the targets (x[i], y[j]) with i running fastest. With real entries, the real
  /// parts.
  template <class Entry>
  MatrixOf<Entry> table(double half_width, const std::vector<double>& x, const std::vector<double>& y);

 private:
  struct Panel {
    double start;
    double end;
    Index first;          ///< Its first node.
    RealMatrix to_terms;  ///< From values at its nodes to Legendre coefficients.
    RealMatrix whole;     ///< Its Lagrange polynomials at the nodes of rule().
  };
  /// Integrates a function of the distance against the shape functions along one axis.
  struct Line {
    Index first = 0;  ///< The first node that takes part.
    /// A row for each node from there on, and a column for each target and place, with places running
    /// fastest. If the targets are symmetric, the second half would repeat the first backwards and is left
    /// out.
    RealMatrix weights;
  };

  const Rule& rule(const Panel& panel) const;
  RealMatrix lagrange(const Panel& panel, std::vector<double> distances) const;
  RealMatrix weights_of(double target) const;
  const Line& line(const std::vector<double>& targets);
  void sample(double half_width);

  const grid::LeafBasis& basis_;
  FreeSpace green_;
  Index places_;
  std::vector<Panel> panels_;
  std::vector<double> nodes_;
  std::map<std::vector<double>, Line> lines_;
  double half_width_ = 0;              ///< For which G was sampled.
  std::array<RealMatrix, 2> samples_;  ///< The real and imaginary part of G.
};

}  // namespace dafmm::volume
