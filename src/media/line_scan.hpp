// Parallel lines through a box, each fitted with the help of what its neighbours found.
#pragma once

#include <array>
#include <map>
#include <vector>

#include "media/line_fit.hpp"
#include "media/medium.hpp"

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

  /// Chooses the direction of the lines and sweeps the box. `part` must not be empty.
  LineScan(const Medium& medium, const Square& box, const Rectangle& part, double tolerance,
           std::span<const Point> hints);

  /// Whether t is y.
  bool vertical() const { return vertical_; }
  const std::vector<Strip>& strips() const { return strips_; }
  /// The lines fitted so far, by position.
  const std::map<double, LineFit>& lines() const { return lines_; }
  double resolution() const { return resolution_; }
  /// Whether the samples allowed for one box are used up.
  bool exhausted() const;

  /// Fits the line at `s` and remembers it.
  const LineFit& line(double s) { return lines_[s] = fit(vertical_, s, probes(s)); }

 private:
  struct Cut {
    Break where;
    bool tangent = false;
  };

  LineFit fit(bool vertical, double s, std::span<const double> probes);
  std::array<double, 2> range(bool of_y) const;
  std::vector<double> probes(double s) const;
  std::vector<Cut> scan_edges();
  void sweep(std::vector<Cut>& cuts);
  void follow(double from, double to, std::vector<Cut>& cuts);

  const Medium& medium_;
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
