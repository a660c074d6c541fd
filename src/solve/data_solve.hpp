// One solve for the data of a survey.
#pragma once

#include "solve/survey_solve.hpp"

namespace dafmm::solve {

/// Collective. Entry (r, s) is the scattered field of source s at receiver r, on every rank.
Matrix solve_data(const SurveyJob& job);

}  // namespace dafmm::solve
