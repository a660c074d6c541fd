// The rows and columns of a matrix that is known by its entries.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "numerics/free_space.hpp"

namespace dafmm::fmm {

struct Source {
  std::int64_t index = 0;  ///< Global, in the caller's ordering.
  Point position;
  double weight = 1;  ///< The size of its entries relative to G, where that guides sampling.
};

using Sources = std::vector<Source>;
using Entries =
    std::function<void(std::span<const Source> rows, std::span<const Source> columns, MatrixView out)>;

/// The positions of sources or sites, relative to `origin`.
template <class Located>
std::vector<Point> positions_of(std::span<const Located> all, Point origin = {}) {
  std::vector<Point> points;
  points.reserve(all.size());
  for (const Located& one : all) points.push_back(one.position - origin);
  return points;
}

inline Entries green_entries(const FreeSpace& green) {
  return [green](std::span<const Source> rows, std::span<const Source> columns, const MatrixView& out) {
    green.block(positions_of(rows), positions_of(columns), out);
  };
}

}  // namespace dafmm::fmm
