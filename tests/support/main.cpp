// Runs Catch2 between PetscInitialize and PetscFinalize. PETSc options come from PETSC_OPTIONS.
#define CATCH_CONFIG_RUNNER
#include <petscsys.h>

#include "support/catch.hpp"

int main(int argc, char** argv) {
  if (PetscInitializeNoArguments() != 0) return 1;
  Catch::Session session;
#if DAFMM_CATCH_VERSION >= 3
  // Its default is a random order, which would differ between ranks.
  session.configData().runOrder = Catch::TestRunOrder::Declared;
#endif
  const int failures = session.run(argc, argv);
  // A failed REQUIRE can leave the other ranks waiting in a collective call.
  if (failures != 0) MPI_Abort(MPI_COMM_WORLD, 1);
  return PetscFinalize() != 0 ? 1 : 0;
}
