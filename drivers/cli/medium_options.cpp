#include "cli/medium_options.hpp"

#include "cli/builtin_media.hpp"
#include "cli/formula.hpp"
#include "cli/option_checks.hpp"
#include "io/array_checks.hpp"
#include "io/array_file.hpp"
#include "io/number_parsing.hpp"

namespace dafmm::cli {
namespace {

/// What is solved when no medium is named.
constexpr const char* example_contrast = "lens";

void speeds_to_contrast(Matrix& pixels, double background, const std::string& file) {
  for (Index column = 0; column < pixels.cols(); ++column) {
    for (Index row = 0; row < pixels.rows(); ++row) {
      const Complex speed = pixels(row, column);
      // This form keeps the digits of a weak contrast.
      const Complex q = (background - speed) / speed * ((background + speed) / speed);
      if (speed.real() <= 0 || !std::isfinite(std::abs(q))) {
        io::refuse_array(file, "the speed in row ", row, ", column ", column, " (counted from 0) is ",
                         speed.real(), speed.imag() != 0 ? " in its real part" : "",
                         speed.real() <= 0 ? ", but must be positive" : ", which is too small");
      }
      pixels(row, column) = q;
    }
  }
}

Matrix read_pixels(const Communicator& comm, const ScatterOptions& o) {
  Matrix pixels;
  std::optional<std::array<double, 2>> range;
  if (o.range) range = {(*o.range)[0], (*o.range)[1]};
  comm.together([&] {
    if (comm.rank() != 0) return;
    pixels = io::read_array(*o.medium_file(), range);
    if (o.speed_file) speeds_to_contrast(pixels, *o.background_speed, *o.speed_file);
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
  const bool file = o.medium_file().has_value();
  at_most_one("the medium", {{"-contrast", o.builtin.has_value()},
                             {o.real_formula ? "-contrast_expr" : "-contrast_imag_expr", formula},
                             {"-contrast_file", o.contrast_file.has_value()},
                             {"-index_file", o.index_file.has_value()},
                             {"-speed_file", o.speed_file.has_value()}});
  if ((o.interpolation || o.range) && !file)
    throw InputError(text(o.range ? "-contrast_range" : "-contrast_interp",
                          " applies only to -contrast_file, -index_file and -speed_file"));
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

}  // namespace

void make_medium(const Communicator& comm, const ScatterOptions& options, io::Problem& problem) {
  set_medium(comm, options, problem);
  if (options.scale) scale_medium(*options.scale, problem);
}

}  // namespace dafmm::cli
