// dafmm-scatter: the field scattered by a penetrable medium.
#include <iomanip>

#include "cli/run.hpp"
#include "cli/scatter_options.hpp"
#include "cli/summary.hpp"
#include "io/output_file.hpp"
#include "io/outputs.hpp"

namespace dafmm::cli {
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
  const ScatterOptions options(session.options());
  const char* solver_options = nullptr;
  call(DafmmGetOptionsHelp(&solver_options));
  if (session.answer_help(introduction, epilogue, solver_options)) return solved;
  const io::Problem problem = make_problem(comm, options);
  if (options.report) io::check_writable(comm, *options.report);

  const auto recorder =
      options.outputs.empty() ? nullptr : io::make_outputs(comm, options.outputs, session.all_options());
  const io::Results results = run(session, problem, recorder.get());
  const io::RunCost cost = session.cost();
  session.say(summary(problem, results, cost));
  if (options.report) {
    io::write_file(comm, *options.report,
                   [&](std::ostream& out) { io::write_report(out, problem, results, cost); });
  }
  const std::string& shortfall = results.shortfall;
  if (!shortfall.empty())
    session.warn(text(shortfall, recorder && !results.recorded ? "; no -output file was written" : ""));
  return shortfall.empty() ? solved : not_converged;
}

}  // namespace
}  // namespace dafmm::cli

int main(int argc, char** argv) {
  return dafmm::cli::run_program("dafmm-scatter", argc, argv, dafmm::cli::scatter);
}
