// dafmm-scatter: the field scattered by a penetrable medium.
#include "cli/result_files.hpp"
#include "cli/run.hpp"
#include "cli/scatter_options.hpp"
#include "cli/summary.hpp"
#include "io/data_files.hpp"
#include "io/output_file.hpp"
#include "io/png_orders.hpp"
#include "io/trace_files.hpp"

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
    "\nWith -periodic x, the summary and -report list the diffraction orders and their efficiencies. Order "
    "n\n"
    "has the wavenumber k cos(a) + 2 pi n / period along x. -orders adds some to the receivers of -data, as\n"
    "in reflected:0,transmitted:-1. For a plane wave, the squared modulus of such a datum is the "
    "efficiency.\n"
    "\nIn -shapes, each has a geometry, and a material or a wall as in -layers. Later ones cover earlier:\n"
    "  [{\"circle\": [x, y, radius], \"q\": 11.1},\n"
    "   {\"ellipse\": [x, y, half-axis, half-axis, degrees], \"c\": 343, \"rho\": 1.2},\n"
    "   {\"polygon\": [[x, y], [x, y], [x, y], ...], \"n\": \"0.22+6.71i\"},\n"
    "   {\"circle\": [x, y, radius], \"wall\": \"hard\"}]\n"
    "\nWith several frequencies, -data gains a first axis, and the files of -output and pictures of -data\n"
    "are numbered from 0: u_0.h5, u_1.h5, ... They are dealt to groups of ranks. Such a run, or one for\n"
    "-traces, keeps what is done in a folder FILE.resume beside its results, and goes on from there if it\n"
    "is started again. A formula for q may use the variable kappa.\n"
    "\nPETSc's options apply too, and override the defaults. Among them:\n"
    "  -pc_type hodlr|none, -ksp_type, -ksp_rtol, -ksp_max_it, -ksp_gmres_restart,\n"
    "  -ksp_monitor, -ksp_view, -log_view, -options_file F. '-help petsc' lists them all.\n"
    "Exit status: 0 solved, 1 did not converge or reach -tol, 2 bad input.";

Status scatter(Session& session) {
  const Communicator& comm = session.comm();
  const ScatterOptions options(session.options());
  const char* solver_options = nullptr;
  call(DafmmGetOptionsHelp(&solver_options));
  if (session.answer_help(introduction, epilogue, solver_options)) return solved;
  io::Problem problem = make_problem(comm, options);
  check_result_files(comm, options, problem);
  if (std::string warning = io::rounding_warning(options.traces, problem); !warning.empty())
    problem.warnings.push_back(std::move(warning));
  const std::string checkpoint = checkpoint_folder(comm, options, problem);

  Run run(session, options, problem, checkpoint);
  const std::vector<io::Results> results =
      problem.timing ? std::vector{run.solve_traces()} : run.solve_frequencies();
  const auto has_data = [](const io::Results& one) { return one.data && one.data->converged; };
  const bool is_whole = std::all_of(results.begin(), results.end(), has_data);
  if (is_whole) {
    if (problem.timing)
      io::write_traces(comm, options.traces, {problem, results.front(), run.traces()},
                       Session::all_options());
    else
      io::write_data(comm, options.data, {problem, results, run.data()}, Session::all_options());
  }
  if (std::all_of(results.begin(), results.end(), [](const io::Results& one) { return one.recorded; })) {
    for (const std::string& path : spectrum_paths(options, problem))
      io::write_file(comm, path, [&](std::ostream& out) { out << io::draw_spectra(problem, results); });
  }
  if (const std::string lines = spectrum_summary(problem, results, run.data()); !lines.empty())
    session.say(lines);

  const io::RunCost cost = session.cost();
  session.say(closing_line(cost));
  if (options.report) {
    io::write_file(comm, *options.report,
                   [&](std::ostream& out) { io::write_report(out, problem, results, cost); });
  }
  // It holds the only copy of the frequencies that did converge.
  if (is_whole || problem.receivers.empty()) remove_checkpoint(comm, checkpoint);
  const auto falls_short = [](const io::Results& one) { return !one.shortfall.empty(); };
  return std::any_of(results.begin(), results.end(), falls_short) ? not_converged : solved;
}

}  // namespace
}  // namespace dafmm::cli

int main(int argc, char** argv) {
  return dafmm::cli::run_program("dafmm-scatter", argc, argv, dafmm::cli::scatter);
}
