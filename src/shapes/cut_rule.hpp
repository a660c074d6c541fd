// Quadrature on a square that edges cut, for functions that are smooth within each zone.
#pragma once

#include <functional>

#include "shapes/arrangement.hpp"

namespace dafmm::shapes {

struct CutNode {
  Point position;
  double weight = 0;
  int zone = outer_zone;
};

/// The coordinates along x (axis 0) or y, between two, at which a function is not smooth either.
using Knots = std::function<std::vector<double>(int axis, double low, double high)>;

/// Whether any edge runs through the square's inside.
bool is_cut(const Arrangement& arrangement, const Square& square);

/// On the part of the square within the domain. It is about as good as a Gauss rule of `order` nodes each
/// way.
std::vector<CutNode> cut_rule(const Arrangement& arrangement, const Square& square, int order,
                              const Knots& knots);

}  // namespace dafmm::shapes
