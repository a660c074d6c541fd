#include "shapes/arrangement.hpp"

#include <map>

#include "numerics/error.hpp"
#include "shapes/contacts.hpp"

namespace dafmm::shapes {
namespace {

/// Of the slack. Each of two curves may have moved a contact by one.
constexpr double merged_reach = 4;
/// What a search for the contacts of two ellipses costs, and a contact that is found, in pairs of segments.
constexpr double dear_pair = 10;

/// A piece of one side, or of several that overlap there.
struct Piece {
  struct User {
    int shape = 0;
    int hand = 0;  ///< 0 if the shape lies on the left.
    std::array<int, 2> ends{};
  };

  Edge edge;
  std::vector<User> users{};
};

}  // namespace

Arrangement::Arrangement(std::vector<Shape> shapes, const Rectangle& domain, std::span<const Point> marks,
                         bool repeats)
    : shapes_(std::move(shapes)), domain_(domain), cell_(domain) {
  if (repeats) {
    unroll(marks);
    fold();
  } else {
    list_sides();
    find_vertices(marks);
    cut_sides();
  }
  std::vector<Rectangle> boxes;
  for (const Edge& edge : edges_) boxes.push_back(edge.curve.bounds());
  edge_index_ = BoxIndex(boxes);
  list_arms();
}

void Arrangement::require_within(int shape, const Rectangle& bounds) const {
  if (const Rectangle room = domain_.widened(slack()); room.joined(bounds) == room) return;
  const Rectangle box = bounds_of(shapes_[shape]);
  throw InputError(text(name_of_shape(shape), " leaves the domain: it fills ", box.xmin, ",", box.xmax, ",",
                        box.ymin, ",", box.ymax, ", and the domain is ", domain_.xmin, ",", domain_.xmax, ",",
                        domain_.ymin, ",", domain_.ymax));
}

std::string Arrangement::name_of(int zone) const {
  const auto is_given = [](const Shape& shape) { return shape.kind != Shape::segments; };
  const Index hidden = std::find_if(shapes_.begin(), shapes_.end(), is_given) - shapes_.begin();
  return zone <= hidden ? "a material of the image" : name_of_shape(zone - 1 - hidden);
}

double Arrangement::clearance(Point point, double most) const {
  point = wrapped(point);
  find_edges(around(point, most),
             [&](int, const Curve& curve, int) { most = std::min(most, curve.distance(point)); });
  return most;
}

std::optional<int> Arrangement::vertex_at(Point point) const {
  point = wrapped(point);
  double nearest = 2 * edge_reach();
  std::optional<int> found;
  edge_index_.find(around(point, nearest), [&](int edge) {
    for (const int vertex : edges_[edge].vertices) {
      if (vertex >= 0 && length(vertices_[vertex].position - point) < nearest)
        std::tie(found, nearest) = std::pair(vertex, length(vertices_[vertex].position - point));
    }
  });
  return found;
}

void Arrangement::list_sides() {
  std::vector<Rectangle> boxes;
  for (int shape = 0; shape < std::ssize(shapes_); ++shape) {
    require_within(shape, bounds_.emplace_back(bounds_of(shapes_[shape])));
    first_sides_.push_back(static_cast<int>(sides_.size()));
    for (const Side& side : sides_of(shapes_[shape])) {
      sides_.push_back({side, shape});
      boxes.push_back(side.curve.bounds().widened(slack()));
    }
  }
  side_index_ = BoxIndex(boxes);
  shape_index_ = BoxIndex(bounds_);
}

bool Arrangement::holds(int shape, Point point) const {
  if (!bounds_[shape].contains(point)) return false;
  const Shape& own = shapes_[shape];
  if (own.kind <= Shape::ellipse) return signed_gap(sides_[first_sides_[shape]].curve, point) <= 0;
  // A continued side takes its values from the domain's edge, so a polygon must reach that.
  point = {std::min(point.x, domain_.xmax - slack()), std::min(point.y, domain_.ymax - slack())};
  bool is_inside = false;
  side_index_.find({point.x, bounds_[shape].xmax, point.y, point.y}, [&](int number) {
    if (sides_[number].shape != shape) return;
    const Point from = own.point(sides_[number].ends[0]);
    const Point to = own.point(sides_[number].ends[1]);
    if ((from.y > point.y) != (to.y > point.y) &&
        point.x < from.x + (point.y - from.y) / (to.y - from.y) * (to.x - from.x))
      is_inside = !is_inside;
  });
  return is_inside;
}

void Arrangement::find_vertices(std::span<const Point> marks) {
  std::vector<Rectangle> places;
  std::vector<int> owners;
  const auto add = [&](Point point, int side) {
    // An interface may lie there, and what rests on it must do so exactly.
    for (const double height : {domain_.ymin, domain_.ymax}) {
      if (std::abs(point.y - height) <= 2 * slack()) point.y = height;
    }
    places.push_back(around(point, 0));
    owners.push_back(side);
  };
  for (int k = 0; k < std::ssize(sides_); ++k) {
    const OwnedSide& side = sides_[k];
    for (int end = 0; end < 2 && side.curve.is_straight(); ++end)
      add(shapes_[side.shape].point(side.ends[end]), k);
    for (const double t : side.curve.turns(1)) {
      const Point point = side.curve.at(t);
      if (std::min(point.y - domain_.ymin, domain_.ymax - point.y) <= slack()) add(point, k);
    }
  }
  Budget budget;
  for (int k = 0; k < std::ssize(sides_); ++k) {
    const OwnedSide& one = sides_[k];
    side_index_.find(one.curve.bounds(), [&](int later) {
      const OwnedSide& other = sides_[later];
      if (other.shape <= one.shape) return;
      const bool are_curved = !one.curve.is_straight() && !other.curve.is_straight();
      budget.spend(are_curved ? dear_pair : 1);
      if (are_curved && coincide(one.curve, other.curve, slack())) bounds_[one.shape] = no_bounds;
      if (bounds_[one.shape] == no_bounds) return;
      for (const Point point : contacts(one.curve, other.curve, slack())) {
        budget.spend(dear_pair);
        add(point, k);
        add(point, later);
      }
    });
  }
  for (const Point mark : marks) {
    side_index_.find(around(mark, edge_reach()), [&](int k) {
      const Curve& curve = sides_[k].curve;
      if (curve.distance(mark) <= edge_reach()) add(curve.at(curve.nearest(mark)), k);
    });
  }
  const BoxIndex index(places);
  std::vector<bool> is_taken(places.size());
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (is_taken[k]) continue;
    index.find(places[k].widened(merged_reach * slack()), [&](int near) {
      if (!is_taken[near]) sides_[owners[near]].vertices.push_back(static_cast<int>(vertices_.size()));
      is_taken[near] = true;
    });
    vertices_.push_back({places[k].centre()});
  }
}

void Arrangement::cut_sides() {
  std::vector<Piece> pieces;
  std::map<std::pair<int, int>, std::size_t> straight;
  for (const OwnedSide& side : sides_) {
    if (bounds_[side.shape] == no_bounds) continue;
    std::vector<std::pair<double, int>> cuts;
    for (const int vertex : side.vertices)
      cuts.emplace_back(side.curve.nearest(vertices_[vertex].position), vertex);
    std::sort(cuts.begin(), cuts.end());
    cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
    if (!side.curve.is_straight()) {
      if (cuts.empty()) cuts.emplace_back(-1, -1);
      cuts.emplace_back(cuts.front().first + 2, cuts.front().second);
    }
    for (std::size_t k = 1; k < cuts.size(); ++k) {
      const auto [start, from] = cuts[k - 1];
      const auto [end, to] = cuts[k];
      std::size_t number = pieces.size();
      if (!side.curve.is_straight()) {
        pieces.push_back({{side.curve.part(start, end), {}, {from, to}}});
      } else if (number = straight.try_emplace(std::minmax(from, to), number).first->second;
                 number == pieces.size()) {
        pieces.push_back(
            {{Curve::segment(vertices_[from].position, vertices_[to].position), {}, {from, to}}});
      }
      pieces[number].users.push_back(
          {side.shape, pieces[number].edge.vertices[0] == from ? 0 : 1, side.ends});
    }
  }
  for (Piece& piece : pieces) {
    Edge& edge = piece.edge;
    const int beneath = zone_at(edge.curve.at(0), [&](int shape) {
      return std::any_of(piece.users.begin(), piece.users.end(),
                         [&](const Piece::User& user) { return user.shape == shape; });
    });
    edge.zones = {beneath, beneath};
    for (const Piece::User& user : piece.users)
      edge.zones[user.hand] = std::max(edge.zones[user.hand], user.shape + 1);
    if (edge.zones[0] == edge.zones[1]) continue;
    edge.ends = piece.users.back().ends;
    edges_.push_back(edge);
  }
}

void Arrangement::list_arms() {
  // Arms with one tangent are told apart a little further out.
  constexpr double probe = 1e-9;
  for (int number = 0; number < std::ssize(edges_); ++number) {
    const Edge& edge = edges_[number];
    for (int end = 0; end < 2 && edge.vertices[0] >= 0; ++end) {
      const double t = 2 * end - 1;
      const Point away = -t * edge.curve.velocity(t);
      const double bend = -t * probe * domain_.width() / edge.curve.curvature_radius(t);
      // The turn starts where no side is likely to point, so that such arms stay together.
      const double angle =
          std::remainder(std::atan2(away.y, away.x) + std::clamp(bend, -1e-5, 1e-5) - 1, 2 * pi) + 1;
      vertices_[edge.vertices[end]].arms.push_back({number, end, angle});
    }
  }
  for (Vertex& vertex : vertices_) {
    std::sort(vertex.arms.begin(), vertex.arms.end(),
              [](const Vertex::Arm& a, const Vertex::Arm& b) { return a.angle < b.angle; });
  }
}

}  // namespace dafmm::shapes
