#include "background/spectrum.hpp"

#include "background/point_tiles.hpp"

namespace dafmm::background {

Spectrum::Spectrum(const Stack& stack, Contour contour)
    : stack_(stack), contour_(std::move(contour)), along_(contour_.terms.size()) {
  for (Index m = 0; m < size(); ++m) along_[m] = contour_.terms[m].along;
}

Index Spectrum::reaching(double distance, double accuracy) const {
  const double nepers = -std::log(accuracy);
  const auto tail = std::span(contour_.terms).subspan(band());
  return std::partition_point(tail.begin(), tail.end(),
                              [&](const Contour::Term& term) { return term.decay * distance < nepers; }) -
         tail.begin();
}

const Vector& Spectrum::across(int slab) const {
  if (!across_.contains(slab)) {
    StackWave wave(stack_);
    across_[slab] = along_.unaryExpr([&](Complex along) { return wave.tune(along).across(slab); });
  }
  return across_[slab];
}

Matrix Spectrum::profile(double y) const {
  const int slab = stack_.slab_at(y);
  Matrix waves = Matrix::Zero(size(), 2);
  for (const int face : {0, 1}) {
    if (slab >= 0 && stack_.slabs()[slab].has(face))
      waves.col(face) = phase_factors(across(slab), stack_.slabs()[slab].distance(face, y));
  }
  return waves;
}

const Matrix& Spectrum::green(int target, int source) const {
  if (!green_.contains({target, source})) {
    StackWave wave(stack_);
    Matrix all(size(), 4);
    for (Index m = 0; m < size(); ++m)
      all.row(m) = contour_.terms[m].weight * wave.tune(along_[m]).green(target, source).reshaped();
    green_[{target, source}] = std::move(all);
  }
  return green_[{target, source}];
}

Matrix Spectrum::beyond_mirrors() const {
  StackWave wave(stack_);
  Matrix all(size(), 4);
  for (Index m = 0; m < size(); ++m)
    all.row(m) = contour_.terms[m].weight * wave.tune(along_[m]).beyond_mirrors().reshaped();
  return all;
}

Matrix Spectrum::waves_from(double y, int slab) const {
  Matrix sent = profile(y);
  if (stack_.slab_at(y) < 0) return sent;
  const Matrix& answers = green(slab, stack_.slab_at(y));
  return sent.col(0).asDiagonal() * answers.leftCols(2) + sent.col(1).asDiagonal() * answers.rightCols(2);
}

Matrix Spectrum::remainder_from(double y) const {
  Matrix waves = waves_from(y, stack_.home());
  const Vector& across = this->across();
  for (Index m = 0; m < size(); ++m) {
    waves.row(m) -= image_waves(stack_, across[m], y).transpose() *
                    (contour_.terms[m].weight * Complex(0, 0.5) / across[m]);
  }
  return waves;
}

}  // namespace dafmm::background
