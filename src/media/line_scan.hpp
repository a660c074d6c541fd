// Parallel lines through a box, each fitted with the help of what its neighbours found.
#pragma once

#include <array>
#include <map>
#include <vector>

#include "media/batches.hpp"
#include "media/line_fit.hpp"

namespace dafmm::media {

/// Works in the box's reference coordinates, on the part of the box that lies in the domain. A line's
/// position is called s, and the coordinate along it t.
class LineScan {
 public:
  /// The lines over which the integral along a line varies smoothly.
  struct Strip {
    Break low;
    Break high;
    bool tangent_low = false;  ///< A curve may touch the line here, which gives a square root in s.
    bool tangent_high = false;
  };

  /// Keeps a reference to `q`. `part` must not be empty.
  LineScan(const Sampler& q, const Square& box, const Rectangle& part, double tolerance);

  /// Chooses the direction of the lines and sweeps the box.
  Task<> run(std::span<const Point> hints);

  /// Whether t is y.
  bool vertical() const { return vertical_; }
  const std::vector<Strip>& strips() const { return strips_; }
  /// The lines fitted so far, by position.
  const std::map<double, LineFit>& lines() const { return lines_; }
  double resolution() const { return resolution_; }
  /// Whether the samples allowed for one box are used up.
  bool exhausted() const;

  /// Fits the lines at these positions and remembers them. Each is probed with the help of those before it.
  Task<> add_lines(std::span<const double> positions);

 private:
  struct Cut {
    Break where;
    bool tangent = false;
  };

  Task<LineFit> fit(bool vertical, double s, Probes probes);
  Task<> add_line(double s, Task<> previous);
  std::array<double, 2> range(bool of_y) const;
  /// Chosen once the line before is known.
  Probes probes(double s, Task<> previous = {}) const;
  Probes edge_probes(bool vertical) const;
  Task<std::vector<Cut>> scan_edges();
  Task<> sweep(std::vector<Cut>& cuts);
  Task<> follow(double from, double to, std::vector<Cut>& cuts);

  const Sampler& q_;
  Square box_;
  Rectangle part_;
  double resolution_;
  double tolerance_;
  bool vertical_ = false;
  Index samples_ = 0;
  std::vector<Point> points_;            ///< Scratch space.
  std::multimap<double, double> hints_;  ///< From s to t.
  std::map<double, LineFit> lines_;
  std::vector<Strip> strips_;
};

}  // namespace dafmm::media
