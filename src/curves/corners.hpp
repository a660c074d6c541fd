// How singular the field is where edges meet.
#pragma once

#include "curves/scene.hpp"

namespace dafmm::curves {

/// Between two directions from a vertex, with nothing but one material in it.
struct Sector {
  double start = 0;
  double opening = 0;
  int zone = outer_zone;
  int slab = -1;  ///< If it lies beyond an interface, in a material.
  bool is_wall = false;
  Complex a = 1;
  std::array<std::optional<shapes::Vertex::Arm>, 2>
      arms{};  ///< At its start and its end, unless that is an interface.
};

/// Counter-clockwise, without those of no opening. An interface through the vertex divides them too.
std::vector<Sector> sectors_of(const Scene& scene, const shapes::Vertex& vertex);

/// The least real part of any exponent with which a static field can vary about such a vertex, but for 1. It
/// is below 2.
double least_exponent(std::span<const Sector> sectors);

/// See Scene::exponents. Throws InputError if a corner has no solution of finite energy.
std::vector<double> corner_exponents(const Scene& scene);

}  // namespace dafmm::curves
