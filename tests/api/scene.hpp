// A lopsided medium for the Solver's tests, with the true fields in it.
#pragma once

#include <set>

#include "api/support.hpp"

namespace dafmm::test {

/// A Bump off the centre of an oblong domain, so that any flip or transposition moves it.
struct Scene {
  static constexpr double kappa = 12;
  static constexpr std::array<PetscReal, 4> domain{-0.45, 0.75, -0.5, 0.4};

  Bump bump{{1.5, 0.2}, {0.07, -0.04}};

  Solver solver(double tolerance, const std::string& prefix = {}) const;
  /// The bump at the centres of pixels that fill the domain, row after row.
  Values pixels(Index rows, Index columns) const;

  /// What the plane wave that travels towards `angle` adds to itself.
  Values scattered(double angle, std::vector<Place> points) const;
  Values far_field(double angle) const;
  /// Of a point source anywhere, also in the medium.
  Values far_field(Place source) const;
  /// The largest error of the far fields in `solution`, which is for plane waves towards `angles`.
  double far_error(const Solution& solution, const std::vector<double>& angles) const;

  /// Where far fields are compared.
  static inline const std::vector<double> directions{0.1, 1.2, 2.3, 3.4, 4.5, 5.6};
};

Sources plane_waves(const std::vector<double>& angles);
/// That many different angles.
std::vector<double> fan(int count);

/// Counts the phases that a solver begins, for its own lifetime.
class Phases {
 public:
  explicit Phases(Solver& solver);
  Phases(const Phases&) = delete;
  ~Phases();
  int begun(const std::string& phase) const { return static_cast<int>(begun_.count(phase)); }

 private:
  DafmmSolver solver_;
  std::multiset<std::string> begun_;
};

}  // namespace dafmm::test
