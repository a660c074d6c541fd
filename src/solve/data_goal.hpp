// The data of a survey, and their error from a few random mixtures of all sources.
#pragma once

#include "solve/survey.hpp"

namespace dafmm::solve {

/// Collective. Entry (r, s) is the scattered field of source s at receiver r, on every rank.
Matrix solve_data(Model& model, const Lists& lists, Completion completion);

}  // namespace dafmm::solve
