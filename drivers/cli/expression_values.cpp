// Runs each step over a batch of points, so that its loop vectorises.
#include "cli/expression.hpp"

#include <array>

#include "numerics/function_kernels.hpp"
#include "numerics/simd.hpp"

namespace dafmm::cli {
namespace {

/// The values of a few dozen steps then stay in the first-level cache.
constexpr Index batch = 64;

DAFMM_INLINE void raise(const double* base, int exponent, Index count, double* __restrict out) {
  std::array<double, batch> square;
  std::copy_n(base, count, square.begin());
  std::fill_n(out, count, 1.0);
  for (;; exponent /= 2) {
    for (Index i = 0; i < count && exponent % 2 == 1; ++i) out[i] *= square[i];
    if (exponent == 1) return;
    for (Index i = 0; i < count; ++i) square[i] *= square[i];
  }
}

/// Both branches of a choice are evaluated, and one that is not finite does no harm.
DAFMM_INLINE void run_step(const Step& step, std::span<const Point> points, const double* rows,
                           double* __restrict out) {
  const double* a = rows + step.a * batch;
  const double* b = rows + step.b * batch;
  const double* c = rows + step.c * batch;
  const Index count = std::ssize(points);
  const auto each = [&](auto value) __attribute__((always_inline)) {
    for (Index i = 0; i < count; ++i) out[i] = value(i);
  };
  switch (step.operation) {
    case Operation::constant:
      return;
    case Operation::x:
      return each([&](Index i) { return points[i].x; });
    case Operation::y:
      return each([&](Index i) { return points[i].y; });
    case Operation::add:
      return each([&](Index i) { return a[i] + b[i]; });
    case Operation::subtract:
      return each([&](Index i) { return a[i] - b[i]; });
    case Operation::multiply:
      return each([&](Index i) { return a[i] * b[i]; });
    case Operation::divide:
      return each([&](Index i) { return a[i] / b[i]; });
    case Operation::whole_power:
      return raise(a, static_cast<int>(step.number), count, out);
    case Operation::power:
      return each([&](Index i) { return std::pow(a[i], b[i]); });
    case Operation::less:
      return each([&](Index i) { return a[i] < b[i] ? 1.0 : 0.0; });
    case Operation::at_most:
      return each([&](Index i) { return a[i] <= b[i] ? 1.0 : 0.0; });
    case Operation::equal:
      return each([&](Index i) { return a[i] == b[i] ? 1.0 : 0.0; });
    case Operation::unequal:
      return each([&](Index i) { return a[i] != b[i] ? 1.0 : 0.0; });
    case Operation::both:
      return each([&](Index i) { return a[i] != 0 && b[i] != 0 ? 1.0 : 0.0; });
    case Operation::either:
      return each([&](Index i) { return a[i] != 0 || b[i] != 0 ? 1.0 : 0.0; });
    case Operation::choose:
      return each([&](Index i) { return c[i] != 0 ? a[i] : b[i]; });
    case Operation::least:
      return each([&](Index i) { return std::min(a[i], b[i]); });
    case Operation::greatest:
      return each([&](Index i) { return std::max(a[i], b[i]); });
    case Operation::angle:
      return each([&](Index i) { return std::atan2(a[i], b[i]); });
    case Operation::function:
      if (step.function->shape == NamedFunction::exponential) return exponential_kernel(count, a, out);
      if (step.function->shape == NamedFunction::root) return each([&](Index i) { return std::sqrt(a[i]); });
      return each([&](Index i) { return step.function->value(a[i]); });
  }
}

DAFMM_INLINE void run_steps(const Expression& expression, std::span<const Point> points, double* rows) {
  for (Index k = 0; k < std::ssize(expression); ++k) run_step(expression[k], points, rows, rows + k * batch);
}

}  // namespace

void evaluate(const Expression& expression, std::span<const Point> points, double* values, Index stride,
              std::vector<double>& work) {
  const Index total = std::ssize(points);
  work.resize(expression.size() * batch);
  for (Index k = 0; k < std::ssize(expression); ++k) {
    if (expression[k].operation == Operation::constant)
      std::fill_n(&work[k * batch], std::min(batch, total), expression[k].number);
  }
  const double* result = &work[work.size() - batch];
  for (Index first = 0; first < total; first += batch) {
    const Index count = std::min(batch, total - first);
    vectorised<run_steps>(expression, points.subspan(first, count), work.data());
    for (Index i = 0; i < count; ++i) values[(first + i) * stride] = result[i];
  }
}

}  // namespace dafmm::cli
