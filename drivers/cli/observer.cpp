#include "cli/observer.hpp"

#include <numeric>

#include "numerics/error.hpp"
#include "numerics/graf.hpp"
#include "parallel/arrays.hpp"
#include "parallel/memory.hpp"

namespace dafmm::cli {
namespace {

/// The points, the fields and the interpolation's tables.
constexpr double bytes_per_pixel = 150;
/// Of one value in the JSON report.
constexpr double bytes_per_entry = 400;

Vector as_vector(const std::vector<Complex>& values) {
  return Eigen::Map<const Vector>(values.data(), std::ssize(values));
}

/// With a rim the unknowns are charges, and each leaf's rim follows its other nodes.
void split_rims(const io::Leaves& grid, io::Recording& fields) {
  const Vector charges = std::exchange(fields.psi, Vector(grid.weights.size()));
  const Index inner = Index{grid.order} * grid.order;
  const Index rim = 4 * Index{grid.order};
  fields.rim_charges.resize(grid.count * rim);
  for (Index leaf = 0; leaf < grid.count; ++leaf) {
    for (Index k = 0; k < inner; ++k)
      fields.psi[leaf * inner + k] = charges[leaf * (inner + rim) + k] / grid.weights[leaf * inner + k];
    fields.rim_charges.segment(leaf * rim, rim) = charges.segment(leaf * (inner + rim) + inner, rim);
  }
}

io::Raster make_raster(const Communicator& comm, const io::Problem& problem) {
  io::Raster raster{problem.window, problem.raster_width, problem.raster_height};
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

/// A port has only a total field.
void blank_if_port(const io::Source& source, Vector& scattered) {
  if (io::is_port(source)) scattered.setConstant({NAN, NAN});
}

/// Whole degrees, and at least six directions for each order of the pattern. Layers add images of the
/// medium, and shorten its waves.
int pattern_directions(const io::Problem& problem, const Square& root) {
  constexpr double most_radians_from_layers = 1000;
  double depth = 0;
  double index = 1;
  for (const DafmmLayer& layer : problem.layers) {
    depth = std::max(depth, std::abs(layer.y - root.centre.y));
    index = std::max(index, std::sqrt(1.0 + layer.q).real());
  }
  const double own = std::numbers::sqrt2 * problem.kappa * root.half_width;
  const double radians = std::min(index * (own + problem.kappa * depth), own + most_radians_from_layers);
  return 360 * (1 + angular_orders(radians, 0.1) / 60);
}

io::Leaves no_leaves(const Rectangle& domain, const Solver& solver) {
  io::Leaves grid;
  grid.root = {{std::midpoint(domain.xmin, domain.xmax), std::midpoint(domain.ymin, domain.ymax)},
               std::max(domain.width(), domain.height()) / 2};
  grid.order = static_cast<int>(solver.figure(DAFMM_ORDER));
  grid.basis = "legendre";
  return grid;
}

}  // namespace

Observer::Observer(const Communicator& comm, const io::Problem& problem, Solver& solver,
                   io::Recorder* recorder)
    : comm_(comm), problem_(problem), solver_(solver), recorder_(recorder) {
  const double memory = usable_memory(comm, problem.memory_limit);
  // Every rank holds the results, and the first also their report.
  const double values = 1.0 * problem.sweep.size() * problem.sources.size() *
                        (2.0 * problem.probes.size() + problem.far_field_count);
  check_memory("keeping the probes and far fields",
               values * (1.0 * sizeof(Complex) * comm.size() + bytes_per_entry), memory);
  const Index count = std::ssize(problem.probes);
  for (Index k = count * comm.rank() / comm.size(); k < count * (comm.rank() + 1) / comm.size(); ++k)
    probes_.push_back({problem.probes[k].x, problem.probes[k].y});
  if (recorder == nullptr) return;
  const io::Raster raster = make_raster(comm, problem);
  check_memory(text("a raster of ", raster.width, " x ", raster.height),
               bytes_per_pixel * raster.width * raster.height, memory);
}

Vector Observer::sampled(decltype(&DafmmSolverSampleContrast) sample,
                         std::span<const Position> points) const {
  Vector values;
  comm_.together([&] { values.resize(std::ssize(points)); });
  call(
      sample(solver_.get(), values.size(), reinterpret_cast<const PetscReal*>(points.data()), values.data()));
  return values;
}

io::Leaves Observer::leaves() {
  if (solver_.figure(DAFMM_PANELS) > 0) return no_leaves(problem_.domain, solver_);
  volume_ = solver_.volume();
  std::array<PetscReal, 3> root{};
  PetscInt count = 0;
  PetscInt order = 0;
  const PetscInt* boxes = nullptr;
  const char* basis = nullptr;
  call(DafmmVolumeGetLeaves(volume_->get(), root.data(), &count, &boxes, &order, &basis));
  Handle<Vec> contrast;
  PetscInt first = 0;
  call(MatCreateVecs(solver_.mat(), contrast.receive(), nullptr));
  call(VecGetOwnershipRange(contrast, &first, nullptr));
  const Index inner = order * order;
  const std::span<const Position> nodes = volume_->nodes();
  // Shapes may bring a flux, if the medium has to take them in.
  const bool has_rims = problem_.has_flux() || comm_.sum<std::int64_t>(std::ssize(nodes)) > count * inner;
  const Index size = inner + (has_rims ? 4 * order : 0);
  const std::span<const double> weights = volume_->weights();
  io::Leaves grid{{{root[0], root[1]}, root[2]},
                  {},
                  first / size,
                  std::ssize(nodes) / size,
                  static_cast<int>(order),
                  basis,
                  has_rims,
                  {},
                  {},
                  {}};
  for (Index k = 0; k < std::ssize(nodes); ++k) {
    if (k % size >= inner) continue;
    grid.nodes.push_back(nodes[k]);
    grid.weights.push_back(weights[k]);
  }
  if (has_rims) {
    grid.contrast = sampled(DafmmSolverSampleContrast, grid.nodes);
  } else {
    call(DafmmMatGetContrast(solver_.mat(), contrast));
    grid.contrast = ReadArray(contrast).view();
  }
  for (const PetscInt* box = boxes; box != boxes + 3 * count; box += 3) {
    const auto level = static_cast<int>(box[0]);
    const double scale = std::ldexp(1.0, -level);
    const Point centre = grid.root.at({(2.0 * box[1] + 1) * scale - 1, (2.0 * box[2] + 1) * scale - 1});
    grid.all.push_back(
        {level, static_cast<int>(box[1]), static_cast<int>(box[2]), {centre, scale * grid.root.half_width}});
  }
  return grid;
}

void Observer::start_recording() {
  const io::Raster raster = make_raster(comm_, problem_);
  comm_.together([&] {
    pixels_.clear();
    pixels_.reserve(raster.local_size());
    for (Index row = raster.first_row; row < raster.end_row; ++row) {
      for (Index column = 0; column < raster.width; ++column) {
        const Point point = raster.point(column, row);
        pixels_.push_back({point.x, point.y});
      }
    }
  });
  recorder_->start(scene_.emplace(
      io::Scene{problem_, leaves(), raster, sampled(DafmmSolverSampleContrast, pixels_),
                problem_.has_density() ? sampled(DafmmSolverSampleDensity, pixels_) : Vector()}));
}

void Observer::observe(const Solution& block, Index first, std::vector<io::SourceResult>& results) {
  if (first == 0 && recorder_ != nullptr) start_recording();
  const std::vector<Complex> scattered = block.evaluate(DAFMM_SCATTERED, probes_);
  const std::vector<Complex> incident = block.evaluate(DAFMM_INCIDENT, probes_);
  const Vector far =
      problem_.periodic ? Vector() : as_vector(block.far_field(equal_angles(problem_.far_field_count)));
  const std::vector<CrossSections> sections = block.cross_sections();
  const auto at_all_probes = [&](const std::vector<Complex>& values, Index source) {
    const auto own = values.begin() + source * std::ssize(probes_);
    return as_vector(comm_.concatenate(std::vector(own, own + std::ssize(probes_))));
  };

  results.resize(first + block.size());
  for (PetscInt k = 0; k < block.size(); ++k) {
    io::SourceResult& result = results[first + k];
    result.source = problem_.sources[first + k];
    result.convergence = block.convergence(k);
    if (!std::isnan(sections[k].scattering)) result.cross_sections = sections[k];
    result.scattered = at_all_probes(scattered, k);
    result.total = result.scattered + at_all_probes(incident, k);
    blank_if_port(result.source, result.scattered);
    result.far_field = far.segment(k * problem_.far_field_count, problem_.far_field_count);
    if (problem_.periodic) {
      Diffraction diffraction = block.orders(k);
      result.orders = std::move(diffraction.orders);
      if (!std::isnan(diffraction.absorbed)) result.absorbed = diffraction.absorbed;
    }
    RealVector error_function;
    if (problem_.wants_error_function) {
      error_function.resize(std::ssize(pixels_));
      call(DafmmSolverErrorFunction(solver_.get(), block.get(), k, error_function.size(),
                                    reinterpret_cast<const PetscReal*>(pixels_.data()), error_function.data(),
                                    &result.error_function.emplace()));
    }
    if (recorder_ != nullptr && (first + k == 0 || !problem_.only_pictures))
      record(block, k, first + k, result, std::move(error_function));
  }
}

void Observer::record(const Solution& block, PetscInt source, Index number, const io::SourceResult& result,
                      RealVector error_function) {
  PetscInt nodes = 0;
  const Complex* densities = nullptr;
  if (!scene_->leaves.all.empty()) call(DafmmSolutionGetDensities(block.get(), nullptr, &nodes, &densities));
  io::Recording fields{number,
                       result,
                       Eigen::Map<const Vector>(densities + Index{source} * nodes, nodes),
                       {},
                       as_vector(block.evaluate(DAFMM_INCIDENT, pixels_, source)),
                       as_vector(block.evaluate(DAFMM_SCATTERED, pixels_, source)),
                       std::move(error_function),
                       {}};
  fields.total += fields.scattered;
  blank_if_port(result.source, fields.scattered);
  if (scene_->leaves.has_rims) split_rims(scene_->leaves, fields);
  try {
    fields.pattern =
        as_vector(block.far_field(equal_angles(pattern_directions(problem_, scene_->leaves.root)), source));
  } catch (const Error& error) {
    // Continued sides, a period or a background that absorbs strongly leave no far field, and none was asked
    // for.
    if (error.code() != PETSC_ERR_USER_INPUT) throw;
  }
  recorder_->record(fields);
}

}  // namespace dafmm::cli
