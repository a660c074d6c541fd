// What the nodes miss of the single scattering between a source and a receiver that lie in or near one leaf.
#pragma once

#include "fields/sources.hpp"
#include "grid/grid.hpp"

namespace dafmm::fields {

/// Collective. Adds to entry (r, s) of `data`, which is the same on all ranks, the integral of the strength
/// times the two fields, less the nodes' sum for it with leaf_fields(). Both fields are singular there, and
/// the difference falls only with the leaf's area, so adding it saves refining the grid at every point. If
/// `mixtures` is given, the columns of `data` are those combinations of the sources.
void add_near_pairs(const grid::Grid& grid, const Vector& strength, std::span<const Source> sources,
                    std::span<const Source> receivers, double accuracy, const Matrix* mixtures, Matrix& data);

/// Collective. The same for a change of the strength, in which it is linear to rounding.
void add_near_pair_sums(const grid::Grid& grid, const Vector& change, std::span<const Source> sources,
                        std::span<const Source> receivers, double accuracy, Matrix& data);
/// Collective. The transpose of that map, for data with the entries weight(r, s). It adds to this rank's
/// nodes.
void add_near_pair_products(const grid::Grid& grid, const std::function<Complex(Index, Index)>& weight,
                            std::span<const Source> sources, std::span<const Source> receivers,
                            double accuracy, Vector& products);

}  // namespace dafmm::fields
