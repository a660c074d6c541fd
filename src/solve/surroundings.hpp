// What the caller says of the world beyond the domain, and the absorbers that stand for a medium without end.
#pragma once

#include "background/background.hpp"
#include "media/material.hpp"
#include "parallel/communicator.hpp"

namespace dafmm::solve {

struct Surroundings {
  bool has_continued() const { return continued != std::array<bool, 4>{}; }
  /// Throws InputError if a continued side meets an interface or a period.
  void check(const Rectangle& domain) const;
  /// Throws InputError for a wave that would have to cross a medium without end.
  void check(const background::Source& source) const;
  /// Throws InputError for a pair of them that has no value.
  void check(const background::Sources& sources, const background::Sources& receivers,
             const background::Background& background, const Rectangle& domain) const;

  std::vector<background::Layer> layers{};  ///< As arranged().
  std::array<bool, 4> continued{};          ///< By side.
  std::optional<Rectangle> window{};        ///< In which fields are wanted, if sides continue.
  bool repeats = false;                     ///< Along x, with the domain's width.

  bool operator==(const Surroundings&) const = default;
};

/// What absorbers must be good for.
struct Listening {
  Wavenumber kappa;
  double tolerance = 0;
  std::span<const Point> points;     ///< Of sources and receivers.
  std::span<const Rectangle> lines;  ///< Of ports. They lie before the absorbers, and beyond the window.
  bool only_points = false;          ///< Whether nothing else sends or listens.
  double excess = 1;                 ///< By which the usual ones have been found to reflect too much.
};

/// Collective. Null unless a side continues.
media::ContinuationPtr plan_absorbers(const Communicator& comm, const media::Material& material,
                                      const Surroundings& surroundings, const Listening& listening);

/// Whether the absorbers that are there will do where those are wanted.
bool absorbers_suit(const media::ContinuationPtr& present, const media::ContinuationPtr& wanted);

}  // namespace dafmm::solve
