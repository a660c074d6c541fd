// The model of a product.
#include <set>

#include "benchmarks/model.hpp"
#include "volume/potential.hpp"

namespace dafmm::model {

ProductModel::ProductModel(const Problem& problem)
    : options_(problem.product),
      layout_(volume::make_layout(*problem.grid, options_)),
      leaves_(*problem.grid, layout_, problem.grid->basis.nodes(), {}, options_.tolerance),
      operators_(problem.grid->comm, layout_, leaves_, problem.grid->kappa, options_.tolerance) {
  std::vector<fmm::Translation> translations = fmm::make_schedule(layout_, operators_).matrices;
  // Between ranks, near blocks are needed that one rank leaves to its stencils.
  for (const tree::Pair pair : layout_.lists.near) {
    const fmm::Translation near{fmm::Kind::p2p, {pair.target, 0}, {pair.source, 0}};
    if (blocks_.try_emplace(operators_.key(near)).second) translations.push_back(near);
  }
  const std::vector<Block> blocks = operators_.build(translations);
  for (std::size_t k = 0; k < blocks.size(); ++k) blocks_[operators_.key(translations[k])] = blocks[k];
}

std::vector<Load> ProductModel::loads(const Parts& parts) const {
  std::vector<Load> all(parts.size());
  for (const auto& part : parts) add_load(*part, all);
  return all;
}

/// Adds the load of one rank, and its messages to others.
void ProductModel::add_load(const grid::Grid& part, std::vector<Load>& loads) const {
  const fmm::Schedule schedule = fmm::make_schedule(volume::make_layout(part, options_), operators_);
  Load& load = loads[part.rank];
  load.memory += 1.0 * sizeof(Complex) * (schedule.size - schedule.inputs - schedule.outputs);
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
    load.memory += 1.0 * sizeof(Link) * pass->links.size() + 1.0 * sizeof(fmm::Batch) * pass->batches.size();
  }
  const auto exchange = [&](const std::vector<Ghost>& ghosts, std::initializer_list<Flow> flows) {
    std::set<int> owners;
    for (const Ghost& ghost : ghosts) {
      const bool is_new = owners.insert(ghost.owner).second;
      for (const Flow flow : flows) {
        Load& receiver = flow == Flow::to_owners ? loads[ghost.owner] : load;
        receiver.messages += is_new ? 1 : 0;
        receiver.bytes += 1.0 * sizeof(Complex) * ghost.size;
      }
      add_exchange(ghost.size, loads[ghost.owner], load);
    }
  };
  exchange(schedule.ghost_leaves, {Flow::to_ghosts});
  exchange(schedule.shares, {Flow::to_owners});
  exchange(schedule.ghost_expansions, {Flow::to_ghosts});
  exchange(schedule.incoming_shares, {Flow::to_owners, Flow::to_ghosts});
}

}  // namespace dafmm::model
