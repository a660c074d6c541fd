// The derivative of data by the parameters of shapes, as a sum over samples of the fields of a source and a
// receiver.
//
// Within a zone, T = a [(k^2 u v - grad u . grad v) I + grad u grad v^T + grad v grad u^T] has no divergence.
// An edge that moves with the velocity V changes the data by the integral of V . T n on both of its sides.
// With V = x it gives the integral of u v over the zone (Rellich's identity), and so the derivatives by the
// material. At a corner T is too singular for the panels, so the corner's own velocity is integrated round it
// instead.
#pragma once

#include "curves/corners.hpp"
#include "curves/excitation.hpp"
#include "curves/motion.hpp"

namespace dafmm::curves {

/// This rank's samples. Each has three rows: a field, and its derivatives along a normal and a tangent. Keeps
/// references to the mesh and the motion, and does not communicate.
class StressRule {
 public:
  /// Entry (row, column) of a symmetric matrix between a sample's rows, by one parameter.
  struct Entry {
    Index sample;
    int row;
    int column;
    Index parameter;
    Complex value;
  };

  /// `lists` are the sources and the receivers. The rule is good to about so many digits.
  StressRule(const Mesh& mesh, const Motion& motion, std::array<const Excitation*, 2> lists, int digits);

  Index size() const { return samples_; }
  const std::vector<Entry>& entries() const { return entries_; }
  /// Where total fields are needed, and then those of the edges alone, about the charges.
  const std::vector<Point>& points() const { return points_; }
  Index total_points() const { return total_points_; }

  /// From all unknowns, and the fields at points().
  Matrix samples(const Matrix& unknowns, const Matrix& fields) const;
  /// A charge's sample has the charge's own weight in its last row. Adds that for the mixtures of a list,
  /// or for all its sources if there are no weights.
  void add_charges(int list, const Matrix& weights, MatrixView samples) const;

 private:
  /// Takes the unknowns or the fields from `first` on to some rows of the samples.
  struct Map {
    bool is_of_points;
    Index first;
    Index first_row;
    Matrix entries;
  };
  /// Where the rule's weight and normal belong to the zone that the normal leaves.
  struct Place {
    Point normal;
    double weight;
    Complex a;
    Complex square;  ///< Of the wavenumber.
  };
  struct Owned {
    Index sample;
    int list;
    Excitation::Charge charge;
  };

  void find_radii(std::span<const Point> singular);
  /// Of the edge's parameter, at which it leaves the circle round its vertex.
  double exit_of(int edge, int end, double scale = 1) const;
  void add_panel(int panel);
  void add_piece(int panel, double from, double to, std::optional<int> vertex);
  void add_arcs(int vertex);
  void add_arc(int vertex, const Sector& sector, double from, double to);
  /// For the points from `first` on, which lie on a few lines: samples on the one at this place among them.
  void add_patch(Index first, const Vector& offsets, double line, Place place,
                 const std::function<void(const Place&)>& add);
  /// Below this one of the vertices on the seam.
  void add_seam(int number, std::span<const Point> singular);
  void add_charge(int list, const Excitation::Charge& charge);

  void add_stress(const Place& place, Point velocity, Index parameter, Complex factor);
  /// Its material alone.
  Place place_in(const Sector& sector) const;

  const Mesh& mesh_;
  const Motion& motion_;
  int digits_;
  std::vector<double> radii_;   ///< By vertex, and zero where no circle is needed.
  std::vector<Point> origins_;  ///< By shape, for Rellich's identity.
  Index samples_ = 0;
  std::vector<Entry> entries_;
  std::vector<Map> maps_;
  std::vector<Point> points_;
  Index total_points_ = 0;
  std::vector<Owned> charges_;
};

/// What the direct wave between two charges in one zone adds to the derivative by a parameter.
struct DirectSlope {
  Index source;
  Index receiver;
  Index parameter;
  Complex value;
};
std::vector<DirectSlope> direct_slopes(const Scene& scene, const Motion& motion, const Excitation& sources,
                                       const Excitation& receivers);

}  // namespace dafmm::curves
