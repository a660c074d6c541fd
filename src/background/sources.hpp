// Sources and receivers as the user describes them. A Background gives their fields.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "background/order_green.hpp"

namespace dafmm::background {

/// amplitude exp(i kappa (x cos angle + y sin angle)).
struct PlaneWave {
  double angle = 0;
  Complex amplitude = 1;
};

/// G(., position), which counts as zero at the position itself.
struct PointSource {
  Point position;
};

/// In a period: exp(i along x) times one of the profiles of that order's OrderGreen.
struct OrderWave {
  static constexpr int sheet = 2;

  OrderGreen::Pair profile(const OrderGreen& green, double y, bool is_inner) const {
    return strength * (from == sheet ? green.sheet(y, is_inner) : green.arrival(from, y, is_inner));
  }

  double along = 0;
  int from = 0;  ///< Below (0), above (1), or the sheet.
  Complex strength;
};

/// What a source in a period has beside its points.
struct BlochParts {
  double bloch = 0;
  std::string name;
  std::vector<OrderWave> waves{};
  /// If orders are held: the waves that make its field among the bare layers, and those that the medium adds.
  /// The first list holds their sum.
  std::vector<OrderWave> bare_waves{};
  std::vector<OrderWave> induced{};
  int side = 1;                   ///< To which it counts as reflected.
  std::optional<double> power{};  ///< That a plane wave brings in, as the sum of a across amplitude^2.
};

/// The sum of point sources times their weights.
struct PointArray {
  std::vector<Point> positions;
  std::vector<Complex> weights;
  /// Whether they are only a quadrature rule for a smooth line, so that no single one needs resolving.
  bool is_line = false;
  /// In a period, a solver gives every source this form. It may then have no points.
  std::shared_ptr<const BlochParts> periodic{};
};

/// Plane waves within a right angle of `angle`, with the Gaussian spectrum that gives this waist. It solves
/// the wave equation exactly however narrow it is, and is one at its focus.
struct Beam {
  Point focus;
  double angle = 0;
  double waist = 0;
};

/// The amplitudes of a beam's plane waves, by their angle from its axis. Their integral is one.
struct BeamSpectrum {
  BeamSpectrum(double kappa, const Beam& beam);
  double operator()(double angle) const;

  double size;    ///< Half the waist, in radians.
  double widest;  ///< Beyond this angle they are below rounding.
};

/// Measures the far field at `angle`. As a source it is the plane wave that comes from there, which measures
/// it.
struct FarField {
  double angle = 0;
};

/// A guided mode of a continued side. A solver replaces it by an array before any field is asked for.
struct Port {
  int side = 0;
  int mode = 0;

  bool operator==(const Port&) const = default;
};

/// A receiver of a diffraction order. A solver replaces it too.
struct Order {
  bool is_reflected = true;
  Index number = 0;
};

/// Fills in a field of the caller's for a wavenumber. It may throw.
using FieldFunction = std::function<void(Wavenumber, std::span<const Point>, std::span<Complex>)>;

using Source = std::variant<PlaneWave, PointSource, PointArray, Beam, FarField, FieldFunction, Port, Order>;
using Sources = std::vector<Source>;

/// For std::visit, with a function for each kind of source.
template <class... Cases>
struct Overloads : Cases... {
  using Cases::operator()...;
};
template <class... Cases>
Overloads(Cases...) -> Overloads<Cases...>;

/// In which it travels or looks, unless it has none.
std::optional<double> angle_of(const Source& source);

/// Null unless it has the form of a period. The other is then empty.
const BlochParts* bloch_parts(const Source& source);
std::span<const OrderWave> waves_of(const Source& source);
inline std::span<const OrderWave> waves_of(const PointArray& array) {
  return array.periodic ? array.periodic->waves : std::span<const OrderWave>();
}
/// How many sources from the first on share its Bloch wavenumber.
Index same_phase(std::span<const Source> sources);
/// The most that do so anywhere in the list.
Index longest_run(std::span<const Source> sources);

/// Where its field is singular.
std::span<const Point> singular_points(const Source& source);
/// Where any of their fields is singular, but for lines.
std::vector<Point> singular_points(std::span<const Source> sources);

/// The bounds of those that are lines.
std::vector<Rectangle> lines_of(std::span<const Source> sources);
bool is_line(const Source& source);

/// Whether a source lies within `reach` half-widths of the box's centre. Of a function nothing is known, so
/// it does.
bool is_near(const Source& source, const Square& box, double reach);

/// Whether two lists are known to hold the same fields.
bool are_same(std::span<const Source> some, std::span<const Source> others);

/// All that defines them, for ranks to compare.
std::vector<double> numbers_of(std::span<const Source> sources);

/// A few words for messages.
std::string name_of(const Source& source);

}  // namespace dafmm::background
