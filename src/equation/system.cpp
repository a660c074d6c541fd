#include "equation/system.hpp"

#include "fields/coupling.hpp"
#include "petsc/mat_shell.hpp"
#include "tuning/data.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"
#include "volume/quadrature.hpp"
#include "volume/remainders.hpp"

namespace dafmm::equation {

SystemOptions SystemOptions::read(const Communicator& comm, const std::string& prefix, double tolerance) {
  SystemOptions options;
  options.grid.tolerance = tolerance;
  options.mat.product.tolerance = tuning::product_share * tolerance;
  OptionReader reader(nullptr, prefix.c_str());
  petsc::read_together(comm, reader, options.grid);
  petsc::read_together(comm, reader, options.mat);
  reader.print_help_if_asked(comm.get(), "DAFMM grid and matrix options");
  return options;
}

System::System(std::shared_ptr<const grid::Discretisation> mesh, const petsc::MatOptions& options,
               const System* before)
    : mesh_(std::move(mesh)), form_(coefficients().flux ? flux_form(*mesh_) : scalar_form(*mesh_)) {
  if (before != nullptr) {
    kernel_ = before->kernel_;
    product_error_ = before->product_error_;
    return;
  }
  fmm::Options product = options.product;
  if (!options.tolerance_given) product.tolerance *= form_->traits.product_share;
  kernel_ = kernel::volume_kernel(grid(), product);
  if (options.check) product_error_ = kernel_->sampled_error();
}

double System::rounding_error() const {
  const Square& root = grid()->tree->root();
  return std::numeric_limits<double>::epsilon() *
         (1 + grid()->kappa * (max_norm(root.centre) + root.half_width));
}

void System::require_in_window(std::span<const Point> points) const {
  if (!mesh_->continuation) return;
  const Rectangle& window = mesh_->continuation->window;
  const double slack = 1e-9 * std::max(window.width(), window.height());
  const Rectangle known{window.xmin - slack, window.xmax + slack, window.ymin - slack, window.ymax + slack};
  const auto& stack = grid()->background.stack();
  grid()->comm.together([&] {
    for (const Point point : points) {
      if (known.contains(point) || (stack && stack->slab_at(point.y) < 0)) continue;
      throw InputError(text("with continued sides the field is known only in the window ", window.xmin, ",",
                            window.xmax, ",", window.ymin, ",", window.ymax, ", and (", point.x, ", ",
                            point.y, ") lies outside it; name a wider window before solving"));
    }
  });
}

void System::require_closed() const {
  if (grid()->background.period()) throw InputError(background::no_far_field);
  if (mesh_->continuation)
    throw InputError(
        "with continued sides a solution has no far field; ask for data with far fields as receivers");
}

Matrix potential_of(kernel::Kernel& kernel, ConstMatrixView densities) {
  Matrix result(densities.rows(), densities.cols());
  // One at a time, which keeps the product's work vector small.
  for (Index k = 0; k < densities.cols(); ++k) kernel.apply(densities.col(k), result.col(k), false);
  return result;
}

Matrix incident_together(const grid::Grid& grid, std::span<const fields::Source> sources,
                         std::span<const Point> points) {
  Matrix values;
  grid.comm.together([&] { values = grid.background.incident_fields(sources, points); });
  return values;
}

Matrix incident_at_nodes(kernel::Kernel& potential, std::span<const fields::Source> sources) {
  const grid::Grid& grid = *potential.grid();
  const bool is_open = grid.background.is_open();
  if (grid.basis.kind() != grid::BasisKind::legendre ||
      (is_open && fields::singular_points(sources).empty() && background::lines_of(sources).empty()))
    return incident_together(grid, sources, grid.nodes());
  Matrix values(grid.local_size(), std::ssize(sources));
  const std::vector<Index> all = fields::every_source(sources);
  grid.comm.together([&] {
    const fields::Sources plain = grid.background.plain_parts(sources);
    for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
      values.middleRows(grid.offset(leaf), grid.basis.size()) =
          fields::leaf_fields(grid, grid.tree->leaf_square(leaf), plain, all, volume::full_accuracy);
    }
  });
  volume::add_remainders(grid, sources, Matrix::Identity(values.cols(), values.cols()),
                         tuning::coupling_share * potential.options().tolerance, values);
  return values;
}

Handle<Mat> named_shell(kernel::Operator parts, const std::string& prefix) {
  Handle<Mat> mat = petsc::make_shell(std::move(parts));
  if (!prefix.empty()) check(MatSetOptionsPrefix(mat, prefix.c_str()));
  check(MatViewFromOptions(mat, nullptr, "-mat_view"));
  return mat;
}

}  // namespace dafmm::equation
