// The figure of the data's amplitude and phase.
#include "io/data_formats.hpp"
#include "plot/axis_ticks.hpp"
#include "plot/figure.hpp"

namespace dafmm::io {
namespace {

/// The entries that one of `pixels` shows: at least one.
struct EntryRange {
  EntryRange(Index pixel, Index pixels, Index entries)
      : first(pixel * entries / pixels), count(std::max<Index>(1, (pixel + 1) * entries / pixels - first)) {}
  Index first;
  Index count;
};

/// One value for each pixel of the plot, so that entries keep sharp edges. Where a pixel covers several, the
/// strongest speaks for them: a mean of phases would mean nothing.
Matrix strongest_entries(const ConstMatrixView& entries, const plot::Frame& size) {
  Matrix image(static_cast<Index>(size.width), static_cast<Index>(size.height));
  for (Index y = 0; y < image.cols(); ++y) {
    const EntryRange up(y, image.cols(), entries.cols());
    for (Index x = 0; x < image.rows(); ++x) {
      const EntryRange across(x, image.rows(), entries.rows());
      const auto block = entries.block(across.first, up.first, across.count, up.count);
      Index row = 0;
      Index column = 0;
      block.cwiseAbs2().maxCoeff(&row, &column);
      image(x, y) = block(row, column);
    }
  }
  return image;
}

void add_amplitude_panel(plot::Figure& figure, const RealMatrix& moduli) {
  constexpr double deepest = -60;
  const double peak = moduli.maxCoeff();
  // The floor keeps zeros finite, and still below the colour bar.
  const RealMatrix decibels = 20 * (moduli.array() / (peak > 0 ? peak : 1)).max(1e-30).log10();
  const double low = std::clamp(10 * std::floor(decibels.minCoeff() / 10), deepest, -10.0);
  figure.add_map(
      peak > 0 ? text("Amplitude, dB re ", plot::typeset_number(peak, 3)) : "Amplitude: nothing is scattered",
      decibels, {plot::ColourMap::ember, low, 0});
}

std::string data_heading(const Data& data, Index frequency) {
  using plot::typeset_number;
  const Sweep& sweep = data.problem.sweep;
  const Problem& problem = data.problem;
  std::string heading = problem.data_are_scattering_matrix() ? "Scattering matrix,  "
                        : problem.total_data                 ? "Total field,  "
                                                             : "Scattered field,  ";
  if (sweep.quantity != "kappa")
    heading += text(sweep.quantity, " ", typeset_number(sweep.values[frequency], 6), ",  ");
  heading += text("κ = ", plot::typeset_wavenumber(sweep.kappas[frequency]));
  if (const std::optional<double> error = data.results[frequency].data->error_estimate)
    heading += text(",  estimated error ", typeset_number(*error, 1));
  return heading;
}

}  // namespace

std::string draw_data(const Data& data, Index frequency) {
  const Index sources = std::ssize(data.problem.sources);
  const Index receivers = std::ssize(data.problem.receivers);
  plot::Figure figure({"receiver", receivers}, {"source", sources}, 2, data_heading(data, frequency));
  const Matrix image = strongest_entries(
      Matrix::Map(data.values.data() + frequency * sources * receivers, receivers, sources), figure.plot());
  add_amplitude_panel(figure, image.cwiseAbs());
  figure.add_map("Phase / π", image.unaryExpr([](Complex value) { return std::arg(value) / pi; }),
                 {plot::ColourMap::cyclic, -1, 1});
  return figure.png();
}

}  // namespace dafmm::io
