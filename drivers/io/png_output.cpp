// The figure of the medium, the grid and the first incident field's results.
#include "io/png_orders.hpp"
#include "io/shared_stream.hpp"
#include "plot/axis_ticks.hpp"
#include "plot/figure.hpp"

namespace dafmm::io {
namespace {

using plot::ColourMap;
using plot::Figure;
using plot::typeset_number;

/// Calls share(cell, weight) for the one or two of `cells` coarser cells that a pixel overlaps.
template <class Share>
void share_pixel(Index pixel, Index pixels, Index cells, const Share& share) {
  const Index cell = pixel * cells / pixels;
  const Index overlap = std::min(cells, (cell + 1) * pixels - pixel * cells);
  share(cell, 1.0 * overlap / pixels);
  if (overlap < cells) share(cell + 1, 1.0 * (cells - overlap) / pixels);
}

/// Collective. Means over the pixels of a panel, or the raster itself where that is coarser.
RealMatrix shrink_raster(const Communicator& comm, const Raster& raster, const RealVector& values) {
  const plot::Frame size = plot::plot_size(raster.window);
  RealMatrix image = RealMatrix::Zero(std::min(raster.width, static_cast<Index>(size.width)),
                                      std::min(raster.height, static_cast<Index>(size.height)));
  for (Index row = raster.first_row; row < raster.end_row; ++row) {
    share_pixel(row, raster.height, image.cols(), [&](Index y, double row_weight) {
      for (Index column = 0; column < raster.width; ++column) {
        const double value = row_weight * values[(row - raster.first_row) * raster.width + column];
        share_pixel(column, raster.width, image.rows(),
                    [&](Index x, double weight) { image(x, y) += weight * value; });
      }
    });
  }
  comm.reduce_in_place(image.data(), image.size());
  return image;
}

/// The modulus that this fraction of the finite values stay within.
double modulus_quantile(const RealMatrix& image, double fraction) {
  std::vector<double> moduli;
  for (const double value : image.reshaped())
    if (std::isfinite(value)) moduli.push_back(std::abs(value));
  if (moduli.empty()) return 0;
  const auto place = moduli.begin() + std::lround(fraction * (std::ssize(moduli) - 1));
  std::nth_element(moduli.begin(), place, moduli.end());
  return *place;
}

/// The largest modulus, unless a focus or a singularity would leave the rest of the picture blank.
double field_limit(const RealMatrix& image) {
  const double limit = std::min(modulus_quantile(image, 1), 1.25 * modulus_quantile(image, 0.995));
  return limit > 0 ? limit : 1;
}

void add_wave_panel(Figure& figure, const std::string& title, const RealMatrix& image) {
  const double limit = field_limit(image);
  figure.add_map(title, image, {ColourMap::diverging, -limit, limit});
}

/// A weak scatterer barely changes a plane wave's modulus, so there the change is shown.
void add_modulus_panel(Figure& figure, const RealMatrix& image) {
  constexpr double rounding = 1e-12;
  const RealMatrix change = image.array() - 1;
  const double largest = modulus_quantile(change, 1);
  if (largest > rounding && largest < 0.2)
    add_wave_panel(figure, "Total field, |u| − 1", change);
  else
    figure.add_map("Total field, |u|", image,
                   {ColourMap::ember, 0, largest > rounding ? field_limit(image) : 2});
}

/// The background is white, whatever the signs of the contrast.
void add_medium_panel(Figure& figure, const std::string& title, const RealMatrix& image) {
  const double low = std::min(image.minCoeff(), 0.0);
  double high = std::max(image.maxCoeff(), 0.0);
  if (low == high) high = 1;
  const double range = 2 * std::max(-low, high);
  figure.add_map(title, image, {ColourMap::earth, low, high, 0.5 + low / range, 0.5 + high / range});
}

void add_error_panel(Figure& figure, const RealMatrix& image) {
  constexpr double decades = 6;
  const double largest = modulus_quantile(image, 1);
  const double top = largest > 0 ? std::ceil(std::log10(largest)) : -10;
  figure.add_map("Error function, log₁₀ E(x)", image.array().log10(), {ColourMap::ocean, top - decades, top});
}

std::string figure_heading(const Problem& problem, const Results& results) {
  const auto place = [](Point p) {
    return text("(", typeset_number(p.x, 9), ", ", typeset_number(p.y, 9), ")");
  };
  std::string heading = by_kind(
      problem.sources.front(),
      [](const PlaneWave& wave) { return text("Plane wave at ", typeset_number(wave.degrees, 6), "°"); },
      [&](const PointSource& source) { return text("Point source at ", place(source.position)); },
      [&](const Beam& beam) {
        return text("Beam at ", typeset_number(beam.degrees, 6), "° through ", place(beam.focus));
      },
      [&](const PointArray& array) {
        return text("Array of ", array.points.size(), " from ", place(array.points.front()));
      },
      [](const Port& port) { return text("Port ", port.name()); },
      [](const Order& order) { return order.name(); });
  if (problem.sources.size() > 1) heading += text(" (first of ", problem.sources.size(), ")");
  heading += text(",  κ = ", plot::typeset_wavenumber(problem.kappa),
                  problem.has_flux() || problem.has_density() ? text(",  u = ", problem.field_name()) : "",
                  ",  ", results.unknowns, " unknowns");
  if (!results.solutions.front().convergence.converged) return text(heading, ",  not converged");
  if (results.error_estimate)
    heading += text(",  estimated error ", typeset_number(*results.error_estimate, 1));
  return heading;
}

std::string grid_title(std::size_t leaves, Index panels) {
  if (panels > 0) return text("Curves, ", panels, " panels");
  return leaves == 0 ? "Grid, no leaves"
                     : text("Grid, ", leaves, leaves == 1 ? " leaf" : " leaves", " by level");
}

std::vector<plot::Interface> interfaces_of(const Problem& problem) {
  std::vector<plot::Interface> interfaces;
  for (const DafmmLayer& layer : problem.layers) {
    const double outwards = 2 * layer.y < problem.domain.ymin + problem.domain.ymax ? -1 : 1;
    interfaces.push_back({layer.y, layer.kind == DAFMM_MATERIAL ? layer.y : outwards * HUGE_VAL});
  }
  return interfaces;
}

class PngOutput : public Recorder {
 public:
  explicit PngOutput(Destination destination) : stream_(std::move(destination)) {}

  void start(const Scene& scene) override {
    scene_ = &scene;
    medium_real_ = shrink(scene.contrast.real());
    medium_imag_ = shrink(scene.contrast.imag());
    if (scene.problem.has_density()) density_ = shrink(scene.density.real().array() - 1);
  }

  void record(const Recording& fields) override {
    if (fields.number != 0) return;
    total_real_ = shrink(fields.total.real());
    total_modulus_ = shrink(fields.total.cwiseAbs());
    scattered_real_ = shrink(fields.scattered.real());
    if (scene_->problem.wants_error_function) error_function_ = shrink(fields.error_function);
    pattern_ = fields.pattern;
  }

  void finish(const Results& results) override {
    std::string bytes;
    stream_.comm().together([&] {
      if (stream_.comm().rank() == 0) bytes = draw(results);
    });
    stream_.append_once(bytes);
  }

 private:
  RealMatrix shrink(const RealVector& values) const {
    return shrink_raster(stream_.comm(), scene_->raster, values);
  }

  std::string draw(const Results& results) const {
    const Problem& problem = scene_->problem;
    const bool complex_medium = modulus_quantile(medium_imag_, 1) > 0;
    const bool with_error = problem.wants_error_function;
    const Efficiencies by_angle = efficiencies_by_angle(results.solutions);
    const bool with_chart = problem.periodic && by_angle.size() > 1;
    int panels = 4;
    for (const bool shown : {complex_medium, problem.has_density(), pattern_.size() > 0, problem.periodic,
                             with_chart, with_error})
      panels += shown ? 1 : 0;
    // The scattered field takes a place that would otherwise stay empty.
    const bool with_scattered = panels != 6 && panels != 8 && !is_port(problem.sources.front());
    Figure figure(scene_->raster.window, panels + (with_scattered ? 1 : 0), figure_heading(problem, results),
                  interfaces_of(problem), problem.shapes, problem.period());
    add_medium_panel(figure, complex_medium ? "Medium, Re q" : "Medium, q", medium_real_);
    if (complex_medium) add_medium_panel(figure, "Medium, Im q", medium_imag_);
    if (problem.has_density()) add_medium_panel(figure, "Density, ρ/ρ₀ − 1", density_);
    figure.add_leaves(grid_title(scene_->leaves.all.size(), results.panels), scene_->leaves.all);
    if (pattern_.size() > 0) figure.add_pattern(pattern_);
    if (problem.periodic) add_orders_panel(figure, results.solutions.front());
    if (with_chart) add_efficiency_panel(figure, "Efficiencies", by_angle);
    add_wave_panel(figure, "Total field, Re u", total_real_);
    add_modulus_panel(figure, total_modulus_);
    if (with_scattered) add_wave_panel(figure, "Scattered field, real part", scattered_real_);
    if (with_error) add_error_panel(figure, error_function_);
    return figure.png();
  }

  SharedStream stream_;
  const Scene* scene_ = nullptr;
  RealMatrix medium_real_;
  RealMatrix medium_imag_;
  RealMatrix density_;
  RealMatrix total_real_;
  RealMatrix total_modulus_;
  RealMatrix scattered_real_;
  RealMatrix error_function_;
  Vector pattern_;
};

}  // namespace

std::unique_ptr<Recorder> png_output(Destination destination) {
  return std::make_unique<PngOutput>(std::move(destination));
}

}  // namespace dafmm::io
