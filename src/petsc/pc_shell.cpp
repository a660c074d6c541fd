#include "petsc/pc_shell.hpp"

#include <petscksp.h>

#include "direct/factors.hpp"
#include "numerics/error.hpp"
#include "parallel/arrays.hpp"
#include "petsc/mat_shell.hpp"

namespace dafmm::petsc {
namespace {

constexpr const char* shell_name = "HODLR";
constexpr const char* settings_key = "dafmm_hodlr_settings";

struct Context {
  std::shared_ptr<const direct::Factors> factors;
  /// Of factors that were given. Those for a changed Mat are then made to be as good.
  std::optional<direct::FactorOptions> given;
  std::string role;
  bool help_shown = false;
};

using HodlrSettings = direct::FactorOptions;

/// The settings belong to the PC and not to its shell, which -pc_type hodlr replaces. Null if there are none.
HodlrSettings* find_settings(PC pc) {
  PetscObject container = nullptr;
  void* settings = nullptr;
  check(PetscObjectQuery(reinterpret_cast<PetscObject>(pc), settings_key, &container));
  if (container != nullptr)
    check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &settings));
  return static_cast<HodlrSettings*>(settings);
}

void attach_settings(PC pc) {
  static_assert(std::is_trivially_destructible_v<HodlrSettings>, "PETSc frees them without a destructor");
  Handle<PetscContainer> container;
  check(PetscContainerCreate(PETSC_COMM_SELF, container.receive()));
  void* memory = nullptr;
  check(PetscMalloc(sizeof(HodlrSettings), &memory));
  check(PetscContainerSetPointer(container, new (memory) HodlrSettings));
#if PETSC_VERSION_GE(3, 23, 0)
  check(PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault));
#else
  check(PetscContainerSetUserDestroy(container, PetscContainerUserDestroyDefault));
#endif
  check(PetscObjectCompose(reinterpret_cast<PetscObject>(pc), settings_key, container.base()));
}

Context& context_of(PC pc) {
  Context* context = nullptr;
  check(PCShellGetContext(pc, &context));
  return *context;
}

void build_factors(PC pc) {
  Context& context = context_of(pc);
  context.factors.reset();
  Mat mat = nullptr;
  check(PCGetOperators(pc, nullptr, &mat));
  if (!is_shell_operator(mat))
    throw InputError("the HODLR preconditioner needs a Mat that was made by dafmm");
  const kernel::Operator& matrix = shell_operator(mat);
  // A shell has no hook in PCSetFromOptions, and only now is its prefix final.
  direct::FactorOptions options = hodlr_options(matrix.kernel->comm(), pc);
  if (const auto& given = context.given; given && !given->data_tolerance && !options.max_terms) {
    if (!options.tolerance) options.tolerance = given->tolerance;
    if (options.grid == direct::FactorOptions::Grid::automatic) options.grid = given->grid;
  }
  context.factors = direct::factor(matrix, options);
}

PetscErrorCode set_up(PC pc) {
  return guarded("PCSetUp_HODLR", [&] { build_factors(pc); });
}

/// For uses in which no iteration would notice. PETSc indents what is nested, as in a field split, and there
/// an outer solver has the last word.
void require_tolerance_met(PC pc) {
  PetscInt depth = 0;
  check(PetscObjectGetTabLevel(reinterpret_cast<PetscObject>(pc), &depth));
  if (depth > 0 || !context_of(pc).factors || context_of(pc).factors->miss <= 1) return;
  throw PetscFailure(
      PETSC_ERR_NOT_CONVERGED,
      text("the HODLR factors miss their tolerance by a factor of ", context_of(pc).factors->miss,
           ", since the kernel is not smooth away from the diagonal or a diagonal block is nearly "
           "singular: iterate with them (-ksp_type gmres), loosen -pc_hodlr_tol, or set "
           "-pc_hodlr_skip_check"));
}

PetscErrorCode before_solve(PC pc, KSP ksp, Vec /*b*/, Vec /*x*/) {
  return guarded("PCPreSolve_HODLR", [&] {
    PetscBool direct = PETSC_FALSE;
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(ksp), KSPPREONLY, &direct));
    if (direct == PETSC_TRUE) require_tolerance_met(pc);
  });
}

template <bool transpose, class Object>
PetscErrorCode apply(PC pc, Object x, Object y) {
  return guarded("PCApply_HODLR", [&] {
    const Context& context = context_of(pc);
    // PETSc does not repeat a set-up that failed, unless it was the first.
    if (!context.factors) build_factors(pc);
    // This is how KSPMatSolve runs KSPPREONLY, with no hook before it.
    if constexpr (std::is_same_v<Object, Mat>) require_tolerance_met(pc);
    const ReadArray in(x);
    const WriteArray out(y);
    out.view() = in.view();
    context.factors->apply(out.view(), transpose);
  });
}

PetscErrorCode view(PC pc, PetscViewer viewer) {
  return guarded("PCView_HODLR", [&] {
    PetscBool ascii = PETSC_FALSE;
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(viewer), PETSCVIEWERASCII, &ascii));
    const direct::Factors* factors = context_of(pc).factors.get();
    if (ascii == PETSC_FALSE || factors == nullptr) return;
    if (const std::string& role = context_of(pc).role; !role.empty())
      check(PetscViewerASCIIPrintf(viewer, "%s\n", role.c_str()));
    const hodlr::Statistics& statistics = factors->statistics;
    const auto list = [](const std::vector<int>& values) {
      std::string all;
      for (const int value : values) all += text(all.empty() ? "" : ", ", value);
      return all.empty() ? "none" : all;
    };
    check(PetscViewerASCIIPrintf(viewer, "%s\n",
                                 text(factors->description, ", ", statistics.unknowns, " unknowns").c_str()));
    check(PetscViewerASCIIPrintf(viewer, "ranks per level, from the top: %s\n",
                                 list(statistics.most_terms).c_str()));
    if (!statistics.most_channels.empty())
      check(PetscViewerASCIIPrintf(viewer, "nested ranks of the levels below: %s\n",
                                   list(statistics.most_channels).c_str()));
    check(PetscViewerASCIIPrintf(viewer, "memory: %.1f MB over all processes, at most %.1f MB on one\n",
                                 statistics.bytes / 1e6, statistics.largest_bytes_on_a_rank / 1e6));
  });
}

PetscErrorCode destroy(PC pc) {
  return guarded("PCDestroy_HODLR", [&] { delete &context_of(pc); });
}

PetscErrorCode create(PC pc) {
  return guarded("PCCreate_HODLR", [&] { use_hodlr(pc); });
}

}  // namespace

void register_hodlr() { check(PCRegister("hodlr", create)); }

bool is_hodlr(PC pc) {
  PetscBool shell = PETSC_FALSE;
  const char* name = nullptr;
  check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(pc), PCSHELL, &shell));
  if (shell == PETSC_TRUE) check(PCShellGetName(pc, &name));
  return name != nullptr && std::string(name) == shell_name && find_settings(pc) != nullptr;
}

direct::FactorOptions& hodlr_settings(PC pc) {
  if (!is_hodlr(pc)) throw InputError("this PC is not dafmm's HODLR preconditioner");
  return *find_settings(pc);
}

direct::FactorOptions hodlr_options(const Communicator& comm, PC pc) {
  direct::FactorOptions options = hodlr_settings(pc);
  OptionReader reader = OptionReader::of(reinterpret_cast<PetscObject>(pc));
  read_together(comm, reader, options);
  if (!std::exchange(context_of(pc).help_shown, true))
    reader.print_help_if_asked(comm.get(), "HODLR preconditioner options");
  return options;
}

void give_factors(PC pc, std::shared_ptr<const direct::Factors> factors, std::string role) {
  Context& context = context_of(pc);
  context.given = factors->options;
  context.factors = std::move(factors);
  context.role = std::move(role);
  // PETSc then counts the PC as up to date, until the Mat changes.
  check(PCShellSetSetUp(pc, nullptr));
  const PetscErrorCode code = PCSetUp(pc);
  check(PCShellSetSetUp(pc, set_up));
  check(code);
}

void release_factors(PC pc) {
  if (is_hodlr(pc)) context_of(pc).factors.reset();
}

void use_hodlr(PC pc) {
  if (find_settings(pc) == nullptr) attach_settings(pc);
  // By way of another type, so that a shell which is already there is destroyed.
  check(PCSetType(pc, PCNONE));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetContext(pc, new Context));
  check(PCShellSetDestroy(pc, destroy));
  check(PCShellSetName(pc, shell_name));
  check(PCShellSetSetUp(pc, set_up));
  check(PCShellSetPreSolve(pc, before_solve));
  check(PCShellSetApply(pc, apply<false, Vec>));
  check(PCShellSetApplyTranspose(pc, apply<true, Vec>));
  check(PCShellSetMatApply(pc, apply<false, Mat>));
  check(PCShellSetView(pc, view));
}

}  // namespace dafmm::petsc
