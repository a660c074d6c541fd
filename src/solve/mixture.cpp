#include "solve/mixture.hpp"

#include <numeric>

#include "fields/evaluation.hpp"
#include "grid/resample.hpp"
#include "numerics/random.hpp"
#include "solve/survey.hpp"
#include "tuning/grid.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

double ratio(double error, double size) { return error > 0 ? error / size : error; }

/// Collective. In proportion to the largest field, on any leaf, of the density's two highest degrees.
double roughness(const grid::Grid& grid, const Eigen::Ref<const Vector>& density) {
  const RealMatrix energy = equation::energy_by_degree(grid.basis, density);
  double largest = 0;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const double area = grid.basis.charges(grid.tree->leaf_square(leaf).half_width)[0];
    largest = std::max(largest, area * std::sqrt(energy.col(leaf - grid.leaves().first).tail(2).sum()));
  }
  return grid.comm.max(largest);
}

/// About what the leaves that were dropped would scatter from a field of size one.
double dropped_field(const grid::Discretisation& mesh) {
  double mass = 0;
  for (const grid::DroppedLeaf& leaf : mesh.dropped) mass += leaf.mass;
  return mass * tuning::typical_green(mesh.grid->kappa * mesh.grid->tree->root().half_width);
}

}  // namespace

Mixture::Mixture(const Estimator& estimator, Index first, bool far_field_only)
    : estimator_(estimator),
      first_(first),
      far_field_only_(far_field_only),
      medium_weights_(estimator.fine_grid().weights().cwiseProduct(
          estimator.coefficients().equivalent_contrast().cwiseAbs2().cwiseSqrt())),
      incident_(Vector::Zero(estimator.fine_grid().local_size())),
      density_(Vector::Zero(estimator.system().grid()->local_size())) {}

void Mixture::add(std::span<const fields::Source> sources, const Matrix& densities) {
  for (Index k = 0; k < densities.cols(); ++k, ++count_) {
    const Vector incident = equation::incident_at_nodes(*estimator_.fine_kernel(), sources.subspan(k, 1));
    const double size = incident_size(incident);
    if (size == 0) continue;
    for (const Point point : fields::singular_points(sources[k])) singular_points_.push_back(point);
    const Complex weight = std::polar(1 / size, 2 * pi * uniform(1, first_ + count_));
    incident_ += weight * incident;
    density_ += weight * densities.col(k);
    if (first_ + count_ + densities.cols() > 1)
      roughest_ = std::max(roughest_, roughness(*estimator_.system().grid(), densities.col(k)) / size);
  }
}

double Mixture::incident_size(const Vector& incident) const {
  const Communicator& comm = estimator_.fine_grid().comm;
  return std::sqrt(
      ratio(comm.sum(medium_weights_.dot(incident.cwiseAbs2())), comm.sum(medium_weights_.sum())));
}

double Mixture::far_error() {
  const grid::Grid& fine = estimator_.fine_grid();
  if (!fine.background.has_far_field(fine.tree->root()) || estimator_.system().mesh().continuation) return 0;
  Matrix densities(fine.local_size(), 2);
  densities << estimator_.refined(density_), correction_.density;
  const int directions = tuning::estimate_directions(
      fine.background.angular_orders(fine.tree->root(), tuning::estimate_pattern_accuracy));
  // From the medium's centre, since in a background that absorbs the origin would weigh the directions.
  const Matrix far = fields::far_field(fine, densities, equal_angles(directions), fine.tree->root().centre);
  far_errors_ = far.col(1);
  return tuning::estimate_margin * ratio(far.col(1).cwiseAbs().maxCoeff(), far.col(0).cwiseAbs().maxCoeff());
}

Estimate Mixture::estimate(const iteration::Iteration& iteration) {
  const System& system = estimator_.system();
  const equation::Formulation::Traits& traits = system.form().traits;
  correction_ = estimator_.correct(iteration, {.wants_fields = !far_field_only_}, incident_, density_);

  // A strong field inside a resonator must not excuse an error beside it, nor a strong incident field one in
  // a weak scattered field.
  const double incident_size = this->incident_size(incident_);
  Vector scattered = std::move(incident_);
  scattered = correction_.total - scattered;
  double echo = 0;
  const media::ContinuationPtr& continuation = system.mesh().continuation;
  if (continuation) {
    const grid::Grid& fine = estimator_.fine_grid();
    echo = estimator_.echo()->largest(iteration,
                                      grid::resample(fine.basis, system.grid()->basis, correction_.total));
    const RealVector in_window = equation::window_mask(fine, *continuation);
    scattered.array() *= in_window.array();
    correction_.field.col(0).array() *= in_window.array();
  }
  const double peak = estimator_.fine_grid().largest(scattered);
  const double size = std::min(peak, incident_size);
  const equation::FieldError near =
      far_field_only_ ? equation::FieldError()
                      : system.form().field_error(estimator_, correction_, scattered, size, singular_points_);
  const double steep = traits.steepness;
  const double unseen =
      ratio(dropped_field(system.mesh()) * steep * std::max(steep * peak, incident_size), size) +
      (peak > 0 ? system.rounding_error() : 0);

  // The mixture's error is the root mean square of the sources'. One that the grid suits less, because it is
  // near or excites a resonance, has a rougher density, and as much more error.
  const double typical = count_ > 1 ? ratio(roughness(*system.grid(), density_), incident_size) : 0;
  const double worst = typical > 0 ? std::clamp(roughest_ / typical, 1.0, std::sqrt(count_)) : 1;
  for (const double error : near.local) {
    const grid::Grid& grid = *system.grid();
    const Square square = grid.tree->leaf_square(grid.leaves().first + static_cast<int>(local_.size()));
    local_.push_back((continuation ? continuation->weight_of(square) : 1) * ratio(worst * error, size));
  }
  const double of_near = ratio(near.largest, size);
  const double of_far = far_error() * (far_field_only_ ? tuning::far_field_margin : 1);
  error_ = std::isnan(of_near + of_far + unseen) ? HUGE_VAL : worst * std::max(of_near, of_far);
  echo = worst * ratio(echo, size);
  return {std::isinf(error_) ? error_ : std::hypot(error_, echo) + unseen,
          correction_.converged,
          {first_, first_ + count_},
          echo};
}

Shares Mixture::shares(const iteration::Iteration& iteration) const {
  const grid::Grid& fine = estimator_.fine_grid();
  if (far_field_only_) {
    const Point centre = fine.tree->root().centre;
    fields::Sources receivers;
    Vector errors = far_errors_;
    for (const double angle : equal_angles(static_cast<int>(errors.size()))) {
      errors[std::ssize(receivers)] *=
          std::polar(1.0, -fine.kappa * (centre.x * std::cos(angle) + centre.y * std::sin(angle)));
      receivers.emplace_back(fields::FarField{angle});
    }
    return shares_at_receivers(estimator_, iteration, correction_, receivers, errors, error_);
  }
  Shares shares{fine.comm.concatenate(local_)};
  for (const double error : shares.local) shares.of_mesh = std::max(shares.of_mesh, error);
  if (!estimator_.system().form().traits.errors_spread) return shares;
  // The field is wanted everywhere, so the source's own stands for the receivers'.
  shares.spread = estimator_.shares(correction_, correction_.total);
  const double sum = std::accumulate(shares.spread.begin(), shares.spread.end(), 0.0);
  shares.of_mesh = std::max(shares.of_mesh, error_ * sum / (sum + fine.comm.sum(correction_.unsolved)));
  return shares;
}

}  // namespace dafmm::solve
