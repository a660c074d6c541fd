// The tail of a spectrum on the leaves. Its terms depend on |x - x'|, and reach only the leaves near a face.
#pragma once

#include "background/spectrum.hpp"
#include "grid/grid.hpp"

namespace dafmm::volume {

/// For each term, the leaves' charges are summed over y into a polynomial on each of some columns, which
/// tile the root. A convolution along x then takes one sweep each way. Nothing here communicates.
///
/// Matrices have a row for each term and face, with terms running fastest, and a column for each place of
/// each column. Those of `edges` have the two edges in place of the places.
class Columns {
 public:
  Columns(const grid::Grid& grid, const background::Spectrum& spectrum, double accuracy);

  Index terms() const { return along_.size(); }
  Index rows() const { return terms() * std::ssize(faces_); }

  /// From this rank's charges.
  Matrix gather(const Vector& charges) const;
  /// The transpose, which adds to a field.
  void scatter(const Matrix& means, Eigen::Ref<Vector> field) const;

  /// All that acts on the columns: charges or means within them, and waves at their edges.
  struct State {
    Matrix inside;
    Matrix edges;
  };
  State nothing() const;
  /// With the waves that the charges bring to each column from the others.
  State spread(Matrix charges) const;
  /// The means of the convolution.
  Matrix convolved(const State& charges) const;

  /// How a point meets its column.
  struct Probe {
    Index column = 0;
    Matrix inside;
    Matrix edges;
  };
  Probe probe(double x) const;
  /// The convolution there, with a row for each term and a column for each of the faces().
  Matrix value_at(const Probe& probe, const State& charges) const;
  /// The transposes: puts such a source into `sent`, and then gives the means of all those sources' waves.
  void add_source(const Probe& probe, const Matrix& amplitudes, State& sent) const;
  Matrix means_of(State sent) const;

 private:
  /// A column of any level.
  struct Strip {
    int level = 0;
    int x = 0;
    Index parent = -1;
    Index slot = 0;  ///< Those with no children come first, from the left.
  };
  struct Leaf {
    Index offset = 0;
    Index slot = 0;
    int level = 0;
    Index face = 0;  ///< Its place among the faces.
    Vector factors;  ///< For its distance from that face, of the terms that reach it.
  };
  /// By term: the means of waves within a strip or a leaf.
  struct Level {
    Matrix along;
    Vector passage;
    Matrix pairs;
    std::array<Matrix, 2> across;  ///< By face.
  };

  void lay_out(const std::vector<tree::BoxId>& reached);
  auto places_of(Matrix& values, Index slot) const { return values.middleCols(slot * places_, places_); }
  /// From the waves that leave each edge to those that reach it.
  Matrix carried(const Matrix& leaving) const;
  void add_reaching(const Matrix& edges, Matrix& means) const;

  grid::LeafBasis basis_;
  Square root_;
  Index places_;
  std::vector<int> faces_;
  Vector along_;
  std::vector<Strip> strips_;   ///< Parents first.
  std::vector<int> levels_of_;  ///< The columns.
  std::vector<double> starts_;  ///< Of the columns, and their end.
  std::vector<Leaf> leaves_;
  std::map<int, Level> levels_;
  std::array<RealMatrix, 2> halves_;
};

}  // namespace dafmm::volume
