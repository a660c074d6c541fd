// Everything about a run, in HDF5. Later releases may add names to format 1, but must change none.
#include "io/efficiencies.hpp"
#include "io/hdf5_problem.hpp"
#include "io/hdf5_writer.hpp"

namespace dafmm::io {
namespace {

constexpr int hdf5_format_version = 1;

void write_hdf5_tree(Hdf5Writer& file, const Leaves& leaves) {
  std::vector<int> levels;
  std::vector<int> positions;
  std::vector<double> centres;
  std::vector<double> half_widths;
  for (const plot::Leaf& leaf : leaves.all) {
    levels.push_back(leaf.level);
    positions.insert(positions.end(), {leaf.column, leaf.row});
    centres.insert(centres.end(), {leaf.square.centre.x, leaf.square.centre.y});
    half_widths.push_back(leaf.square.half_width);
  }
  file.write("tree/level", levels);
  file.write("tree/position", positions, {std::ssize(levels), 2});
  file.write("tree/centre", centres, {std::ssize(levels), 2});
  file.write("tree/half_width", half_widths);
  file.attribute("tree", "root_centre", std::vector{leaves.root.centre.x, leaves.root.centre.y});
  file.attribute("tree", "root_half_width", leaves.root.half_width);
}

void write_hdf5_axes(Hdf5Writer& file, const Raster& raster) {
  std::vector<double> x(raster.width);
  std::vector<double> y(raster.height);
  for (Index column = 0; column < raster.width; ++column) x[column] = raster.point(column, 0).x;
  for (Index row = 0; row < raster.height; ++row) y[row] = raster.point(0, row).y;
  file.write("raster/x", x);
  file.write("raster/y", y);
  file.attribute("raster", "window", hdf5_bounds(raster.window));
}

template <class Item, class Value>
void write_hdf5_each(Hdf5Writer& file, const char* name, const std::vector<Item>& items, const Value& value) {
  std::vector<decltype(value(items[0]))> values(items.size());
  std::transform(items.begin(), items.end(), values.begin(), value);
  file.write(name, values);
}

void write_hdf5_solutions(Hdf5Writer& file, const std::vector<SourceResult>& solutions) {
  const auto each = [&](const char* name, const auto& value) {
    write_hdf5_each(file, name, solutions, value);
  };
  each("solver/converged", [](const auto& s) { return s.convergence.converged ? 1 : 0; });
  each("solver/iterations", [](const auto& s) { return s.convergence.iterations; });
  each("solver/residual", [](const auto& s) { return s.convergence.residual; });
  each("cross_sections/scattering",
       [](const auto& s) { return s.cross_sections ? s.cross_sections->scattering : not_applicable; });
  each("cross_sections/absorption",
       [](const auto& s) { return s.cross_sections ? s.cross_sections->absorption : not_applicable; });
}

void write_hdf5_orders(Hdf5Writer& file, const std::vector<SourceResult>& solutions) {
  std::vector<int> owners;
  std::vector<DafmmOrder> all;
  std::vector<const char*> sides;
  for (int k = 0; k < std::ssize(solutions); ++k) {
    all.insert(all.end(), solutions[k].orders.begin(), solutions[k].orders.end());
    owners.resize(all.size(), k);
    for (const DafmmOrder& order : solutions[k].orders) sides.push_back(order_side_names[order.side]);
  }
  file.write("orders/index", owners);
  file.write_texts("orders/side", sides);
  write_hdf5_each(file, "orders/order", all, [](const DafmmOrder& order) { return order_of(order).number; });
  write_hdf5_each(file, "orders/degrees", all, degrees_of);
  write_hdf5_each(file, "orders/amplitude", all, [](const DafmmOrder& order) { return order.amplitude; });
  write_hdf5_each(file, "orders/efficiency", all, [](const DafmmOrder& order) { return order.efficiency; });
  write_hdf5_each(file, "absorbed", solutions,
                  [](const SourceResult& solution) { return solution.absorbed.value_or(not_applicable); });
}

void write_hdf5_probes(Hdf5Writer& file, const std::vector<Point>& probes,
                       const std::vector<SourceResult>& solutions) {
  std::vector<double> x;
  std::vector<double> y;
  for (const Point& probe : probes) {
    x.push_back(probe.x);
    y.push_back(probe.y);
  }
  file.write("probes/x", x);
  file.write("probes/y", y);
  std::vector<Complex> total;
  std::vector<Complex> scattered;
  for (const SourceResult& solution : solutions) {
    total.insert(total.end(), solution.total.begin(), solution.total.end());
    scattered.insert(scattered.end(), solution.scattered.begin(), solution.scattered.end());
  }
  file.write("probes/total", total, {std::ssize(solutions), std::ssize(probes)});
  file.write("probes/scattered", scattered, {std::ssize(solutions), std::ssize(probes)});
}

/// The first rank alone changes the file's structure, and all ranks fill its large datasets. So a failure
/// never separates the ranks within a collective call of HDF5.
class Hdf5Output : public Recorder {
 public:
  explicit Hdf5Output(Destination destination) : destination_(std::move(destination)) {}

  void start(const Scene& scene) override {
    scene_ = &scene;
    const Leaves& grid = scene.leaves;
    const Index nodes = std::ssize(grid.all) * grid.order * grid.order;
    const Index pixels = scene.raster.width * scene.raster.height;
    const Index per_incident =
        (grid.has_rims ? 32 : 16) * nodes + (scene.problem.wants_error_function ? 40 : 32) * pixels;
    const Index bytes = 43 * nodes + (scene.problem.has_density() ? 32 : 16) * pixels +
                        8 * (scene.raster.width + scene.raster.height) +
                        std::ssize(scene.problem.sources) * per_incident;
    write_hdf5_alone(destination_, Hdf5Writer::Mode::create, bytes, [&](Hdf5Writer& file) { lay_out(file); });
    shared([&](Hdf5Writer& file) {
      RealVector x(grid.nodes.size());
      RealVector y(grid.nodes.size());
      for (Index i = 0; const Position& node : grid.nodes) {
        x[i] = node[0];
        y[i++] = node[1];
      }
      fill_leaves(file, "nodes/x", {}, x.data());
      fill_leaves(file, "nodes/y", {}, y.data());
      fill_leaves(file, "nodes/weight", {}, grid.weights.data());
      fill_leaves(file, "nodes/contrast", {}, grid.contrast.data());
      fill_rows(file, "raster/contrast", {}, scene.contrast.data());
      if (scene.problem.has_density()) fill_rows(file, "raster/density", {}, scene.density.data());
    });
  }

  void record(const Recording& fields) override {
    shared([&](Hdf5Writer& file) {
      fill_leaves(file, "nodes/psi", {fields.number}, fields.psi.data());
      if (scene_->leaves.has_rims)
        fill_leaves(file, "nodes/rim_charge", {fields.number}, fields.rim_charges.data());
      fill_rows(file, "raster/total", {fields.number}, fields.total.data());
      fill_rows(file, "raster/scattered", {fields.number}, fields.scattered.data());
      if (scene_->problem.wants_error_function)
        fill_rows(file, "raster/error_function", {fields.number}, fields.error_function.data());
      if (destination_.comm.rank() != 0) return;
      const Vector& far = scene_->problem.far_field_count > 0 ? fields.solution.far_field : fields.pattern;
      far_field_.insert(far_field_.end(), far.begin(), far.end());
    });
  }

  void finish(const Results& results) override {
    const Problem& problem = scene_->problem;
    const Index incidents = std::ssize(problem.sources);
    Index bytes = 24 * std::ssize(far_field_) + 48 * (incidents + 1) * (std::ssize(problem.probes) + 1) +
                  hdf5_bytes(problem, destination_.options);
    for (const SourceResult& solution : results.solutions) bytes += 128 * std::ssize(solution.orders);
    write_hdf5_alone(destination_, Hdf5Writer::Mode::extend, bytes, [&](Hdf5Writer& file) {
      file.attribute("/", "format", hdf5_format_version);
      file.attribute("/", "kappa", problem.kappa.value().real());
      file.attribute("/", "kappa_imag", problem.kappa.decay());
      write_hdf5_settings(file, problem, destination_.options);
      file.attribute("/", "error_estimate", results.error_estimate.value_or(not_applicable));
      file.attribute("/", "panels", static_cast<int>(results.panels));
      write_hdf5_sources(file, "incident", "source", problem.sources);
      write_hdf5_solutions(file, results.solutions);
      if (problem.periodic) write_hdf5_orders(file, results.solutions);
      write_hdf5_probes(file, problem.probes, results.solutions);
      const Index directions = std::ssize(far_field_) / incidents;
      std::vector<double> degrees(directions);
      for (Index j = 0; j < directions; ++j) degrees[j] = 360.0 * j / directions;
      file.write("far_field/degrees", degrees);
      file.write("far_field/value", far_field_, {incidents, directions});
    });
  }

 private:
  using Work = std::function<void(Hdf5Writer&)>;

  void lay_out(Hdf5Writer& file) const {
    const Leaves& grid = scene_->leaves;
    const Index incidents = std::ssize(scene_->problem.sources);
    const Index leaves = std::ssize(grid.all);
    const int order = grid.order;
    write_hdf5_tree(file, grid);
    for (const char* name : {"nodes/x", "nodes/y", "nodes/weight"})
      file.declare<double>(name, {leaves, order, order});
    file.declare<Complex>("nodes/contrast", {leaves, order, order});
    file.declare<Complex>("nodes/psi", {incidents, leaves, order, order});
    if (grid.has_rims) file.declare<Complex>("nodes/rim_charge", {incidents, leaves, 4, order});
    file.attribute("nodes", "order", order);
    file.attribute("nodes", "basis", grid.basis);

    const Raster& raster = scene_->raster;
    write_hdf5_axes(file, raster);
    file.declare<Complex>("raster/contrast", {raster.height, raster.width});
    if (scene_->problem.has_density()) file.declare<Complex>("raster/density", {raster.height, raster.width});
    for (const char* name : {"raster/total", "raster/scattered"})
      file.declare<Complex>(name, {incidents, raster.height, raster.width});
    if (scene_->problem.wants_error_function)
      file.declare<double>("raster/error_function", {incidents, raster.height, raster.width});
  }

  template <class T>
  void fill_leaves(Hdf5Writer& file, const char* name, const Hdf5Writer::Shape& leading, const T* values) {
    file.fill(name, leading, scene_->leaves.first, scene_->leaves.count, values);
  }

  template <class T>
  void fill_rows(Hdf5Writer& file, const char* name, const Hdf5Writer::Shape& leading, const T* values) {
    const Raster& raster = scene_->raster;
    file.fill(name, leading, raster.first_row, raster.end_row - raster.first_row, values);
  }

  void shared(const Work& work) const {
    std::optional<Hdf5Writer> file;
    destination_.comm.together([&] { file.emplace(destination_, Hdf5Writer::Mode::shared); });
    destination_.comm.together([&] { work(*file); });
    destination_.comm.together([&] { file->close(); });
  }

  Destination destination_;
  const Scene* scene_ = nullptr;
  std::vector<Complex> far_field_;  ///< On the first rank, one incident field after another.
};

}  // namespace

std::unique_ptr<Recorder> hdf5_output(Destination destination) {
  return std::make_unique<Hdf5Output>(std::move(destination));
}

}  // namespace dafmm::io
