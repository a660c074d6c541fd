// A plan's error, from a second solution on an enriched one, and the plan that should lower it.
#pragma once

#include "curves/mesh.hpp"

namespace dafmm::curves {

/// With at most half of the plan's error, so that their difference bounds its own.
Plan enriched(const Scene& scene, const Plan& plan);

/// By panel of a plan: the size of the field's degrees beyond the panel's order, and beyond two fewer.
struct Roughness {
  explicit Roughness(std::size_t panels) : missed(panels), before(panels) {}

  std::vector<double> missed;
  std::vector<double> before;
};

/// Between the mesh of a plan and that of the enriched one. Keeps references to both, and does not
/// communicate. Unknowns are those of all ranks, and each column counts relative to its entry of `sizes`.
class Comparison {
 public:
  Comparison(const Mesh& plain, const Mesh& rich);

  /// About the largest difference of the fields on and near the edges.
  double difference(ConstMatrixView of_plain, ConstMatrixView of_rich, const RealVector& sizes) const;
  /// Raises `roughness` to that of these unknowns.
  void add_roughness(ConstMatrixView of_rich, const RealVector& sizes, Roughness& roughness) const;

 private:
  /// The nodes of the enriched mesh on one plain panel.
  struct Cover {
    std::vector<Index> nodes;
    std::vector<double> places;  ///< In that panel's parameter, like the rule's weights.
    std::vector<double> weights;
  };

  /// Values and then derivatives, side by side, over the sizes.
  static Matrix traces(const Mesh& mesh, std::span<const Index> nodes, ConstMatrixView unknowns,
                       const RealVector& sizes);
  /// The field within an obstacle is no result, but its errors spread.
  double size_of(int panel, const Matrix& errors, bool counts_walls) const;
  /// Less than one near a singular vertex, where errors are averaged.
  double weight_of(int panel) const;

  const Mesh& plain_;
  const Mesh& rich_;
  std::vector<Cover> covers_;
};

/// Brings the roughness of every panel down to `allowed`, as far as rounding lets it.
Plan refined(const Scene& scene, const Plan& plan, const Roughness& roughness, double allowed);

}  // namespace dafmm::curves
