#include "cli/scatter_options.hpp"

#include "cli/builtin_media.hpp"
#include "cli/formula.hpp"
#include "io/array_file.hpp"
#include "io/number_parsing.hpp"
#include "io/text_table.hpp"

namespace dafmm::cli {
namespace {

// What is solved when no medium is named.
constexpr const char* example_contrast = "lens";
constexpr double example_kappa = 120;

/// Throws if more than one of the options is given.
void at_most_one(const char* what, std::initializer_list<std::pair<const char*, bool>> options) {
  const char* first = nullptr;
  for (const auto& [name, given] : options) {
    if (given && first != nullptr)
      throw InputError(text(first, " and ", name, " both give ", what, ": use one of them"));
    if (given) first = name;
  }
}

bool names_medium(const ScatterOptions& o) {
  return o.builtin || o.real_formula || o.imaginary_formula || o.contrast_file || o.index_file;
}

double wavenumber(const ScatterOptions& o) {
  at_most_one("the wavenumber", {{"-kappa", o.kappa.has_value()}, {"-wavelength", o.wavelength.has_value()}});
  if (!o.kappa && !o.wavelength && names_medium(o))
    throw InputError("give the wavenumber, with -kappa or -wavelength");
  const double kappa = o.wavelength ? 2 * pi * o.background_index.value_or(1) / *o.wavelength
                                    : o.kappa.value_or(example_kappa);
  if (kappa < 1e-60 || kappa > 1e60)
    throw InputError(text("the wavenumber must lie between 1e-60 and 1e60, not at ", kappa));
  return kappa;
}

std::optional<Rectangle> rectangle(const char* option, const std::optional<std::vector<double>>& edges) {
  if (!edges) return std::nullopt;
  const Rectangle box{(*edges)[0], (*edges)[1], (*edges)[2], (*edges)[3]};
  if (box.width() <= 0 || box.height() <= 0) {
    throw InputError(text(
        option, " is reversed or empty: it reads xmin,xmax,ymin,ymax, with xmin < xmax and ymin < ymax"));
  }
  const double farthest = std::max(max_norm({box.xmin, box.ymin}), max_norm({box.xmax, box.ymax}));
  if (farthest > 1e30 || std::min(box.width(), box.height()) < std::max(1e-30, 1e-12 * farthest)) {
    throw InputError(
        text(option, " is too small, too large or too far from the origin for double precision"));
  }
  return box;
}

/// Phases lose a digit for each factor of ten in kappa times a coordinate.
void check_phases(const io::Problem& problem) {
  const auto check_point = [&](const char* what, Point point) {
    if (problem.kappa * max_norm(point) > 1e14)
      throw InputError(
          text(what, " lies more than 1e14 radians from the origin, where no digit of the phase is left"));
  };
  for (const Point probe : problem.probes) check_point("a probe", probe);
  for (const io::Source& source : problem.sources) {
    if (const auto* point = std::get_if<io::PointSource>(&source))
      check_point("the point source", point->position);
  }
  const Rectangle& domain = problem.domain;
  for (const Rectangle& box : {domain, problem.window.value_or(domain)}) {
    check_point("a corner of the domain or window",
                {std::max(-box.xmin, box.xmax), std::max(-box.ymin, box.ymax)});
  }
  if (problem.kappa * std::max(domain.width(), domain.height()) < 1e-20)
    throw InputError("kappa times the domain's size must be at least 1e-20");
}

Matrix read_pixels(const Communicator& comm, const ScatterOptions& o) {
  Matrix pixels;
  std::optional<std::array<double, 2>> range;
  if (o.range) range = {(*o.range)[0], (*o.range)[1]};
  comm.together([&] {
    if (comm.rank() == 0) pixels = io::read_array(o.index_file ? *o.index_file : *o.contrast_file, range);
  });
  const Index rows = comm.max(pixels.rows());
  pixels.resize(rows, comm.max(pixels.cols()));
  for (Index j = 0; j < pixels.cols(); ++j) {
    MPI_Bcast(pixels.col(j).data(), static_cast<int>(rows), mpi_type<Complex>(), 0, comm.get());
  }
  if (o.index_file) {
    const double background = o.background_index.value_or(1);
    pixels = (pixels.array() - background) * (pixels.array() + background) / (background * background);
  }
  return pixels;
}

void set_medium(const Communicator& comm, const ScatterOptions& o, io::Problem& problem) {
  const bool formula = o.real_formula || o.imaginary_formula;
  const bool file = o.contrast_file || o.index_file;
  at_most_one("the medium", {{"-contrast", o.builtin.has_value()},
                             {o.real_formula ? "-contrast_expr" : "-contrast_imag_expr", formula},
                             {"-contrast_file", o.contrast_file.has_value()},
                             {"-index_file", o.index_file.has_value()}});
  if ((o.interpolation || o.range) && !file)
    throw InputError(text(o.range ? "-contrast_range" : "-contrast_interp",
                          " applies only to -contrast_file and -index_file"));
  const std::optional<Rectangle> domain = rectangle("-domain", o.domain);
  if (formula) {
    problem.medium = formula_medium(o.real_formula.value_or(""), o.imaginary_formula.value_or(""));
    problem.domain = domain.value_or(Rectangle{-0.5, 0.5, -0.5, 0.5});
  } else if (!file) {
    const Builtin builtin = builtin_medium(o.builtin.value_or(example_contrast));
    problem.medium = builtin.contrast;
    problem.domain = domain.value_or(builtin.domain);
  } else {
    problem.medium = io::PixelMedium{read_pixels(comm, o),
                                     static_cast<DafmmInterpolation>(o.interpolation.value_or(DAFMM_LINEAR))};
    if (!domain)
      throw InputError(
          "a medium from a file needs -domain xmin,xmax,ymin,ymax, the outer edges of its pixels");
    problem.domain = *domain;
  }
}

void scale_medium(const std::string& scale, io::Problem& problem) {
  const std::optional<Complex> factor = io::parse_complex(scale);
  if (!factor)
    throw InputError(text("-contrast_scale must be a finite number such as -1 or -6+1i, not '", scale, "'"));
  if (auto* pixels = std::get_if<io::PixelMedium>(&problem.medium)) {
    pixels->contrast *= *factor;
    return;
  }
  auto& sample = std::get<io::FunctionMedium>(problem.medium).sample;
  sample = [unscaled = sample, factor](std::span<const Point> points, std::span<Complex> values) {
    unscaled(points, values);
    for (Complex& value : values) value *= *factor;
  };
}

std::vector<io::Source> sources(const ScatterOptions& o) {
  at_most_one("the incident field", {{"-incident_angles", o.angles.has_value()},
                                     {"-incident_count", o.angle_count.has_value()},
                                     {"-point_source", o.source.has_value()}});
  if (o.source) return {io::PointSource{{(*o.source)[0], (*o.source)[1]}}};
  std::vector<io::Source> waves;
  for (const double degrees : o.angles.value_or(std::vector<double>{}))
    waves.emplace_back(io::PlaneWave{degrees});
  const int count = o.angles ? 0 : o.angle_count.value_or(1);
  for (int j = 0; j < count; ++j) waves.emplace_back(io::PlaneWave{360.0 * j / count});
  return waves;
}

}  // namespace

ScatterOptions::ScatterOptions(OptionReader& reader)
    : kappa(reader.positive("kappa", "K", "background wavenumber")),
      wavelength(reader.positive("wavelength", "L", "vacuum wavelength: kappa = 2 pi n0 / L")),
      background_index(
          reader.positive("background_index", "n0", "refractive index of the background (default 1)")),
      builtin(reader.text("contrast", "NAME", "gaussian, multi_gaussian, cavity, lens or disc")),
      real_formula(reader.text("contrast_expr", "E", "real part of q, a formula in x, y, r and theta")),
      imaginary_formula(reader.text("contrast_imag_expr", "E", "imaginary part of q; positive absorbs")),
      contrast_file(reader.text("contrast_file", "F", "pixel array of q")),
      index_file(reader.text("index_file", "F", "pixel array of the index n: q = (n / n0)^2 - 1")),
      interpolation(reader.choice<int>("contrast_interp", {"nearest", "linear", "cubic"},
                                       "between pixel centres (default linear)")),
      range(reader.numbers("contrast_range", "black,white", 2,
                           "the values that a PNG's black and white stand for")),
      scale(reader.text("contrast_scale", "S", "multiplies q; may be complex, as -6+1i")),
      domain(reader.numbers("domain", "xmin,xmax,ymin,ymax", 4, "q = 0 outside it")),
      angles(reader.numbers("incident_angles", "a,b,...", 0, "plane waves, in degrees (default 0)")),
      angle_count(reader.integer("incident_count", "M", 1, 1000000, "M plane waves at 360 j / M degrees")),
      source(reader.numbers("point_source", "x,y", 2, "a point source as the incident field")),
      probes(reader.text("probes", "F", "table of x,y points at which to report the field")),
      report(reader.text("report", "F", "write the results as JSON")),
      window(reader.numbers("output_window", "xmin,xmax,ymin,ymax", 4,
                            "what the raster covers (default: the domain)")),
      raster_size(reader.numbers("output_size", "W[,H]", 0,
                                 "the raster's pixels (default: 512 to 2048 on its longer side)")) {
  std::istringstream files(
      reader.text("output", "F,...", "write fields, by extension: .h5, .vtu, .npy, .png").value_or(""));
  for (std::string file; std::getline(files, file, ',');) outputs.push_back(file);
  settings.far_field_count =
      reader.integer("far_field", "M", 0, 1000000, "far field at 360 j / M degrees").value_or(0);
  settings.wants_error_function = reader.flag("error_function", "report the largest of the paper's E(x)");
  settings.tolerance =
      reader.tolerance("tol", 1e-13, "accuracy of the field (default 1e-6); sets the other tolerances")
          .value_or(1e-6);
  settings.max_refinements =
      reader.integer("max_refinements", "n", 0, 100, "finer grids to try for -tol (default 5)")
          .value_or(settings.max_refinements);
  settings.wants_estimate = !reader.flag("skip_estimate", "neither estimate the error nor refine");
  if (const auto limit = reader.positive("memory_limit", "GB", "over all ranks (default: what is free)"))
    settings.memory_limit = 1e9 * *limit;
}

io::Problem make_problem(const Communicator& comm, const ScatterOptions& options) {
  io::Problem problem = options.settings;
  set_medium(comm, options, problem);
  if (options.scale) scale_medium(*options.scale, problem);
  problem.kappa = wavenumber(options);
  problem.sources = sources(options);
  if (options.probes) {
    comm.together([&] {
      if (comm.rank() == 0) problem.probes = io::read_points(*options.probes);
    });
    comm.broadcast(problem.probes);
  }
  if ((options.window || options.raster_size) && options.outputs.empty())
    throw InputError(text(options.window ? "-output_window" : "-output_size", " needs -output"));
  problem.window = rectangle("-output_window", options.window);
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
  check_phases(problem);
  return problem;
}

}  // namespace dafmm::cli
