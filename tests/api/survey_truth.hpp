// Lists of sources and receivers, and their true data in radial media.
#pragma once

#include "api/scene.hpp"

namespace dafmm::test {

/// A list that also knows each entry as a sum of points and plane waves.
struct Waves {
  struct Term {
    Scalar weight;
    std::optional<Place> point;
    double angle = 0;  ///< Of the plane wave, if there is no point.
  };

  explicit Waves(double wavenumber = Scene::kappa) : kappa(wavenumber) {}

  Waves&& points(const std::vector<Place>& places);
  Waves&& plane_waves(const std::vector<double>& angles);
  Waves&& far_fields(const std::vector<double>& angles);
  Waves&& array(const std::vector<Place>& places, const Values& weights);
  Waves&& beam(Place focus, double angle, double waist);
  /// A point's field, which the library sees only through a callback.
  Waves&& callback(Place point);

  double kappa;
  Sources list;
  std::vector<std::vector<Term>> entries;
};

/// Uneven steps, so that no rotation or reflection maps the places onto each other.
std::vector<Place> ring(int count, double radius, double first_angle = 0);

/// The data for entries whose points lie more than 0.7 from the bump's centre.
Values true_data(const Bump& bump, const Waves& sources, const Waves& receivers);

/// A homogeneous disc within the Scene's domain.
struct Disc {
  double contrast = 0.6;
  double radius = 0.2;
  Place centre{0.07, -0.04};

  Scalar operator()(double x, double y) const;
  Solver solver(double tolerance) const;
  /// For points inside or outside, also on each other, but not close to the rim.
  Values data(const std::vector<Place>& sources, const std::vector<Place>& receivers) const;
};

Values transposed(const Values& data, Index columns);

/// Checks the error, and that the solver has vouched for it.
void check_data(const Solver& solver, const Values& data, const Values& truth, double tolerance);

enum class Path { direct, iterated };

/// Holds a solver without a prefix to one path, whatever the work.
ScopedOptions force(Path path);
Path path_of(const Solver& solver);

/// Gathers what a solver says at the end of each phase. It must outlive the solves.
struct Messages {
  explicit Messages(Solver& solver);
  Messages(const Messages&) = delete;
  std::string all;
};

}  // namespace dafmm::test
