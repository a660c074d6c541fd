#include "band/surveys.hpp"

#include "parallel/memory.hpp"
#include "parallel/record.hpp"
#include "tuning/data.hpp"

namespace dafmm::band {
namespace {

using Measure = std::function<Matrix(solve::Solver&)>;

Matrix side_by_side(Band& band, Sweep sweep, Index sources, Index receivers, const Measure& measure) {
  solve::Solver& solver = band.solver();
  if (band.kappas().empty()) return measure(solver);
  const Index count = std::ssize(band.kappas());
  check_memory(text("keeping ", count, " x ", sources, " x ", receivers, " data"),
               tuning::data_copies * sizeof(Complex) * count * sources * receivers * solver.comm().size(),
               usable_memory(solver.comm(), solver.settings().memory_limit));
  Matrix all;
  solver.comm().together([&] { all.resize(receivers, count * sources); });
  sweep.jobs = band.jobs();
  sweep.work = [&](solve::Solver& member, Index) { return Record()(measure(member)).take(); };
  sweep.take = [&](Index job, std::string_view result, const solve::Figures&) {
    Matrix own;
    Record{result}(own);
    all.middleCols(job * sources, sources) = own;
  };
  band.run(sweep);
  return all;
}

void require_common_pixels(const Band& band) {
  if (band.is_dispersive() && !band.kappas().empty())
    throw InputError(
        "a medium that a table or a function gives for each frequency has no derivative over a band, since "
        "the "
        "frequencies share no pixels; take them one by one, or use a power law of attenuation");
}

}  // namespace

Matrix data(Band& band, const fields::Sources& sources, const fields::Sources& receivers) {
  Sweep sweep{.keeps_solvers = true};
  if (!band.kappas().empty()) sweep.subject = band.subject_of("data", sources, receivers);
  return side_by_side(band, sweep, std::ssize(sources), std::ssize(receivers),
                      [&](solve::Solver& member) { return member.data(sources, receivers); });
}

Matrix incident_data(Band& band, const fields::Sources& sources, const fields::Sources& receivers) {
  // The figures stay those of the last solve.
  const solve::Figures last = band.solver().figures();
  Matrix values =
      side_by_side(band, {.phase = "incident"}, std::ssize(sources), std::ssize(receivers),
                   [&](solve::Solver& member) { return member.incident_data(sources, receivers); });
  band.solver().occupy([&](solve::Figures& figures) { figures = last; });
  return values;
}

Matrix jacobian(Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                const Matrix& change) {
  require_common_pixels(band);
  return side_by_side(band, {.keeps_solvers = true}, std::ssize(sources), std::ssize(receivers),
                      [&](solve::Solver& member) { return member.jacobian(sources, receivers, change); });
}

Matrix jacobian_adjoint(Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                        const Matrix& data) {
  require_common_pixels(band);
  if (band.kappas().empty()) return band.solver().jacobian_adjoint(sources, receivers, data);
  const Index width = std::ssize(sources);
  Matrix sum;
  band.run({.jobs = band.jobs(),
            .keeps_solvers = true,
            .work =
                [&](solve::Solver& member, Index job) {
                  return Record()(
                             member.jacobian_adjoint(sources, receivers, data.middleCols(job * width, width)))
                      .take();
                },
            .take =
                [&](Index job, std::string_view result, const solve::Figures&) {
                  Matrix own;
                  Record{result}(own);
                  sum = job == 0 ? own : Matrix(sum + own);
                }});
  return sum;
}

}  // namespace dafmm::band
