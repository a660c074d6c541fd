// What layers add to G beyond their mirror images, between poles in the domain and others anywhere.
#pragma once

#include <map>
#include <optional>

#include "background/spectrum.hpp"
#include "curves/poles.hpp"

namespace dafmm::curves {

/// Keeps a reference to the stack, and does not communicate.
class Remainder {
 public:
  /// The other poles lie at `others`, where only values count, or else in the region too.
  Remainder(const background::Stack& stack, const Rectangle& region,
            std::optional<std::span<const Point>> others, double accuracy);

  const background::Spectrum& spectrum() const { return spectrum_; }
  /// For each term, the factor between waves at the faces i and j is in column i + 2 j.
  const Matrix& factors() const { return factors_; }

  /// The fields at the others of strengths at poles in the region, and the transpose.
  Matrix outwards(std::span<const Pole> inner, ConstMatrixView strengths,
                  std::span<const Pole> others) const {
    return sum({inner, false}, strengths, {others, true});
  }
  Matrix inwards(std::span<const Pole> others, ConstMatrixView strengths, std::span<const Pole> inner) const {
    return sum({others, true}, strengths, {inner, false});
  }

 private:
  struct List {
    std::span<const Pole> poles;
    bool takes_factors = false;
  };

  /// Each term is a product of two waves once the order of the two x is known. So one sweep each way sums it.
  Matrix sum(List sources, ConstMatrixView strengths, List targets) const;
  /// A row for each term that reaches the pole and each face, and a column for the value and for the slope.
  /// Towards this pole, the distance along x grows by `sign`.
  Matrix waves(const Pole& pole, double sign, bool takes_factors) const;

  background::Spectrum spectrum_;
  double accuracy_;
  Matrix factors_;
  mutable std::map<double, Matrix> beyond_;  ///< Recent waves in other slabs, by height.
};

}  // namespace dafmm::curves
