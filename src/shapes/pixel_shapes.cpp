#include "shapes/pixel_shapes.hpp"

namespace dafmm::shapes {

std::optional<std::vector<Shape>> pixel_shapes(const Matrix& contrast, const Matrix& density,
                                               const Rectangle& domain, Index most_materials,
                                               Index most_sides) {
  std::vector<Shape> all;
  // By x and y, with a frame of the background.
  MatrixOf<int> owners = MatrixOf<int>::Constant(contrast.cols() + 2, contrast.rows() + 2, -1);
  for (Index x = 0; x < contrast.cols(); ++x) {
    for (Index y = 0; y < contrast.rows(); ++y) {
      const Filling own{Filling::material, contrast(y, x), density(y, x)};
      if (own == Filling()) continue;
      const Index number =
          std::find_if(all.begin(), all.end(), [&](const Shape& shape) { return shape.filling == own; }) -
          all.begin();
      if (number == most_materials) return std::nullopt;
      if (number == std::ssize(all)) all.push_back({Shape::segments, {}, own});
      owners(x + 1, y + 1) = static_cast<int>(number);
    }
  }
  const auto add_corner = [&](int shape, int axis, Index along, Index across) {
    const auto [x, y] = axis == 0 ? std::pair(along, across) : std::pair(across, along);
    all[shape].numbers.push_back(std::lerp(domain.xmin, domain.xmax, 1.0 * x / contrast.cols()));
    all[shape].numbers.push_back(std::lerp(domain.ymin, domain.ymax, 1.0 * y / contrast.rows()));
  };
  for (const int axis : {0, 1}) {
    for (Index line = 0; line + 1 < owners.cols(); ++line) {
      const auto hands = [&](Index k) {
        return std::array{owners(k, line + 1 - axis), owners(k, line + axis)};
      };
      for (Index start = 1, end = 2; start + 1 < owners.rows(); start = end++) {
        const auto [left, right] = hands(start);
        if (left == right) continue;
        while (hands(end) == hands(start)) ++end;
        if (--most_sides < 0) return std::nullopt;
        for (const Index along : {start, end}) {
          if (left >= 0) add_corner(left, axis, along - 1, line);
          if (right >= 0) add_corner(right, axis, start + end - along - 1, line);
        }
      }
    }
    owners.transposeInPlace();
  }
  return all;
}

}  // namespace dafmm::shapes
