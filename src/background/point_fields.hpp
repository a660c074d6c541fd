// The Green's function of layers between single points.
#pragma once

#include "background/sources.hpp"
#include "background/stack.hpp"

namespace dafmm::background {

/// The points of all point sources and arrays in a list.
struct Charges {
  explicit Charges(std::span<const Source> sources);

  std::vector<Point> positions;
  std::vector<Complex> weights;
  std::vector<Index> owners;
};

/// Adds the field of each charge, at points in any slab, to the column of its owner.
void add_charge_fields(const Stack& stack, const Charges& charges, std::span<const Point> points,
                       Matrix& fields);

}  // namespace dafmm::background
