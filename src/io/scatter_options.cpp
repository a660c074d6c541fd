#include "io/scatter_options.hpp"

#include "io/formula.hpp"
#include "io/number_parsing.hpp"
#include "io/text_table.hpp"
#include "scattering/pixel_contrast.hpp"

namespace dafmm::io {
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

std::optional<Rectangle> domain_of(const ScatterOptions& o) {
  if (!o.domain) return std::nullopt;
  const Rectangle domain{(*o.domain)[0], (*o.domain)[1], (*o.domain)[2], (*o.domain)[3]};
  if (domain.width() <= 0 || domain.height() <= 0) {
    throw InputError(
        "-domain is reversed or empty: it reads xmin,xmax,ymin,ymax, with xmin < xmax and ymin < ymax");
  }
  return domain;
}

Matrix read_pixels(const Communicator& comm, const ScatterOptions& o) {
  Matrix pixels;
  comm.together([&] {
    if (comm.rank() == 0) pixels = read_text_array(o.index_file ? *o.index_file : *o.contrast_file);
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

scattering::ContrastPtr unscaled_medium(const Communicator& comm, const ScatterOptions& o) {
  const bool formula = o.real_formula || o.imaginary_formula;
  const bool file = o.contrast_file || o.index_file;
  at_most_one("the medium", {{"-contrast", o.builtin.has_value()},
                             {o.real_formula ? "-contrast_expr" : "-contrast_imag_expr", formula},
                             {"-contrast_file", o.contrast_file.has_value()},
                             {"-index_file", o.index_file.has_value()}});
  if (o.interpolation && !file)
    throw InputError("-contrast_interp applies only to -contrast_file and -index_file");
  const std::optional<Rectangle> domain = domain_of(o);
  if (formula) {
    return formula_contrast(o.real_formula.value_or(""), o.imaginary_formula.value_or(""),
                            domain.value_or(Rectangle{-0.5, 0.5, -0.5, 0.5}));
  }
  if (!file) return scattering::builtin_contrast(o.builtin.value_or(example_contrast), domain);
  Matrix pixels = read_pixels(comm, o);
  if (!domain)
    throw InputError("a medium from a file needs -domain xmin,xmax,ymin,ymax, the outer edges of its pixels");
  return scattering::pixel_contrast(std::move(pixels), *domain,
                                    static_cast<scattering::Interpolation>(o.interpolation.value_or(1)));
}

scattering::ContrastPtr medium(const Communicator& comm, const ScatterOptions& o) {
  if (!o.scale) return unscaled_medium(comm, o);
  const std::optional<Complex> factor = parse_complex(*o.scale);
  if (!factor)
    throw InputError(
        text("-contrast_scale must be a finite number such as -1 or -6+1i, not '", *o.scale, "'"));
  return scattering::scaled_contrast(unscaled_medium(comm, o), *factor);
}

std::vector<scattering::Incident> incidents(const ScatterOptions& o) {
  at_most_one("the incident field", {{"-incident_angles", o.angles.has_value()},
                                     {"-incident_count", o.angle_count.has_value()},
                                     {"-point_source", o.source.has_value()}});
  if (o.source) return {scattering::PointSource{{(*o.source)[0], (*o.source)[1]}}};
  std::vector<scattering::Incident> waves;
  for (const double degrees : o.angles.value_or(std::vector<double>{}))
    waves.emplace_back(scattering::PlaneWave{degrees});
  const int count = o.angles ? 0 : o.angle_count.value_or(1);
  for (int j = 0; j < count; ++j) waves.emplace_back(scattering::PlaneWave{360.0 * j / count});
  return waves;
}

}  // namespace

ScatterOptions::ScatterOptions(petsc::OptionReader& reader)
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
      scale(reader.text("contrast_scale", "S", "multiplies q; may be complex, as -6+1i")),
      domain(reader.numbers("domain", "xmin,xmax,ymin,ymax", 4, "q = 0 outside it")),
      angles(reader.numbers("incident_angles", "a,b,...", 0, "plane waves, in degrees (default 0)")),
      angle_count(reader.integer("incident_count", "M", 1, 1000000, "M plane waves at 360 j / M degrees")),
      source(reader.numbers("point_source", "x,y", 2, "a point source as the incident field")),
      probes(reader.text("probes", "F", "table of x,y points at which to report the field")),
      report(reader.text("report", "F", "write the results as JSON")) {
  settings.far_field_count =
      reader.integer("far_field", "M", 0, 1000000, "far field at 360 j / M degrees").value_or(0);
  settings.wants_error_function = reader.flag("error_function", "report the largest of the paper's E(x)");
  settings.set_tolerance(
      reader.tolerance("tol", 1e-13, "accuracy of the field (default 1e-6); sets the other tolerances")
          .value_or(1e-6));
  petsc::read_options(reader, settings.grid);
  petsc::read_options(reader, settings.mat);
  // The preconditioner reads these itself; this refuses bad values before the long work.
  petsc::PcOptions preconditioner;
  petsc::read_options(reader, preconditioner);
}

scattering::Problem make_problem(const Communicator& comm, const ScatterOptions& options) {
  scattering::Problem problem = options.settings;
  problem.contrast = medium(comm, options);
  problem.kappa = wavenumber(options);
  problem.incidents = incidents(options);
  if (options.source) problem.grid.point_sources = {{(*options.source)[0], (*options.source)[1]}};
  if (options.probes) {
    comm.together([&] {
      if (comm.rank() == 0) problem.probes = read_points(*options.probes);
    });
    comm.broadcast(problem.probes);
  }
  return problem;
}

}  // namespace dafmm::io
