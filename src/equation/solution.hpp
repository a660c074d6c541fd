// The densities of some sources, and all that follows from them.
#pragma once

#include "equation/curve_system.hpp"
#include "fields/sources.hpp"
#include "iteration/iteration.hpp"

namespace dafmm::equation {

using iteration::Convergence;

enum class Field { total, scattered, incident, density };

/// Lengths: the power scattered and absorbed, over the incident intensity.
struct CrossSections {
  double scattering = 0;
  double absorption = 0;
};

struct DiffractionOrder {
  background::Order order;
  double angle = 0;
  Complex amplitude;
  double efficiency = 0;  ///< nan unless the source is a plane wave.
};

struct Orders {
  std::vector<DiffractionOrder> all;
  double absorbed = NAN;
};

/// Some consecutive sources of a solution.
struct Range {
  Index first = 0;
  Index count = 0;
};

/// Every member function that takes an argument is collective, and gives a column or an entry for each
/// source.
struct Solution {
  Index size() const { return densities.cols(); }

  /// Whether it has either system, as the next two need.
  bool is_held() const { return system || curves; }
  const Communicator& comm() const { return curves ? curves->mesh().comm : system->grid()->comm; }
  const background::Background& background() const {
    return curves ? curves->scene().background : system->grid()->background;
  }

  /// At this rank's points.
  Matrix evaluate(Field field, Range range, std::span<const Point> points) const;
  Matrix far_field(Range range, std::span<const double> angles) const;
  /// nan for a source that is no plane wave, in a background that absorbs, and with continued sides or a
  /// period.
  std::vector<CrossSections> cross_sections(Range range) const;
  /// Those that travel. None without a period.
  Orders orders(Index source) const;

  std::shared_ptr<const System> system;
  double tolerance = 0;
  fields::Sources sources;
  Matrix densities;  ///< psi at this rank's nodes.
  std::vector<Convergence> convergence;
  /// In place of the system, for shapes. The densities are then its unknowns.
  std::shared_ptr<const CurveSystem> curves{};
};

}  // namespace dafmm::equation
