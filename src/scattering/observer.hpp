// From densities to what users ask for: probes, far fields, cross-sections and rasters.
#pragma once

#include "scattering/recorder.hpp"
#include "scattering/solver.hpp"
#include "volume/field_map.hpp"

namespace dafmm::scattering {

/// This rank's share of the raster that the problem asks for.
Raster make_raster(const Communicator& comm, const Problem& problem);

/// For one grid. Every member function is collective.
class Observer {
 public:
  /// Keeps references to its arguments. Starts `recorder`, unless that is null.
  Observer(const Problem& problem, const volume::Discretisation& medium, Recorder* recorder);

  /// Completes the solutions, whose first has the number `first`, from their densities.
  void observe(const Matrix& densities, Index first, std::span<Solution> solutions, const Solver& solver);

 private:
  CrossSections cross_sections(const Solution& solution, const Vector& density, const Vector& pattern,
                               const Solver& solver) const;
  void record(const Vector& density, Index number, const Solution& solution);

  const Problem& problem_;
  const volume::Discretisation& medium_;
  Recorder* recorder_;
  bool absorbs_;
  volume::FieldMap probes_;
  std::optional<volume::FieldMap> pixels_;
  std::optional<Scene> scene_;
};

}  // namespace dafmm::scattering
