// What shows of shapes that cover each other: zones, and the edges between them.
#pragma once

#include <memory>
#include <optional>

#include "shapes/box_index.hpp"
#include "shapes/shape.hpp"

namespace dafmm::shapes {

/// Zone k + 1 is all that shows of shape k, and this one is what no shape covers.
inline constexpr int outer_zone = 0;

/// A piece of a shape's side that no other meets.
struct Edge {
  /// The upper of its two shapes, of whose side it is a piece.
  int shape() const { return std::max(zones[0], zones[1]) - 1; }

  Curve curve;
  std::array<int, 2> zones{};     ///< On its left and on its right, so its normal leaves the first.
  std::array<int, 2> vertices{};  ///< At its start and its end. -1 if it is a whole ellipse with none.
  std::array<int, 2> ends{};      ///< See Side.
  double shift = 0;               ///< Along x, of the copy of that shape on which it lies.
};

struct Vertex {
  /// Where an edge starts (0) or ends (1).
  struct Arm {
    int edge = 0;
    int end = 0;
    double angle = 0;  ///< In which it leaves.
  };

  Point position;
  std::vector<Arm> arms{};  ///< Counter-clockwise. None if it is covered.
};

class Arrangement {
 public:
  /// The shapes must have been checked. Those of `marks` that lie on a side become vertices. Throws
  /// InputError if a shape leaves the domain, other than along x where that `repeats`.
  Arrangement(std::vector<Shape> shapes, const Rectangle& domain, std::span<const Point> marks = {},
              bool repeats = false);
  /// With other shapes or marks in the same place.
  std::shared_ptr<const Arrangement> with(std::vector<Shape> shapes,
                                          std::span<const Point> marks = {}) const {
    return std::make_shared<Arrangement>(std::move(shapes), domain_, marks, repeats());
  }

  const std::vector<Shape>& shapes() const { return shapes_; }
  const Rectangle& domain() const { return domain_; }
  bool repeats() const { return unrolled_ != nullptr; }
  /// Holds the edges. If they repeat it is moved from the domain, so that its sides, the *seam*, cut as
  /// little as they can. All copies of a shape are one zone.
  const Rectangle& cell() const { return cell_; }
  /// The vertices at which edges cross the seam, from below. They lie on its left copy.
  const std::vector<int>& seam() const { return seam_; }
  double slack() const { return unrolled_ ? unrolled_->slack() : slack_in(domain_); }
  int zones() const { return static_cast<int>(shapes_.size()) + 1; }
  Filling filling(int zone) const { return zone == outer_zone ? Filling() : shapes_[zone - 1].filling; }
  /// For messages. The shapes of pixels come first, and are not counted.
  std::string name_of(int zone) const;
  const std::vector<Edge>& edges() const { return edges_; }
  const std::vector<Vertex>& vertices() const { return vertices_; }
  /// Of the edges' bounds.
  const BoxIndex& edge_index() const { return edge_index_; }
  /// Calls visit(number, curve, copy) for the edges whose bounds meet a region, and for their nearest copies.
  template <class Visit>
  void find_edges(const Rectangle& region, const Visit& visit) const {
    for (int copy = repeats() ? -1 : 0; copy <= (repeats() ? 1 : 0); ++copy) {
      const double shift = copy * cell_.width();
      edge_index_.find(region.moved(-shift), [&](int number) {
        Curve curve = edges_[number].curve;
        curve.centre.x += shift;
        visit(number, curve, copy);
      });
    }
  }
  /// Its copy in the cell.
  Point wrapped(Point point) const { return repeats() ? cell_.wrapped(point) : point; }

  /// A point on an edge counts to either side.
  int zone_at(Point point) const {
    return unrolled_ ? own_zone(unrolled_->zone_at(wrapped(point)))
                     : zone_at(point, [](int) { return false; });
  }
  /// The distance to the nearest edge, up to `most`.
  double clearance(Point point, double most) const;
  /// Whether rounding may put it on either side of an edge.
  bool is_on_edge(Point point) const { return clearance(point, 2 * edge_reach()) <= edge_reach(); }
  double edge_reach() const { return 8 * slack(); }
  /// The vertex of a point that is on an edge, if it has one.
  std::optional<int> vertex_at(Point point) const;
  /// That which follows an arm counter-clockwise.
  int zone_after(const Vertex::Arm& arm) const { return edges_[arm.edge].zones[arm.end]; }

 private:
  struct Copy {
    int shape = 0;
    double shift = 0;
  };
  struct OwnedSide : Side {
    int shape = 0;
    std::vector<int> vertices{};  ///< On it.
  };

  template <class Ignores>
  int zone_at(Point point, const Ignores& ignores) const {
    int top = outer_zone;
    shape_index_.find(around(point, 0), [&](int shape) {
      if (shape >= top && !ignores(shape) && holds(shape, point)) top = shape + 1;
    });
    return top;
  }
  bool holds(int shape, Point point) const;

  int own_zone(int unrolled) const {
    return unrolled == outer_zone ? outer_zone : copies_[unrolled - 1].shape + 1;
  }

  void require_within(int shape, const Rectangle& bounds) const;
  void unroll(std::span<const Point> marks);
  void fold();
  void list_sides();
  void find_vertices(std::span<const Point> marks);
  void cut_sides();
  void list_arms();

  std::vector<Shape> shapes_;
  Rectangle domain_;
  Rectangle cell_;
  std::shared_ptr<const Arrangement> unrolled_;  ///< Of the copies near the cell.
  std::vector<Copy> copies_;
  std::vector<int> seam_;
  std::vector<Rectangle> bounds_;  ///< By shape. A later twin leaves an ellipse none.
  std::vector<int> first_sides_;
  std::vector<OwnedSide> sides_;
  std::vector<Edge> edges_;
  std::vector<Vertex> vertices_;
  BoxIndex shape_index_;
  BoxIndex side_index_;
  BoxIndex edge_index_;
};

using ArrangementPtr = std::shared_ptr<const Arrangement>;

}  // namespace dafmm::shapes
