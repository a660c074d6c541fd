#include "fmm/grid_blocks.hpp"

#include <bit>
#include <map>
#include <utility>

namespace dafmm::fmm {
namespace {

/// The image with 0 <= y <= x.
tree::Placement representative(tree::Placement place) {
  const std::int64_t x = std::abs(place.x);
  const std::int64_t y = std::abs(place.y);
  return {place.target_level, place.source_level, std::max(x, y), std::min(x, y)};
}

/// A leaf is mirrored onto itself in x and y, and an edge neighbour of its own size in y alone.
int mirror_parts(const tree::Placement& place) {
  const tree::Placement image = representative(place);
  return image.x == 0 ? 4 : image.y == 0 ? 2 : 1;
}

/// The orbits of the representative's nodes under its mirrors, carried over to `place`. With an odd order the
/// middle nodes are their own images, and appear more than once.
std::vector<int> node_orbits(const tree::Placement& place, NodeLattice nodes) {
  const int p = nodes.order;
  const int parts = mirror_parts(place);
  std::vector<int> orbits;
  for (int b = nodes.first(); b < (parts > 1 ? (p + 1) / 2 : nodes.end()); ++b) {
    for (int a = nodes.first(); a < (parts > 2 ? (p + 1) / 2 : nodes.end()); ++a) {
      for (int g = 0; g < parts && !nodes.is_corner(a, b); ++g) {
        int i = g / 2 == 1 ? p - 1 - a : a;
        int j = g % 2 == 1 ? p - 1 - b : b;
        if (std::abs(place.y) > std::abs(place.x)) std::swap(i, j);
        orbits.push_back(nodes.index(place.x < 0 ? p - 1 - i : i, place.y < 0 ? p - 1 - j : j));
      }
    }
  }
  return orbits;
}

/// The block that acts on part s. Rows of one orbit agree up to signs, so the first speaks for all.
template <class Entry>
MatrixOf<Entry> parity_block(const MatrixOf<Entry>& dense, const std::vector<int>& rows,
                             const std::vector<int>& columns, int parts, int s) {
  const auto repeats = [parts](const int* orbit) {
    return static_cast<double>(std::count(orbit, orbit + parts, *orbit));
  };
  MatrixOf<Entry> block = MatrixOf<Entry>::Zero(std::ssize(rows) / parts, std::ssize(columns) / parts);
  for (Index j = 0; j < block.cols(); ++j) {
    for (int g = 0; g < parts; ++g) {
      const double weight = (std::popcount(static_cast<unsigned>(s & g)) % 2 == 0 ? 1 : -1) /
                            (parts * repeats(&columns[j * parts]));
      for (Index i = 0; i < block.rows(); ++i)
        block(i, j) += weight * dense(rows[i * parts], columns[j * parts + g]);
    }
  }
  for (Index i = 0; i < block.rows(); ++i) {
    if (repeats(&rows[i * parts]) > 1) block.row(i) *= 1 / repeats(&rows[i * parts]);
  }
  return block;
}

}  // namespace

template <class Entry>
std::vector<Block> grid_blocks(std::span<const tree::Placement> placements, NodeLattice targets,
                               NodeLattice sources, double tolerance, const DenseBlocks<Entry>& dense) {
  std::map<tree::Placement, Block> classes;
  std::vector<tree::Placement> representatives;
  for (const tree::Placement& place : placements) {
    if (classes.try_emplace(representative(place)).second) representatives.push_back(representative(place));
  }
  std::vector<MatrixOf<Entry>> tables = dense(representatives);
  for (std::size_t k = 0; k < tables.size(); ++k) {
    const tree::Placement& place = representatives[k];
    const MatrixOf<Entry> table = std::move(tables[k]);
    const int count = mirror_parts(place);
    const std::vector<int> rows = node_orbits(place, targets);
    const std::vector<int> columns = node_orbits(place, sources);
    std::vector<Factors<Entry>> parts;
    for (int s = 0; s < count; ++s) {
      MatrixOf<Entry> block = parity_block(table, rows, columns, count, s);
      // A stencil takes the blocks between equal leaves as factors.
      parts.push_back(place.gap() < 0
                          ? Factors<Entry>{std::move(block), {}}
                          : compress(std::move(block), tolerance, place.target_level == place.source_level));
    }
    classes[place] = Block(std::move(parts));
  }

  std::vector<Block> blocks;
  for (const tree::Placement& place : placements) {
    Block block = classes.at(representative(place));
    block.row_orbits = node_orbits(place, targets);
    block.column_orbits = node_orbits(place, sources);
    blocks.push_back(std::move(block));
  }
  return blocks;
}

template std::vector<Block> grid_blocks(std::span<const tree::Placement>, NodeLattice, NodeLattice, double,
                                        const DenseBlocks<double>&);
template std::vector<Block> grid_blocks(std::span<const tree::Placement>, NodeLattice, NodeLattice, double,
                                        const DenseBlocks<Complex>&);

}  // namespace dafmm::fmm
