// What a DafmmVolume points to.
#pragma once

#include "dafmm/dafmm.h"
#include "petsc/kernel.hpp"
#include "volume/refinement.hpp"

struct DafmmVolumeImpl {
  dafmm::Communicator comm;
  double kappa = 0;
  dafmm::Rectangle domain;
  std::string prefix{};
  dafmm::volume::GridOptions options{};  ///< After the set-up, with what the options database overrode.

  std::shared_ptr<dafmm::petsc::Kernel> kernel{};  ///< V. Null, and the rest empty, before the set-up.
  dafmm::Vector contrast{};
  std::vector<PetscReal> nodes{};
  dafmm::RealVector weights{};
};

namespace dafmm::api {

/// Throws unless the volume exists and is set up.
DafmmVolumeImpl& built_volume(DafmmVolume volume);

}  // namespace dafmm::api
