#include "fmm/stencil_plan.hpp"

#include <optional>

#include "tuning/compression.hpp"

namespace dafmm::fmm {

std::vector<StencilPlan> take_stencils(const Layout& layout, const Operators& operators,
                                       std::vector<tree::Pair>& near, const std::function<Link(int)>& link,
                                       const std::function<int(const Translation&)>& matrix_index) {
  if (!operators.has_stencils()) return {};
  struct Level {
    std::vector<StencilCell> cells;
    std::array<std::optional<tree::Pair>, 4> examples;  ///< Of the StencilBlocks.
    Index neighbours = 0;
    bool pays = false;
  };
  std::vector<Level> levels(layout.tree->depth() + 1);
  std::vector<int> cells(layout.leaves.size(), StencilCell::none);
  for (int leaf = layout.leaves.first; leaf < layout.leaves.end; ++leaf) {
    const int box = layout.tree->leaf_box(leaf);
    if (operators.leaf_inputs(box) == 0 || operators.leaf_outputs(box) == 0) continue;
    std::vector<StencilCell>& own = levels[layout.box(box).id.level].cells;
    cells[leaf - layout.leaves.first] = static_cast<int>(own.size());
    own.push_back({link(box)});
  }
  const auto cell = [&](int box) {
    return layout.owns(box) ? cells[layout.box(box).first_leaf - layout.leaves.first] : StencilCell::none;
  };
  const auto level_of = [&](tree::Pair pair) -> Level* {
    const int level = layout.box(pair.target).id.level;
    const bool fits = layout.box(pair.source).id.level == level && cell(pair.target) != StencilCell::none &&
                      cell(pair.source) != StencilCell::none;
    return fits ? &levels[level] : nullptr;
  };

  for (const tree::Pair pair : near) {
    Level* level = level_of(pair);
    if (level == nullptr) continue;
    const int x = layout.box(pair.target).id.x - layout.box(pair.source).id.x;
    const int y = layout.box(pair.target).id.y - layout.box(pair.source).id.y;
    if (x >= 0 && y >= 0) level->examples[x + 2 * y] = pair;
    if (x == 0 && y == 0) continue;
    level->cells[cell(pair.target)].sources[StencilCell::direction(x, y)] = cell(pair.source);
    ++level->neighbours;
  }

  std::vector<StencilPlan> plans;
  for (Level& level : levels) {
    level.pays = level.neighbours >= tuning::least_stencil_neighbours * std::ssize(level.cells) &&
                 std::count(level.examples.begin(), level.examples.end(), std::nullopt) == 0;
    if (!level.pays) continue;
    StencilPlan& plan = plans.emplace_back(StencilPlan{{}, std::move(level.cells)});
    for (int k = 0; k < 4; ++k)
      plan.matrices[k] =
          matrix_index({Kind::p2p, {level.examples[k]->target, 0}, {level.examples[k]->source, 0}});
  }
  std::erase_if(near, [&](tree::Pair pair) { return level_of(pair) != nullptr && level_of(pair)->pays; });
  return plans;
}

std::vector<Stencil> make_stencils(std::vector<StencilPlan> plans, std::span<const Block> matrices) {
  std::vector<Stencil> stencils;
  stencils.reserve(plans.size());
  for (StencilPlan& plan : plans) {
    const auto [own, along_x, along_y, corner] = plan.matrices;
    stencils.emplace_back(
        StencilBlocks{&matrices[own], &matrices[along_x], &matrices[along_y], &matrices[corner]},
        std::move(plan.cells));
  }
  return stencils;
}

}  // namespace dafmm::fmm
