// What can have traces: a causal medium, and sources whose fields are analytic in the frequency.
#include <iomanip>

#include "band/traces.hpp"
#include "tuning/band.hpp"

namespace dafmm::band {
namespace {

void require_causal(const fields::Sources& list, bool takes_waves, const char* role) {
  for (const fields::Source& one : list) {
    const auto* array = std::get_if<background::PointArray>(&one);
    if (array != nullptr && std::any_of(array->weights.begin(), array->weights.end(),
                                        [](Complex weight) { return weight.imag() != 0; }))
      throw InputError(text("among the ", role,
                            " of traces, an array has a complex weight, which has no meaning in time"));
    if (array != nullptr || std::holds_alternative<background::PointSource>(one) ||
        (takes_waves && std::holds_alternative<background::PlaneWave>(one)))
      continue;
    throw InputError(
        text(background::name_of(one), " cannot be among the ", role,
             " of traces, which take points and arrays, and as sources plane waves where there are "
             "no walls or layers"));
  }
}

void require_causal(const media::Medium& medium, const char* name) {
  // A sum of pixels may leave a trace of rounding.
  constexpr double rounding = 1e-12;
  const Vector values = samples_of(medium);
  if (values.imag().cwiseAbs().maxCoeff() > rounding || values.real().minCoeff() <= -1)
    throw InputError(
        text("traces need ", name,
             ", since no material has the same loss or negative permittivity at all frequencies; "
             "give a power law of attenuation"));
}

bool is_causal(Complex contrast, Complex density) {
  return contrast.imag() == 0 && contrast.real() > -1 && density.imag() == 0;
}

}  // namespace

void check_traces(const Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                  const Pulse& pulse) {
  const solve::Solver& solver = band.solver();
  const solve::Settings& settings = solver.settings();
  if (!(pulse.speed > 0 && std::isfinite(pulse.speed)))
    throw InputError(text("the background's speed must be positive and finite, not ", pulse.speed));
  if (!(pulse.time_step > 0 && std::isfinite(pulse.duration())))
    throw InputError(text("the time step must be positive and finite, not ", pulse.time_step));
  if (pulse.samples < 1) throw InputError("the duration is too short for a single sample");
  if (const double reach = pulse.wavelet.band(std::max(settings.tolerance, tuning::aliased_share));
      reach * pulse.time_step > pi * (1 + tuning::most_jitter)) {
    // Rounded down, so that the number that is shown will do.
    throw InputError(text("a time step of ", pulse.time_step,
                          " is too long for the wavelet's band, which reaches a frequency of ",
                          std::setprecision(3), reach / (2 * pi), "; use at most ", 0.995 * pi / reach));
  }
  if (pulse.wavelet.start() >= pulse.duration())
    throw InputError("the wavelet starts after the traces have ended");
  require_causal(sources, settings.surroundings.layers.empty(), "sources");
  require_causal(receivers, false, "receivers");
  if (settings.surroundings.repeats && std::abs(std::sin(settings.bloch_phase.value_or(0))) > 1e-14)
    throw InputError(
        "traces need a Bloch phase of no turn or half a turn, since others have no meaning in time");
  for (const fields::Source& source : sources) {
    const std::optional<double> angle = background::angle_of(source);
    if (settings.surroundings.repeats && angle && std::abs(std::cos(*angle)) > 1e-14)
      throw InputError(text("with a period, traces take plane waves at normal incidence only, and not ",
                            background::name_of(source)));
  }
  const media::Material& material = solver.material();
  for (const background::Layer& layer : settings.surroundings.layers) {
    if (is_causal(layer.contrast, layer.density)) continue;
    throw InputError(
        text("traces need layers that neither absorb nor are metals, unlike that beyond y = ", layer.height));
  }
  solver.comm().together([&] {
    const solve::Ingredients& given = solver.ingredients();
    if (given.contrast) require_causal(*given.contrast, "a real contrast above -1");
    for (int zone = 1; given.shapes && zone < given.shapes->zones(); ++zone) {
      if (const auto [kind, contrast, density] = given.shapes->filling(zone); !is_causal(contrast, density))
        throw InputError("traces need shapes that neither absorb nor are metals, unlike " +
                         given.shapes->name_of(zone));
    }
    if (material.has_density()) require_causal(material.inertia(), "a real density");
  });
}

}  // namespace dafmm::band
