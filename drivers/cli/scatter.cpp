// dafmm-scatter: the field scattered by a penetrable medium.
#include "cli/result_files.hpp"
#include "cli/run.hpp"
#include "cli/scatter_options.hpp"
#include "cli/summary.hpp"
#include "io/data_files.hpp"
#include "io/output_file.hpp"
#include "io/outputs.hpp"

namespace dafmm::cli {
namespace {

constexpr const char* introduction =
    "Usage: mpirun -n RANKS dafmm-scatter [options]\n"
    "Solves laplace(u) + kappa^2 (1 + q) u = 0 in the plane, for an incident field and a contrast q.\n"
    "There u is E_z (TM), or the pressure at constant density. With -polarization te, u is H_z, and\n"
    "div(grad(u) / (1 + q)) + kappa^2 u = 0. With a density rho, over the background's, u is the pressure,\n"
    "and rho div(grad(u) / rho) + kappa^2 (1 + q) u = 0.\n"
    "Without a medium it solves an example.";

constexpr const char* epilogue =
    "\nA table of -sources or -receivers has two columns, x and y, or a header that names some of\n"
    "x, y, angle, waist, group and weight. The cells that a row fills say what it is:\n"
    "  x, y                  a point\n"
    "  angle                 a plane wave, or as a receiver the far field; in degrees\n"
    "  x, y, angle, waist    a Gaussian beam with its focus at x, y; only as a source\n"
    "  x, y, group, weight   rows of one group add up to one source or receiver; a weight may be\n"
    "                        complex, as 0.5-0.2i, and is 1 if there is none\n"
    "\nIn -layers, WHAT lies beyond the height Y, away from the domain, up to the next interface. It is a\n"
    "wall, soft (u = 0) or hard (du/dn = 0), or a material: q=, n= (over -background_index) or c= (with\n"
    "-background_speed), and perhaps :rho= (over -background_density). As in 0:soft,4:c=1700:rho=1800.\n"
    "-ports are the sources unless another option gives those, and the receivers of -data unless\n"
    "-receivers does. As both, they make the data their scattering matrix.\n"
    "\nWith several frequencies, -data gains a first axis, and the files of -output and pictures of -data\n"
    "are numbered from 0: u_0.h5, u_1.h5, ...\n"
    "\nPETSc's options apply too, and override the defaults. Among them:\n"
    "  -pc_type hodlr|none, -ksp_type, -ksp_rtol, -ksp_max_it, -ksp_gmres_restart,\n"
    "  -ksp_monitor, -ksp_view, -log_view, -options_file F. '-help petsc' lists them all.\n"
    "Exit status: 0 solved, 1 did not converge or reach -tol, 2 bad input.";

/// Why one frequency falls short, and which files that costs.
std::string complaint(const ScatterOptions& options, const io::Sweep& sweep, Index frequency,
                      const io::Results& results) {
  return text(sweep.size() > 1 ? frequency_name(sweep, frequency) + ": " : "", results.shortfall,
              !options.outputs.empty() && !results.recorded ? "; no -output file was written" : "",
              results.data && !results.data->converged ? "; no -data file is written" : "");
}

Status scatter(Session& session) {
  const Communicator& comm = session.comm();
  const ScatterOptions options(session.options());
  const char* solver_options = nullptr;
  call(DafmmGetOptionsHelp(&solver_options));
  if (session.answer_help(introduction, epilogue, solver_options)) return solved;
  io::Problem problem = make_problem(comm, options);
  const Index frequencies = problem.sweep.size();
  check_result_files(comm, options, frequencies);

  Run run(session, problem);
  std::vector<io::Results> results;
  Status status = solved;
  bool has_data = !options.data.empty();
  for (Index k = 0; k < frequencies; ++k) {
    const std::vector<std::string> paths = output_paths(options, k, frequencies);
    const auto recorder = paths.empty() ? nullptr : io::make_outputs(comm, paths, session.all_options());
    const io::Results& latest = results.emplace_back(run.solve(k, recorder.get()));
    if (const std::string lines = summary(problem, latest, run.data_of(k)); !lines.empty())
      session.say(lines);
    has_data = has_data && latest.data->converged;
    if (latest.shortfall.empty()) continue;
    session.warn(complaint(options, problem.sweep, k, latest));
    status = not_converged;
  }
  if (has_data) io::write_data(comm, options.data, {problem, results, run.data()}, session.all_options());

  const io::RunCost cost = session.cost();
  session.say(closing_line(cost));
  if (options.report) {
    io::write_file(comm, *options.report,
                   [&](std::ostream& out) { io::write_report(out, problem, results, cost); });
  }
  return status;
}

}  // namespace
}  // namespace dafmm::cli

int main(int argc, char** argv) {
  return dafmm::cli::run_program("dafmm-scatter", argc, argv, dafmm::cli::scatter);
}
