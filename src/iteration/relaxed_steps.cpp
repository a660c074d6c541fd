#include "iteration/relaxed_steps.hpp"

#include "tuning/solve.hpp"

namespace dafmm::iteration {
namespace {

constexpr const char* relaxed_key = "dafmm_relaxed_steps";

}  // namespace

double single_precision_error(const kernel::Operator& matrix) {
  const auto grid = matrix.kernel->grid();
  if (!grid || matrix.flux) return HUGE_VAL;
  const double radians = grid->kappa * grid->tree->root().half_width;
  const double contrast = grid->largest(matrix.row_scale) / (grid->kappa * grid->kappa);
  return tuning::single_product_error(contrast * std::min(radians, radians * radians));
}

bool RelaxedSteps::suit(KSP ksp) {
  PetscBool is_gmres = PETSC_FALSE;
  PCSide side = PC_SIDE_DEFAULT;
  decltype(&KSPConvergedDefault) test = nullptr;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(ksp), KSPGMRES, &is_gmres));
  check(KSPGetPCSide(ksp, &side));
  check(KSPGetConvergenceTest(ksp, &test, nullptr, nullptr));
  return is_gmres == PETSC_TRUE && side == PC_RIGHT && test == &KSPConvergedDefault;
}

RelaxedSteps::RelaxedSteps(KSP ksp, fmm::Product& product, double factor)
    : ksp_(ksp), product_(product), factor_(factor) {
  PC pc = nullptr;
  check(KSPGetPC(ksp, &pc));
  pc_ = Handle<PC>::share(pc);
  Handle<PetscContainer> container;
  check(PetscContainerCreate(PETSC_COMM_SELF, container.receive()));
  check(PetscContainerSetPointer(container, this));
  check(PetscObjectCompose(pc_.base(), relaxed_key, container.base()));
  check(PCShellSetApplyBA(pc_, step));
}

RelaxedSteps::~RelaxedSteps() {
  static_cast<void>(PCShellSetApplyBA(pc_, nullptr));
  static_cast<void>(PetscObjectCompose(pc_.base(), relaxed_key, nullptr));
}

PetscErrorCode RelaxedSteps::step(PC pc, PCSide /*side*/, Vec x, Vec y, Vec work) {
  return guarded("PCApplyBA_DAFMM", [&] {
    PetscObject container = nullptr;
    void* pointer = nullptr;
    check(PetscObjectQuery(reinterpret_cast<PetscObject>(pc), relaxed_key, &container));
    check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &pointer));
    auto& self = *static_cast<RelaxedSteps*>(pointer);
    PetscReal residual = 0;
    PetscInt steps = 0;
    check(KSPGetResidualNorm(self.ksp_, &residual));
    check(KSPGetIterationNumber(self.ksp_, &steps));
    if (steps == 0) self.first_residual_ = residual;
    Mat matrix = nullptr;
    check(PCGetOperators(pc, &matrix, nullptr));
    check(PCApply(pc, x, work));
    const fmm::Product::Roughly roughly(
        self.product_, steps < tuning::most_relaxed_steps && residual <= self.factor_ * self.first_residual_);
    check(MatMult(matrix, work, y));
  });
}

}  // namespace dafmm::iteration
