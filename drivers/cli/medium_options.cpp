#include "cli/medium_options.hpp"

#include "cli/builtin_media.hpp"
#include "cli/formula.hpp"
#include "cli/materials.hpp"
#include "cli/option_checks.hpp"
#include "io/array_checks.hpp"
#include "io/array_file.hpp"
#include "io/number_parsing.hpp"

namespace dafmm::cli {
namespace {

/// What is solved when no medium is named.
constexpr const char* example_contrast = "lens";
constexpr Rectangle default_domain{-0.5, 0.5, -0.5, 0.5};

void speeds_to_contrast(Matrix& pixels, double background, const std::string& file) {
  for (Index column = 0; column < pixels.cols(); ++column) {
    for (Index row = 0; row < pixels.rows(); ++row) {
      const Complex speed = pixels(row, column);
      const Complex q = contrast_of_speed(speed, background);
      if (speed.real() <= 0 || !std::isfinite(std::abs(q))) {
        io::refuse_array(file, "the speed in row ", row, ", column ", column, " (counted from 0) is ",
                         speed.real(), speed.imag() != 0 ? " in its real part" : "",
                         speed.real() <= 0 ? ", but must be positive" : ", which is too small");
      }
      pixels(row, column) = q;
    }
  }
}

/// Collective. `read` runs on the first rank.
io::PixelMedium shared_pixels(const Communicator& comm, const ScatterOptions& o,
                              const std::function<Matrix()>& read) {
  Matrix pixels;
  comm.together([&] {
    if (comm.rank() == 0) pixels = read();
  });
  const Index rows = comm.max(pixels.rows());
  const Index columns = comm.max(pixels.cols());
  comm.together([&] { pixels.resize(rows, columns); });
  for (Index j = 0; j < pixels.cols(); ++j) {
    MPI_Bcast(pixels.col(j).data(), static_cast<int>(rows), mpi_type<Complex>(), 0, comm.get());
  }
  if (!o.domain)
    throw InputError("a medium from a file needs -domain xmin,xmax,ymin,ymax, the outer edges of its pixels");
  return {std::move(pixels), static_cast<DafmmInterpolation>(o.interpolation.value_or(DAFMM_LINEAR))};
}

std::optional<std::array<double, 2>> as_range(const std::optional<std::vector<double>>& given) {
  return given ? std::optional(std::array{(*given)[0], (*given)[1]}) : std::nullopt;
}

Matrix read_contrast(const ScatterOptions& o, io::RawLayout& raw) {
  Matrix pixels = io::read_array(*o.medium_file(), as_range(o.range), "-contrast_range", &raw);
  if (o.speed_file) speeds_to_contrast(pixels, *o.background_speed, *o.speed_file);
  if (o.index_file) {
    const Complex background = o.background_index.value_or(1);
    for (Complex& value : pixels.reshaped()) value = contrast_of_index(value, background);
  }
  return pixels;
}

void set_medium(const Communicator& comm, const ScatterOptions& o, io::RawLayout& raw, io::Problem& problem) {
  const bool formula = o.real_formula || o.imaginary_formula;
  const bool file = o.medium_file().has_value();
  at_most_one("the medium", {{"-contrast", o.builtin.has_value()},
                             {o.real_formula ? "-contrast_expr" : "-contrast_imag_expr", formula},
                             {"-contrast_file", o.contrast_file.has_value()},
                             {"-index_file", o.index_file.has_value()},
                             {"-speed_file", o.speed_file.has_value()}});
  if (o.range && !file)
    throw InputError("-contrast_range applies only to -contrast_file, -index_file and -speed_file");
  if (o.interpolation && !file && !o.density_file)
    throw InputError(
        "-contrast_interp applies only to -contrast_file, -index_file, -speed_file and -density_file");
  const std::optional<Rectangle> domain = rectangle("-domain", o.domain);
  if (formula) {
    problem.domain = domain.value_or(default_domain);
    problem.medium =
        formula_medium(o.real_formula.value_or(""), o.imaginary_formula.value_or(""), problem.domain);
  } else if (!file && !o.builtin && o.has_density()) {
    problem.medium = io::PixelMedium{Matrix::Zero(1, 1)};
    problem.domain = domain.value_or(default_domain);
  } else if (!file) {
    const Builtin builtin = builtin_medium(o.builtin.value_or(example_contrast));
    problem.medium = builtin.contrast;
    problem.domain = domain.value_or(builtin.domain);
  } else {
    problem.medium = shared_pixels(comm, o, [&] { return read_contrast(o, raw); });
    problem.domain = *domain;
  }
}

void scale(io::Medium& medium, const std::function<Complex(Complex)>& scaled) {
  if (auto* pixels = std::get_if<io::PixelMedium>(&medium)) {
    pixels->values = pixels->values.unaryExpr(scaled);
    return;
  }
  auto& sample = std::get<io::FunctionMedium>(medium).sample;
  sample = [unscaled = sample, scaled](std::span<const Point> points, std::span<Complex> values) {
    unscaled(points, values);
    for (Complex& value : values) value = scaled(value);
  };
}

}  // namespace

void make_medium(const Communicator& comm, const ScatterOptions& options, io::RawLayout& raw,
                 io::Problem& problem) {
  set_medium(comm, options, raw, problem);
  if (options.scale) {
    const std::optional<Complex> factor = io::parse_complex(*options.scale);
    if (!factor)
      throw InputError(
          text("-contrast_scale must be a finite number such as -1 or -6+1i, not '", *options.scale, "'"));
    scale(problem.medium, [factor](Complex q) { return q * *factor; });
  }
  if (options.density_formula) problem.density = formula_medium(*options.density_formula, "", problem.domain);
  if (options.density_file) {
    problem.density = shared_pixels(comm, options, [&] {
      return io::read_array(*options.density_file, as_range(options.density_range), "-density_range", &raw);
    });
  }
  // A division, so that the background's own density gives exactly 1.
  if (const std::optional<double> background = options.background_density; background && problem.density)
    scale(*problem.density, [background](Complex density) { return density / *background; });
}

}  // namespace dafmm::cli
