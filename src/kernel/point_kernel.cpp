// The kernel whose unknowns are the caller's points, in the caller's own order and layout.
#include "fmm/per_box_operators.hpp"
#include "fmm/point_leaves.hpp"
#include "kernel/kernel.hpp"
#include "numerics/error.hpp"

namespace dafmm::kernel {
namespace {

fmm::Product cloud_product(const Communicator& comm, Wavenumber kappa, fmm::PointCloud& cloud,
                           const fmm::Options& options, const fmm::BlackBox& matrix) {
  fmm::LeafSources& sources = cloud.sources;
  fmm::fetch_ghost_sources(comm, cloud.layout, sources);
  if (options.pivots == fmm::PivotKind::per_box) {
    return {comm, cloud.layout, fmm::PerBoxOperators(comm, cloud.layout, sources, matrix, options.tolerance)};
  }
  const fmm::PointLeaves leaves(comm, cloud.layout, sources, kappa);
  return {comm, cloud.layout, fmm::SharedOperators(comm, cloud.layout, leaves, kappa, options.tolerance)};
}

class PointKernel final : public Kernel {
 public:
  PointKernel(const Communicator& comm, fmm::PointCloud cloud, Exchange permutation, Index count,
              const fmm::Options& options, fmm::BlackBox matrix)
      : Kernel(comm, options, cloud_product(comm, matrix.kappa, cloud, options, matrix)),
        matrix_(std::move(matrix)),
        count_(count),
        leaf_count_(cloud.layout.tree->leaf_count()),
        permutation_(std::move(permutation)) {
    const tree::Quadtree& tree = *cloud.layout.tree;
    for (int leaf = cloud.layout.leaves.first; leaf < cloud.layout.leaves.end; ++leaf) {
      fmm::Sources& sources = cloud.sources.at(tree.leaf_box(leaf));
      const double spacing = 2 * tree.leaf_square(leaf).half_width / std::sqrt(sources.size());
      leaves_.push_back({tree::morton_key(tree.leaf_id(leaf)), spacing, std::move(sources)});
    }
  }

  Index local_size() const override { return count_; }

  Matrix to_tree(ConstMatrixView values) override {
    Matrix both = Matrix::Zero(count_ + product().inputs(), values.cols());
    both.topRows(count_) = values;
    permute(Flow::to_ghosts, both);
    return both.bottomRows(product().inputs());
  }

  void from_tree(const Matrix& ordered, MatrixView values) override {
    Matrix both = Matrix::Zero(count_ + ordered.rows(), ordered.cols());
    both.bottomRows(ordered.rows()) = ordered;
    permute(Flow::to_owners, both);
    values = both.topRows(count_);
  }

  void apply(ConstMatrixView x, MatrixView y, bool transpose) override {
    Matrix ordered(product().outputs(), x.cols());
    product().apply(to_tree(x), ordered, transpose);
    from_tree(ordered, y);
  }

  std::string description() const override {
    return text(matrix_.symmetric ? "Helmholtz" : "caller's", " kernel on points, kappa ", matrix_.kappa,
                ", ", leaf_count_, " leaves");
  }

  bool is_black_box() const override { return !matrix_.symmetric; }

  hodlr::Problem entries(double) const override {
    hodlr::Problem problem;
    for (const Leaf& leaf : leaves_) {
      for (const fmm::Source& source : leaf.sources)
        problem.sites.push_back({.index = source.index, .position = source.position, .size = leaf.spacing});
      problem.cells.push_back({leaf.key, std::ssize(leaf.sources)});
    }
    problem.entries = [this](auto rows, auto columns, MatrixView out) {
      matrix_.entries(sources_of(rows), sources_of(columns), out);
    };
    return problem;
  }

 private:
  struct Leaf {
    std::uint64_t key;
    double spacing;
    fmm::Sources sources;
  };

  void permute(Flow flow, Matrix& both) {
    if (both.cols() == 0) return;
    permutation_.begin(flow, both);
    permutation_.end(flow, both);
  }

  static fmm::Sources sources_of(std::span<const hodlr::Site> sites) {
    fmm::Sources sources;
    sources.reserve(sites.size());
    for (const hodlr::Site& site : sites) sources.push_back({site.index, site.position});
    return sources;
  }

  fmm::BlackBox matrix_;
  Index count_;
  int leaf_count_;
  std::vector<Leaf> leaves_;
  Exchange permutation_;
};

}  // namespace

std::shared_ptr<Kernel> point_kernel(const Communicator& comm, Wavenumber kappa,
                                     std::span<const Point> points, const fmm::Options& options,
                                     const fmm::Entries& entries) {
  comm.together([&] {
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (!std::isfinite(points[k].x + points[k].y))
        throw InputError(text("point ", k, " of rank ", comm.rank(), " is not finite"));
    }
  });
  fmm::Options settings = options;
  fmm::BlackBox matrix{fmm::green_entries(kappa), kappa, true};
  if (entries) {
    if (options.pivots == fmm::PivotKind::shared)
      throw InputError("-mat_dafmm_pivots shared needs the built-in Helmholtz kernel");
    settings.pivots = fmm::PivotKind::per_box;
    matrix.symmetric = false;
    matrix.entries = entries;
  }
  fmm::PointCloud cloud = fmm::make_point_cloud(comm, kappa, points, settings);
  // Before the matrices, which then take the memory that this needs for a moment.
  Exchange permutation = fmm::permutation_of(comm, cloud, std::ssize(points));
  return std::make_shared<PointKernel>(comm, std::move(cloud), std::move(permutation), std::ssize(points),
                                       settings, std::move(matrix));
}

}  // namespace dafmm::kernel
