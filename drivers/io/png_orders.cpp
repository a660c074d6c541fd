#include "io/png_orders.hpp"

#include <iomanip>

#include "numerics/error.hpp"
#include "plot/axis_ticks.hpp"

namespace dafmm::io {
namespace {

std::string short_name(const Order& order) {
  return text(order.side == DAFMM_REFLECTED ? "R" : "T", order.number > 0 ? "+" : "",
              plot::typeset_number(order.number, 9));
}

std::string chart_heading(const std::vector<Results>& results) {
  std::optional<double> error;
  for (const Results& one : results) error = std::max(error, one.error_estimate);
  return text("Reflected (R) and transmitted (T) orders",
              error ? ",  estimated error " + plot::typeset_number(*error, 1) : "");
}

/// `values` are the results or the data.
template <class Values>
std::string draw_by_frequency(const Problem& problem, const std::string& heading, const Values& values) {
  constexpr Index most_panels = 3;
  const std::vector<Index> waves = plane_waves_of(problem);
  const Index panels = std::min(std::ssize(waves), most_panels);
  plot::Figure figure(static_cast<int>(panels), heading);
  for (Index panel = 0; panel < panels; ++panel) {
    const Index source = waves[panel * (waves.size() - 1) / std::max<Index>(panels - 1, 1)];
    const double degrees = std::get<PlaneWave>(problem.sources[source]).degrees;
    add_efficiency_panel(figure, text("Plane wave at ", plot::typeset_number(degrees, 6), "°"),
                         efficiencies_by_frequency(problem, values, source));
  }
  return figure.png();
}

}  // namespace

void add_orders_panel(plot::Figure& figure, const SourceResult& solution) {
  const auto percent = [](double share) {
    return text(std::fixed, std::setprecision(1), std::max(100 * share, 0.0), "%");
  };
  const auto* wave = std::get_if<PlaneWave>(&solution.source);
  std::vector<plot::Ray> rays;
  for (const DafmmOrder& order : solution.orders) {
    const double strength = strength_of(order);
    rays.push_back({order.angle, strength,
                    text(short_name(order_of(order)), ": ",
                         wave != nullptr ? percent(strength) : plot::typeset_number(strength, 2))});
  }
  const std::string title = solution.absorbed ? text("Orders, ", percent(*solution.absorbed), " absorbed")
                            : rays.empty()    ? "Orders: none travels"
                                              : "Orders, by amplitude";
  figure.add_rays(title, std::move(rays),
                  wave != nullptr ? std::optional(wave->degrees * pi / 180) : std::nullopt);
}

void add_efficiency_panel(plot::Figure& figure, const std::string& title, const Efficiencies& table) {
  // Less would lie on the axis.
  constexpr double least_absorbed = 2e-3;
  std::vector<plot::Series> series;
  if (table.absorbed && table.absorbed->maxCoeff() > least_absorbed)
    series.push_back({"absorbed", *table.absorbed});
  for (Index k = 0; k < std::ssize(table.orders); ++k)
    series.push_back({short_name(table.orders[k]), table.shares.col(k)});
  figure.add_chart(title, table.quantity, table.places, series);
}

std::string draw_spectra(const Problem& problem, const std::vector<Results>& results) {
  return draw_by_frequency(problem, chart_heading(results), results);
}

bool data_make_a_chart(const Problem& problem) {
  return problem.orders.size() == problem.receivers.size() &&
         std::all_of(problem.sources.begin(), problem.sources.end(), is_plane_wave) &&
         (problem.sources.size() > 1 || problem.sweep.size() > 1);
}

std::string draw_efficiencies(const Data& data) {
  const Problem& problem = data.problem;
  if (problem.sweep.size() > 1) return draw_by_frequency(problem, chart_heading(data.results), data.values);
  plot::Figure figure(1, chart_heading(data.results));
  add_efficiency_panel(figure, text("κ = ", plot::typeset_wavenumber(problem.kappa)),
                       efficiencies_by_angle(orders_in_data(problem, data.values)));
  return figure.png();
}

}  // namespace dafmm::io
