// The figures of the data's amplitude and phase, and of traces.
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
      block.unaryExpr([](Complex value) { return std::isnan(value.real()) ? -1 : std::norm(value); })
          .maxCoeff(&row, &column);
      image(x, y) = block(row, column);
    }
  }
  return image;
}

void add_amplitude_panel(plot::Figure& figure, const RealMatrix& given) {
  constexpr double deepest = -60;
  const RealMatrix moduli = given.array().isNaN().select(0, given);
  const double peak = moduli.maxCoeff();
  // The floor keeps zeros finite, and still below the colour bar.
  const RealMatrix decibels = 20 * (moduli.array() / (peak > 0 ? peak : 1)).max(1e-30).log10();
  const double low =
      std::clamp(10 * std::floor(given.array().isNaN().select(0, decibels).minCoeff() / 10), deepest, -10.0);
  figure.add_map(
      peak > 0 ? text("Amplitude, dB re ", plot::typeset_number(peak, 3)) : "Amplitude: nothing is scattered",
      given.array().isNaN().select(given, decibels), {plot::ColourMap::ember, low, 0});
}

std::string data_heading(const Data& data, Index frequency) {
  using plot::typeset_number;
  const Sweep& sweep = data.problem.sweep;
  const Problem& problem = data.problem;
  std::string heading = problem.data_are_scattering_matrix()                ? "Scattering matrix,  "
                        : problem.orders.size() == problem.receivers.size() ? "Orders,  "
                        : problem.total_data                                ? "Total field,  "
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

std::string draw_gathers(const Traces& traces) {
  constexpr Index most_panels = 3;
  // The direct wave beside the source would leave all else white.
  constexpr double shown_share = 0.98;
  const std::vector<Index> shape = traces.shape();
  const Index panels = std::min(shape[0], most_panels);
  const std::optional<double> error = traces.results.error_estimate;
  plot::Figure figure(
      {"receiver", shape[1]}, traces.problem.timing->time_step * shape[2], static_cast<int>(panels),
      text("Total field", error ? ",  estimated error " + plot::typeset_number(*error, 1) : ""));
  for (Index panel = 0; panel < panels; ++panel) {
    const Index source = (2 * panel + 1) * shape[0] / (2 * panels);
    const Matrix gather = traces.gather(source).transpose().rowwise().reverse().cast<Complex>();
    const RealMatrix image = strongest_entries(gather, figure.plot()).real();
    RealVector sizes = image.array().isNaN().select(0, image.cwiseAbs()).reshaped();
    const auto limit = sizes.begin() + static_cast<Index>(shown_share * (sizes.size() - 1));
    std::nth_element(sizes.begin(), limit, sizes.end());
    const double reach = std::max({*limit, 1e-2 * sizes.maxCoeff(), 1e-300});
    figure.add_map(text("Source ", source), image, {plot::ColourMap::diverging, -reach, reach});
  }
  return figure.png();
}

}  // namespace dafmm::io
