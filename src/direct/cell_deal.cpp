#include "direct/cell_deal.hpp"

namespace dafmm::direct {
namespace {

double strength_of_block(const MatrixOf<SingleComplex>& block) { return block.colwise().norm().maxCoeff(); }

/// One entry for each cell, from one for each share.
std::vector<CellStrength> whole_cells(const std::vector<CellStrength>& shares) {
  std::vector<CellStrength> cells;
  for (const CellStrength& share : shares) {
    if (cells.empty() || cells.back().box != share.box) cells.push_back({share.box});
    cells.back() = {share.box, cells.back().strength + share.strength,
                    stronger(cells.back(), share).tightness};
  }
  return cells;
}

}  // namespace

Matrix cell_block(const grid::Grid& grid, const CoarseSpace& space, const grid::Strength& strength,
                  const CoarseSpace::Cell& cell) {
  return space.multiplication(cell, strength) * std::pow(grid.tree->root().half_width, 2);
}

HeldCells own_cells(const grid::Grid& grid, const CoarseSpace& space, const grid::Strength& strength) {
  HeldCells held{grid.leaves(), space.cells(), {}, {}, space.size()};
  for (const CoarseSpace::Cell& cell : space.cells()) {
    held.blocks.emplace_back(cell_block(grid, space, strength, cell).cast<SingleComplex>());
    held.strengths.push_back({cell.box, strength_of_block(held.blocks.back())});
  }
  return held;
}

std::unique_ptr<CellDeal> CellDeal::make(const grid::Grid& grid, double tolerance, HeldCells& held) {
  const Communicator& comm = grid.comm;
  if (comm.size() == 1) return nullptr;
  const std::vector<CellStrength> shares = comm.concatenate(held.strengths);
  const std::vector<CellStrength> all = whole_cells(shares);
  // One rank decides, since processors may round differently.
  std::vector<int> starts;
  comm.together([&] {
    const auto better = comm.rank() == 0 ? balance_clusters(grid, all, tolerance) : std::nullopt;
    for (int rank = 0; better && rank < comm.size(); ++rank) starts.push_back(better->range(rank).first);
  });
  comm.broadcast(starts);
  if (starts.empty()) {
    return all.size() < shares.size() ? std::make_unique<CellDeal>(grid, grid.partition, held) : nullptr;
  }
  starts.push_back(grid.tree->leaf_count());
  return std::make_unique<CellDeal>(grid, tree::Partition(std::move(starts)), held);
}

CellDeal::CellDeal(const grid::Grid& grid, const tree::Partition& partition, HeldCells& held)
    : own_size_(held.size) {
  struct Label {
    CoarseSpace::Cell cell;
    CellStrength strength;
  };
  const Communicator& comm = grid.comm;
  std::vector<std::vector<Label>> labels(comm.size());
  std::vector<std::vector<SingleComplex>> entries(comm.size());
  std::vector<MatrixOf<SingleComplex>> staying;
  for (std::size_t k = 0; k < held.cells.size(); ++k) {
    const int owner = partition.owner(grid.tree->box(held.cells[k].box));
    labels[owner].push_back({held.cells[k], held.strengths[k]});
    MatrixOf<SingleComplex> block = std::move(held.blocks[k]);
    if (owner == comm.rank()) {
      staying.push_back(std::move(block));
    } else {
      entries[owner].insert(entries[owner].end(), block.data(), block.data() + block.size());
      left_.push_back(held.cells[k]);
    }
  }
  labels = comm.all_to_all(labels);
  entries = comm.all_to_all(entries);

  held = {partition.range(comm.rank()), {}, {}, {}, own_size_};
  std::map<int, Index> offsets;  // By box. All shares of a cell add to the same coefficients.
  for (const Label& label : labels[comm.rank()]) offsets[label.cell.box] = label.cell.offset;
  std::vector<Ghost> arrivals;
  auto next_staying = staying.begin();
  for (int home = 0; home < comm.size(); ++home) {
    const SingleComplex* next = entries[home].data();
    for (const auto& [cell, strength] : labels[home]) {
      if (offsets.try_emplace(cell.box, held.size).second) held.size += cell.modes;
      MatrixOf<SingleComplex> block;
      if (home == comm.rank()) {
        block = std::move(*next_staying++);
      } else {
        block = Eigen::Map<const MatrixOf<SingleComplex>>(next, cell.modes, cell.modes);
        next += block.size();
        arrivals.push_back({home, cell.offset, offsets[cell.box], cell.modes});
      }
      if (!held.cells.empty() && held.cells.back().box == cell.box) {
        held.strengths.back().strength = strength_of_block(held.blocks.back() += block);
        continue;
      }
      held.cells.push_back({cell.box, cell.modes, offsets[cell.box]});
      held.blocks.push_back(std::move(block));
      held.strengths.push_back(strength);
    }
  }
  size_ = held.size;
  exchange_ = Exchange(comm, std::move(arrivals), [](std::int64_t offset) { return offset; });
}

void CellDeal::send_out(MatrixView coefficients) {
  coefficients.middleRows(own_size_, size_ - own_size_).setZero();
  exchange_.begin(Flow::to_ghosts, coefficients);
  exchange_.end(Flow::to_ghosts, coefficients);
}

void CellDeal::bring_back(MatrixView coefficients) {
  exchange_.begin(Flow::to_owners, coefficients);
  for (const auto& cell : left_) coefficients.middleRows(cell.offset, cell.modes).setZero();
  exchange_.end(Flow::to_owners, coefficients);
}

}  // namespace dafmm::direct
