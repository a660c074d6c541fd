// dafmm-model: what each of many ranks would do, worked out on one process.
//
// The partition, the interaction and ghost lists, the schedules and the preconditioner's clusters are the
// real ones. Only the ranks of the HODLR blocks above those clusters are estimated.
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "io/output_file.hpp"
#include "io/scatter_options.hpp"
#include "program.hpp"
#include "volume/coarse_solver.hpp"
#include "volume/density_leaves.hpp"
#include "volume/leaf_work.hpp"

namespace dafmm::drivers {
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
  ProductModel(const volume::Grid& grid, const fmm::Options& options)
      : options_(options),
        layout_(volume::make_layout(grid, options)),
        leaves_(grid, layout_, grid.basis.nodes(), {}),
        operators_(grid.comm, layout_, leaves_, grid.kappa, options.tolerance) {
    const std::vector<fmm::Translation> translations = fmm::make_schedule(layout_, operators_).matrices;
    const std::vector<Block> blocks = operators_.build(translations);
    for (std::size_t k = 0; k < blocks.size(); ++k) blocks_[operators_.key(translations[k])] = blocks[k];
  }

  /// Adds the load of one rank, and its messages to others.
  void add_load(const volume::Grid& part, std::vector<Load>& loads) const {
    const fmm::Schedule schedule = fmm::make_schedule(volume::make_layout(part, options_), operators_);
    Load& load = loads[part.rank];
    load.memory = 1.0 * sizeof(Complex) * schedule.size;
    std::vector<double> reals;
    std::set<const void*> stored;
    for (const fmm::Translation& translation : schedule.matrices) {
      const Block& block = blocks_.at(operators_.key(translation));
      reals.push_back(static_cast<double>(block.reals()));
      if (stored.insert(block.parts.get()).second) load.memory += sizeof(double) * reals.back();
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
  explicit PreconditionerModel(const volume::Discretisation& medium)
      : grid_(medium.grid), potential_(std::pow(grid_->kappa, 2) * medium.contrast) {
    const hodlr::Options options{.tolerance = tolerance, .single_precision = true};
    const volume::CoarseSolver solver(grid_, space_of(grid_), potential_, options);
    if (!solver.statistics().largest_rank.empty()) top_rank_ = solver.statistics().largest_rank.front();
  }

  std::vector<Load> loads(const std::vector<std::shared_ptr<const volume::Grid>>& parts) const {
    std::vector<volume::CoarseSpace> spaces;
    std::vector<volume::ClusterPlan> plans;
    std::map<int, double> cutoffs;
    int modes = volume::CoarseSolver::fewest_modes;
    for (const auto& part : parts) {
      const volume::CoarseSpace& space = spaces.emplace_back(space_of(part));
      const Vector potential = share_of(*part);
      std::vector<double> strengths;
      for (const volume::CoarseSpace::Cell& cell : space.cells()) {
        strengths.push_back(
            volume::CoarseSolver::contrast_in(*part, space, cell, potential).colwise().norm().maxCoeff());
        modes = std::max(modes, cell.modes);
      }
      for (const auto& [level, cutoff] :
           plans.emplace_back(volume::plan_clusters(*part, space, strengths, tolerance)).cutoffs)
        cutoffs[level] = cutoffs.contains(level) ? std::min(cutoffs[level], cutoff) : cutoff;
    }
    for (int level = cutoffs.begin()->first; level < cutoffs.rbegin()->first; ++level)
      cutoffs.try_emplace(level + 1, cutoffs[level]);
    const volume::WaveBases bases(grid_, cutoffs, modes, 1e-4);
    std::vector<Load> all;
    for (std::size_t rank = 0; rank < parts.size(); ++rank)
      all.push_back(load(spaces[rank], plans[rank], bases, std::ssize(parts)));
    return all;
  }

 private:
  static constexpr double tolerance = volume::CoarseSolver::usual_tolerance;

  Vector share_of(const volume::Grid& part) const {
    return potential_.segment(grid_->offset(part.leaves().first), part.local_size());
  }
  volume::CoarseSpace space_of(const std::shared_ptr<const volume::Grid>& part) const {
    return {part, share_of(*part), volume::CoarseSolver::phase_error(tolerance)};
  }

  Load load(const volume::CoarseSpace& space, const volume::ClusterPlan& plan, const volume::WaveBases& bases,
            Index ranks) const {
    double stored = 0;
    double used = 0;
    std::vector<double> waves;
    for (const volume::Cluster& cluster : plan.clusters) {
      double inner = cluster.cell >= 0 ? space.cells()[cluster.cell].modes : 0;
      for (const int child : cluster.children) inner += waves[child];
      waves.push_back(
          static_cast<double>(bases.rank(grid_->tree->box(cluster.box).id.level, cluster.cutoff)));
      stored += inner * (inner + waves.back());
      used += inner * (inner + 2 * waves.back());
    }
    double sites = 0;
    for (const int top : plan.tops) {
      sites += waves[top];
      stored += 2 * waves[top] * waves[top];
      used += 3 * waves[top] * waves[top];
    }
    // A block's rank follows the length of its interface, which halves every second level.
    Load load;
    const double levels_between_ranks = std::ceil(std::log2(ranks));
    const double levels = levels_between_ranks + std::log2(std::max<Index>(1, std::ssize(plan.tops)));
    for (int level = 0; level < levels; ++level) {
      const double rank = top_rank_ * std::exp2(-level / 2.0);
      const double copies = std::max(1.0, std::exp2(level - levels_between_ranks));
      stored += sites * rank + 3 * copies * rank * rank;
      used += 2 * sites * rank + 3 * copies * rank * rank;
      if (level >= levels_between_ranks) continue;
      load.messages += 2;
      load.bytes += 2 * sizeof(Complex) * rank;
    }
    load.flops = 8 * used;
    load.memory = sizeof(SingleComplex) * stored;
    return load;
  }

  std::shared_ptr<const volume::Grid> grid_;
  Vector potential_;
  double top_rank_ = 0;  ///< Measured on one rank.
};

Status model(Session& session) {
  const Communicator& comm = session.comm();
  const io::ScatterOptions options(session.options());
  if (session.answer_help(introduction)) return solved;
  if (comm.size() > 1 || !options.report) throw InputError("run this on one rank, with -report");
  const scattering::Problem problem = io::make_problem(comm, options);
  const volume::Discretisation medium =
      volume::discretise(comm, problem.kappa, *problem.contrast, problem.grid);
  const volume::Grid& grid = *medium.grid;
  if (grid.size() == 0) throw InputError("the medium is empty");
  const ProductModel product(grid, problem.mat.product);
  const PreconditionerModel preconditioner(medium);
  const std::vector<double> work = volume::leaf_work(*grid.tree, grid.basis.order(), grid.leaves());

  nlohmann::json report{{"unknowns", grid.size()},
                        {"tree_bytes", sizeof(tree::Box) * grid.tree->boxes().size()}};
  for (int ranks = 1; ranks <= most_ranks; ranks *= 2) {
    volume::Grid part = grid;
    part.partition = {*grid.tree, work, ranks};
    std::vector<std::shared_ptr<const volume::Grid>> parts;
    std::vector<Load> products(ranks);
    for (part.rank = 0; part.rank < ranks; ++part.rank) {
      parts.push_back(std::make_shared<volume::Grid>(part));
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
}  // namespace dafmm::drivers

int main(int argc, char** argv) {
  return dafmm::drivers::run_program("dafmm-model", argc, argv, dafmm::drivers::model);
}
