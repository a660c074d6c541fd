#include "petsc/options.hpp"

#include "numerics/simd.hpp"
#include "parallel/petsc.hpp"

namespace dafmm::petsc {
namespace {

template <class Target, class Value>
void override_with(Target& target, const std::optional<Value>& value) {
  if (value) target = *value;
}

}  // namespace

void read_options(OptionReader& reader, grid::GridOptions& options) {
  override_with(options.rule,
                reader.choice<grid::GridRule>("grid_rule", {"solution", "contrast"},
                                              "resolve the wave (default), or q alone as the paper does"));
  override_with(options.basis, reader.choice<grid::BasisKind>("grid_basis", {"legendre", "chebyshev"},
                                                              "leaf basis: the default, or the paper's"));
  override_with(options.order, reader.integer("grid_order", "p", grid::min_order, grid::max_order,
                                              "p x p nodes a leaf (default: the cheapest)"));
  override_with(options.tolerance, reader.tolerance("grid_tol", 1e-14, "tolerance of the grid rule"));
  override_with(options.feature_size,
                reader.positive("grid_feature_size", "L",
                                "narrowest feature of q to look for (default: domain / 1000)"));
}

void read_options(OptionReader& reader, MatOptions& options) {
  const std::optional<double> tolerance =
      reader.tolerance("mat_dafmm_tol", 1e-16, "relative accuracy of the product");
  override_with(options.product.tolerance, tolerance);
  options.tolerance_given = tolerance.has_value();
  override_with(options.product.threshold,
                reader.positive("mat_dafmm_threshold", "T",
                                "use cones where (kappa w)^2 > T (default: from the tree)"));
  override_with(
      options.product.pivots,
      reader.choice<fmm::PivotKind>("mat_dafmm_pivots", {"shared", "per_box"},
                                    "choose pivots once a level and cone (default), or for each box"));
  if (const auto simd = reader.choice<Simd>("mat_dafmm_simd", {"portable", "neon", "avx2", "avx512"},
                                            "the widest vector instructions that the process may use"))
    use_simd(*simd);
  options.check = reader.flag("mat_dafmm_check", "compare sampled rows of a product with direct sums");
}

void read_options(OptionReader& reader, direct::FactorOptions& options) {
  override_with(options.tolerance,
                reader.tolerance("pc_hodlr_tol", 1e-16, "tolerance of the off-diagonal blocks"));
  override_with(options.max_terms,
                reader.integer("pc_hodlr_rank", "r", 1, 1000000, "largest rank of those blocks"));
  override_with(options.leaf_size,
                reader.integer("pc_hodlr_leaf_size", "n", 1, 1000000, "largest dense diagonal block"));
  override_with(options.grid, reader.choice<direct::FactorOptions::Grid>(
                                  "pc_hodlr_grid", {"auto", "coarse", "full"},
                                  "factor a coarser discretisation, or the matrix itself"));
  options.skips_check = reader.flag("pc_hodlr_skip_check", "do not check a direct solver on points");
}

std::string options_help() {
  PetscOptions empty = nullptr;
  check(PetscOptionsCreate(&empty));
  OptionReader reader(empty);
  std::tuple<grid::GridOptions, MatOptions, direct::FactorOptions> all;
  std::apply([&](auto&... options) { (read_options(reader, options), ...); }, all);
  check(PetscOptionsDestroy(&empty));
  return reader.help_text();
}

void read_together(const Communicator& comm, OptionReader& reader, grid::GridOptions& options) {
  comm.together([&] { read_options(reader, options); });
  comm.require_same({static_cast<double>(options.rule), static_cast<double>(options.basis),
                     1.0 * options.order.value_or(0), options.tolerance, options.feature_size},
                    "the -grid options");
}

void read_together(const Communicator& comm, OptionReader& reader, MatOptions& options) {
  comm.together([&] { read_options(reader, options); });
  const fmm::Options& product = options.product;
  comm.require_same({product.tolerance, product.threshold.value_or(0),
                     product.pivots ? static_cast<double>(*product.pivots) : -1, options.check ? 1.0 : 0.0},
                    "the tolerance and the -mat_dafmm options");
}

void read_together(const Communicator& comm, OptionReader& reader, direct::FactorOptions& options) {
  comm.together([&] { read_options(reader, options); });
  comm.require_same({options.tolerance.value_or(0), 1.0 * options.max_terms.value_or(0),
                     1.0 * options.leaf_size.value_or(0), static_cast<double>(options.grid),
                     options.skips_check ? 1.0 : 0.0},
                    "the -pc_hodlr options");
}

}  // namespace dafmm::petsc
