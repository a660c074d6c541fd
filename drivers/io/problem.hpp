// What the user of dafmm-scatter asks for, and the results.
#pragma once

#include <dafmm/dafmm.hpp>
#include <functional>
#include <optional>
#include <variant>

#include "io/sources.hpp"
#include "numerics/matrix.hpp"
#include "parallel/record.hpp"

namespace dafmm::io {

struct FunctionMedium {
  /// Fills in the values at points of the domain.
  std::function<void(std::span<const Point>, std::span<Complex>)> sample;
  double feature_size = 0;  ///< Zero if it is not known.
};

struct PixelMedium {
  Matrix values;  ///< Row 0 lies at ymin.
  DafmmInterpolation interpolation = DAFMM_LINEAR;
};

using Medium = std::variant<FunctionMedium, PixelMedium>;

/// The frequencies of a run.
struct Sweep {
  std::string quantity = "kappa";  ///< What the user gave: kappa, wavelength or frequency.
  std::vector<double> values;      ///< Of that quantity.
  std::vector<Wavenumber> kappas;

  Index size() const { return std::ssize(kappas); }
  double largest_kappa() const { return *std::max_element(kappas.begin(), kappas.end()); }
};

/// The arguments of DafmmSolverSetAttenuation.
struct Attenuation {
  DafmmAttenuation kind = DAFMM_NEPERS;
  double kappa = 0;
  double power = 1;
  RealMatrix values;
};

/// What -traces asks for.
struct Timing {
  double speed = 0;
  double time_step = 0;
  Index samples = 0;
  double ricker = 0;  ///< If the wavelet has no samples.
  std::vector<double> times{};
  std::vector<double> values{};
};

struct Problem {
  Wavenumber kappa;  ///< The one of the sweep that is being solved.
  Sweep sweep;
  Rectangle domain;
  Medium medium;
  std::function<Medium(Index frequency)> medium_at;  ///< In its place, if it depends on the frequency.
  std::vector<Complex> scales;                       ///< That a table gives that, by frequency.
  std::optional<Attenuation> attenuation;
  std::optional<Timing>
      timing;  ///< The sweep then holds only the highest wavenumber that the samples can show.
  std::optional<Medium> density;  ///< Over the background's.
  DafmmPolarization polarization = DAFMM_TM;
  std::vector<Shape> shapes;
  std::string shapes_option;  ///< With its file, for messages.
  bool shapes_alone = false;  ///< The medium is then zero, and the solver is not told of it.
  bool allows_pixel_curves = false;
  std::vector<DafmmLayer> layers;  ///< In the user's order.
  std::vector<DafmmSide> continued;
  bool periodic = false;
  std::optional<double> bloch_degrees;  ///< Of point sources, over one period.
  std::vector<Order> orders;            ///< They are the last of the receivers.
  std::vector<Port> ports;              ///< They are the sources, the receivers, or both.
  std::vector<Source> sources;
  std::vector<Source> receivers;      ///< Of -data or -traces; empty without them.
  std::vector<std::string> warnings;  ///< About the input.

  bool wants_fields = true;     ///< False if the data are all that is asked for.
  bool far_field_only = false;  ///< Whether no other part of them is.
  bool total_data = false;      ///< Whether the data include the incident field.
  std::vector<Point> probes;
  int far_field_count = 0;
  bool wants_error_function = false;
  bool only_pictures = false;  ///< Whether all files of -output are, which show only the first source.
  Rectangle window;            ///< Of the raster.
  Rectangle asked;             ///< Holds the domain, the probes, and a window that the user gave.
  Index raster_width = 0;      ///< If either is zero, it follows from the other and the window's shape.
  Index raster_height = 0;

  double tolerance = 1e-6;
  bool wants_estimate = true;
  int max_refinements = 5;
  std::optional<double> memory_limit;  ///< Bytes over all ranks.

  /// Whether the leaves have a rim of nodes, whatever the shapes.
  bool has_flux() const { return density || polarization == DAFMM_TE; }
  /// Whether the density varies, in the medium, the shapes or the layers.
  bool has_density() const;
  /// What files call the field: E_z, H_z or pressure.
  const char* field_name() const {
    return has_density() ? "pressure" : polarization == DAFMM_TE ? "H_z" : "E_z";
  }
  const char* data_field() const { return total_data ? "total" : "scattered"; }
  bool data_are_scattering_matrix() const {
    return !receivers.empty() && is_port(sources[0]) && is_port(receivers[0]);
  }
  /// Zero if there is none.
  double period() const { return periodic ? domain.width() : 0; }
  /// As in -continued.
  std::string continued_names() const;
};

/// material, soft or hard.
const char* kind_name(DafmmLayerKind kind);
/// By DafmmShapeKind.
inline constexpr std::array shape_names{"circle", "ellipse", "polygon"};

struct SourceResult {
  Source source;
  Convergence convergence;
  std::optional<CrossSections> cross_sections;  ///< For a plane wave.
  std::optional<double> error_function;         ///< The largest of the paper's E(x), away from the nodes.
  Vector total;                                 ///< At the probes, like `scattered`.
  Vector scattered;                             ///< NaN for a port.
  Vector far_field;                             ///< At 360 j / far_field_count degrees.
  std::vector<DafmmOrder> orders;               ///< With a period.
  std::optional<double> absorbed;               ///< The share of a plane wave's power that those lack.
};

struct Seconds {
  double total = 0;
  double grid = 0;
  double operator_setup = 0;
  double preconditioner_setup = 0;
  double solve = 0;
  double matvec = 0;  ///< One product.
  double estimate = 0;
  double fields = 0;
};

/// How the solve for the data ended.
struct DataResult {
  bool converged = false;
  int iterations = 0;  ///< The most for one source.
  std::optional<double> error_estimate;
  bool tolerance_met = false;

  bool direct() const { return converged && iterations == 0; }
};

/// Of one frequency. The same on every rank.
struct Results {
  Index unknowns = 0;
  int leaves = 0;
  int order = 0;
  Index panels = 0;       ///< On curves.
  bool recorded = false;  ///< Whether the files of -output were written.
  int refinements = 0;
  std::optional<double> error_estimate;  ///< Relative; the largest over the sources and the data.
  bool tolerance_met = false;
  std::string shortfall;  ///< Why the results fall short of what was asked. Empty if they do not.
  std::vector<std::string> warnings;
  std::optional<double> product_error;  ///< With -mat_dafmm_check.
  std::vector<SourceResult> solutions;  ///< Empty if the problem wants no fields.
  std::optional<DataResult> data;
  Seconds seconds;
  Index frequencies = 1;  ///< That traces took.

  /// Takes in the times, warnings and accuracy of another solve. The grid and the solutions stay.
  void include(const Results& other);
};

/// Without the sources, which the problem has.
void transfer(Record& record, SourceResult& result);
void transfer(Record& record, Results& results);

}  // namespace dafmm::io
