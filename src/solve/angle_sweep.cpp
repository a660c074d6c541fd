#include "solve/angle_sweep.hpp"

#include <Eigen/Cholesky>

#include "tuning/periods.hpp"

namespace dafmm::solve {

Matrix AngleSweep::guess(const Vector& right) const {
  const Index count = gram_.rows();
  if (count == 0) return {};
  Vector products(count + 1);
  for (Index k = 0; k < count; ++k) products[k] = last_[k][0].dot(right);
  products[count] = right.squaredNorm();
  comm_.reduce_in_place(products.data(), products.size());
  // Large weights would magnify the residuals that the solutions have.
  Matrix damped = gram_;
  damped.diagonal() *= 1 + std::max(residual_ * residual_, 1e-14);
  Vector weights = damped.ldlt().solve(products.head(count));
  const double left = 1 - products.head(count).dot(weights).real() / products[count].real();
  if (comm_.max(left < std::pow(tuning::poorest_guess, 2) ? 0 : 1) > 0) return {};
  comm_.broadcast(weights.data(), weights.size(), 0);
  Vector sum = Vector::Zero(right.size());
  for (Index k = 0; k < count; ++k) sum += weights[k] * last_[k][1];
  return sum;
}

void AngleSweep::add(Vector right, Vector solution) {
  if (std::ssize(last_) == tuning::guessing_solutions) last_.pop_front();
  last_.push_back({std::move(right), std::move(solution)});
  const Index before = std::ssize(last_) - 1;
  Vector products(before + 1);
  for (Index k = 0; k <= before; ++k) products[k] = last_[k][0].dot(last_.back()[0]);
  comm_.reduce_in_place(products.data(), products.size());
  Matrix gram(before + 1, before + 1);
  gram.topLeftCorner(before, before) = gram_.bottomRightCorner(before, before);
  gram.col(before) = products;
  gram.row(before) = products.adjoint();
  gram_ = std::move(gram);
}

void AngleSweep::set_error(double error) {
  checked_ = last_.back()[1];
  error_ = error;
}

// The error is the matrix's inverse times what the grid misses of the solution. Where that inverse changes
// fast, at a resonance or an anomaly, so does the solution.
std::optional<double> AngleSweep::inherited_error(double tolerance) const {
  if (!error_) return std::nullopt;
  const Vector& own = last_.back()[1];
  std::array<Complex, 3> sums{checked_.dot(own), checked_.squaredNorm(), own.squaredNorm()};
  comm_.reduce_in_place(sums.data(), sums.size());
  const double change =
      std::sqrt(std::max(0.0, std::abs(sums[1] + sums[2]) - 2 * std::abs(sums[0])) / sums[1].real());
  const double error = *error_ * (1 + tuning::inherited_error_gain * change);
  if (comm_.max(change <= tuning::most_unchecked_change && error <= tolerance ? 0 : 1) > 0)
    return std::nullopt;
  return error;
}

}  // namespace dafmm::solve
