// dafmm-scatter: the field scattered by a penetrable medium.
#include <iomanip>

#include "io/output_file.hpp"
#include "io/scatter_options.hpp"
#include "program.hpp"
#include "scattering/simulation.hpp"

namespace dafmm::drivers {
namespace {

Status scatter(Session& session) {
  const io::ScatterOptions options(session.options());
  if (session.answer_help("Solves")) return solved;
  const scattering::Problem problem = io::make_problem(session.comm(), options);
  if (options.report) io::check_writable(session.comm(), *options.report);

  std::string phase;
  double start = 0;
  const scattering::Results results =
      scattering::simulate(session.comm(), problem,
                           {[&](const std::string& name) { phase = name, start = MPI_Wtime(); },
                            [&](const std::string& outcome) {
                              session.say(text(phase, " ", MPI_Wtime() - start, " ", outcome));
                            }});
  const io::RunCost cost = session.cost();
  if (options.report) {
    io::write_file(session.comm(), *options.report,
                   [&](std::ostream& out) { io::write_report(out, problem, results, cost); });
  }
  return solved;
}

}  // namespace
}  // namespace dafmm::drivers

int main(int argc, char** argv) {
  return dafmm::drivers::run_program("dafmm-scatter", argc, argv, dafmm::drivers::scatter);
}
