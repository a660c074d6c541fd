#include "equation/system.hpp"

#include "fields/coupling.hpp"
#include "petsc/mat_shell.hpp"
#include "tuning/grid.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"
#include "volume/quadrature.hpp"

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

System::System(grid::Discretisation discretisation, std::shared_ptr<kernel::Kernel> kernel,
               std::optional<double> product_error)
    : grid_(std::move(discretisation.grid)),
      coefficients_(std::move(discretisation.coefficients)),
      dropped_(std::move(discretisation.dropped)),
      has_edges_(discretisation.has_edges),
      flux_range_(coefficients_.flux_range(grid_->comm)),
      error_weights_(std::move(discretisation.error_weights)),
      junctions_(std::move(discretisation.junctions)),
      is_graded_(discretisation.is_graded),
      shielded_(std::move(discretisation.shielded)),
      kernel_(std::move(kernel)),
      product_error_(product_error) {}

System::System(grid::Discretisation discretisation, const petsc::MatOptions& options)
    : System(std::move(discretisation), nullptr, std::nullopt) {
  kernel_ = kernel::volume_kernel(grid_, options.product);
  if (options.check) product_error_ = kernel_->sampled_error();
}

bool System::is_shielded(Point point) const {
  return shielded_ && max_norm(shielded_->root().reference(point)) < 1 &&
         shielded_->box(shielded_->enclosing_box(tree::finest_box(shielded_->root(), point))).is_leaf;
}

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

bool has_far_field(const grid::Grid& grid) {
  return grid.kappa.decay() * grid.tree->root().half_width <= tuning::deepest_far_field_decay;
}

Matrix incident_together(const grid::Grid& grid, std::span<const fields::Source> sources,
                         std::span<const Point> points) {
  Matrix values;
  grid.comm.together([&] { values = fields::incident_fields(sources, grid.kappa, points); });
  return values;
}

Matrix incident_at_nodes(const grid::Grid& grid, std::span<const fields::Source> sources) {
  if ((!grid.basis.has_rim() && grid.kappa.decay() == 0) || fields::singular_points(sources).empty())
    return incident_together(grid, sources, grid.nodes());
  Matrix values(grid.local_size(), std::ssize(sources));
  const std::vector<Index> all = fields::every_source(sources);
  grid.comm.together([&] {
    for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
      values.middleRows(grid.offset(leaf), grid.basis.size()) =
          fields::leaf_fields(grid, grid.tree->leaf_square(leaf), sources, all, volume::full_accuracy);
    }
  });
  return values;
}

Handle<Mat> named_shell(kernel::Operator parts, const std::string& prefix) {
  Handle<Mat> mat = petsc::make_shell(std::move(parts));
  if (!prefix.empty()) check(MatSetOptionsPrefix(mat, prefix.c_str()));
  check(MatViewFromOptions(mat, nullptr, "-mat_view"));
  return mat;
}

}  // namespace dafmm::equation
