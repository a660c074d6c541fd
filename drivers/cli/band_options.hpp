// The options of dafmm-scatter for traces, and for media that depend on the frequency.
#pragma once

#include "io/problem.hpp"
#include "io/raw_reader.hpp"
#include "parallel/communicator.hpp"
#include "parallel/option_reader.hpp"

namespace dafmm::cli {

struct ScatterOptions;

/// As given.
struct BandOptions {
  explicit BandOptions(OptionReader& reader);

  bool has_loss() const { return attenuation || quality; }

  std::optional<std::string> scale_table;
  std::optional<std::string> attenuation;
  std::optional<std::string> quality;
  std::optional<double> loss_frequency;
  std::optional<std::vector<double>> loss_power;
  std::optional<std::string> wavelet;
  std::optional<double> duration;
  std::optional<double> time_step;
};

/// Throws InputError unless they fit each other and the rest.
void check_band_options(const ScatterOptions& options);

/// These are collective, and read their files on the first rank.
io::Timing make_timing(const Communicator& comm, const ScatterOptions& options);
io::Attenuation make_attenuation(const Communicator& comm, const ScatterOptions& options, io::RawLayout& raw);
/// The factors of -contrast_scale_table, by frequency.
std::vector<Complex> read_scales(const Communicator& comm, const std::string& path, const io::Sweep& sweep);

}  // namespace dafmm::cli
