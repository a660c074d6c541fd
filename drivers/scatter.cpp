// dafmm-scatter: the field scattered by a penetrable medium.
#include <iomanip>

#include "io/output_file.hpp"
#include "io/outputs.hpp"
#include "io/scatter_options.hpp"
#include "io/summary.hpp"
#include "progress.hpp"

namespace dafmm::drivers {
namespace {

constexpr const char* introduction =
    "Usage: mpirun -n RANKS dafmm-scatter [options]\n"
    "Solves laplace(u) + kappa^2 (1 + q) u = 0 in the plane, for an incident field and a contrast q.\n"
    "Without a medium it solves an example.";

constexpr const char* epilogue =
    "\nPETSc's options apply too, and override the defaults. Among them:\n"
    "  -pc_type hodlr|none, -ksp_type, -ksp_rtol, -ksp_max_it, -ksp_gmres_restart,\n"
    "  -ksp_monitor, -ksp_view, -log_view, -options_file F. '-help petsc' lists them all.\n"
    "Exit status: 0 solved, 1 did not converge or reach -tol, 2 bad input.";

Status scatter(Session& session) {
  const Communicator& comm = session.comm();
  const io::ScatterOptions options(session.options());
  if (session.answer_help(introduction, epilogue)) return solved;
  const scattering::Problem problem = io::make_problem(comm, options);
  if (options.report) io::check_writable(comm, *options.report);

  const auto recorder =
      options.outputs.empty() ? nullptr : io::make_outputs(comm, options.outputs, session.all_options());
  scattering::Simulation simulation(comm, problem);
  session.say(io::heading(problem, comm.size()));
  ProgressPrinter progress(session);
  const scattering::Results results = simulation.run(progress, recorder.get());
  const io::RunCost cost = session.cost();
  session.say(io::summary(problem, results, cost));
  if (options.report) {
    io::write_file(comm, *options.report,
                   [&](std::ostream& out) { io::write_report(out, problem, results, cost); });
  }
  const std::string shortfall = io::shortfall(results);
  if (!shortfall.empty())
    session.warn(text(shortfall, recorder && !results.recorded ? "; no -output file was written" : ""));
  return shortfall.empty() ? solved : not_converged;
}

}  // namespace
}  // namespace dafmm::drivers

int main(int argc, char** argv) {
  return dafmm::drivers::run_program("dafmm-scatter", argc, argv, dafmm::drivers::scatter);
}
