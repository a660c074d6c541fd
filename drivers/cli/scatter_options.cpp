#include "cli/scatter_options.hpp"

#include "api/faults.hpp"
#include "cli/medium_options.hpp"
#include "cli/option_checks.hpp"
#include "cli/surroundings_options.hpp"
#include "io/array_file.hpp"
#include "io/number_parsing.hpp"
#include "io/outputs.hpp"
#include "io/paths.hpp"
#include "io/source_table.hpp"

namespace dafmm::cli {
namespace {

/// The wavenumber when no medium is named.
constexpr double example_kappa = 120;
/// An attribute of HDF5 holds a number for each.
constexpr std::size_t most_frequencies = 5000;

/// Of the background, which may absorb.
Complex parse_lossy(const std::string& name, const std::string& given) {
  const std::optional<Complex> value = io::parse_complex(given);
  if (!value)
    throw InputError(text("-", name, " must be a finite number such as 50 or 50+3i, not '", given, "'"));
  return *value;
}

std::optional<std::vector<Complex>> read_wavenumbers(OptionReader& reader) {
  const std::optional<std::string> given = reader.text(
      "kappa", "K,...", "background wavenumber, as 50, or 50+3i if it absorbs; several are solved in turn");
  if (!given) return std::nullopt;
  std::vector<Complex> values;
  std::istringstream list(*given + ",");
  for (std::string one; std::getline(list, one, ',');) values.push_back(parse_lossy("kappa", one));
  return values;
}

std::optional<Complex> read_background_index(OptionReader& reader) {
  const std::optional<std::string> given =
      reader.text("background_index", "n0", "refractive index of the background (default 1); may be complex");
  if (!given) return std::nullopt;
  const Complex index = parse_lossy("background_index", *given);
  if (index.real() <= 0)
    throw InputError(text("-background_index must have a positive real part, not '", *given, "'"));
  return index;
}

std::vector<std::string> read_paths(OptionReader& reader, const std::string& name,
                                    const std::string& meaning) {
  std::vector<std::string> paths;
  std::istringstream list(reader.text(name, "F,...", meaning).value_or(""));
  for (std::string path; std::getline(list, path, ',');) paths.push_back(path);
  return paths;
}

io::RawLayout read_raw_layout(OptionReader& reader) {
  const auto shape =
      reader.numbers("raw_shape", "ROWS,COLUMNS", 2, "of a headerless file of little-endian floats");
  const auto order =
      reader.choice<int>("raw_order", {"rows", "columns"}, "which of them it stores in turn (default rows)");
  if (order && !shape) throw InputError("-raw_order needs -raw_shape ROWS,COLUMNS");
  if (!shape) return {};
  const double rows = (*shape)[0];
  const double columns = (*shape)[1];
  if (std::min(rows, columns) < 1 || rows != std::floor(rows) || columns != std::floor(columns))
    throw InputError("-raw_shape must be ROWS,COLUMNS, in positive whole numbers");
  if (rows * columns > io::max_array_pixels)
    throw InputError(text("-raw_shape is too large: the limit is ", io::max_array_pixels, " pixels"));
  return {static_cast<Index>(rows), static_cast<Index>(columns), order == 1};
}

bool read_periodic(OptionReader& reader) {
  const std::optional<std::string> axis =
      reader.text("periodic", "x", "the medium repeats along x, with the domain's width as its period");
  if (axis && *axis != "x")
    throw InputError(text("-periodic must be x, not '", *axis, "': a medium can repeat only along x"));
  return axis.has_value();
}

void check_period_options(const ScatterOptions& o) {
  if ((o.orders || o.bloch_phase) && !o.periodic)
    throw InputError(text(o.orders ? "-orders" : "-bloch_phase", " needs -periodic x"));
  if (o.orders && o.data.empty())
    throw InputError(
        "-orders gives receivers, so it needs -data; the summary and -report list the orders without it");
  // The library would refuse these only after the solve.
  if (o.periodic && o.settings.far_field_count > 0)
    throw InputError(
        "with -periodic there is no -far_field; the waves leave in orders, which the summary and -report "
        "list");
  if (o.periodic && o.settings.wants_error_function)
    throw InputError("-error_function does not combine with -periodic");
}

/// Refuses options that contradict each other, or that lack their partner.
void check_combinations(const ScatterOptions& o) {
  check_band_options(o);
  check_period_options(o);
  at_most_one("the wavenumber", {{"-kappa", o.kappa.has_value()},
                                 {"-wavelength", o.wavelength.has_value()},
                                 {"-frequency", o.frequency.has_value()}});
  at_most_one("the incident field", {{"-sources", o.sources.has_value()},
                                     {"-incident_angles", o.angles.has_value()},
                                     {"-incident_count", o.angle_count.has_value()},
                                     {"-point_source", o.source.has_value()}});
  if (!o.data.empty() && !o.receivers && !o.ports && !o.orders)
    throw InputError("-data needs -receivers, a table of where to measure, or -ports or -orders");
  if (o.data_field && o.data.empty()) throw InputError("-data_field needs -data, the files to write");
  if (o.receivers && o.data.empty() && o.traces.empty())
    throw InputError("-receivers needs -data or -traces, the files to write");
  if ((o.speed_file || o.frequency) && !o.background_speed) {
    throw InputError(text(o.speed_file ? "-speed_file" : "-frequency",
                          " needs -background_speed, the speed outside the medium"));
  }
  if (o.background_speed && !o.speed_file && !o.frequency && !o.layers && !o.shapes && o.traces.empty() &&
      !o.band.has_loss())
    throw InputError(
        "-background_speed applies only to -speed_file, -frequency, -layers, -shapes, -traces and a loss");
  at_most_one("the density", {{"-density_expr", o.density_formula.has_value()},
                              {"-density_file", o.density_file.has_value()}});
  if (o.background_density && !o.has_density() && !o.layers && !o.shapes)
    throw InputError("-background_density applies only to -density_expr, -density_file, -layers and -shapes");
  if (o.density_range && !o.density_file) throw InputError("-density_range applies only to -density_file");
  // The library would refuse this only after the solve.
  if (o.settings.wants_error_function && (o.has_density() || o.polarization == DAFMM_TE))
    throw InputError("-error_function, the paper's E(x), is not defined for TE or with a density");
  if (o.settings.wants_error_function && o.shapes)
    throw InputError("-error_function, the paper's E(x), is not defined with -shapes");
  if ((o.window || o.raster_size) && o.outputs.empty())
    throw InputError(text(o.window ? "-output_window" : "-output_size", " needs -output"));
}

void make_surroundings(const ScatterOptions& o, io::Problem& problem) {
  if (o.layers) problem.layers = parse_layers(*o.layers, o.background());
  if (o.continued) problem.continued = parse_continued(*o.continued);
  if (o.ports) problem.ports = parse_ports(*o.ports);
  if (o.orders) problem.orders = parse_orders(*o.orders);
  if (o.ports && !o.ports_send() && !o.ports_receive())
    throw InputError("beside other sources, -ports gives the receivers, so it needs -data and no -receivers");
  // The library would refuse this only after the solve.
  if (o.continued && o.settings.far_field_count > 0)
    throw InputError(
        "with -continued a solution has no -far_field; ask for -data, with angles in the table of "
        "-receivers");
  // The library would name an angle that the user never typed.
  if ((o.layers || o.periodic) && !o.sources && !o.angles && !o.source && !o.ports_send()) {
    throw InputError(
        text(o.angle_count ? "the first plane wave of -incident_count" : "the default plane wave",
             " runs along ", o.layers ? "-layers" : "the period",
             ", at 0 degrees; give -incident_angles (-90 travels towards "
             "lower y, and 90 towards higher), -point_source or -sources"));
  }
}

/// Needs the medium and the sources.
void check_period(const ScatterOptions& o, io::Problem& problem) {
  if (!o.periodic) return;
  const auto has_points = [](const io::Source& source) {
    return std::holds_alternative<io::PointSource>(source) || std::holds_alternative<io::PointArray>(source);
  };
  if (std::any_of(problem.sources.begin(), problem.sources.end(), has_points) != o.bloch_phase.has_value()) {
    throw InputError(o.bloch_phase ? "-bloch_phase applies only to point sources; a plane wave has its own"
                                   : "with -periodic a point source repeats too, and needs -bloch_phase, the "
                                     "Bloch phase in degrees from each copy to the next");
  }
  if (problem.shapes_alone && !o.domain) {
    problem.warnings.push_back(text("the period is ", problem.period(),
                                    ", the width of the shapes' bounding box; give -domain for another"));
  }
}

/// A few cells, and about a wavelength below and above them, but little of what lies behind a wall.
Rectangle window_of_cells(const io::Problem& problem) {
  // In wavelengths. The waves of several such cells would be too fine to see.
  constexpr double wide_cell = 10;
  const Rectangle& cell = problem.domain;
  const double wavelength = 2 * pi / problem.sweep.largest_kappa();
  const double size = std::max(cell.width(), cell.height());
  const double margin = std::clamp(wavelength, size / 4, 2 * size);
  Rectangle window{0, 0, cell.ymin - margin, cell.ymax + margin};
  for (const DafmmLayer& layer : problem.layers) {
    if (layer.kind == DAFMM_MATERIAL) continue;
    if (2 * layer.y < cell.ymin + cell.ymax)
      window.ymin = std::max(window.ymin, layer.y - margin / 4);
    else
      window.ymax = std::min(window.ymax, layer.y + margin / 4);
  }
  const double neighbours = cell.width() > wide_cell * wavelength
                                ? 0
                                : std::clamp(std::floor(window.height() / cell.width() / 2), 1.0, 10.0);
  window.xmin = cell.xmin - neighbours * cell.width();
  window.xmax = cell.xmax + neighbours * cell.width();
  return window;
}

/// The domain, and a strip of the layers that lie near it. Continued sides leave the field known there.
Rectangle window_with_layers(const io::Problem& problem) {
  const Rectangle& domain = problem.domain;
  const double reach = domain.height() / 5;
  Rectangle window = domain;
  for (const DafmmLayer& layer : problem.layers) {
    const double gap = std::max(domain.ymin - layer.y, layer.y - domain.ymax);
    if (gap >= reach) continue;
    const double strip = layer.kind == DAFMM_MATERIAL ? reach : std::min(reach, gap + reach / 3);
    if (2 * layer.y < domain.ymin + domain.ymax)
      window.ymin = std::min(window.ymin, domain.ymin - strip);
    else
      window.ymax = std::max(window.ymax, domain.ymax + strip);
  }
  return window;
}

/// Shapes fill their default domain, and a picture should show the waves around them.
Rectangle picture_window(const ScatterOptions& o, const io::Problem& problem) {
  if (problem.periodic) return window_of_cells(problem);
  if (!problem.shapes_alone || o.domain || o.continued) return window_with_layers(problem);
  const Rectangle& box = problem.domain;
  const double margin = std::max(box.width(), box.height()) / 3;
  return {box.xmin - margin, box.xmax + margin, box.ymin - margin, box.ymax + margin};
}

/// Needs the probes and the surroundings.
void set_windows(const ScatterOptions& o, io::Problem& problem) {
  const std::optional<Rectangle> given = rectangle("-output_window", o.window, problem.sweep.largest_kappa());
  // Programs that load a raster count on it to cover the domain, and a picture has its own axes.
  problem.only_pictures = std::all_of(o.outputs.begin(), o.outputs.end(), [](const std::string& path) {
    return io::extension_of(path) == ".png";
  });
  problem.window = given.value_or(problem.only_pictures ? picture_window(o, problem) : problem.domain);
  const Rectangle& domain = problem.domain;
  const std::array corners{Point{domain.xmin, domain.ymin}, Point{domain.xmax, domain.ymax}};
  const Rectangle& asked = problem.asked =
      bounds_of(problem.probes, bounds_of(corners, given.value_or(domain)));
  if (!o.ports_send()) return;
  const std::array beyond{asked.xmin != domain.xmin, asked.xmax != domain.xmax, asked.ymin != domain.ymin,
                          asked.ymax != domain.ymax};
  const auto passed = std::find_if(problem.ports.begin(), problem.ports.end(),
                                   [&](const io::Port& port) { return beyond[port.side]; });
  if (passed != problem.ports.end()) {
    problem.warnings.push_back(
        text("a port's field is wrong beyond its own side, and -probes or -output_window reach beyond ",
             io::side_names[passed->side], "; widen -domain"));
  }
}

io::Sweep make_sweep(const ScatterOptions& o) {
  if (!o.traces.empty()) {
    const double highest = pi / *o.band.time_step / *o.background_speed;
    return {"time_step", {*o.band.time_step}, {highest}};
  }
  if (!o.kappa && !o.wavelength && !o.frequency && (o.names_medium() || o.shapes))
    throw InputError("give the wavenumber, with -kappa, -wavelength or -frequency");
  io::Sweep sweep;
  if (o.wavelength) sweep = {"wavelength", *o.wavelength, {}};
  if (o.frequency) sweep = {"frequency", *o.frequency, {}};
  for (const double value : sweep.values) {
    sweep.kappas.emplace_back(o.wavelength ? 2 * pi * o.background_index.value_or(1) / value
                                           : 2 * pi * value / *o.background_speed);
  }
  if (sweep.values.empty()) {
    for (const Complex kappa : o.kappa.value_or(std::vector<Complex>{example_kappa})) {
      sweep.values.push_back(kappa.real());
      sweep.kappas.emplace_back(kappa);
    }
  }
  if (sweep.kappas.size() > most_frequencies)
    throw InputError(text("-", sweep.quantity, " takes at most ", most_frequencies, " values"));
  const double loss = o.wavelength ? 0 : std::arg(o.background_index.value_or(1));
  for (const Wavenumber kappa : sweep.kappas) {
    if (loss != 0 && std::abs(std::arg(kappa.value()) / loss - 1) > 1e-3)
      throw InputError(
          "a complex -background_index needs -wavelength, or a -kappa that is a real multiple of it");
  }
  return sweep;
}

/// Collective. A spare solver tries every frequency, so that none is refused after others have been solved.
void try_settings(const Communicator& comm, const ScatterOptions& o, const io::Problem& problem) {
  const Rectangle& box = problem.domain;
  const char* partner = o.wavelength && o.background_index ? " with -background_index" : "";
  Solver spare = naming(text("-", problem.sweep.quantity, partner), [&] {
    Solver solver(comm.get(), problem.kappa, {box.xmin, box.xmax, box.ymin, box.ymax});
    for (const Wavenumber kappa : problem.sweep.kappas) solver.set_complex_wavenumber(kappa.value());
    return solver;
  });
  naming("-tol", [&] { spare.set_tolerance(problem.tolerance); });
}

/// Collective. The first rank reads, and shares an array's points, or a text for the others to parse again.
std::vector<io::Source> read_sources(const Communicator& comm, const std::string& path, io::Role role,
                                     io::RawLayout& raw, io::Problem& problem) {
  const double kappa = problem.sweep.largest_kappa();
  io::SourceTable table;
  std::string bytes;
  std::vector<Point> points;
  comm.together([&] {
    if (comm.rank() != 0) return;
    points = io::read_points_or_text(path, &raw, [&](std::string_view contents) {
      table = io::parse_sources(contents, path, role, kappa);
      bytes = contents;
    });
  });
  comm.broadcast(bytes);
  comm.broadcast(points);
  comm.together([&] {
    io::check_points(points, path, kappa);
    for (const Point point : points) table.sources.emplace_back(io::PointSource{point});
    if (points.empty() && comm.rank() != 0) table = io::parse_sources(bytes, path, role, kappa);
  });
  problem.warnings.insert(problem.warnings.end(), table.warnings.begin(), table.warnings.end());
  return std::move(table.sources);
}

std::optional<DafmmPolarization> read_polarization(OptionReader& reader) {
  try {
    return reader.choice<DafmmPolarization>("polarization", {"tm", "te"},
                                            "tm (default): u is E_z; te: u is H_z, along the cylinder");
  } catch (const InputError& refusal) {
    throw InputError(
        text(refusal.what(), "; go by the field along the axis: write tm for Ez, and te for Hz"));
  }
}

std::vector<io::Source> listed_sources(const ScatterOptions& o, double kappa) {
  if (o.source) {
    const Point point{(*o.source)[0], (*o.source)[1]};
    if (const char* fault = point_fault(point, kappa)) throw InputError(text("-point_source ", fault));
    return {io::PointSource{point}};
  }
  std::vector<io::Source> waves;
  for (const double degrees : o.angles.value_or(std::vector<double>{}))
    waves.emplace_back(io::PlaneWave{degrees});
  const int count = o.angles ? 0 : o.angle_count.value_or(1);
  for (int j = 0; j < count; ++j) waves.emplace_back(io::PlaneWave{360.0 * j / count});
  return waves;
}

}  // namespace

ScatterOptions::ScatterOptions(OptionReader& reader)
    : kappa(read_wavenumbers(reader)),
      wavelength(reader.numbers("wavelength", "L,...", 0, "vacuum wavelength: kappa = 2 pi n0 / L")),
      frequency(reader.numbers("frequency", "f,...", 0, "kappa = 2 pi f / c0")),
      background_speed(reader.positive("background_speed", "c0", "wave speed of the background")),
      background_index(read_background_index(reader)),
      builtin(reader.text("contrast", "NAME", "gaussian, multi_gaussian, cavity, lens or disc")),
      real_formula(reader.text("contrast_expr", "E", "real part of q, a formula in x, y, r and theta")),
      imaginary_formula(reader.text("contrast_imag_expr", "E", "imaginary part of q; positive absorbs")),
      contrast_file(reader.text(
          "contrast_file", "F",
          "pixel array of q: text, .npy, .npz, .mat, HDF5 (F or F:NAME), PNG, TIFF, JPEG, SEG-Y, raw")),
      index_file(reader.text("index_file", "F", "pixel array of the index n: q = (n / n0)^2 - 1")),
      speed_file(reader.text("speed_file", "F", "pixel array of the speed c: q = (c0 / c)^2 - 1")),
      shapes(reader.text("shapes", "F",
                         "JSON list of circles, ellipses and polygons, alone or over that medium")),
      interpolation(reader.choice<int>("contrast_interp", {"nearest", "linear", "cubic"},
                                       "between pixel centres (default linear)")),
      range(reader.numbers("contrast_range", "black,white", 2,
                           "the values that a picture's black and white stand for")),
      scale(reader.text("contrast_scale", "S", "multiplies q; may be complex, as -6+1i")),
      polarization(read_polarization(reader)),
      density_formula(
          reader.text("density_expr", "E", "density of an acoustic medium, a formula; u is the pressure")),
      density_file(reader.text("density_file", "F", "pixel array of the density")),
      density_range(
          reader.numbers("density_range", "black,white", 2, "as -contrast_range, for -density_file")),
      background_density(
          reader.positive("background_density", "rho0", "density outside the domain (default 1)")),
      raw(read_raw_layout(reader)),
      domain(reader.numbers("domain", "xmin,xmax,ymin,ymax", 4,
                            "q = 0 outside it; shapes alone have their bounding box")),
      layers(reader.text("layers", "Y:WHAT,...",
                         "flat interfaces and walls, below or above the domain; see below")),
      continued(reader.text("continued", "SIDE,...",
                            "the medium goes on for ever beyond these of xmin, xmax, ymin, ymax")),
      periodic(read_periodic(reader)),
      bloch_phase(reader.numbers("bloch_phase", "a", 1,
                                 "degrees from each copy of a point source to the next towards +x")),
      angles(reader.numbers("incident_angles", "a,b,...", 0, "plane waves, in degrees (default 0)")),
      angle_count(reader.integer("incident_count", "M", 1, 1000000, "M plane waves at 360 j / M degrees")),
      source(reader.numbers("point_source", "x,y", 2, "a point source as the incident field")),
      sources(reader.text("sources", "F", "table of sources: x,y points as for -probes, or see below")),
      ports(reader.text("ports", "SIDE:MODE,...", "guided modes of continued sides, from 0; see below")),
      receivers(reader.text("receivers", "F", "table of receivers for -data or -traces, likewise")),
      orders(reader.text("orders", "SIDE:n,...", "diffraction orders as receivers of -data; see below")),
      data(read_paths(reader, "data",
                      "write the scattered field, sources by receivers: .npy, .h5, .csv, .png")),
      data_field(reader.choice<int>("data_field", {"scattered", "total"},
                                    "which field -data holds (default scattered)")),
      traces(read_paths(reader, "traces", "write the total field in time: .npy, .h5, .segy, .png")),
      band(reader),
      probes(reader.text("probes", "F", "x,y points at which to report the field: text, or an (N, 2) array")),
      report(reader.text("report", "F", "write the results as JSON")),
      window(reader.numbers("output_window", "xmin,xmax,ymin,ymax", 4,
                            "what the raster covers (default: the domain; pictures add near layers)")),
      raster_size(reader.numbers("output_size", "W[,H]", 0,
                                 "the raster's pixels (default: 512 to 2048 on its longer side)")),
      outputs(read_paths(reader, "output", "write fields, by extension: .h5, .vtu, .npy, .png")) {
  settings.polarization = polarization.value_or(DAFMM_TM);
  settings.allows_pixel_curves = std::none_of(outputs.begin(), outputs.end(), io::shows_leaves);
  settings.periodic = periodic;
  if (bloch_phase) settings.bloch_degrees = bloch_phase->front();
  settings.total_data = data_field == 1;
  settings.far_field_count =
      reader.integer("far_field", "M", 0, 1000000, "far field at 360 j / M degrees").value_or(0);
  settings.wants_error_function = reader.flag("error_function", "report the largest of the paper's E(x)");
  settings.tolerance =
      reader.positive("tol", "E", "accuracy of fields and data (default 1e-6); sets the other tolerances")
          .value_or(1e-6);
  settings.max_refinements =
      reader.integer("max_refinements", "n", 0, 100, "finer grids to try for -tol (default 5)")
          .value_or(settings.max_refinements);
  settings.wants_estimate = !reader.flag("skip_estimate", "neither estimate the error nor refine");
  if (const auto limit = reader.positive("memory_limit", "GB", "over all ranks (default: the machine's)"))
    settings.memory_limit = 1e9 * *limit;
  const bool wants_near_field = probes || !outputs.empty() || settings.wants_error_function;
  settings.far_field_only = settings.far_field_count > 0 && !wants_near_field;
  const bool reports_orders = periodic && report && traces.empty();
  settings.wants_fields =
      (data.empty() && traces.empty()) || wants_near_field || settings.far_field_only || reports_orders;
}

io::Problem make_problem(const Communicator& comm, const ScatterOptions& options) {
  check_combinations(options);
  io::Problem problem = options.settings;
  make_surroundings(options, problem);
  io::RawLayout raw = options.raw;
  make_medium(comm, options, raw, problem);
  problem.sweep = make_sweep(options);
  problem.kappa = problem.sweep.kappas.front();
  try_settings(comm, options, problem);
  if (!options.traces.empty()) problem.timing = make_timing(comm, options);
  make_dispersion(comm, options, problem);
  const double kappa = problem.sweep.largest_kappa();
  problem.sources = options.sources ? read_sources(comm, *options.sources, io::Role::source, raw, problem)
                                    : listed_sources(options, kappa);
  if (options.ports_send()) problem.sources.assign(problem.ports.begin(), problem.ports.end());
  if (options.ports_receive()) problem.receivers.assign(problem.ports.begin(), problem.ports.end());
  if (options.receivers)
    problem.receivers = read_sources(comm, *options.receivers, io::Role::receiver, raw, problem);
  problem.receivers.insert(problem.receivers.end(), problem.orders.begin(), problem.orders.end());
  check_period(options, problem);
  if (options.probes) {
    comm.together([&] {
      if (comm.rank() == 0) problem.probes = io::read_points(*options.probes, &raw);
    });
    comm.broadcast(problem.probes);
    io::check_points(problem.probes, *options.probes, kappa);
  }
  if (raw.given() && comm.max(raw.used ? 1 : 0) == 0)
    throw InputError("-raw_shape applies only to a headerless file of floats, and none is given");
  set_windows(options, problem);
  if (options.raster_size) {
    const std::vector<double>& size = *options.raster_size;
    const auto fits = [](double pixels) {
      return pixels >= 1 && pixels <= 1e5 && pixels == std::floor(pixels);
    };
    if (size.size() > 2 || !fits(size.front()) || !fits(size.back()))
      throw InputError("-output_size must be W or W,H, in whole numbers from 1 to 100000");
    problem.raster_width = static_cast<Index>(size.front());
    if (size.size() == 2) problem.raster_height = static_cast<Index>(size.back());
  }
  return problem;
}

}  // namespace dafmm::cli
