// What the products with one Jacobian share.
#pragma once

#include <array>
#include <memory>
#include <optional>

#include "fields/field_set.hpp"
#include "fields/sources.hpp"

namespace dafmm::solve {

/// The error of data, or of their Jacobian.
struct SurveyEstimate {
  double error = 0;  ///< Relative, in the Frobenius norm, with a margin.
  bool reliable = true;
  std::vector<double> shares{};  ///< See Estimator::Correction.
};

/// For one medium on one grid. Each pair holds the sources' part, and then the receivers'.
struct KeptFields {
  struct Tile {
    Index first = 0;  ///< The number of its first source.
    std::shared_ptr<const fields::FieldSet> fields;

    Index size() const { return dafmm::fields::source_count(*fields); }
  };

  std::array<fields::Sources, 2> lists;
  std::vector<double> settings;  ///< Those of the caller's that decide how accurate the fields become.
  std::array<Tile, 2> tiles{};   ///< The last that were used.
  bool direct = false;
  double residual = 1;  ///< That an iteration was found to need.
  std::optional<SurveyEstimate> estimate{};
  std::string no_remedy{};
};

}  // namespace dafmm::solve
