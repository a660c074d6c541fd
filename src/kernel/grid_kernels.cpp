// The two kernels whose unknowns are the nodes of a grid.

#include "kernel/kernel.hpp"
#include "numerics/error.hpp"
#include "volume/entries.hpp"
#include "volume/potential.hpp"
#include "volume/reflection.hpp"

namespace dafmm::kernel {
namespace {

using GridPtr = std::shared_ptr<const grid::Grid>;

void require_entries(const grid::Grid& grid) {
  if (has_entries(grid)) return;
  throw InputError(text(grid.background.stack()    ? "walls and layers"
                        : grid.background.period() ? "periodic media"
                                                   : "TE and a density",
                        " have no single entries of the matrix, which -mat_dafmm_check, -mat_dafmm_pivots "
                        "per_box, -pc_type jacobi, -pc_hodlr_grid full and, for fields, -ksp_type preonly "
                        "need; leave such options out"));
}

hodlr::Problem node_sites(const grid::Grid& grid) {
  hodlr::Problem problem;
  const int size = grid.basis.size();
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const std::vector<Point> nodes = grid.nodes(leaf);
    const double spacing = 2 * grid.tree->leaf_square(leaf).half_width / grid.basis.order();
    for (int member = 0; member < size; ++member) {
      problem.sites.push_back({.index = Index{leaf} * size + member,
                               .position = nodes[member],
                               .size = spacing,
                               .cell = leaf,
                               .member = member});
    }
    problem.cells.push_back({tree::morton_key(grid.tree->leaf_id(leaf)), size});
  }
  return problem;
}

std::string describe(const grid::Grid& grid) {
  return text("kappa ", grid.kappa, ", ", grid.tree->leaf_count(), " leaves of ", grid.basis.description());
}

class VolumeKernel final : public Kernel {
 public:
  VolumeKernel(const GridPtr& grid, const fmm::Options& options)
      : Kernel(grid->comm, options, volume::potential_product(*grid, options)), grid_(grid) {
    if (!grid->background.is_open() && grid->size() > 0) reflection_.emplace(grid, options.tolerance);
  }

  void apply(ConstMatrixView x, MatrixView y, bool transpose) override {
    if (!reflection_) return product().apply(x, y, transpose);
    if (const auto& period = grid_->background.period()) product().set_phase(period->phase(1));
    Matrix reflected(x.rows(), x.cols());
    for (Index j = 0; j < x.cols(); ++j) reflected.col(j) = (*reflection_)(x.col(j), transpose);
    product().apply(x, y, transpose);
    y += reflected;
  }

  std::string description() const override {
    return text("volume potential", grid_->background.period() ? " with a period" : "",
                volume::has_reflection(*grid_) ? " among walls or layers, " : ", ", describe(*grid_));
  }
  GridPtr grid() const override { return grid_; }

  hodlr::Problem entries(double accuracy) const override {
    require_entries(*grid_);
    hodlr::Problem problem = node_sites(*grid_);
    problem.entries = [this, tables = std::make_shared<volume::Entries>(grid_, accuracy)](
                          auto rows, auto columns, MatrixView out) {
      tables->block(volume::nodes_at(rows, grid_->basis), volume::nodes_at(columns, grid_->basis), out);
    };
    return problem;
  }

 private:
  GridPtr grid_;
  std::optional<volume::Reflection> reflection_;
};

class NodeKernel final : public Kernel {
 public:
  NodeKernel(const GridPtr& grid, const fmm::Options& options)
      : Kernel(grid->comm, options, volume::node_product(*grid, options)), grid_(grid) {}

  std::string description() const override { return "Helmholtz kernel, " + describe(*grid_); }

  hodlr::Problem entries(double) const override {
    hodlr::Problem problem = node_sites(*grid_);
    problem.entries = [green = grid_->background.free_space()](auto rows, auto columns, MatrixView out) {
      green.block(fmm::positions_of(rows), fmm::positions_of(columns), out);
    };
    return problem;
  }

 private:
  GridPtr grid_;
};

}  // namespace

std::shared_ptr<Kernel> volume_kernel(const GridPtr& grid, const fmm::Options& options) {
  if (options.pivots == fmm::PivotKind::per_box) require_entries(*grid);
  return std::make_shared<VolumeKernel>(grid, options);
}

std::shared_ptr<Kernel> node_kernel(const GridPtr& grid, const fmm::Options& options) {
  return std::make_shared<NodeKernel>(grid, options);
}

}  // namespace dafmm::kernel
