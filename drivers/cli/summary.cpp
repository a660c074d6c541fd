#include "cli/summary.hpp"

#include <iomanip>

#include "io/efficiencies.hpp"
#include "io/table_fields.hpp"

namespace dafmm::cli {
namespace {

constexpr Index lines_shown = 6;
/// Of a table of orders or efficiencies.
constexpr Index rows_shown = 12;

std::string name_of(const io::Source& given) {
  const auto place = [](Point point) { return text("(", point.x, ", ", point.y, ")"); };
  return io::by_kind(
      given, [](const io::PlaneWave& wave) { return text("the plane wave at ", wave.degrees, " degrees"); },
      [&](const io::PointSource& source) { return text("the point source at ", place(source.position)); },
      [&](const io::Beam& beam) {
        return text("the beam at ", beam.degrees, " degrees through ", place(beam.focus));
      },
      [&](const io::PointArray& array) {
        return array.group.empty() ? text("the weighted point source at ", place(array.points.front()))
                                   : text("the group ", io::excerpt(array.group));
      },
      [](const io::Port& port) { return text("the port ", port.name()); },
      [](const io::Order& order) { return text("the order ", order.name()); });
}

int digits_within(double tolerance) { return static_cast<int>(std::ceil(-std::log10(tolerance) - 1e-9)); }

std::string complex_text(Complex value, double tolerance) {
  return text(std::setprecision(std::max(3, digits_within(tolerance))), value.real(),
              value.imag() < 0 ? " - " : " + ", std::abs(value.imag()), "i");
}

void list_fields(std::ostream& out, const io::Problem& problem, const io::SourceResult& solution) {
  const Index probes = solution.total.size();
  if (probes > 0) out << "Total field for " << name_of(solution.source) << ":\n";
  for (Index i = 0; i < std::min(probes, lines_shown); ++i) {
    out << "  " << std::left << std::setw(28)
        << text("(", problem.probes[i].x, ", ", problem.probes[i].y, ") ")
        << complex_text(solution.total[i], problem.tolerance) << '\n';
  }
  if (probes > lines_shown) out << "  and " << probes - lines_shown << " more probes, which -report writes\n";
  if (solution.far_field.size() > 0) {
    Index peak = 0;
    solution.far_field.cwiseAbs().maxCoeff(&peak);
    out << "Far field for " << name_of(solution.source) << ": largest at "
        << 360.0 * peak / problem.far_field_count << " degrees, "
        << complex_text(solution.far_field[peak], problem.tolerance) << '\n';
  }
}

std::string counted(std::size_t count, const char* noun) {
  return text(count, " ", noun, count == 1 ? "" : "s");
}

void describe_data(std::ostream& out, const io::Problem& problem, const io::DataResult& data) {
  out << "Data for " << counted(problem.sources.size(), "source") << " and "
      << counted(problem.receivers.size(), "receiver") << ": ";
  if (data.direct())
    out << "solved directly";
  else
    out << (data.converged ? "solved in at most " : "not converged after ")
        << counted(data.iterations, "iteration");
  out << '\n';
}

void list_scattering_matrix(std::ostream& out, const std::vector<io::Port>& ports,
                            std::span<const Complex> data) {
  constexpr int width = 10;
  out << "Power in dB, from the port of each row to that of each column:\n"
      << std::right << std::setw(width) << "";
  for (const io::Port& port : ports) out << std::setw(width) << port.name();
  for (std::size_t k = 0; k < data.size(); ++k) {
    if (k % ports.size() == 0) out << '\n' << std::setw(width) << ports[k / ports.size()].name();
    out << std::setw(width) << text(std::fixed, std::setprecision(3), 20 * std::log10(std::abs(data[k])));
  }
  out << '\n';
}

/// With the decimals that the tolerance vouches for, and no sign on a zero.
std::string share_text(double share, double tolerance) {
  const int decimals = std::clamp(digits_within(tolerance), 3, 10);
  return text(std::fixed, std::setprecision(decimals),
              std::abs(share) < 0.5 * std::pow(10.0, -decimals) ? 0 : share);
}

void list_orders(std::ostream& out, const io::Problem& problem, const io::SourceResult& solution) {
  std::vector<DafmmOrder> orders = solution.orders;
  std::stable_sort(orders.begin(), orders.end(), [](const DafmmOrder& a, const DafmmOrder& b) {
    return io::strength_of(a) > io::strength_of(b);
  });
  orders.resize(std::min<std::size_t>(orders.size(), rows_shown));
  std::sort(orders.begin(), orders.end(),
            [](const DafmmOrder& a, const DafmmOrder& b) { return io::order_of(a) < io::order_of(b); });
  out << "Orders for " << name_of(solution.source)
      << (orders.empty() ? ": none travels without loss\n" : ":\n");
  for (const DafmmOrder& order : orders) {
    out << "  " << std::left << std::setw(16) << io::order_of(order).name() << " at " << std::right
        << std::setw(8) << text(std::fixed, std::setprecision(3), io::degrees_of(order)) << " degrees, "
        << (std::isnan(order.efficiency) ? "amplitude " + complex_text(order.amplitude, problem.tolerance)
                                         : "efficiency " + share_text(order.efficiency, problem.tolerance))
        << '\n';
  }
  if (const std::size_t more = solution.orders.size() - orders.size(); more > 0)
    out << "  and " << counted(more, "weaker order") << ", which -report writes\n";
}

/// Some rows, evenly spread, with the sums of both sides if all orders are known, and the strongest orders.
void list_efficiencies(std::ostream& out, const io::Efficiencies& table, double tolerance) {
  constexpr Index columns_shown = 6;
  constexpr int width = 15;
  std::vector<std::pair<std::string, RealVector>> columns;
  if (table.absorbed) {
    for (const DafmmOrderSide side : {DAFMM_REFLECTED, DAFMM_TRANSMITTED})
      columns.emplace_back(io::order_side_names[side], table.sum(side));
    columns.emplace_back("absorbed", *table.absorbed);
  }
  for (Index k = 0; k < std::ssize(table.orders) && std::ssize(columns) < columns_shown; ++k)
    columns.emplace_back(table.orders[k].name(), table.shares.col(k));
  out << std::right << std::setw(12) << table.quantity;
  for (const auto& column : columns) out << ' ' << std::setw(width) << column.first;
  const Index rows = std::min(table.size(), rows_shown);
  for (Index k = 0; k < rows; ++k) {
    const Index row = k * (table.size() - 1) / std::max<Index>(rows - 1, 1);
    out << '\n' << std::setw(12) << text(table.places[row]);
    for (const auto& column : columns)
      out << ' ' << std::setw(width) << share_text(column.second[row], tolerance);
  }
  if (rows < table.size()) out << "\n  and " << counted(table.size() - rows, "more row") << " between these";
}

/// Each of several frequencies gets one line, since a table of them all follows.
void describe_orders(std::ostream& out, const io::Problem& problem,
                     std::span<const io::SourceResult> solutions) {
  const io::Efficiencies table =
      io::efficiencies_by_angle(problem.sweep.size() > 1 ? solutions.first(1) : solutions);
  if (table.size() == 0 && problem.wants_fields) list_orders(out, problem, solutions.front());
  if (table.size() == 0 || (problem.sweep.size() > 1 && !table.absorbed)) return;
  if (table.size() > 1 || !table.absorbed) {
    out << "Efficiencies, by the angle of incidence:\n";
    list_efficiencies(out, table, problem.tolerance);
    out << '\n';
    return;
  }
  if (problem.sweep.size() == 1) list_orders(out, problem, solutions.front());
  out << "Power of " << name_of(io::PlaneWave{table.places.front()}) << ": reflected "
      << share_text(table.sum(DAFMM_REFLECTED)[0], problem.tolerance) << ", transmitted "
      << share_text(table.sum(DAFMM_TRANSMITTED)[0], problem.tolerance) << ", absorbed "
      << share_text((*table.absorbed)[0], problem.tolerance) << '\n';
}

std::string describe_surroundings(const io::Problem& problem) {
  return text(problem.shapes.empty() ? "" : text("; ", counted(problem.shapes.size(), "shape")),
              problem.layers.empty() ? "" : text("; ", counted(problem.layers.size(), "interface")),
              problem.periodic ? text("; period ", problem.period()) : "",
              problem.bloch_degrees ? text(", Bloch phase ", *problem.bloch_degrees, " degrees") : "",
              problem.continued.empty() ? "" : text("; continued beyond ", problem.continued_names()));
}

}  // namespace

std::string frequency_name(const io::Sweep& sweep, Index frequency) {
  return text("frequency ", frequency + 1, " of ", sweep.size(), " (-", sweep.quantity, " ",
              sweep.quantity == "kappa" ? sweep.kappas[frequency] : Wavenumber(sweep.values[frequency]), ")");
}

std::string heading(const io::Problem& problem, int ranks) {
  const Rectangle& domain = problem.domain;
  const std::string place =
      text(" on [", domain.xmin, ", ", domain.xmax, "] x [", domain.ymin, ", ", domain.ymax, "], ");
  const double wavelengths =
      problem.kappa.value().real() * std::max(domain.width(), domain.height()) / (2 * pi);
  return text(problem.timing ? text("Traces of ", counted(problem.timing->samples, "sample"), place)
                             : text("kappa ", problem.kappa, place, std::setprecision(3), wavelengths,
                                    " wavelengths across, "),
              "tolerance ", std::setprecision(3), problem.tolerance, ", ", ranks,
              ranks == 1 ? " rank" : " ranks", "\nSolving for ",
              problem.has_density()              ? "the pressure, with a variable density"
              : problem.polarization == DAFMM_TE ? "H_z (TE)"
                                                 : "E_z (TM), or the pressure at constant density",
              describe_surroundings(problem));
}

std::string summary(const io::Problem& problem, const io::Results& results, std::span<const Complex> data) {
  std::ostringstream out;
  if (problem.wants_fields) {
    const io::SourceResult& first = results.solutions.front();
    list_fields(out, problem, first);
    if (problem.periodic) describe_orders(out, problem, results.solutions);
    if (first.cross_sections) {
      out << "Cross-sections for " << name_of(first.source) << ": scattering "
          << first.cross_sections->scattering << ", absorption " << first.cross_sections->absorption << '\n';
    }
  }
  if (problem.timing)
    out << "Traces for " << counted(problem.sources.size(), "source") << " and "
        << counted(problem.receivers.size(), "receiver") << ": from " << results.frequencies
        << " frequencies\n";
  else if (results.data)
    describe_data(out, problem, *results.data);
  if (problem.data_are_scattering_matrix() && results.data->converged &&
      std::ssize(problem.ports) <= lines_shown)
    list_scattering_matrix(out, problem.ports, data);
  if (!problem.wants_fields && !problem.orders.empty() && results.data->converged)
    describe_orders(out, problem, io::orders_in_data(problem, data));
  if (results.panels > 0)
    out << "Curves: " << counted(results.panels, "panel") << ", " << results.unknowns << " unknowns\n";
  if (results.error_estimate) {
    const char* subject = problem.timing         ? "traces"
                          : !results.data        ? "field"
                          : problem.wants_fields ? "field and the data"
                                                 : "data";
    out << "Estimated error of the " << (problem.far_field_only ? "far " : "") << subject << ": "
        << std::setprecision(2) << *results.error_estimate;
    if (*results.error_estimate > problem.tolerance)
      out << ", above the tolerance"
          << (results.shortfall.empty() ? ", which the grid or solver options override" : "");
    out << '\n';
  }
  if (problem.wants_error_function) {
    double largest = 0;
    for (const io::SourceResult& solution : results.solutions)
      largest = std::max(largest, *solution.error_function);
    out << "Largest E(x): " << std::setprecision(2) << largest << '\n';
  }
  std::string lines = out.str();
  if (!lines.empty()) lines.pop_back();
  return lines;
}

std::string spectrum_summary(const io::Problem& problem, const std::vector<io::Results>& results,
                             std::span<const Complex> data) {
  const bool data_serve = !problem.orders.empty() && !data.empty();
  if (!io::has_spectrum(problem) || !(problem.wants_fields || data_serve)) return {};
  const Index source = io::plane_waves_of(problem).front();
  std::ostringstream out;
  out << "Efficiencies for " << name_of(problem.sources[source]) << ":\n";
  list_efficiencies(out,
                    problem.wants_fields ? io::efficiencies_by_frequency(problem, results, source)
                                         : io::efficiencies_by_frequency(problem, data, source),
                    problem.tolerance);
  return out.str();
}

std::string closing_line(const io::RunCost& cost) {
  return text(std::fixed, std::setprecision(2), "Finished in ", cost.seconds, " s with ",
              std::setprecision(0), cost.peak_memory_mb, " MB.");
}

}  // namespace dafmm::cli
