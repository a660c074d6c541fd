// The factors of shapes: skeletons on each rank, HODLR across the ranks, and a medium's own beside them.
#include "curves/curve_kernel.hpp"
#include "direct/factors.hpp"
#include "direct/phase_follower.hpp"
#include "direct/skeletons.hpp"
#include "numerics/error.hpp"
#include "tuning/curves.hpp"

namespace dafmm::direct {
namespace {

/// The clusters' blocks, which any rank may be asked for.
class TopBlocks {
 public:
  TopBlocks(const Communicator& comm, std::span<const Skeletons::Cluster> clusters) {
    std::vector<Complex> own;
    for (const Skeletons::Cluster& cluster : clusters) {
      sizes_.push_back(cluster.block.rows());
      own.insert(own.end(), cluster.block.data(), cluster.block.data() + cluster.block.size());
    }
    const std::vector<Index> counts = comm.concatenate_equal(std::vector{std::ssize(clusters)});
    first_own_ = std::accumulate(counts.begin(), counts.begin() + comm.rank(), Index{0});
    sizes_ = comm.concatenate(sizes_);
    entries_ = comm.concatenate(own);
    for (const Index size : sizes_) starts_.push_back(starts_.back() + size * size);
  }

  Index first_own() const { return first_own_; }
  void overwrite(std::span<const hodlr::Site> rows, std::span<const hodlr::Site> columns,
                 MatrixView out) const {
    for (Index j = 0; j < out.cols(); ++j) {
      const int cell = columns[j].cell;
      for (Index i = 0; i < out.rows() && sizes_[cell] > 0; ++i) {
        if (rows[i].cell == cell)
          out(i, j) = entries_[starts_[cell] + rows[i].member + sizes_[cell] * columns[j].member];
      }
    }
  }

 private:
  std::vector<Index> sizes_;
  std::vector<Index> starts_{0};
  std::vector<Complex> entries_;
  Index first_own_ = 0;
};

class CurveFactors final : public Factors {
 public:
  CurveFactors(const curves::CurveKernel& kernel, const FactorOptions& options, double tolerance)
      : skeletons_(kernel.curve_entries(), tolerance >= tuning::tightest_skeletons ? tolerance : 0),
        leaf_rows_(kernel.leaf_rows()) {
    const curves::Mesh& mesh = kernel.mesh();
    const std::vector<Skeletons::Cluster> clusters = skeletons_.take_clusters();
    const TopBlocks blocks(mesh.comm, clusters);
    hodlr::Problem problem;
    for (const Skeletons::Cluster& cluster : clusters) {
      for (int member = 0; member < std::ssize(cluster.unknowns); ++member) {
        hodlr::Site& site = problem.sites.emplace_back(curves::site_of(mesh, cluster.unknowns[member]));
        site.cell = static_cast<int>(blocks.first_own() + std::ssize(problem.cells));
        site.member = member;
        top_rows_.push_back(site.index - mesh.first_unknown());
      }
      problem.cells.push_back({mesh.keys[cluster.first_panel], std::ssize(cluster.unknowns)});
    }
    problem.entries = [&](auto rows, auto columns, MatrixView out) {
      out = kernel.curve_entries().block(curves::unknowns_of(rows), curves::unknowns_of(columns));
      blocks.overwrite(rows, columns, out);
    };
    top_ = hodlr::factorise(mesh.comm, std::move(problem),
                            {.tolerance = tolerance,
                             .max_terms = options.max_terms.value_or(0),
                             .leaf_size = options.leaf_size.value_or(tuning::most_dense_unknowns)});
    kernel.curve_entries().forget();
    statistics = top_->statistics();
    statistics.most_channels = skeletons_.most_kept();
    statistics.bytes += mesh.comm.sum(skeletons_.bytes());
    statistics.largest_bytes_on_a_rank += mesh.comm.max(skeletons_.bytes());
    description = text("skeletons of the curves, tolerance ", tolerance);
    if (kernel.immersion() == nullptr) return;
    of_medium_ = factor(kernel.immersion()->matrix(), {.solves = options.solves});
    statistics.bytes += of_medium_->statistics.bytes;
    description += ", and for the medium a " + of_medium_->description;
  }

  void apply(MatrixView values, bool transpose) const override {
    if (transpose)
      throw InputError("the factors of shapes have no transpose; choose a Krylov method that needs none");
    if (of_medium_) of_medium_->apply(values.topRows(leaf_rows_), false);
    auto own = values.bottomRows(values.rows() - leaf_rows_);
    skeletons_.reduce(own);
    Matrix left = own(top_rows_, Eigen::indexing::all);
    top_->solve(left, false);
    own(top_rows_, Eigen::indexing::all) = left;
    skeletons_.extend(own);
  }

 private:
  Skeletons skeletons_;
  Index leaf_rows_;
  std::vector<Index> top_rows_;
  std::unique_ptr<hodlr::Factorisation> top_;
  std::shared_ptr<const Factors> of_medium_;
};

/// Where the entries hold the near copies of a period, and so depend on its phase.
class PhasedFactors final : public Factors {
 public:
  PhasedFactors(std::shared_ptr<const curves::CurveKernel> kernel, const FactorOptions& given,
                double tolerance)
      : kernel_(std::move(kernel)), tolerance_(tolerance) {
    options = given;
    const Factors& first = *(sides_[side()] = make()).factors;
    statistics = first.statistics;
    description = first.description;
  }

  void apply(MatrixView values, bool transpose) const override {
    Side& own = sides_[side()];
    if (!own.follower || own.follower->is_due()) own = make();
    own.factors->apply(values, transpose);
  }

 private:
  struct Side {
    std::optional<PhaseFollower> follower;
    std::unique_ptr<CurveFactors> factors;
  };

  const background::PeriodPtr& period() const { return kernel_->mesh().scene->background.period(); }
  int side() const { return period()->bloch() < 0 ? 1 : 0; }
  Side make() const {
    return {PhaseFollower(period(), false), std::make_unique<CurveFactors>(*kernel_, options, tolerance_)};
  }

  std::shared_ptr<const curves::CurveKernel> kernel_;
  double tolerance_;
  /// By the sign of the phase, since sources and receivers take turns.
  mutable std::array<Side, 2> sides_;
};

}  // namespace

std::unique_ptr<Factors> curve_factors(const kernel::Operator& matrix, const FactorOptions& options) {
  const auto* kernel = dynamic_cast<const curves::CurveKernel*>(matrix.kernel.get());
  if (kernel == nullptr) return nullptr;
  const bool is_bare = matrix.shift == 0.0 && (matrix.row_scale.array() == 1.0).all();
  // A caller has shifted or scaled the Mat.
  if (kernel->comm().max(is_bare ? 0 : 1) > 0) return nullptr;
  const double usual = options.data_tolerance ? std::max(tuning::tightest_skeletons,
                                                         tuning::curve_direct_share * *options.data_tolerance)
                                              : tuning::curve_preconditioner_tolerance;
  if (kernel->mesh().scene->near_copies().size() > 1)
    return std::make_unique<PhasedFactors>(std::shared_ptr<const curves::CurveKernel>(matrix.kernel, kernel),
                                           options, options.tolerance.value_or(usual));
  return std::make_unique<CurveFactors>(*kernel, options, options.tolerance.value_or(usual));
}

}  // namespace dafmm::direct
