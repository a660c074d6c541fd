// What walls, layers and a period add to the volume potential, and to the fields of sources on the leaves.
//
// Both are Galerkin integrals, so a field's unknowns are its projection. All functions are collective, and
// need a grid with leaves.
#pragma once

#include "volume/box_spectra.hpp"
#include "volume/columns.hpp"
#include "volume/leaf_moments.hpp"

namespace dafmm::volume {

/// Whether anything is reflected, and there are leaves to meet it.
inline bool has_reflection(const grid::Grid& grid) { return grid.background.stack() && grid.size() > 0; }

/// For the sources in `region`, which are spread like the shape functions of the grid's smallest leaf. The
/// targets are this rank's `points`, less their images, or else the region too. One rank chooses the terms,
/// since processors may round differently.
background::Spectrum shared_spectrum(const grid::Grid& grid, const Rectangle& region,
                                     std::optional<std::span<const Point>> points, double accuracy);

/// A spectrum on the leaves of a grid, whose background must outlive it.
struct GridSpectrum {
  GridSpectrum(const grid::Grid& grid, std::optional<std::span<const Point>> points, double accuracy);

  background::Spectrum spectrum;
  std::optional<BoxSpectra> band;
  std::optional<Columns> tail;  ///< None if it reaches no leaf.
};

class Reflection {
 public:
  Reflection(std::shared_ptr<const grid::Grid> grid, double accuracy);

  /// The part of V x, or of its transpose, that the free space and its near copies lack.
  Vector operator()(const Eigen::Ref<const Vector>& x, bool transpose) const;

 private:
  void add_band(const Vector& charges, Vector& field) const;
  void add_tail(const Vector& charges, bool transpose, Vector& field) const;

  std::shared_ptr<const grid::Grid> grid_;
  std::optional<GridSpectrum> parts_;
  std::optional<LeafMoments> smooth_;
  std::vector<Columns::Probe> ends_;  ///< Of a period.
  RealVector charges_;
};

}  // namespace dafmm::volume
