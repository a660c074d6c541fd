#include "band/synthesis.hpp"

#include "parallel/interrupt.hpp"

namespace dafmm::band {
namespace {

/// Enough for an efficient product, and few enough for its factors to take little memory.
constexpr Index signals_at_once = 2048;
constexpr Index times_at_once = 512;

}  // namespace

void Synthesis::signals(const ConstMatrixView& spectra, double first, double step,
                        Eigen::Ref<RealMatrix> signals) const {
  const Index count = spectra.cols();
  for (Index row = 0; row < signals.rows(); row += times_at_once) {
    RealMatrix waves(std::min(times_at_once, signals.rows() - row), 2 * count);
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < waves.rows(); ++i) {
        const Complex wave =
            2 / period * std::exp(Complex(0, -1) * frequency(k) * (first + (row + i) * step));
        waves(i, k) = wave.real();
        waves(i, count + k) = -wave.imag();
      }
    }
    for (Index column = 0; column < signals.cols(); column += signals_at_once) {
      poll_interrupt();
      const auto some = spectra.middleRows(column, std::min(signals_at_once, signals.cols() - column));
      RealMatrix parts(some.rows(), 2 * count);
      parts << some.real(), some.imag();
      signals.block(row, column, waves.rows(), parts.rows()).noalias() = waves * parts.transpose();
    }
  }
}

double Synthesis::norm(const Matrix& spectra, double from, double to) const {
  // Just above Nyquist's rate.
  const Index times = 2 + static_cast<Index>(2 * spectra.cols() * (to - from) / period);
  const double step = (to - from) / times;
  double sum = 0;
  for (Index first = 0; first < spectra.rows(); first += 8 * signals_at_once) {
    RealMatrix some(times, std::min(8 * signals_at_once, spectra.rows() - first));
    signals(spectra.middleRows(first, some.cols()), from + step / 2, step, some);
    sum += some.squaredNorm();
  }
  return std::sqrt(step * sum);
}

}  // namespace dafmm::band
