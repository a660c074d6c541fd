#include "fields/evaluation.hpp"

#include <map>

#include "dense/product.hpp"
#include "fields/sources.hpp"
#include "numerics/graf.hpp"
#include "parallel/petsc.hpp"
#include "volume/remainders.hpp"
#include "volume/tables.hpp"

namespace dafmm::fields {
namespace {

/// Enough leaves for a fast product, and few enough for their values to stay in cache.
constexpr Index longest_run = 64;

std::map<int, std::vector<int>> leaves_by_level(const grid::Grid& grid) {
  std::map<int, std::vector<int>> levels;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf)
    levels[grid.tree->leaf_id(leaf).level].push_back(leaf);
  return levels;
}

/// `functionals` times the values of some leaves, with a column for each density and leaf. Leaves run
/// fastest.
template <class Entry>
Matrix measured(const MatrixOf<Entry>& functionals, const grid::Grid& grid, std::span<const int> leaves,
                ConstMatrixView densities) {
  std::vector<const Complex*> columns(densities.cols() * leaves.size());
  for (std::size_t k = 0; k < columns.size(); ++k)
    columns[k] = &densities.coeffRef(grid.offset(leaves[k % leaves.size()]), k / leaves.size());
  Matrix result(functionals.rows(), columns.size());
  multiply<Complex, Entry>({.rows = result.rows(),
                            .columns = result.cols(),
                            .depth = functionals.cols(),
                            .a = functionals.data(),
                            .a_stride = functionals.rows(),
                            .out = result.data(),
                            .out_stride = result.rows(),
                            .b_columns = columns.data()});
  return result;
}

/// The integrals of exp(i kappa d . y) against the densities of leaves at the origin. By the Jacobi-Anger
/// expansion, a few dozen moments of a leaf give them in all directions d.
class LeafPatterns {
 public:
  LeafPatterns(const volume::LeafShape& leaf, std::span<const PlaneWave> waves)
      : order_(angular_orders(std::numbers::sqrt2 * leaf.radians(), volume::full_accuracy)),
        moments_(volume::wave_moments(leaf, order_, 1)),
        harmonics_(waves.size(), 2 * order_ + 1) {
    for (Index i = 0; i < harmonics_.rows(); ++i) {
      const Complex step = std::polar(1.0, waves[i].angle);
      Complex turn = 2;
      harmonics_(i, 0) = 1;
      for (int n = 1; n <= order_; ++n) {
        turn *= step;
        harmonics_(i, 2 * n - 1) = turn.real();
        harmonics_(i, 2 * n) = turn.imag();
      }
    }
    if (2 * harmonics_.rows() <= harmonics_.cols()) direct_ = from_moments(moments_.cast<Complex>());
  }

  Matrix operator()(const grid::Grid& grid, std::span<const int> leaves, ConstMatrixView density) const {
    return direct_.size() > 0 ? measured(direct_, grid, leaves, density)
                              : from_moments(measured(moments_, grid, leaves, density));
  }

 private:
  Matrix from_moments(Matrix moments) const {
    constexpr std::array<Complex, 4> powers{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
    const Index terms = harmonics_.cols();
    if (moments.rows() > terms) moments.topRows(terms) += Complex(0, 1) * moments.bottomRows(terms);
    for (Index k = 1; k < terms; ++k) moments.row(k) *= powers[(k + 1) / 2 % 4];
    Matrix patterns(harmonics_.rows(), moments.cols());
    multiply(Form::plain, harmonics_, moments.topRows(terms), Update::assign, patterns);
    return patterns;
  }

  int order_;
  RealMatrix moments_;
  RealMatrix harmonics_;
  Matrix direct_;  ///< The product of both steps, if there are so few directions that it is smaller.
};

/// The integrals of the densities times the waves, which count as one at `origin`.
void add_wave_integrals(const grid::Grid& grid, ConstMatrixView densities, std::span<const PlaneWave> waves,
                        Point origin, MatrixView out) {
  std::vector<Point> directions;
  for (const PlaneWave& wave : waves) directions.push_back(direction(wave.angle));
  std::vector<double> phases(waves.size() * longest_run);
  Matrix phasors(out.rows(), longest_run);
  for (const auto& [level, leaves] : leaves_by_level(grid)) {
    const LeafPatterns patterns(volume::leaf_shape(grid, level), waves);
    for (Index first = 0; first < std::ssize(leaves); first += longest_run) {
      const auto run = std::span(leaves).subspan(first, std::min(longest_run, std::ssize(leaves) - first));
      auto phase = phases.begin();
      for (const int leaf : run) {
        const Point centre = grid.kappa * (grid.tree->leaf_square(leaf).centre - origin);
        for (const Point direction : directions) *phase++ = direction.x * centre.x + direction.y * centre.y;
      }
      grid.background.free_space().phasors({phases.begin(), phase}, phasors.data());
      for (Index v = 0; v < densities.cols(); ++v)
        add_row_products(patterns(grid, run, densities.col(v)), phasors, out.col(v));
    }
  }
}

/// `moments` are those of the leaf's densities in the table.
void add_leaf_potential(const volume::LeafShape& shape, const Square& square, const volume::FarTable& table,
                        ConstMatrixView values, const Matrix& moments, std::span<const Point> points,
                        double accuracy, Matrix& result) {
  std::vector<Point> near;
  std::vector<Point> far;
  std::vector<Index> near_rows;
  std::vector<Index> far_rows;
  for (Index i = 0; i < std::ssize(points); ++i) {
    const Point reference = square.reference(points[i]);
    const bool is_near = max_norm(reference) < volume::FarTable::reach;
    (is_near ? near : far).push_back(is_near ? reference : points[i] - square.centre);
    (is_near ? near_rows : far_rows).push_back(i);
  }
  if (!near.empty())
    result(near_rows, Eigen::indexing::all) +=
        Matrix(volume::leaf_potentials(shape, near, accuracy) * values);
  if (far.empty()) return;

  const Index count = values.cols();
  RealMatrix parts(moments.rows(), 2 * count);
  parts << moments.real(), moments.imag();
  Matrix fields(far.size(), 2 * count);
  table.evaluate(far, {}, parts, accuracy, fields);
  result(far_rows, Eigen::indexing::all) += fields.leftCols(count) + Complex(0, 1) * fields.rightCols(count);
}

}  // namespace

Matrix potential_at(const grid::Grid& grid, ConstMatrixView densities, std::span<const Point> points,
                    double accuracy) {
  const LoggedEvent event("DAFMMProbes");
  accuracy = std::max(accuracy, volume::full_accuracy);
  const Index count = densities.cols();
  Matrix result = Matrix::Zero(std::ssize(points), count);
  if (result.size() == 0) return result;
  const Index step = std::max<Index>(1, longest_run / count);
  for (const auto& [level, leaves] : leaves_by_level(grid)) {
    const volume::LeafShape shape = volume::leaf_shape(grid, level);
    const volume::FarTable table(shape, accuracy);
    for (Index first = 0; first < std::ssize(leaves); first += step) {
      const Index run = std::min(step, std::ssize(leaves) - first);
      const Matrix moments =
          measured(table.moments(), grid, std::span(leaves).subspan(first, run), densities);
      for (Index k = 0; k < run; ++k) {
        const int leaf = leaves[first + k];
        add_leaf_potential(shape, grid.tree->leaf_square(leaf), table,
                           densities.middleRows(grid.offset(leaf), grid.basis.size()),
                           moments(Eigen::indexing::all, Eigen::seqN(k, count, run)), points, accuracy,
                           result);
      }
    }
  }
  grid.comm.reduce_in_place(result.data(), result.size());
  return result;
}

Matrix far_field(const grid::Grid& grid, ConstMatrixView densities, std::span<const double> angles,
                 Point origin) {
  const LoggedEvent event("DAFMMFarField");
  Matrix result = Matrix::Zero(std::ssize(angles), densities.cols());
  if (grid.background.stack()) {
    Sources receivers;
    for (const double angle : angles) receivers.emplace_back(FarField{angle});
    volume::add_measured_remainders(grid, receivers, densities, volume::full_accuracy, result);
    grid.comm.reduce_in_place(result.data(), result.size());
    return result;
  }
  std::vector<PlaneWave> waves;
  for (const double angle : angles) waves.push_back(partner(grid.background.free_space(), FarField{angle}));
  constexpr Index chunk = 2048;
  for (Index first = 0; first < result.rows(); first += chunk) {
    const Index count = std::min(chunk, result.rows() - first);
    add_wave_integrals(grid, densities, std::span(waves).subspan(first, count), origin,
                       result.middleRows(first, count));
  }
  grid.comm.reduce_in_place(result.data(), result.size());
  for (Index i = 0; i < result.rows(); ++i) result.row(i) *= waves[i].amplitude;
  return result;
}

}  // namespace dafmm::fields
