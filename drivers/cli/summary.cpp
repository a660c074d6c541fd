#include "cli/summary.hpp"

#include <iomanip>

#include "io/table_fields.hpp"

namespace dafmm::cli {
namespace {

constexpr Index lines_shown = 6;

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
      [](const io::Port& port) { return text("the port ", port.name()); });
}

std::string complex_text(Complex value, double tolerance) {
  const int digits = static_cast<int>(std::ceil(-std::log10(tolerance) - 1e-9));
  return text(std::setprecision(std::max(3, digits)), value.real(), value.imag() < 0 ? " - " : " + ",
              std::abs(value.imag()), "i");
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

std::string describe_surroundings(const io::Problem& problem) {
  return text(problem.shapes.empty() ? "" : text("; ", counted(problem.shapes.size(), "shape")),
              problem.layers.empty() ? "" : text("; ", counted(problem.layers.size(), "interface")),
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

std::string closing_line(const io::RunCost& cost) {
  return text(std::fixed, std::setprecision(2), "Finished in ", cost.seconds, " s with ",
              std::setprecision(0), cost.peak_memory_mb, " MB.");
}

}  // namespace dafmm::cli
