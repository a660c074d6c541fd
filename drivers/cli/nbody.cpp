// dafmm-nbody: u_i = sum over j != i of G(p_i, p_j) f_j by the DAFMM, timed and checked against direct sums.
#include <iomanip>

#include "cli/program.hpp"
#include "io/array_file.hpp"
#include "io/output_file.hpp"
#include "numerics/random.hpp"
#include "parallel/arrays.hpp"
#include "parallel/memory.hpp"
#include "petsc/mat_shell.hpp"
#include "petsc/options.hpp"

namespace dafmm::cli {
namespace {

constexpr const char* introduction =
    "Usage: mpirun -n RANKS dafmm-nbody [options]\n"
    "Sums the Helmholtz kernel over a set of points with random charges, and checks sampled rows directly.";

struct Bodies {
  std::vector<Point> points;  ///< This rank's.
  Handle<Mat> matrix;
};

/// Chebyshev grids on `per_side`^2 equal leaves that fill [-1, 1]^2.
Bodies chebyshev_grids(const Communicator& comm, double kappa, int per_side, int order,
                       const fmm::Options& options) {
  if (kappa / per_side > 1000)
    throw InputError("the leaves are more than 300 wavelengths wide: raise -leaves_per_side");
  int level = 0;
  while (1 << level < per_side) ++level;
  std::vector<tree::BoxId> leaves;
  for (int y = 0; y < per_side; ++y) {
    for (int x = 0; x < per_side; ++x) leaves.push_back({level, x, y});
  }
  const double half_width = std::ldexp(1.0, level) / per_side;
  const auto tree = std::make_shared<tree::Quadtree>(Square{{half_width - 1, half_width - 1}, half_width},
                                                     std::move(leaves));
  const auto grid =
      std::make_shared<grid::Grid>(comm, kappa, tree, grid::LeafBasis(grid::BasisKind::chebyshev, order));
  return {grid->nodes(), petsc::make_shell(kernel::Operator::bare(kernel::node_kernel(grid, options)))};
}

/// This rank's share of `count` points, which are the same on any number of ranks.
std::vector<Point> generated_points(const Communicator& comm, Index count, bool on_circle) {
  std::vector<Point> points;
  for (Index k = count * comm.rank() / comm.size(); k < count * (comm.rank() + 1) / comm.size(); ++k) {
    const double angle = 2 * pi * k / count;
    points.push_back(on_circle ? Point{std::cos(angle), std::sin(angle)}
                               : Point{2 * uniform(4, k) - 1, 2 * uniform(5, k) - 1});
  }
  return points;
}

/// The relative 2-norm error on rows spread over all points. The sums use the C library's Bessel functions,
/// and so share nothing with the product.
double sampled_error(const Communicator& comm, double kappa, const std::vector<Point>& points, Vec charges,
                     Vec potentials) {
  struct Row {
    Point point;
    Complex fast;
  };
  PetscInt total = 0;
  PetscInt first = 0;
  check(VecGetSize(charges, &total));
  check(VecGetOwnershipRange(charges, &first, nullptr));
  const ReadArray f(charges);
  const ReadArray u(potentials);
  // Each term takes a tenth of a microsecond, so a large set gets fewer rows.
  const Index count =
      std::min<Index>(total, std::clamp<Index>(50'000'000 / std::max<Index>(total, 1), 50, 200));
  std::vector<Row> rows;
  for (Index k = 0; k < count; ++k) {
    const Index stride = total / count;
    const Index row = k * total / count + static_cast<Index>(uniform(3, k) * stride) - first;
    if (row >= 0 && row < std::ssize(points)) rows.push_back({points[row], u.view()(row, 0)});
  }
  rows = comm.concatenate(rows);

  std::vector<Complex> direct(rows.size());
  for (std::size_t k = 0; k < rows.size(); ++k) {
    for (Index j = 0; j < std::ssize(points); ++j) {
      const double x = kappa * length(rows[k].point - points[j]);
      if (x > 0) direct[k] += Complex(-y0(x), j0(x)) / 4.0 * f.view()(j, 0);
    }
  }
  comm.reduce_in_place(direct.data(), direct.size());
  double error = 0;
  double size = 0;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    error += std::norm(rows[k].fast - direct[k]);
    size += std::norm(direct[k]);
  }
  return error > 0 ? std::sqrt(error / size) : error;
}

/// The fastest of several products, after one that warms the caches.
double time_product(const Communicator& comm, Mat matrix, Vec charges, Vec potentials) {
  double fastest = HUGE_VAL;
  double spent = 0;
  for (int run = 0; run < 3 || (run < 10 && spent < 1); ++run) {
    MPI_Barrier(comm.get());
    const double start = MPI_Wtime();
    check(MatMult(matrix, charges, potentials));
    const double seconds = comm.max(MPI_Wtime() - start);
    fastest = std::min(fastest, seconds);
    spent += seconds;
  }
  return fastest;
}

Status nbody(Session& session) {
  OptionReader& reader = session.options();
  const double kappa = reader.positive("kappa", "K", "wavenumber (default 50)").value_or(50);
  const auto per_side = reader.integer("leaves_per_side", "M", 1, 4096,
                                       "Chebyshev grids in M x M leaves on [-1,1]^2 (default 32)");
  const auto order = reader.integer("grid_order", "p", 1, 40, "p x p points in each of them (default 10)");
  const auto in_square = reader.integer("random_points", "N", 1, 2000000000, "random points in that square");
  const auto on_circle =
      reader.integer("circle_points", "N", 1, 2000000000, "equally spaced points on the unit circle");
  const std::optional<std::string> file =
      reader.text("points", "F", "a table of x,y points: text, or an (N, 2) array");
  const std::optional<std::string> report = reader.text("report", "F", "write the results as JSON");
  petsc::MatOptions options;
  petsc::read_options(reader, options);
  if (session.answer_help(introduction)) return solved;
  const Communicator& comm = session.comm();
  if (report) io::check_writable(comm, *report);

  const int choices =
      (per_side || order ? 1 : 0) + (in_square ? 1 : 0) + (on_circle ? 1 : 0) + (file ? 1 : 0);
  if (choices > 1)
    throw InputError(
        "give one of -leaves_per_side with -grid_order, -random_points, -circle_points and -points");
  const bool on_grid = choices == 0 || per_side || order;
  Bodies bodies;
  if (file)
    comm.together([&] { bodies.points = comm.rank() == 0 ? io::read_points(*file) : std::vector<Point>(); });
  const double count = on_grid ? std::pow(per_side.value_or(32) * order.value_or(10), 2)
                       : file  ? comm.sum(1.0 * bodies.points.size())
                               : in_square.value_or(on_circle.value_or(0));
  check_memory(text("a product of ", count, " points"), count * (on_grid ? 100 : 800),
               available_memory(comm));
  if (in_square || on_circle)
    bodies.points = generated_points(comm, static_cast<Index>(count), on_circle.has_value());

  io::NbodyResults results;
  const double start = MPI_Wtime();
  if (on_grid) {
    bodies = chebyshev_grids(comm, kappa, per_side.value_or(32), order.value_or(10), options.product);
  } else {
    bodies.matrix = petsc::make_shell(
        kernel::Operator::bare(kernel::point_kernel(comm, kappa, bodies.points, options.product)));
  }
  results.setup_seconds = comm.max(MPI_Wtime() - start);
  check(MatViewFromOptions(bodies.matrix, nullptr, "-mat_view"));

  Handle<Vec> charges;
  Handle<Vec> potentials;
  PetscInt first = 0;
  check(MatCreateVecs(bodies.matrix, charges.receive(), potentials.receive()));
  check(VecGetOwnershipRange(charges, &first, nullptr));
  WriteArray(charges).view() = Vector::NullaryExpr(std::ssize(bodies.points), [first](Index i) {
    return Complex(2 * uniform(1, first + i) - 1, 2 * uniform(2, first + i) - 1);
  });
  results.matvec_seconds = time_product(comm, bodies.matrix, charges, potentials);

  kernel::Kernel& kernel = *petsc::shell_operator(bodies.matrix).kernel;
  const fmm::Statistics& statistics = kernel.product().statistics();
  results.points = comm.sum(std::ssize(bodies.points));
  results.directional_pairs = statistics.directional_pairs;
  results.gflops = statistics.flops / results.matvec_seconds / 1e9;
  session.say(text(std::setprecision(3), results.points, " points, ", results.directional_pairs,
                   " directional pairs: set-up ", results.setup_seconds, " s, product ",
                   results.matvec_seconds, " s at ", results.gflops, " GFlop/s"));
  if (options.check)
    session.say(text(std::setprecision(2), "error against the matrix's entries ", kernel.sampled_error()));
  results.error = sampled_error(comm, kappa, bodies.points, charges, potentials);
  session.say(text(std::setprecision(2), "error against direct sums ", results.error));
  const io::RunCost cost = session.cost();
  if (report) io::write_file(comm, *report, [&](std::ostream& out) { io::write_report(out, results, cost); });
  return solved;
}

}  // namespace
}  // namespace dafmm::cli

int main(int argc, char** argv) {
  return dafmm::cli::run_program("dafmm-nbody", argc, argv, dafmm::cli::nbody);
}
