// The results of single frequencies on disk, from which an interrupted sweep resumes.
#pragma once

#include <optional>
#include <string>

#include "solve/solver.hpp"

namespace dafmm::band {

/// A record is named for all that it depends on, so a folder may serve several problems, and a changed
/// problem finds none. load() and store() do not communicate.
struct Checkpoint {
  /// Collective over the member's ranks.
  std::string path_for(const solve::Solver& member, const std::string& subject) const;
  /// None if there is no such file, or it is not whole.
  static std::optional<std::string> load(const std::string& path);
  /// Throws InputError if it cannot.
  void store(const std::string& path, const std::string& record) const;

  std::string folder{};  ///< Empty if there is none.
  std::string key{};     ///< The caller's.
};

/// What tells a medium from others: all of its pixels, and its values at many scattered points. It may throw
/// on this rank alone.
Vector samples_of(const media::Medium& medium);

}  // namespace dafmm::band
