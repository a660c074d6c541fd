#include "solve/system.hpp"

#include "petsc/mat_shell.hpp"
#include "tuning/grid.hpp"
#include "tuning/shares.hpp"

namespace dafmm::solve {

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

System::System(grid::Discretisation discretisation, const petsc::MatOptions& options)
    : grid_(std::move(discretisation.grid)),
      contrast_(std::move(discretisation.contrast)),
      dropped_(std::move(discretisation.dropped)),
      has_edges_(discretisation.has_edges),
      kernel_(kernel::volume_kernel(grid_, options.product)) {
  if (options.check) product_error_ = kernel_->sampled_error();
}

System::System(grid::Discretisation discretisation, const System& before)
    : grid_(before.grid_),
      contrast_(std::move(discretisation.contrast)),
      dropped_(std::move(discretisation.dropped)),
      has_edges_(discretisation.has_edges),
      kernel_(before.kernel_),
      product_error_(before.product_error_) {}

double System::dropped_field() const {
  double mass = 0;
  for (const grid::DroppedLeaf& leaf : dropped_) mass += leaf.mass;
  return mass * tuning::typical_green(grid_->kappa * grid_->tree->root().half_width);
}

Matrix System::potential(const Matrix& densities) const {
  Matrix result(densities.rows(), densities.cols());
  // One at a time, which keeps the product's work vector small.
  for (Index k = 0; k < densities.cols(); ++k) kernel_->product().apply(densities.col(k), result.col(k));
  return result;
}

Matrix incident_together(const grid::Grid& grid, std::span<const fields::Source> sources,
                         std::span<const Point> points) {
  Matrix values;
  grid.comm.together([&] { values = fields::incident_fields(sources, grid.kappa, points); });
  return values;
}

Handle<Mat> named_shell(kernel::Operator parts, const std::string& prefix) {
  Handle<Mat> mat = petsc::make_shell(std::move(parts));
  if (!prefix.empty()) check(MatSetOptionsPrefix(mat, prefix.c_str()));
  check(MatViewFromOptions(mat, nullptr, "-mat_view"));
  return mat;
}

}  // namespace dafmm::solve
