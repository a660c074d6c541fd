// dafmm-model: what each of many ranks would do, worked out on one process.
//
// The partition, the interaction and ghost lists, the schedules and the preconditioner's clusters are the
// real ones. Only the ranks of the HODLR blocks above those clusters are estimated.
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "cli/program.hpp"
#include "cli/scatter_options.hpp"
#include "coarse/cells.hpp"
#include "direct/coarse_solver.hpp"
#include "equation/equation.hpp"
#include "equation/system.hpp"
#include "grid/leaf_work.hpp"
#include "io/output_file.hpp"
#include "media/function_medium.hpp"
#include "media/pixel_medium.hpp"
#include "tuning/direct.hpp"
#include "volume/density_leaves.hpp"

namespace dafmm::cli {
namespace {

constexpr const char* introduction =
    "Usage: dafmm-model [options of dafmm-scatter] -report F\n"
    "Models a product and a preconditioner on 1 to 1024 ranks, for drivers/benchmark.";
constexpr int most_ranks = 1024;

/// Of one rank, for one product or one application of the preconditioner.
struct Load {
  double flops = 0;
  double messages = 0;  ///< Received, or taken part in if they are reductions.
  double bytes = 0;
  double memory = 0;
};

nlohmann::json summarise(const std::vector<Load>& loads) {
  Load most;
  double flops = 0;
  for (const Load& load : loads) {
    most = {std::max(most.flops, load.flops), std::max(most.messages, load.messages),
            std::max(most.bytes, load.bytes), std::max(most.memory, load.memory)};
    flops += load.flops;
  }
  return {{"flops", most.flops},
          {"imbalance", most.flops * std::ssize(loads) / flops},
          {"messages", most.messages},
          {"bytes", most.bytes},
          {"memory", most.memory}};
}

class ProductModel {
 public:
  ProductModel(const grid::Grid& grid, const fmm::Options& options)
      : options_(options),
        layout_(volume::make_layout(grid, options)),
        leaves_(grid, layout_, grid.basis.nodes(), {}, options.tolerance),
        operators_(grid.comm, layout_, leaves_, grid.kappa, options.tolerance) {
    const std::vector<fmm::Translation> translations = fmm::make_schedule(layout_, operators_).matrices;
    const std::vector<Block> blocks = operators_.build(translations);
    for (std::size_t k = 0; k < blocks.size(); ++k) blocks_[operators_.key(translations[k])] = blocks[k];
  }

  /// Adds the load of one rank, and its messages to others.
  void add_load(const grid::Grid& part, std::vector<Load>& loads) const {
    const fmm::Schedule schedule = fmm::make_schedule(volume::make_layout(part, options_), operators_);
    Load& load = loads[part.rank];
    load.memory = 1.0 * sizeof(Complex) * (schedule.size - schedule.inputs - schedule.outputs);
    std::vector<double> reals;
    std::vector<Block> blocks;
    std::set<const void*> stored;
    for (const fmm::Translation& translation : schedule.matrices) {
      const Block& block = blocks_.at(operators_.key(translation));
      blocks.push_back(block);
      reals.push_back(static_cast<double>(block.reals()));
      if (stored.insert(block.parts.get()).second) load.memory += sizeof(double) * reals.back();
    }
    for (const Stencil& stencil : fmm::make_stencils(schedule.stencils, blocks)) {
      load.flops += stencil.flops();
      load.memory += stencil.bytes();
    }
    for (const fmm::Pass* pass : schedule.passes()) {
      for (const fmm::Batch& batch : pass->batches) load.flops += 4 * reals[batch.matrix] * batch.link_count;
      load.memory +=
          1.0 * sizeof(Link) * pass->links.size() + 1.0 * sizeof(fmm::Batch) * pass->batches.size();
    }
    const auto exchange = [&](const std::vector<Ghost>& ghosts, Flow flow) {
      std::set<int> owners;
      for (const Ghost& ghost : ghosts) {
        Load& receiver = flow == Flow::to_owners ? loads[ghost.owner] : load;
        receiver.messages += owners.insert(ghost.owner).second ? 1 : 0;
        receiver.bytes += 1.0 * sizeof(Complex) * ghost.size;
      }
    };
    exchange(schedule.ghost_leaves, Flow::to_ghosts);
    exchange(schedule.shares, Flow::to_owners);
    exchange(schedule.ghost_expansions, Flow::to_ghosts);
    exchange(schedule.incoming_shares, Flow::to_owners);
    exchange(schedule.incoming_shares, Flow::to_ghosts);
  }

 private:
  fmm::Options options_;
  fmm::Layout layout_;
  volume::DensityLeaves leaves_;
  fmm::SharedOperators operators_;
  std::map<fmm::OperatorKey, Block> blocks_;
};

class PreconditionerModel {
 public:
  explicit PreconditionerModel(const grid::Discretisation& medium)
      : grid_(medium.grid), strength_(equation::Equation(*grid_, medium.coefficients).strength()) {
    const direct::CoarseSolver::Options options{{.tolerance = tolerance, .single_precision = true},
                                                tolerance};
    const direct::CoarseSolver solver(grid_, space_of(grid_), strength_, options);
    if (!solver.statistics().most_terms.empty()) top_terms_ = solver.statistics().most_terms.front();
  }

  std::vector<Load> loads(const std::vector<std::shared_ptr<const grid::Grid>>& parts) const {
    std::vector<coarse::CoarseSpace> spaces;
    std::vector<direct::ClusterPlan> plans;
    std::map<int, double> cutoffs;
    int modes = 0;
    for (const auto& part : parts) {
      const coarse::CoarseSpace& space = spaces.emplace_back(space_of(part));
      const direct::CellStrengths cells = direct::cell_strengths(*part, space, share_of(*part));
      modes = std::max(modes, cells.modes);
      for (const auto& [level, cutoff] :
           plans.emplace_back(direct::plan_clusters(*part, space, cells.sizes, tolerance)).cutoffs)
        cutoffs[level] = cutoffs.contains(level) ? std::min(cutoffs[level], cutoff) : cutoff;
    }
    for (int level = cutoffs.begin()->first; level < cutoffs.rbegin()->first; ++level)
      cutoffs.try_emplace(level + 1, cutoffs[level]);
    const direct::Channels bases(grid_, cutoffs, modes, 1e-4);
    std::vector<Load> all;
    for (std::size_t rank = 0; rank < parts.size(); ++rank)
      all.push_back(load(spaces[rank], plans[rank], bases, std::ssize(parts)));
    return all;
  }

 private:
  const double tolerance = tuning::coarse_tolerance(1);

  grid::Strength share_of(const grid::Grid& part) const {
    return {strength_.scale.segment(grid_->offset(part.leaves().first), part.local_size())};
  }
  coarse::CoarseSpace space_of(const std::shared_ptr<const grid::Grid>& part) const {
    return {part, coarse::wave_cells(*part, share_of(*part), tuning::phase_error(tolerance))};
  }

  Load load(const coarse::CoarseSpace& space, const direct::ClusterPlan& plan, const direct::Channels& bases,
            Index ranks) const {
    double stored = 0;
    double used = 0;
    std::vector<double> channels;
    for (const direct::Cluster& cluster : plan.clusters) {
      double inner = cluster.cell >= 0 ? space.cells()[cluster.cell].modes : 0;
      for (const int child : cluster.children) inner += channels[child];
      channels.push_back(
          static_cast<double>(bases.count(grid_->tree->box(cluster.box).id.level, cluster.cutoff)));
      // See SymmetricPanels.
      stored += inner * (std::min(inner, inner / 2 + std::max(inner / 24, 20.0)) + channels.back());
      used += inner * (inner + 2 * channels.back());
    }
    double sites = 0;
    for (const int top : plan.tops) {
      sites += channels[top];
      stored += 2 * channels[top] * channels[top];
      used += 3 * channels[top] * channels[top];
    }
    // A block's rank follows the length of its interface, which halves every second level.
    Load load;
    const double levels_between_ranks = std::ceil(std::log2(ranks));
    const double levels = levels_between_ranks + std::log2(std::max<Index>(1, std::ssize(plan.tops)));
    for (int level = 0; level < levels; ++level) {
      const double terms = top_terms_ * std::exp2(-level / 2.0);
      const double copies = std::max(1.0, std::exp2(level - levels_between_ranks));
      stored += sites * terms + 3 * copies * terms * terms;
      used += 2 * sites * terms + 3 * copies * terms * terms;
      if (level >= levels_between_ranks) continue;
      load.messages += 2;
      load.bytes += 2 * sizeof(Complex) * terms;
    }
    load.flops = 8 * used;
    load.memory = sizeof(SingleComplex) * stored;
    return load;
  }

  std::shared_ptr<const grid::Grid> grid_;
  grid::Strength strength_;
  double top_terms_ = 0;  ///< Measured on one rank.
};

media::MediumPtr medium_of(const io::Problem& problem) {
  if (problem.has_flux()) throw InputError("the model covers neither TE nor a density");
  if (const auto* function = std::get_if<io::FunctionMedium>(&problem.medium))
    return media::function_medium(problem.domain, function->sample, function->feature_size);
  const auto& pixels = std::get<io::PixelMedium>(problem.medium);
  return media::pixel_medium(pixels.values, problem.domain,
                             static_cast<media::Interpolation>(pixels.interpolation));
}

Status model(Session& session) {
  const Communicator& comm = session.comm();
  const ScatterOptions options(session.options());
  if (session.answer_help(introduction, "", petsc::options_help())) return solved;
  if (comm.size() > 1 || !options.report) throw InputError("run this on one rank, with -report");
  const io::Problem problem = make_problem(comm, options);
  const equation::SystemOptions settings = equation::SystemOptions::read(comm, "", problem.tolerance);
  const grid::Discretisation medium =
      grid::discretise(comm, problem.kappa, *medium_of(problem), settings.grid);
  const grid::Grid& grid = *medium.grid;
  if (grid.size() == 0) throw InputError("the medium is empty");
  const ProductModel product(grid, settings.mat.product);
  const PreconditionerModel preconditioner(medium);
  const std::vector<double> work = grid::leaf_work(*grid.tree, grid.basis.order(), grid.leaves());

  nlohmann::json report{{"unknowns", grid.size()},
                        {"tree_bytes", sizeof(tree::Box) * grid.tree->boxes().size()}};
  for (int ranks = 1; ranks <= most_ranks; ranks *= 2) {
    grid::Grid part = grid;
    part.partition = {*grid.tree, work, ranks};
    std::vector<std::shared_ptr<const grid::Grid>> parts;
    std::vector<Load> products(ranks);
    for (part.rank = 0; part.rank < ranks; ++part.rank) {
      parts.push_back(std::make_shared<grid::Grid>(part));
      product.add_load(part, products);
    }
    report["models"].push_back({{"ranks", ranks},
                                {"product", summarise(products)},
                                {"preconditioner", summarise(preconditioner.loads(parts))}});
  }
  io::write_file(comm, *options.report, [&](std::ostream& out) { out << report << '\n'; });
  return solved;
}

}  // namespace
}  // namespace dafmm::cli

int main(int argc, char** argv) {
  return dafmm::cli::run_program("dafmm-model", argc, argv, dafmm::cli::model);
}
