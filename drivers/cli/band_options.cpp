#include "cli/band_options.hpp"

#include <map>

#include "cli/option_checks.hpp"
#include "cli/scatter_options.hpp"
#include "io/array_checks.hpp"
#include "io/array_file.hpp"
#include "io/number_parsing.hpp"

namespace dafmm::cli {
namespace {

RealMatrix real_values(const Matrix& values, const std::string& path) {
  if (!values.imag().isZero(0)) io::refuse_array(path, "its values must be real");
  return values.real();
}

void check_trace_options(const ScatterOptions& o) {
  const BandOptions& b = o.band;
  for (const auto& [option, is_given] : {std::pair{"-wavelet", b.wavelet.has_value()},
                                         {"-duration", b.duration.has_value()},
                                         {"-time_step", b.time_step.has_value()}}) {
    if (is_given == o.traces.empty())
      throw InputError(is_given ? text(option, " needs -traces, the files to write")
                                : text("-traces needs ", option));
  }
  if (o.traces.empty()) return;
  if (!o.receivers) throw InputError("-traces needs -receivers, a table of where to measure");
  if (!o.background_speed) throw InputError("-traces needs -background_speed, the speed outside the medium");
  if (o.kappa || o.wavelength || o.frequency)
    throw InputError(text("-traces chooses its own frequencies, so leave out ", o.kappa ? "-kappa"
                                                                                : o.frequency
                                                                                    ? "-frequency"
                                                                                    : "-wavelength"));
  for (const auto& [option, is_given] : {std::pair{"-data", !o.data.empty()},
                                         {"-output", !o.outputs.empty()},
                                         {"-probes", o.probes.has_value()},
                                         {"-far_field", o.settings.far_field_count > 0},
                                         {"-error_function", o.settings.wants_error_function},
                                         {"-ports", o.ports.has_value()},
                                         {"-orders", o.orders.has_value()}}) {
    if (is_given)
      throw InputError(text(option, " belongs to one frequency, and cannot be combined with -traces"));
  }
  if (o.background_index.value_or(1).imag() != 0)
    throw InputError("-traces needs a background without loss, and so a real -background_index");
}

}  // namespace

BandOptions::BandOptions(OptionReader& reader)
    : scale_table(reader.text("contrast_scale_table", "F",
                              "multiplies q by frequency: rows of a value of the sweep and a factor")),
      attenuation(reader.text("attenuation", "A|F",
                              "loss in the domain, in dB per unit of length: a number, or pixels")),
      quality(reader.text("quality_factor", "Q|F", "the same as a quality factor")),
      loss_frequency(
          reader.positive("attenuation_frequency", "f", "at which that loss and the medium's speed hold")),
      loss_power(reader.numbers("attenuation_power", "y", 1,
                                "of the frequency, by which the loss grows (default 1)")),
      wavelet(reader.text("wavelet", "ricker:f|F",
                          "of -traces: Ricker's with its peak at f, or rows of a time and a value")),
      duration(reader.positive("duration", "T", "of -traces")),
      time_step(reader.positive("time_step", "dt", "of -traces")) {}

void check_band_options(const ScatterOptions& o) {
  const BandOptions& b = o.band;
  at_most_one("the loss",
              {{"-attenuation", b.attenuation.has_value()}, {"-quality_factor", b.quality.has_value()}});
  if (b.has_loss() && !(b.loss_frequency && o.background_speed))
    throw InputError(text(b.quality ? "-quality_factor" : "-attenuation",
                          " needs -attenuation_frequency, at which it holds, and -background_speed"));
  if ((b.loss_frequency || b.loss_power) && !b.has_loss())
    throw InputError(text(b.loss_power ? "-attenuation_power" : "-attenuation_frequency",
                          " needs -attenuation or -quality_factor"));
  check_trace_options(o);
}

io::Timing make_timing(const Communicator& comm, const ScatterOptions& options) {
  const BandOptions& b = options.band;
  const double samples = std::nearbyint(*b.duration / *b.time_step);
  if (samples < 1 || samples > 1e9)
    throw InputError(text("-duration over -time_step must give from 1 to 1e9 samples, not ", samples));
  io::Timing timing{*options.background_speed, *b.time_step, static_cast<Index>(samples)};
  if (constexpr std::string_view ricker = "ricker:";
      b.wavelet->starts_with(ricker) || *b.wavelet == "ricker") {
    const std::optional<Complex> peak =
        io::parse_complex(b.wavelet->substr(std::min(b.wavelet->size(), ricker.size())));
    if (!peak || peak->imag() != 0)
      throw InputError(
          text("-wavelet must be a file, or name a peak frequency as in ricker:5, not '", *b.wavelet, "'"));
    timing.ricker = peak->real();
    return timing;
  }
  RealMatrix table = shared_array(comm, [&] {
                       return Matrix(real_values(io::read_samples(*b.wavelet), *b.wavelet).cast<Complex>());
                     }).real();
  if (table.rows() <= 2 && table.cols() > table.rows()) table.transposeInPlace();
  if (table.cols() > 2)
    io::refuse_array(*b.wavelet, "it has ", table.cols(),
                     " columns, but a wavelet has times and values, or only values at -time_step");
  for (Index k = 0; k < table.rows(); ++k) {
    timing.times.push_back(table.cols() == 2 ? table(k, 0) : k * timing.time_step);
    timing.values.push_back(table(k, table.cols() - 1));
  }
  return timing;
}

io::Attenuation make_attenuation(const Communicator& comm, const ScatterOptions& options,
                                 io::RawLayout& raw) {
  const BandOptions& b = options.band;
  const std::string& given = b.quality ? *b.quality : *b.attenuation;
  const RealMatrix values =
      shared_array(comm, [&] {
        const std::optional<Complex> number = io::parse_complex(given);
        if (number && number->imag() != 0) throw InputError(text("the loss must be real, not '", given, "'"));
        const Matrix read = number ? Matrix::Constant(1, 1, *number)
                                   : io::read_array(given, {}, "an array of numbers in its place", &raw);
        return Matrix(real_values(read, given).cast<Complex>());
      }).real();
  return {b.quality ? DAFMM_QUALITY : DAFMM_NEPERS, 2 * pi * *b.loss_frequency / *options.background_speed,
          b.loss_power ? b.loss_power->front() : 1, (b.quality ? 1 : std::numbers::ln10 / 20) * values};
}

std::vector<Complex> read_scales(const Communicator& comm, const std::string& path, const io::Sweep& sweep) {
  const Matrix table = shared_array(comm, [&] { return io::read_samples(path); });
  if (table.cols() != 2 && table.cols() != 3)
    io::refuse_array(path, "it needs a column of the ", sweep.quantity,
                     ", and one of factors or two of their parts");
  const RealVector places = real_values(table.col(0), path);
  std::map<double, Complex> rows;
  for (Index k = 0; k < table.rows(); ++k) {
    if (!rows.emplace(places[k], table(k, 1) + (table.cols() == 3 ? Complex(0, 1) * table(k, 2) : 0)).second)
      io::refuse_array(path, "it has the ", sweep.quantity, " ", places[k], " twice");
  }
  std::vector<Complex> scales;
  for (const double value : sweep.values) {
    const auto above = rows.lower_bound(value);
    if (above == rows.end() || value < rows.begin()->first) {
      throw InputError(text("the ", sweep.quantity, " ", value, " lies outside ", path,
                            ", which reaches from ", rows.begin()->first, " to ", rows.rbegin()->first));
    }
    const auto below = above == rows.begin() ? above : std::prev(above);
    const double share = above == below ? 0 : (above->first - value) / (above->first - below->first);
    scales.push_back(above->second + share * (below->second - above->second));
  }
  return scales;
}

}  // namespace dafmm::cli
