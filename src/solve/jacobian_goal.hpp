// Fields that are good enough for the Jacobian of a survey's data.
#pragma once

#include "solve/kept_fields.hpp"

namespace dafmm::solve {

/// Collective. Takes those that the stages keep, if they serve. Otherwise it adapts the stages, and finds
/// only as many fields as the estimate needs.
std::shared_ptr<KeptFields> fields_for_jacobian(Model& model, Stages& stages, const Lists& lists);

}  // namespace dafmm::solve
