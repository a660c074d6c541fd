// Warnings on problems that are solved as given, but may not be what was meant. All functions are collective.
#pragma once

#include "grid/refinement.hpp"
#include "solve/context.hpp"

namespace dafmm::solve {

/// What follows the refusal of a grid with these options for its size.
std::string advice_on_size(const Context& context, const media::Material& material,
                           const grid::GridOptions& options);

void warn_if_cut_off(const Context& context, const grid::Discretisation& mesh);
/// For a contrast that slows the iteration, and for digits that a slightly looser tolerance would save.
void warn_if_costly(const Context& context, const media::Material& material, const grid::Discretisation& mesh,
                    const grid::GridOptions& options);
/// For data that are infinite.
void warn_if_singular(const Context& context, const fields::Sources& sources,
                      const fields::Sources& receivers);

}  // namespace dafmm::solve
