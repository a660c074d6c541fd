// dafmm-model: what each of many ranks would do, worked out on one process, and what the ranks of a real run
// do.
#include "benchmarks/model.hpp"

#include <nlohmann/json.hpp>

#include "cli/program.hpp"
#include "cli/scatter_options.hpp"
#include "direct/coarse_factors.hpp"
#include "equation/system.hpp"
#include "grid/leaf_work.hpp"
#include "io/output_file.hpp"
#include "media/function_medium.hpp"
#include "media/pixel_medium.hpp"
#include "tuning/direct.hpp"

namespace dafmm::model {
namespace {

constexpr const char* introduction =
    "Usage: dafmm-model [options of dafmm-scatter] -report F\n"
    "Models a product and a preconditioner on many ranks, for drivers/benchmark. With -receivers it models\n"
    "the direct data in place of the preconditioner. Under mpirun, or with -most_ranks 1, it counts what "
    "its\n"
    "own ranks do.";

/// The largest of each figure on any rank, and the largest arithmetic over the mean.
nlohmann::json summarise(const std::vector<Load>& loads) {
  const auto most = [&](double Load::*figure) {
    double largest = 0;
    for (const Load& load : loads) largest = std::max(largest, load.*figure);
    return largest;
  };
  const auto imbalance = [&](double Load::*figure) {
    double sum = 0;
    for (const Load& load : loads) sum += load.*figure;
    return sum > 0 ? most(figure) * std::ssize(loads) / sum : 1;
  };
  return {{"flops", most(&Load::flops)},
          {"imbalance", imbalance(&Load::flops)},
          {"messages", most(&Load::messages)},
          {"bytes", most(&Load::bytes)},
          {"memory", most(&Load::memory)},
          {"setup_flops", most(&Load::setup_flops)},
          {"setup_imbalance", imbalance(&Load::setup_flops)}};
}

nlohmann::json entry(const Problem& problem, const std::vector<Load>& product,
                     const std::vector<Load>& factors) {
  return {{"ranks", product.size()},
          {"product", summarise(product)},
          {problem.factors.serves_data ? "data" : "preconditioner", summarise(factors)}};
}

media::MediumPtr medium_of(const io::Problem& problem) {
  if (problem.has_flux()) throw InputError("the model covers neither TE nor a density");
  if (!problem.shapes.empty()) throw InputError("the model does not cover shapes");
  if (!problem.layers.empty() || !problem.continued.empty() || problem.periodic)
    throw InputError("the model covers only open space");
  if (const auto* function = std::get_if<io::FunctionMedium>(&problem.medium))
    return media::function_medium(problem.domain, function->sample, function->feature_size);
  const auto& pixels = std::get<io::PixelMedium>(problem.medium);
  return media::pixel_medium(pixels.values, problem.domain,
                             static_cast<media::Interpolation>(pixels.interpolation));
}

fields::Sources points_of(const std::vector<io::Source>& list) {
  fields::Sources points;
  for (const io::Source& source : list) {
    const auto* point = std::get_if<io::PointSource>(&source);
    if (point == nullptr) throw InputError("the model covers only surveys between points");
    points.emplace_back(fields::PointSource{point->position});
  }
  return points;
}

/// The first grid and factors that a solver would make.
Problem set_up(const Communicator& comm, const io::Problem& given) {
  equation::SystemOptions settings = equation::SystemOptions::read(comm, "", given.tolerance);
  Problem problem;
  direct::FactorOptions inverse;
  if (!given.receivers.empty()) {
    problem.lists = {points_of(given.receivers), points_of(given.sources)};
    for (const fields::Sources& list : problem.lists) {
      for (const Point point : fields::singular_points(list)) settings.grid.point_sources.push_back(point);
    }
    settings.grid.solves = std::ssize(given.sources);
    settings.grid.data_entries = 1.0 * given.sources.size() * given.receivers.size();
    settings.grid.may_be_direct = true;
    inverse.data_tolerance = given.tolerance;
  }
  const grid::Discretisation medium = grid::discretise(comm, given.kappa, *medium_of(given), settings.grid);
  const grid::Grid& grid = *(problem.grid = medium.grid);
  problem.product = settings.mat.product;
  problem.strength = equation::Equation(grid, medium.coefficients).strength();
  problem.factors = direct::solver_options(grid, problem.strength, inverse, false);
  if (!problem.factors.top.single_precision)
    throw InputError("the model covers factors in single precision alone: ask a survey for fewer digits");
  problem.cells =
      inverse.data_tolerance
          ? coarse::data_cells(grid, problem.strength, given.tolerance, false)
          : coarse::wave_cells(grid, problem.strength,
                               tuning::phase_error(inverse.tolerance.value_or(tuning::coarse_tolerance(1))));
  if (comm.sum(std::ssize(problem.cells)) == 0)
    throw InputError("the medium is empty, or too weak to factor");
  return problem;
}

nlohmann::json simulate(const Problem& problem, int most_ranks) {
  const grid::Grid& grid = *problem.grid;
  const FactorModel factors(problem);
  const ProductModel product(problem);
  const std::vector<double> work = grid::leaf_work(*grid.tree, grid.basis.order(), grid.leaves());
  nlohmann::json models;
  for (int ranks = 1; ranks <= most_ranks; ranks *= 2) {
    grid::Grid part = grid;
    part.partition = {*grid.tree, work, ranks};
    Parts parts;
    for (part.rank = 0; part.rank < ranks; ++part.rank) parts.push_back(std::make_shared<grid::Grid>(part));
    models.push_back(entry(problem, product.loads(parts), factors.loads(parts)));
  }
  return models;
}

cli::Status run(cli::Session& session) {
  const Communicator& comm = session.comm();
  const cli::ScatterOptions options(session.options());
  const int most_ranks =
      session.options().integer("most_ranks", "N", 1, 1 << 20, "to model; default 1024").value_or(1024);
  if (session.answer_help(introduction, "", petsc::options_help())) return cli::solved;
  if (!options.report) throw InputError("give a file for -report");
  const Problem problem = set_up(comm, cli::make_problem(comm, options));
  nlohmann::json report{{"unknowns", problem.grid->size()},
                        {"tree_bytes", sizeof(tree::Box) * problem.grid->tree->boxes().size()}};
  if (comm.size() == 1) report["models"] = simulate(problem, most_ranks);
  if (comm.size() > 1 || most_ranks == 1) {
    const std::vector<Load> product = comm.concatenate(std::vector{count_product(problem)});
    report["counted"] = entry(problem, product, comm.concatenate(std::vector{count_factors(problem)}));
  }
  io::write_file(comm, *options.report, [&](std::ostream& out) { out << report << '\n'; });
  return cli::solved;
}

}  // namespace
}  // namespace dafmm::model

int main(int argc, char** argv) {
  return dafmm::cli::run_program("dafmm-model", argc, argv, dafmm::model::run);
}
