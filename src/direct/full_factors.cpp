#include "direct/factor_check.hpp"
#include "direct/factors.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "tuning/direct.hpp"
#include "tuning/shares.hpp"

namespace dafmm::direct {
namespace {

/// The square roots of weights that turn the 2-norm of the values into the L2 norm of the density.
RealVector root_weights(const kernel::Kernel& kernel, const hodlr::Problem& problem) {
  RealVector roots = RealVector::Ones(std::ssize(problem.sites));
  if (!kernel.grid()) return roots;
  const int p = kernel.grid()->basis.order();
  const std::vector<double>& line = gauss_rule(p).weights;
  for (Index i = 0; i < roots.size(); ++i) {
    const hodlr::Site& site = problem.sites[i];
    roots[i] = site.size * std::sqrt(line[site.member % p] * line[site.member / p]);
  }
  return roots;
}

/// The root mean square of the rows of small diagonal blocks: the scale that tolerances are relative to.
double typical_row(const Communicator& comm, const hodlr::Problem& problem) {
  constexpr Index panel = 32;
  const Index size = std::ssize(problem.sites);
  double squares = 0;
  comm.together([&] {
    for (Index first = 0; first < size; first += panel) {
      const auto sites = std::span(problem.sites).subspan(first, std::min(panel, size - first));
      Matrix block(sites.size(), sites.size());
      problem.entries(sites, sites, block);
      squares += block.squaredNorm();
    }
  });
  return std::sqrt(comm.sum(squares) / std::max<Index>(1, comm.sum(size)));
}

/// Factors C^-1 A C, with C diagonal. For a preconditioner C spreads the contrast evenly over rows and
/// columns, which saves terms, and rows where the contrast is negligible are left to the shift.
class FullFactors final : public Factors {
 public:
  FullFactors(const kernel::Operator& matrix, const FactorOptions& options)
      : kernel_(matrix.kernel), shift_(matrix.shift) {
    kernel::Kernel& kernel = *matrix.kernel;
    const double tolerance = options.tolerance.value_or(options.max_terms ? tuning::fixed_terms_tolerance
                                                        : kernel.grid()   ? tuning::volume_tolerance
                                                                          : tuning::kernel_tolerance);
    const bool balanced =
        kernel.grid() && shift_ != 0.0 && (options.max_terms || tolerance > tuning::direct_tolerance);
    const hodlr::Problem all = kernel.entries(balanced ? std::min(1e-7, tuning::entry_share * tolerance)
                                                       : tuning::entry_share * tolerance);
    const Vector row_scale = kernel.to_tree(matrix.row_scale);
    const RealVector sizes = row_scale.cwiseAbs();
    const double largest = kernel.comm().max(sizes.size() > 0 ? sizes.maxCoeff() : 0.0);
    const double negligible = balanced ? 1e-6 * largest : -1;

    const RealVector roots = root_weights(kernel, all);
    hodlr::Problem problem;
    Index row = 0;
    for (const hodlr::Cell& cell : all.cells) {
      Index kept = 0;
      for (const Index end = row + cell.count; row < end; ++row) {
        if (sizes[row] <= negligible) continue;
        hodlr::Site site = all.sites[row];
        site.column_scale = (balanced ? std::sqrt(sizes[row] / largest) : 1) / roots[row];
        site.row_scale = row_scale[row] / site.column_scale;
        problem.sites.push_back(site);
        rows_.push_back(row);
        scales_.push_back(site.column_scale.real());
        ++kept;
      }
      if (kept > 0) problem.cells.push_back({cell.key, kept});
    }
    problem.entries = [&](auto rows, auto columns, MatrixView out) {
      all.entries(rows, columns, out);
      for (Index j = 0; j < out.cols(); ++j) {
        for (Index i = 0; i < out.rows(); ++i) {
          out(i, j) *= rows[i].row_scale * columns[j].column_scale.real();
          if (rows[i].index == columns[j].index) out(i, j) += shift_;
        }
      }
    };

    const double unit =
        kernel.grid() && shift_ != 0.0 ? std::abs(shift_) : typical_row(kernel.comm(), problem);
    hodlr::Options settings{.tolerance = tolerance * unit, .max_terms = options.max_terms.value_or(0)};
    settings.leaf_size = options.leaf_size.value_or(settings.leaf_size);
    description =
        text("full matrix, double precision, ",
             options.max_terms ? text("rank ", *options.max_terms, ", ") : "", "tolerance ", tolerance);
    // A volume's entries are ours, and its solves are estimated. Points may bring any kernel and any scales.
    if (!kernel.grid() && !options.max_terms && !options.skips_check && tolerance <= tuning::direct_tolerance)
      factor_checked(problem, settings);
    else
      factors_ = hodlr::factorise(kernel.comm(), problem, settings);
    statistics = factors_->statistics();
  }

  void apply(MatrixView values, bool transpose) const override {
    const Eigen::Map<const RealVector> forward(scales_.data(), std::ssize(scales_));
    const RealVector after = transpose ? RealVector(forward.cwiseInverse()) : RealVector(forward);
    Matrix ordered = kernel_->to_tree(values);
    Matrix kept = after.cwiseInverse().asDiagonal() * ordered(rows_, Eigen::indexing::all);
    factors_->solve(kept, transpose);
    if (kept.rows() < ordered.rows()) ordered *= 1.0 / shift_;
    ordered(rows_, Eigen::indexing::all) = after.asDiagonal() * kept;
    kernel_->from_tree(ordered, values);
  }

 private:
  void factor_checked(const hodlr::Problem& problem, const hodlr::Options& settings) {
    const Communicator& comm = kernel_->comm();
    const bool sums =
        kernel_->is_black_box() && comm.sum(std::ssize(problem.sites)) <= tuning::most_summed_points;
    const auto fast_product = [&](const Matrix& x) {
      Matrix y(x.rows(), x.cols());
      kernel_->apply_in_tree(x, y);
      for (Index i = 0; i < y.rows(); ++i)
        y.row(i) = problem.sites[i].row_scale * y.row(i) + shift_ * x.row(i);
      return y;
    };
    const Reference reference =
        sums ? summed_entries(comm, problem)
             : Reference{fast_product, kernel_->options().tolerance + tuning::solve_rounding};
    CheckedFactors checked = factorise_checked(comm, problem, settings, reference);
    factors_ = std::move(checked.factors);
    miss = checked.miss;
    description +=
        text(miss > 1 ? ", NOT met" : ", met", " in a check against ", sums ? "all entries" : "the product");
  }

  std::shared_ptr<kernel::Kernel> kernel_;
  Complex shift_;
  std::vector<Index> rows_;     ///< Those that are factored.
  std::vector<double> scales_;  ///< C, for those rows.
  std::unique_ptr<hodlr::Factorisation> factors_;
};

}  // namespace

std::unique_ptr<Factors> full_factors(const kernel::Operator& matrix, const FactorOptions& options) {
  return std::make_unique<FullFactors>(matrix, options);
}

}  // namespace dafmm::direct
