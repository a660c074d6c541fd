// Sources: the fields that fall on the medium. By reciprocity a receiver is a source used in reverse.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm::fields {

/// exp(i kappa (x cos angle + y sin angle)).
struct PlaneWave {
  double angle = 0;
};

/// G(., position), which counts as zero at the position itself.
struct PointSource {
  Point position;
};

/// The sum of point sources times their weights.
struct PointArray {
  std::vector<Point> positions;
  std::vector<Complex> weights;
};

/// Plane waves within a right angle of `angle`, with the Gaussian spectrum that gives this waist. It solves
/// the wave equation exactly however narrow it is, and is one at its focus.
struct Beam {
  Point focus;
  double angle = 0;
  double waist = 0;
};

/// The plane wave which, as a receiver, measures the far field at `angle`.
struct FarField {
  double angle = 0;
};

/// Fills in a field of the caller's for a wavenumber. It may throw.
using FieldFunction = std::function<void(Wavenumber, std::span<const Point>, std::span<Complex>)>;

using Source = std::variant<PlaneWave, PointSource, PointArray, Beam, FarField, FieldFunction>;
using Sources = std::vector<Source>;

/// Column k is the field of sources[k] at the points. A function may throw on one rank alone.
Matrix incident_fields(std::span<const Source> sources, Wavenumber kappa, std::span<const Point> points);

/// The same for some of the sources.
Matrix incident_fields(std::span<const Source> sources, std::span<const Index> chosen, Wavenumber kappa,
                       std::span<const Point> points);

/// Where its field is singular.
std::span<const Point> singular_points(const Source& source);
/// Where any of their fields is singular.
std::vector<Point> singular_points(std::span<const Source> sources);

/// Whether a source lies within `reach` half-widths of the box's centre. Of a function nothing is known, so
/// it does.
bool is_near(const Source& source, const Square& box, double reach);

/// The logarithm of the factor by which a wave from afar may exceed one in the box, since the background
/// absorbs.
double wave_growth(const Source& source, Wavenumber kappa, const Square& box);

/// About the largest that its field is on average over any sizeable part of the box.
double size_in(const Source& source, Wavenumber kappa, const Square& box);

/// Whether two lists are known to hold the same fields.
bool are_same(std::span<const Source> some, std::span<const Source> others);

/// All that defines them, for ranks to compare.
std::vector<double> numbers_of(std::span<const Source> sources);

/// A few words for messages.
std::string name_of(const Source& source);

}  // namespace dafmm::fields
