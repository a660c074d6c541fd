#include "band/wavelet.hpp"

#include <iomanip>

#include "numerics/error.hpp"
#include "tuning/band.hpp"

namespace dafmm::band {

Wavelet::Wavelet(double peak_frequency) : ricker_(pi * peak_frequency) {
  if (!(peak_frequency > 0 && std::isfinite(ricker_ * ricker_)))
    throw InputError(
        text("the peak frequency of Ricker's wavelet must be positive and finite, not ", peak_frequency));
  // There its spectrum is below rounding.
  analyse(13 * ricker_, 1024);
}

Wavelet::Wavelet(std::span<const double> times, std::span<const double> values)
    : values_(values.begin(), values.end()) {
  const Index count = std::ssize(values);
  if (count < 2 || count > tuning::most_wavelet_samples)
    throw InputError(
        text("a wavelet takes from 2 to ", tuning::most_wavelet_samples, " samples, not ", count));
  for (Index k = 0; k < count; ++k) {
    if (!std::isfinite(times[k]) || !std::isfinite(values[k]))
      throw InputError(text("sample ", k, " (counted from 0) of the wavelet is not finite"));
  }
  start_ = times.front();
  step_ = (times.back() - start_) / (count - 1);
  if (!(step_ > 0)) throw InputError("the wavelet's times must rise");
  Index worst = 1;
  double offset = 0;
  const auto jump = [&](Index k) { return std::abs(times[k] - times[k - 1] - step_); };
  for (Index k = 1; k < count; ++k) {
    offset = std::max(offset, std::abs(times[k] - start_ - k * step_));
    if (jump(k) > jump(worst)) worst = k;
  }
  if (offset > tuning::most_jitter * step_) {
    throw InputError(text("the wavelet's times are uneven: ", times[worst], " follows ", times[worst - 1],
                          ", but their mean step is ", step_, "; resample it"));
  }
  analyse(pi / step_, 2 * count + 256);
  if (!(tails_[0] > 0 && std::isfinite(tails_[0])))
    throw InputError("the wavelet is zero throughout, or its size is out of range");
  noise_ = std::sqrt(tails_[static_cast<Index>(tuning::resolved_band * (tails_.size() - 1))] / tails_[0]);
  if (noise_ > tuning::most_wavelet_noise) {
    throw InputError(
        text("the wavelet's own time step is too long for its band: ", std::setprecision(2), 100 * noise_,
             "% of it lies next to its Nyquist frequency; sample it more finely, or filter it and "
             "taper its ends"));
  }
}

Complex Wavelet::spectrum(Complex omega) const {
  const Complex i(0, 1);
  if (ricker_ > 0) {
    const Complex square = omega * omega / (4 * ricker_ * ricker_);
    return 2 * std::sqrt(pi) / ricker_ * square * std::exp(i * omega * (1.5 * pi / ricker_) - square);
  }
  const Complex turn = std::exp(i * omega * step_);
  Complex sum = 0;
  for (auto value = values_.rbegin(); value != values_.rend(); ++value) sum = sum * turn + *value;
  return step_ * std::exp(i * omega * start_) * sum;
}

void Wavelet::analyse(double highest, Index steps) {
  spacing_ = highest / steps;
  tails_ = RealVector::Zero(steps + 1);
  double largest = 0;
  for (Index k = steps - 1; k >= 0; --k) {
    const double omega = (k + 0.5) * spacing_;
    const double square = std::norm(spectrum(omega));
    tails_[k] = tails_[k + 1] + square;
    // By octaves, so that a wavelet with a mean has one too.
    if (omega * square > largest) std::tie(largest, peak_) = std::pair(omega * square, omega);
  }
}

double Wavelet::band(double share) const {
  return spacing_ * (tails_.array() > share * share * tails_[0]).count();
}

}  // namespace dafmm::band
