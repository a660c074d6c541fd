#include "petsc/pc_shell.hpp"

#include "petsc/arrays.hpp"
#include "petsc/inverse.hpp"

namespace dafmm::petsc {
namespace {

constexpr const char* shell_name = "HODLR";

struct Context {
  std::unique_ptr<Inverse> inverse;
};

Context& context_of(PC pc) {
  Context* context = nullptr;
  check(PCShellGetContext(pc, &context));
  return *context;
}

PetscErrorCode set_up(PC pc) {
  return guarded("PCSetUp_HODLR", [&] {
    const LoggedEvent event("HODLRSetUp");
    Mat mat = nullptr;
    check(PCGetOperators(pc, nullptr, &mat));
    const ShellOperator& matrix = shell_operator(mat);
    OptionReader reader = OptionReader::of(reinterpret_cast<PetscObject>(pc));
    PcOptions options;
    read_options(reader, options);
    Context& context = context_of(pc);
    context.inverse.reset();
    context.inverse = full_inverse(matrix, options);
  });
}

template <bool transpose, class Object>
PetscErrorCode apply(PC pc, Object x, Object y) {
  return guarded("PCApply_HODLR", [&] {
    const Context& context = context_of(pc);
    if (!context.inverse)
      throw PetscFailure(PETSC_ERR_ARG_WRONGSTATE, "the HODLR preconditioner's set-up has failed");
    const ReadArray in(x);
    const WriteArray out(y);
    out.view() = in.view();
    context.inverse->apply(out.view(), transpose);
  });
}

PetscErrorCode view(PC pc, PetscViewer viewer) {
  return guarded("PCView_HODLR", [&] {
    PetscBool ascii = PETSC_FALSE;
    check(PetscObjectTypeCompare(reinterpret_cast<PetscObject>(viewer), PETSCVIEWERASCII, &ascii));
    const Inverse* inverse = context_of(pc).inverse.get();
    if (ascii == PETSC_FALSE || inverse == nullptr) return;
    const hodlr::Statistics& statistics = inverse->statistics;
    std::string ranks;
    for (const int rank : statistics.largest_rank) ranks += text(ranks.empty() ? "" : ", ", rank);
    check(PetscViewerASCIIPrintf(viewer, "%s\n",
                                 text(inverse->description, ", ", statistics.unknowns, " unknowns").c_str()));
    check(PetscViewerASCIIPrintf(viewer, "ranks per level, from the top: %s\n",
                                 ranks.empty() ? "none" : ranks.c_str()));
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

std::string describe_preconditioner(PC pc) {
  PCType type = nullptr;
  const char* name = nullptr;
  check(PCGetType(pc, &type));
  if (std::string(type) == PCSHELL) check(PCShellGetName(pc, &name));
  if (name == nullptr || std::string(name) != shell_name) return type;
  const Inverse& inverse = *context_of(pc).inverse;
  return text(shell_name, ", ", inverse.description);
}

void use_hodlr(PC pc) {
  // By way of another type, so that a shell which is already there is destroyed.
  check(PCSetType(pc, PCNONE));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetContext(pc, new Context));
  check(PCShellSetDestroy(pc, destroy));
  check(PCShellSetName(pc, shell_name));
  check(PCShellSetSetUp(pc, set_up));
  check(PCShellSetApply(pc, apply<false, Vec>));
  check(PCShellSetApplyTranspose(pc, apply<true, Vec>));
  check(PCShellSetMatApply(pc, apply<false, Mat>));
  check(PCShellSetView(pc, view));
}

}  // namespace dafmm::petsc
