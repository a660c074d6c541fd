// What a DafmmVolume points to.
#pragma once

#include "dafmm/dafmm.h"
#include "equation/system.hpp"

struct DafmmVolumeImpl {
  dafmm::Communicator comm;
  dafmm::Wavenumber kappa = 0;
  dafmm::Rectangle domain;
  std::string prefix{};
  dafmm::grid::GridOptions options{};  ///< After the set-up, with what the options database overrode.
  std::shared_ptr<const dafmm::equation::System> system{};  ///< Null before the set-up.

  /// What the caller borrows. Made when first asked for.
  std::vector<dafmm::Point> nodes{};
  dafmm::RealVector weights{};
  std::vector<PetscInt> boxes{};
};

namespace dafmm::api {

/// Throws unless the volume exists and is set up.
DafmmVolumeImpl& built_volume(DafmmVolume volume);

}  // namespace dafmm::api
