// The total field in time, from data at frequencies that the tolerance decides.
#pragma once

#include "band/band.hpp"
#include "band/wavelet.hpp"

namespace dafmm::band {

struct Pulse {
  Wavelet wavelet;
  double speed = 0;  ///< The background's.
  double time_step = 0;
  Index samples = 0;

  double duration() const { return time_step * samples; }
};

/// Collective. Throws InputError for what has no traces, or none at this time step.
void check_traces(const Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                  const Pulse& pulse);

/// Collective. After check_traces(). `traces` has a row for each sample, and a column for each pair, with the
/// receivers running fastest. That of a missing pair is nan.
void find_traces(Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                 const Pulse& pulse, Eigen::Ref<RealMatrix> traces);

}  // namespace dafmm::band
