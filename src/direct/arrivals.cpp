#include "direct/arrivals.hpp"

#include "fields/coupling.hpp"

namespace dafmm::direct {

Arrivals::Arrivals(const DataProblem& problem, std::span<const fields::Source> sources)
    : problem_(problem), sources_(sources), sizes_(sources.size()) {
  problem.grid.comm.together([&] {
    for (Index k = 0; k < count(); ++k) {
      const double size = problem.grid.background.size_in(sources[k], problem.grid.tree->root());
      sizes_[k] = size > 0 ? size : 1;
    }
  });
}

std::vector<Index> Arrivals::all() const { return fields::every_source(sources_); }

Matrix Arrivals::of_unit_size(Matrix values, std::span<const Index> chosen) const {
  for (Index k = 0; k < values.cols(); ++k) values.col(k) *= 1 / sizes_[chosen[k]];
  return values;
}

std::vector<Index> Arrivals::near_ones(const CoarseSolver::Node& node, std::vector<Index>& chosen) const {
  const Index far =
      fields::split_by_distance(sources_, tree::square_of(problem_.grid.tree->root(), node.box), chosen);
  return {chosen.begin() + far, chosen.end()};
}

CoarseSolver::Table Arrivals::incoming(const CoarseSolver::Node& node, std::span<const Index> chosen) const {
  const Channels::Sampling& sampling = problem_.solver.sampling(node.box.level);
  const Point centre = tree::square_of(problem_.grid.tree->root(), node.box).centre;
  const std::vector<Point> points = shifted(sampling.points, centre);
  const CoarseSolver::Table values =
      of_unit_size(problem_.grid.background.incident_fields(sources_, chosen, points), chosen)
          .cast<SingleComplex>();
  CoarseSolver::Table coefficients(node.from_outer.cols(), values.cols());
  if (values.cols() > 0)
    multiply(Form::transposed, sampling.weights.leftCols(coefficients.rows()), values, Update::assign,
             coefficients);
  return coefficients;
}

Matrix Arrivals::induced(int leaf, const Matrix& fields) const {
  const grid::Grid& grid = problem_.grid;
  return grid.basis.charges(grid.tree->leaf_square(leaf).half_width).asDiagonal() *
         problem_.strength.times(grid.basis, fields, grid.offset(leaf));
}

Matrix Arrivals::on_leaf(const CoarseSpace::Cell& cell, int leaf, std::span<const Index> chosen,
                         Matrix& moments) const {
  const grid::Grid& grid = problem_.grid;
  Matrix values = of_unit_size(
      fields::leaf_fields(grid, grid.tree->leaf_square(leaf), sources_, chosen, problem_.accuracy), chosen);
  problem_.space.add_moments(cell, leaf, grid.tree->root().half_width * induced(leaf, values), moments);
  return values;
}

}  // namespace dafmm::direct
