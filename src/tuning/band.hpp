// Tuned constants of bands of frequencies, and of traces in time.
#pragma once

#include <cmath>
#include <cstddef>

namespace dafmm::tuning {

/// In proportion to the time of a solve, for a domain of this half-width in radians. Only the order of the
/// frequencies and the rough size of their ratios matter.
inline double frequency_cost(double radians, double tolerance) {
  return std::pow(radians + 20, 2.5) * (1 - std::log10(tolerance));
}
/// A further group is formed if it would get this share of the work of the costliest frequency. Groups gain
/// far more from their ranks than one solve does.
inline constexpr double least_group_load = 0.25;

/// Frequencies are spaced for a period of this many durations. A shorter one needs fewer, but damps them
/// more, and undoing that magnifies their errors. The two costs balance between 2 and 3, and 3 keeps more of
/// them within reach of direct factors.
inline constexpr double periods_per_duration = 3;
/// Shares of the tolerance, which add up as squares: what wraps round from beyond the period, the frequencies
/// that are left out, and the errors of the others.
inline constexpr double wrap_share = 0.2;
inline constexpr double cut_share = 0.35;
inline constexpr double spectrum_share = 0.8;
/// The damping is raised once what wraps round is this many times its share.
inline constexpr double wrap_slack = 2.5;
/// Errors of frequencies grow by this over white noise as the damping is undone, since they lean towards late
/// times.
inline constexpr double late_error_gain = 1.5;
/// No frequency is solved more roughly. A looser tolerance saves nothing, since the wave must be resolved.
inline constexpr double roughest_frequency = 0.05;
/// The damping of the solve that stands for an undamped one, as a share of the usual.
inline constexpr double faint_damping = 0.125;
/// Traces are planned this many times at most. None is tried that would need more than this factor of
/// accuracy beyond the last: next to nothing has then arrived.
inline constexpr int most_trace_rounds = 3;
inline constexpr double steepest_trace_round = 300;
inline constexpr std::ptrdiff_t most_trace_frequencies = 20000;

/// The time step must hold all of the wavelet but this share, or the tolerance if that is larger.
inline constexpr double aliased_share = 1e-3;
/// Samples of a wavelet count as resolved up to this share of their Nyquist frequency. What lies above shows
/// their noise or their cut. The second is the most that is accepted there, and the third times that is the
/// best that traces can then be.
inline constexpr double resolved_band = 0.9;
inline constexpr double most_wavelet_noise = 1e-2;
inline constexpr double wavelet_noise_gain = 12;
/// Finding their band takes the square of their number.
inline constexpr std::ptrdiff_t most_wavelet_samples = 32768;
/// Of the step: how far a time may be from its even place. Text with a few digits stays within it.
inline constexpr double most_jitter = 1e-3;

}  // namespace dafmm::tuning
