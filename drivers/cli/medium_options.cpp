#include "cli/medium_options.hpp"

#include <iomanip>

#include "cli/builtin_media.hpp"
#include "cli/formula.hpp"
#include "cli/materials.hpp"
#include "cli/option_checks.hpp"
#include "cli/shape_file.hpp"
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
  Matrix pixels = shared_array(comm, read);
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

std::string with_kappa(std::string formula, const std::string& value) {
  constexpr std::string_view name = "kappa";
  const auto is_in_word = [&](std::size_t place) {
    return place < formula.size() &&
           (std::isalnum(static_cast<unsigned char>(formula[place])) != 0 || formula[place] == '_');
  };
  for (std::size_t place = formula.find(name); place != std::string::npos;
       place = formula.find(name, place + 1)) {
    if (!is_in_word(place - 1) && !is_in_word(place + name.size()))
      formula.replace(place, name.size(), value);
  }
  return formula;
}

bool uses_kappa(const ScatterOptions& o) {
  const std::string both = o.real_formula.value_or("") + ' ' + o.imaginary_formula.value_or("");
  return with_kappa(both, "") != both;
}

io::FunctionMedium formula_at(const ScatterOptions& o, double kappa, const Rectangle& domain) {
  const std::string value = text("(", std::setprecision(17), kappa, ")");
  return formula_medium(with_kappa(o.real_formula.value_or(""), value),
                        with_kappa(o.imaginary_formula.value_or(""), value), domain);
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
    problem.medium = formula_at(o, 1, problem.domain);
  } else if (o.shapes_alone()) {
    if (problem.shapes.empty())
      throw InputError(text(problem.shapes_option, " holds no shape, and no other medium is given"));
    const auto [xmin, xmax, ymin, ymax] =
        naming(problem.shapes_option, [&] { return bounds(problem.shapes); });
    problem.shapes_alone = true;
    problem.medium = io::PixelMedium{Matrix::Zero(1, 1)};
    problem.domain = domain.value_or(Rectangle{xmin, xmax, ymin, ymax});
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

Complex scale_of(const ScatterOptions& options) {
  const std::optional<Complex> factor = io::parse_complex(options.scale.value_or("1"));
  if (!factor)
    throw InputError(
        text("-contrast_scale must be a finite number such as -1 or -6+1i, not '", *options.scale, "'"));
  return *factor;
}

}  // namespace

std::vector<Shape> scaled_shapes(std::vector<Shape> shapes, Complex factor) {
  for (Shape& shape : shapes) shape.q *= factor;
  return shapes;
}

void make_dispersion(const Communicator& comm, const ScatterOptions& options, io::Problem& problem) {
  const bool has_formula = uses_kappa(options);
  if (!has_formula && !options.band.scale_table) return;
  if (problem.timing) {
    throw InputError(text("-traces needs the medium at complex frequencies, where ",
                          has_formula ? "a formula in kappa" : "-contrast_scale_table",
                          " has no value; give -attenuation or -quality_factor"));
  }
  problem.scales = options.band.scale_table ? read_scales(comm, *options.band.scale_table, problem.sweep)
                                            : std::vector<Complex>(problem.sweep.size(), 1);
  if (problem.shapes_alone) return;
  const auto plain = std::make_shared<io::Medium>(problem.medium);
  problem.medium_at = [&options, has_formula, plain, scales = problem.scales, kappas = problem.sweep.kappas,
                       domain = problem.domain](Index k) {
    io::Medium medium = has_formula ? formula_at(options, kappas[k].value().real(), domain) : *plain;
    scale(medium,
          [factor = scales[k] * (has_formula ? scale_of(options) : 1)](Complex q) { return q * factor; });
    return medium;
  };
  problem.medium = problem.medium_at(0);
}

void make_medium(const Communicator& comm, const ScatterOptions& options, io::RawLayout& raw,
                 io::Problem& problem) {
  if (options.shapes) {
    problem.shapes = read_shapes(comm, *options.shapes, options.background());
    problem.shapes_option = text("-shapes '", *options.shapes, "'");
  }
  set_medium(comm, options, raw, problem);
  if (problem.shapes_alone) problem.shapes = scaled_shapes(std::move(problem.shapes), scale_of(options));
  if (options.scale) scale(problem.medium, [factor = scale_of(options)](Complex q) { return q * factor; });
  if (options.band.has_loss()) problem.attenuation = make_attenuation(comm, options, raw);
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
