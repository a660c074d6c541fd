// The guided modes of a medium that varies along one coordinate t: (a u')' + a k^2 u = a beta^2 u.
#pragma once

#include <array>
#include <functional>
#include <span>

#include "numerics/matrix.hpp"

namespace dafmm::background {

struct Guide {
  /// Ascending. The medium is smooth between them, and uniform beyond a finite one and an infinite one.
  std::vector<double> breaks;
  std::array<bool, 2> is_soft{};  ///< Of a finite end, which is otherwise hard.
  /// A row for each place, with a and k^2 there.
  std::function<Matrix(std::span<const double>)> sample;
};

/// By finite elements of a high order. Throws InputError if those would be too many.
class GuidedModes {
 public:
  GuidedModes(Guide guide, double accuracy);

  /// In descending order of beta.
  Index count() const { return wavenumbers_.size(); }
  Complex wavenumber(Index mode) const { return wavenumbers_[mode]; }
  /// The shortest in the guide.
  double wavelength() const;

  /// A rule for the integral of a times a mode times any field whose sources lie half a wavelength() off the
  /// line. The mode carries unit power: beta times the integral of a u^2 is one. Its lowest lobe is positive.
  struct Line {
    std::vector<double> places;
    std::vector<Complex> weights;
  };
  Line line(Index mode) const;

 private:
  struct Element {
    double low = 0;
    double high = 0;
    int order = 0;
    Index first = 0;  ///< Its unknowns are its left end, its bubbles, and its right end.
  };

  void add_piece(double low, double high, int halvings);
  void add_element(double low, double high, int order);
  Vector values(const Element& element, Index mode, std::span<const double> places) const;

  Guide guide_;
  double accuracy_;
  double fastest_ = 0;  ///< The largest wavenumber that travels.
  double cut_off_ = 0;  ///< No guided mode has a smaller beta^2.
  std::vector<Element> elements_;
  Vector wavenumbers_;
  Matrix modes_;
};

}  // namespace dafmm::background
