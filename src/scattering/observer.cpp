#include "scattering/observer.hpp"

#include "volume/evaluation.hpp"
#include "volume/outer_series.hpp"

namespace dafmm::scattering {
namespace {

std::vector<Point> share_of(const Communicator& comm, const std::vector<Point>& points) {
  const auto start = [&](Index rank) { return points.begin() + std::ssize(points) * rank / comm.size(); };
  return {start(comm.rank()), start(comm.rank() + 1)};
}

}  // namespace

Raster make_raster(const Communicator& comm, const Problem& problem) {
  Raster raster{problem.window.value_or(problem.contrast->domain()), problem.raster_width,
                problem.raster_height};
  const double shape = raster.window.height() / raster.window.width();
  const auto pixels = [](double count) {
    return static_cast<Index>(std::clamp(std::round(count), 1.0, 1e5));
  };
  if (raster.width == 0 && raster.height == 0) {
    // Ten pixels a wavelength, within what a screen shows.
    const double wavelengths =
        problem.kappa * std::max(raster.window.width(), raster.window.height()) / (2 * pi);
    (shape <= 1 ? raster.width : raster.height) = pixels(std::clamp(10 * wavelengths, 512.0, 2048.0));
  }
  if (raster.width == 0) raster.width = pixels(raster.height / shape);
  if (raster.height == 0) raster.height = pixels(raster.width * shape);
  raster.first_row = raster.height * comm.rank() / comm.size();
  raster.end_row = raster.height * (comm.rank() + 1) / comm.size();
  return raster;
}

Observer::Observer(const Problem& problem, const volume::Discretisation& medium, Recorder* recorder)
    : problem_(problem),
      medium_(medium),
      recorder_(recorder),
      absorbs_(medium.grid->comm.max(medium.contrast.imag().isZero(0) ? 0 : 1) > 0),
      probes_(medium.grid, share_of(medium.grid->comm, problem.probes), 0.3 * problem.tolerance) {
  if (recorder == nullptr) return;
  const Raster raster = make_raster(medium.grid->comm, problem);
  std::vector<Point> points;
  Vector contrast;
  medium.grid->comm.together([&] {
    points.reserve(raster.local_size());
    for (Index row = raster.first_row; row < raster.end_row; ++row) {
      for (Index column = 0; column < raster.width; ++column) points.push_back(raster.point(column, row));
    }
    contrast.resize(raster.local_size());
    problem.contrast->sample(points, {contrast.data(), points.size()});
  });
  pixels_.emplace(medium.grid, std::move(points), 0.3 * problem.tolerance);
  recorder->start(scene_.emplace(Scene{problem, medium, raster, std::move(contrast)}));
}

void Observer::observe(const Matrix& densities, Index first, std::span<Solution> solutions,
                       const Solver& solver) {
  const volume::Grid& grid = *medium_.grid;
  const Matrix own_probes = probes_.potential(densities);
  const Matrix far = volume::far_field(grid, densities, volume::equal_angles(problem_.far_field_count));
  // The trapezoidal rule is exact for the squared pattern once it has twice the pattern's bandwidth.
  const int directions = 2 * volume::angular_orders(grid, std::sqrt(0.01 * problem_.tolerance)) + 1;
  const Matrix patterns = volume::far_field(grid, densities, volume::equal_angles(directions));
  for (Index k = 0; k < densities.cols(); ++k) {
    Solution& solution = solutions[k];
    const Complex* own = own_probes.data() + k * own_probes.rows();
    const std::vector<Complex> scattered = grid.comm.concatenate(std::vector(own, own + own_probes.rows()));
    solution.scattered = Eigen::Map<const Vector>(scattered.data(), std::ssize(scattered));
    solution.total = solution.scattered + incident_field(solution.incident, problem_.kappa, problem_.probes);
    solution.far_field = far.col(k);
    if (std::holds_alternative<PlaneWave>(solution.incident)) {
      solution.cross_sections = cross_sections(solution, densities.col(k), patterns.col(k), solver);
    }
    if (recorder_ != nullptr) record(densities.col(k), first + k, solution);
  }
}

CrossSections Observer::cross_sections(const Solution& solution, const Vector& density, const Vector& pattern,
                                       const Solver& solver) const {
  CrossSections sections{2 * pi * pattern.squaredNorm() / pattern.size()};
  if (!absorbs_) return sections;
  const volume::Grid& grid = *medium_.grid;
  const Vector total =
      solver.potential(density) + incident_field(solution.incident, problem_.kappa, grid.nodes());
  sections.absorption =
      problem_.kappa *
      grid.comm.sum(grid.weights().cwiseProduct(medium_.contrast.imag()).dot(total.cwiseAbs2()));
  return sections;
}

void Observer::record(const Vector& density, Index number, const Solution& solution) {
  const volume::Grid& grid = *medium_.grid;
  Fields fields{number, solution, density, {}, pixels_->potential(density), {}, {}};
  fields.total = fields.scattered + incident_field(solution.incident, problem_.kappa, pixels_->points());
  if (problem_.wants_error_function) {
    fields.error_function = (pixels_->density(density) * (1 / std::pow(problem_.kappa, 2)) -
                             scene_->contrast.cwiseProduct(fields.total))
                                .cwiseAbs();
  }
  fields.pattern = volume::far_field(
      grid, density, volume::equal_angles(360 * (1 + volume::angular_orders(grid, 0.1) / 60)));
  recorder_->record(fields);
}

}  // namespace dafmm::scattering
