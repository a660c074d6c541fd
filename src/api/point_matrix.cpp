// Kernel matrices on the caller's points.
#include "api/arguments.hpp"

#include "dafmm/dafmm.h"
#include "equation/system.hpp"
#include "petsc/pc_shell.hpp"

namespace dafmm::api {
namespace {

/// Sources as the callback takes them.
struct SourceArrays {
  explicit SourceArrays(std::span<const fmm::Source> sources) : count(static_cast<PetscInt>(sources.size())) {
    indices.reserve(sources.size());
    points.reserve(2 * sources.size());
    for (const fmm::Source& source : sources) {
      indices.push_back(static_cast<PetscInt>(source.index));
      points.push_back(source.position.x);
      points.push_back(source.position.y);
    }
  }

  PetscInt count;
  std::vector<PetscInt> indices;
  std::vector<PetscReal> points;
};

fmm::Entries callback_entries(DafmmEntriesFunction function, void* context) {
  return [=](std::span<const fmm::Source> rows, std::span<const fmm::Source> columns, MatrixView out) {
    if (out.size() == 0) return;
    const SourceArrays row(rows);
    const SourceArrays column(columns);
    Matrix block = Matrix::Zero(out.rows(), out.cols());
    forget_error_message();
    check_callback(function(row.count, row.indices.data(), row.points.data(), column.count,
                            column.indices.data(), column.points.data(), block.data(), context),
                   "entries");
    for (Index j = 0; j < block.cols(); ++j) {
      for (Index i = 0; i < block.rows(); ++i) {
        if (!std::isfinite(block(i, j).real()) || !std::isfinite(block(i, j).imag()))
          throw InputError(
              text("the entry in row ", rows[i].index, ", column ", columns[j].index, " is not finite"));
      }
    }
    out = block;
  };
}

/// Collective. The Helmholtz kernel, unless `entries` is set.
void create_point_mat(const Communicator& comm, const char* prefix, Wavenumber kappa, double tolerance,
                      PetscInt count, const PetscReal* coordinates, const fmm::Entries& entries, Mat* mat) {
  std::string name;
  std::vector<Point> points;
  OptionReader reader(nullptr, prefix);
  petsc::MatOptions options;
  options.product.tolerance = tolerance;
  comm.together([&] {
    require_pointer(mat, "mat");
    // A caller's kernel need not oscillate at all.
    if (!entries || kappa != 0) require_wavenumber(kappa);
    require_tolerance(tolerance, 1e-16);
    name = prefix_from(prefix);
    points = points_from(count, coordinates, kappa);
  });
  comm.require_same({kappa, kappa.decay()}, "kappa");
  petsc::read_together(comm, reader, options);
  reader.print_help_if_asked(comm.get(), "DAFMM matrix options");
  petsc::register_hodlr();
  const auto kernel = kernel::point_kernel(comm, kappa, points, options.product, entries);
  if (options.check) print_product_error(comm, kernel->sampled_error());
  *mat = equation::named_shell(kernel::Operator::bare(kernel), name).release();
}

}  // namespace
}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmMatCreateHelmholtz(MPI_Comm comm, const char prefix[], PetscReal kappa,
                                       PetscReal tolerance, PetscInt count, const PetscReal points[],
                                       Mat* mat) {
  return api::entry_point(__func__, [&] {
    api::give(mat, nullptr);
    api::create_point_mat(api::communicator_from(comm), prefix, kappa, tolerance, count, points, {}, mat);
  });
}

PetscErrorCode DafmmMatCreateComplexHelmholtz(MPI_Comm comm, const char prefix[], PetscScalar kappa,
                                              PetscReal tolerance, PetscInt count, const PetscReal points[],
                                              Mat* mat) {
  return api::entry_point(__func__, [&] {
    api::give(mat, nullptr);
    api::create_point_mat(api::communicator_from(comm), prefix, Wavenumber(kappa), tolerance, count, points,
                          {}, mat);
  });
}

PetscErrorCode DafmmMatCreateKernel(MPI_Comm comm, const char prefix[], PetscReal kappa, PetscReal tolerance,
                                    PetscInt count, const PetscReal points[], DafmmEntriesFunction entries,
                                    void* context, Mat* mat) {
  return api::entry_point(__func__, [&] {
    api::give(mat, nullptr);
    const Communicator own = api::communicator_from(comm);
    own.together([&] { api::require_pointer(entries, "entries"); });
    api::create_point_mat(own, prefix, kappa, tolerance, count, points,
                          api::callback_entries(entries, context), mat);
  });
}
