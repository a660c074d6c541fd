// From dafmm-scatter's options to the problem that they describe.
#pragma once

#include "cli/band_options.hpp"
#include "cli/materials.hpp"
#include "io/problem.hpp"
#include "io/raw_reader.hpp"
#include "parallel/communicator.hpp"
#include "parallel/option_reader.hpp"

namespace dafmm::cli {

/// The options as given. Reading them opens no file.
struct ScatterOptions {
  explicit ScatterOptions(OptionReader& reader);

  const std::optional<std::string>& medium_file() const {
    return speed_file ? speed_file : index_file ? index_file : contrast_file;
  }

  bool has_density() const { return density_formula || density_file; }
  /// Whether a medium is given, other than shapes.
  bool names_medium() const {
    return builtin || real_formula || imaginary_formula || medium_file() || has_density();
  }
  bool shapes_alone() const { return shapes && !names_medium(); }
  BackgroundMaterial background() const {
    return {background_index.value_or(1), background_speed, background_density.value_or(1)};
  }
  /// Ports take the roles that no other option fills.
  bool ports_send() const { return ports && !sources && !angles && !angle_count && !source; }
  bool ports_receive() const { return ports && !data.empty() && !receivers; }

  std::optional<std::vector<Complex>> kappa;
  std::optional<std::vector<double>> wavelength;
  std::optional<std::vector<double>> frequency;
  std::optional<double> background_speed;
  std::optional<Complex> background_index;
  std::optional<std::string> builtin;
  std::optional<std::string> real_formula;
  std::optional<std::string> imaginary_formula;
  std::optional<std::string> contrast_file;
  std::optional<std::string> index_file;
  std::optional<std::string> speed_file;
  std::optional<std::string> shapes;
  std::optional<int> interpolation;
  std::optional<std::vector<double>> range;
  std::optional<std::string> scale;
  std::optional<DafmmPolarization> polarization;
  std::optional<std::string> density_formula;
  std::optional<std::string> density_file;
  std::optional<std::vector<double>> density_range;
  std::optional<double> background_density;
  io::RawLayout raw;
  std::optional<std::vector<double>> domain;
  std::optional<std::string> layers;
  std::optional<std::string> continued;
  bool periodic;
  std::optional<std::vector<double>> bloch_phase;
  std::optional<std::vector<double>> angles;
  std::optional<int> angle_count;
  std::optional<std::vector<double>> source;
  std::optional<std::string> sources;
  std::optional<std::string> ports;
  std::optional<std::string> receivers;
  std::optional<std::string> orders;
  std::vector<std::string> data;
  std::optional<int> data_field;
  std::vector<std::string> traces;
  BandOptions band;
  std::optional<std::string> probes;
  std::optional<std::string> report;
  std::optional<std::vector<double>> window;
  std::optional<std::vector<double>> raster_size;
  std::vector<std::string> outputs;
  io::Problem settings;  ///< Without the wavenumber, the medium, its surroundings and the tables.
};

/// Collective. Checks that the options fit together, and reads the files that they name on the first rank.
io::Problem make_problem(const Communicator& comm, const ScatterOptions& options);

}  // namespace dafmm::cli
