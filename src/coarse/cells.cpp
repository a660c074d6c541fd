#include "coarse/cells.hpp"

#include "dense/product.hpp"
#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"
#include "tuning/data.hpp"
#include "tuning/direct.hpp"
#include "tuning/flux.hpp"

namespace dafmm::coarse {
namespace {

struct Extremes {
  double wavenumber = 0;  ///< The largest that a cell must resolve.
  double strength = 0;    ///< The largest |kappa^2 q|.
  double mass = 0;        ///< The integral of |kappa^2 q|.
  double flux =
      0;  ///< The mean of |a - 1|^2 / |a|, by which the parts of a gradient that are left out count.
};

/// kappa^2 (b - 1) at the inner nodes of one leaf.
Vector mass_on(const grid::Grid& grid, const grid::Strength& strength, int leaf) {
  const int size = grid.basis.inner_size();
  return strength.scale.segment(grid.offset(leaf), size)
      .cwiseQuotient(grid.basis.unit_density(grid.tree->leaf_square(leaf).half_width).head(size));
}

std::vector<Extremes> leaf_extremes(const grid::Grid& grid, const grid::Strength& strength) {
  const RealVector weights = grid.basis.weights().head(grid.basis.inner_size());
  const double background = grid.kappa * grid.kappa;
  std::vector<Extremes> leaves;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const Vector values = mass_on(grid, strength, leaf);
    const RealVector sizes = values.cwiseAbs2().cwiseSqrt();
    Eigen::ArrayXcd squares = background + values.array();
    double flux = 0;
    if (strength.flux) {
      // Single nodes at a jump may have any a, so the leaf's mean stands for all.
      const Vector lowered = strength.flux.mean(grid.offset(leaf), values.size());
      const double a = std::sqrt(weights.dot((1 - lowered.array()).abs2().matrix()) / 4);
      squares /= a;
      flux = weights.dot(lowered.cwiseAbs2()) / 4 / a;
    }
    const double square =
        tuning::resolved_square(background, squares.real().maxCoeff(), std::sqrt(squares.abs2().maxCoeff()));
    leaves.push_back({std::sqrt(square), sizes.maxCoeff(),
                      std::pow(grid.tree->leaf_square(leaf).half_width, 2) * weights.dot(sizes), flux});
  }
  return leaves;
}

/// Adds the cells that start among this rank's leaves. `leaves` are those of all ranks.
void add_cells(const grid::Grid& grid, int index, const std::vector<Extremes>& leaves, double phase_error,
               Cells& cells) {
  const tree::Box& box = grid.tree->box(index);
  if (!grid.leaves().meets(box)) return;
  const double half_width = grid.tree->half_width(box.id.level);
  Extremes all;
  int coarsest = tree::max_level;
  for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
    const Extremes& one = leaves[leaf];
    coarsest = std::min(coarsest, grid.tree->leaf_id(leaf).level);
    all = {std::max(all.wavenumber, one.wavenumber), std::max(all.strength, one.strength),
           all.mass + one.mass, std::max(all.flux, one.flux)};
  }
  const double radians = all.wavenumber * half_width;
  if (!box.is_leaf && (radians > tuning::widest_cell || box.id.level < grid.tree->repeat().level ||
                       grid.background.is_crossed_by(tree::square_of(grid.tree->root(), box.id)))) {
    for (const int child : box.children) {
      if (child >= 0) add_cells(grid, child, leaves, phase_error, cells);
    }
    return;
  }
  if (!grid.leaves().contains(box.first_leaf)) return;

  // Leaving out degrees from d on changes the local kappa^2 by strength^2 (w / d)^2 times their energy, and
  // the phase gathers that over the medium's width. The iteration also needs V to damp those degrees.
  const double phase_per_strength =
      grid.tree->root().half_width / std::max<double>(grid.kappa, 1 / grid.tree->root().half_width);
  const double typical = std::sqrt(all.strength * all.mass) / (2 * half_width);
  const double of_flux = all.wavenumber * all.wavenumber;
  if ((typical + of_flux * std::sqrt(all.flux)) * phase_per_strength < tuning::negligible_cell * phase_error)
    return;
  const std::vector<double> energies = wave_energy_beyond(grid::max_order, radians);
  const auto excess = [&](int degree) {
    const double damped = typical * std::pow(half_width / degree, 2);
    // A gradient has one degree less, and nothing damps what it lacks.
    const double change = damped * typical * energies[degree] + of_flux * all.flux * energies[degree - 1];
    return std::max(damped, change * phase_per_strength / phase_error);
  };
  // The leaves' nodes must be able to tell the modes apart.
  const int most = std::min(grid::max_order, grid.basis.order() << std::min(coarsest - box.id.level, 3));
  int degree = all.flux > 0 ? std::min(most, tuning::fewest_flux_degrees) : 1;
  while (degree < most && (degree < tuning::least_degrees_per_radian * radians || excess(degree) > 1))
    ++degree;
  cells.push_back({index, modes_below(degree - 0.5)});
}

/// Entry d is the mean square of what d degrees lack of these values on a leaf, times a wave.
std::vector<double> wave_tails(const grid::Grid& grid, const Matrix& contrast, double radians) {
  const int p = grid.basis.order();
  std::vector<double> phases = grid.basis.nodes();
  for (double& phase : phases) phase *= radians;
  Vector wave(p);
  unit_phasors(phases, wave.data());
  const Matrix plain = grid.basis.to_legendre().transpose().cast<Complex>();
  const Matrix waved = wave.asDiagonal() * plain;
  const RealMatrix squares =
      (product_of(Form::transposed, waved, product_of(Form::plain, contrast, plain)).cwiseAbs2() +
       product_of(Form::transposed, plain, product_of(Form::plain, contrast, waved)).cwiseAbs2()) /
      2;
  std::vector<double> tails(p + 2);
  for (int j = 0; j < p; ++j) {
    for (int i = 0; i < p; ++i)
      tails[std::min(p, static_cast<int>(std::lround(std::hypot(i, j))))] += squares(i, j);
  }
  for (int d = p - 1; d >= 0; --d) tails[d] += tails[d + 1];
  return tails;
}

/// Entry d is the change of q that has the same effect on the data as keeping only d degrees on a leaf.
std::vector<double> changes_by_degree(const grid::Grid& grid, const grid::Strength& strength, int leaf,
                                      double wavenumber) {
  const int p = grid.basis.order();
  const double half_width = grid.tree->leaf_square(leaf).half_width;
  // Distant sources and the neighbours' fields have some degrees however long the wave is.
  const double radians = std::max(wavenumber * half_width, 1.0);
  const std::vector<double> tails =
      wave_tails(grid, mass_on(grid, strength, leaf).reshaped(p, p) / (grid.kappa * grid.kappa), radians);
  const std::vector<double> energies = wave_energy_beyond(p, radians);
  std::vector<double> changes{std::sqrt(tails[0])};
  for (int d = 1; d <= p; ++d) {
    changes.push_back(changes[0] * energies[d] +
                      tuning::damped_tail(std::sqrt(tails[d]), grid.kappa * half_width, d) +
                      tuning::cell_aliasing_share * std::sqrt(tails[d] * energies[d]));
  }
  if (!strength.flux) return changes;
  const Vector lowered = strength.flux.mean(grid.offset(leaf), p * p);
  const std::vector<double> of_flux = wave_tails(grid, lowered.reshaped(p, p), radians);
  const double weight = std::pow(wavenumber / grid.kappa, 2);
  changes[0] += weight * std::sqrt(of_flux[0]);
  for (int d = 1; d <= p; ++d) changes[d] += weight * tuning::cell_flux_share * of_flux[d - 1];
  return changes;
}

}  // namespace

Cells wave_cells(const grid::Grid& grid, const grid::Strength& strength, double phase_error) {
  Cells cells;
  const std::vector<Extremes> leaves = grid.comm.concatenate(leaf_extremes(grid, strength));
  if (grid.local_size() > 0) add_cells(grid, 0, leaves, phase_error, cells);
  // A cell that spans ranks gets its modes from the first of them, since processors may round differently.
  for (const CoarseSpace::Cell& cell :
       grid.comm.concatenate(Cells(cells.end() - (cells.empty() ? 0 : 1), cells.end()))) {
    const tree::Box& box = grid.tree->box(cell.box);
    if (grid.leaves().meets(box) && !grid.leaves().contains(box.first_leaf))
      cells.insert(cells.begin(), cell);
  }
  return cells;
}

Cells data_cells(const grid::Grid& grid, const grid::Strength& strength, double tolerance, bool keeps_all) {
  const int p = grid.basis.order();
  const std::vector<Extremes> extremes = leaf_extremes(grid, strength);
  // Entry (d, leaf) is the leaf's area times that change.
  RealMatrix errors(p + 1, grid.leaves().size());
  std::array<double, 3> sums{};  // The area, the integral of |q|, and the error that no choice avoids.
  for (Index k = 0; k < errors.cols(); ++k) {
    const int leaf = grid.leaves().first + static_cast<int>(k);
    const double half_width = grid.tree->leaf_square(leaf).half_width;
    const std::vector<double> changes = changes_by_degree(grid, strength, leaf, extremes[k].wavenumber);
    errors.col(k) = 4 * half_width * half_width * Eigen::Map<const RealVector>(changes.data(), p + 1);
    sums = {sums[0] + 4 * half_width * half_width,
            sums[1] + extremes[k].mass / (grid.kappa * grid.kappa) +
                4 * half_width * half_width * std::sqrt(extremes[k].flux),
            sums[2] + errors(p, k)};
  }
  grid.comm.reduce_in_place(sums.data(), sums.size());
  const double radians = grid.kappa * std::sqrt(sums[0]) / 2;
  const double allowed = tuning::data_space_share * tolerance *
                         std::min(sums[0] / std::min(radians, radians * radians), sums[1]);

  // Each leaf trades its error against its modes at one price, and bisection finds the highest that will do.
  std::vector<int> modes(p + 1);
  for (int d = 1; d <= p; ++d) modes[d] = modes_below(d - 0.5);
  const auto degree_at = [&](double price, Index k) {
    const int fewest = std::min(p, tuning::fewest_cell_degrees);
    int best = keeps_all ? fewest : 0;
    for (int d = fewest; d <= p; ++d) {
      if (errors(d, k) + price * modes[d] < errors(best, k) + price * modes[best]) best = d;
    }
    return best;
  };
  double low = 1e-12 * allowed;
  double high = allowed;
  while (high > 1.1 * low) {
    const double price = std::sqrt(low) * std::sqrt(high);
    double error = 0;
    for (Index k = 0; k < errors.cols(); ++k) error += errors(degree_at(price, k), k);
    (grid.comm.sum(error) <= allowed + sums[2] ? low : high) = price;
  }
  Cells cells;
  for (Index k = 0; k < errors.cols(); ++k) {
    if (const int degree = degree_at(low, k); degree > 0)
      cells.push_back({grid.tree->leaf_box(grid.leaves().first + static_cast<int>(k)), modes[degree]});
  }
  return cells;
}

int wave_modes(const grid::Grid& grid, double accuracy) {
  const std::vector<double> energies = wave_energy_beyond(
      grid.basis.order(), grid.kappa * grid.tree->half_width(grid.tree->coarsest_leaf_level()));
  int degree = 1;
  while (degree < grid.basis.order() && energies[degree] > accuracy * accuracy) ++degree;
  return modes_below(degree - 0.5);
}

std::optional<Cells> same_cells(const grid::Grid& coarser, const CoarseSpace& space, const grid::Grid& grid) {
  Cells cells = space.cells();
  bool kept = grid.basis.order() >= coarser.basis.order();
  Index lost = 0;  // Summed over the ranks: the leaves of cells that lie on a rank without their cell.
  for (CoarseSpace::Cell& cell : cells) {
    const tree::Box& before = coarser.tree->box(cell.box);
    cell.box = grid.tree->enclosing_box(before.id);
    kept = kept && cell.box >= 0 && grid.tree->box(cell.box).id == before.id;
    if (!kept) break;
    const tree::Box& box = grid.tree->box(cell.box);
    if (coarser.leaves().contains(before.first_leaf)) lost += box.end_leaf - box.first_leaf;
    lost -= grid.leaves().in(box).size();
  }
  if (grid.comm.max(kept ? 0 : 1) > 0 || grid.comm.sum(lost) > 0) return std::nullopt;
  return cells;
}

}  // namespace dafmm::coarse
