// The kinds of source and receiver, as the user describes them.
#pragma once

#include <dafmm/dafmm.h>

#include <array>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "numerics/types.hpp"

namespace dafmm::io {

/// As a receiver, it is the far field in this direction.
struct PlaneWave {
  double degrees = 0;
};

struct PointSource {
  Point position;
};

struct Beam {
  Point focus;
  double degrees = 0;
  double waist = 0;
};

/// A weighted sum of points.
struct PointArray {
  std::string group;  ///< The user's label. Empty for a lone point with a weight.
  std::vector<Point> points;
  std::vector<Complex> weights;
};

/// By DafmmSide.
inline constexpr std::array<const char*, 4> side_names{"xmin", "xmax", "ymin", "ymax"};

/// A guided mode of a continued side.
struct Port {
  DafmmSide side = DAFMM_XMIN;
  int mode = 0;

  std::string name() const { return std::string(side_names[side]) + ':' + std::to_string(mode); }
  bool operator==(const Port&) const = default;
};

/// By DafmmOrderSide.
inline constexpr std::array<const char*, 2> order_side_names{"reflected", "transmitted"};

/// A diffraction order of a periodic medium. It is only a receiver.
struct Order {
  DafmmOrderSide side = DAFMM_REFLECTED;
  int number = 0;

  std::string name() const { return std::string(order_side_names[side]) + ':' + std::to_string(number); }
  bool operator==(const Order&) const = default;
  bool operator<(const Order& other) const {
    return std::pair(side, number) < std::pair(other.side, other.number);
  }
};

using Source = std::variant<PlaneWave, PointSource, Beam, PointArray, Port, Order>;

inline bool is_port(const Source& source) { return std::holds_alternative<Port>(source); }
inline bool is_plane_wave(const Source& source) { return std::holds_alternative<PlaneWave>(source); }

enum class Role { source, receiver };

/// One function for each kind, so that a new kind cannot be forgotten.
template <class... Cases>
auto by_kind(const Source& source, const Cases&... cases) {
  struct Visitor : Cases... {
    using Cases::operator()...;
  };
  return std::visit(Visitor{cases...}, source);
}

}  // namespace dafmm::io
