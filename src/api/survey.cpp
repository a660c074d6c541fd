// The data of a survey, and their derivatives.
#include "api/arguments.hpp"
#include "api/solver.hpp"
#include "band/surveys.hpp"

namespace dafmm::api {
namespace {

/// Collective. The caller's array of so many rows, one after another, as the columns of a matrix.
Matrix columns_from(const Communicator& comm, const PetscScalar* array, Index rows, Index columns,
                    const char* name) {
  Matrix values;
  comm.together([&] {
    require_pointer(array, name);
    values = Eigen::Map<const Matrix>(array, columns, rows);
    for (Index k = 0; k < values.size(); ++k) {
      if (!std::isfinite(values(k).real()) || !std::isfinite(values(k).imag()))
        throw InputError(text("row ", k / columns, ", column ", k % columns, " (counted from 0) of the ",
                              name, " is not finite"));
    }
  });
  if (comm.size() > 1) comm.require_same({digest(values)}, text("the ", name).c_str());
  return values;
}

/// Fills `output` with what `work` makes of the band and the two lists.
template <class Work>
void run_survey(DafmmSolver solver, DafmmSources sources, DafmmSources receivers, PetscScalar* output,
                const char* name, const Work& work) {
  solve::Solver& self = idle_solver(solver);
  const fields::Sources from = sources_from(self, sources, "sources");
  const fields::Sources to = sources_from(self, receivers, "receivers");
  self.comm().together([&] { require_pointer(output, name); });
  const Matrix values = work(band_of(solver), from, to);
  std::copy_n(values.data(), values.size(), output);
}

}  // namespace
}  // namespace dafmm::api

using namespace dafmm;

PetscErrorCode DafmmSolverData(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                               PetscScalar data[]) {
  return api::entry_point(__func__,
                          [&] { api::run_survey(solver, sources, receivers, data, "data", band::data); });
}

PetscErrorCode DafmmSolverIncidentData(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                       PetscScalar data[]) {
  return api::entry_point(
      __func__, [&] { api::run_survey(solver, sources, receivers, data, "data", band::incident_data); });
}

PetscErrorCode DafmmSolverJacobian(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                   const PetscScalar pixels[], PetscScalar data[]) {
  return api::entry_point(__func__, [&] {
    api::run_survey(
        solver, sources, receivers, data, "data", [&](auto& self, const auto& from, const auto& to) {
          const auto [rows, columns] = self.solver().parameter_shape();
          return band::jacobian(
              self, from, to,
              api::columns_from(self.solver().comm(), pixels, rows, columns, "pixels").transpose());
        });
  });
}

PetscErrorCode DafmmSolverJacobianAdjoint(DafmmSolver solver, DafmmSources sources, DafmmSources receivers,
                                          const PetscScalar data[], PetscScalar pixels[]) {
  return api::entry_point(__func__, [&] {
    api::run_survey(solver, sources, receivers, pixels, "pixels",
                    [&](auto& self, const auto& from, const auto& to) -> Matrix {
                      self.solver().parameter_shape();
                      const Index rows = std::ssize(from) * std::max<Index>(1, std::ssize(self.kappas()));
                      return band::jacobian_adjoint(
                                 self, from, to,
                                 api::columns_from(self.solver().comm(), data, rows, std::ssize(to), "data"))
                          .transpose();
                    });
  });
}

PetscErrorCode DafmmSolverGetPixelShape(DafmmSolver solver, PetscInt* rows, PetscInt* columns) {
  return api::entry_point(__func__, [&] {
    const std::array<Index, 2> shape = api::solver_of(solver).parameter_shape();
    api::give(rows, shape[0]);
    api::give(columns, shape[1]);
  });
}
