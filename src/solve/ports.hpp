// Ports as lines of point sources and receivers, just beyond their side.
//
// The sources a times a mode, on a line across its guide, send that mode alone, both ways. The same weights
// measure it. The receivers' line lies further out, so that nothing that they measure is singular.
#pragma once

#include <map>

#include "background/guided_modes.hpp"
#include "solve/context.hpp"

namespace dafmm::solve {

struct Completion {
  Matrix data;  ///< A row for each receiver. Empty if nothing is lacking.
  /// Between ports, an error counts beside the waves that enter, however little of them arrives.
  double least_norm = 0;
};

/// Keeps a reference to the context. Every member function is collective.
class Ports {
 public:
  explicit Ports(const Context& context) : context_(context) {}

  /// The list with an array in place of each port. Throws InputError for a port that does not exist.
  background::Sources as_sources(const background::Sources& list) { return replaced(list, false); }
  background::Sources as_receivers(const background::Sources& list) { return replaced(list, true); }

  /// What the scattered data of those arrays lack of the data of the lists, as in Solver::data().
  Completion completion(const background::Sources& sources, const background::Sources& receivers);

 private:
  struct Line {
    std::array<background::PointArray, 2> arrays;  ///< As a source, and as a receiver.
    Complex direct_wave;                           ///< What the one sends straight out to the other.
  };

  const Line& line(background::Port port);
  background::Sources replaced(background::Sources list, bool receives);

  const Context& context_;
  std::map<int, background::GuidedModes> guides_;  ///< By side, on the first rank.
  std::map<std::array<int, 2>, Line> lines_;
};

/// The places in a list of those that are ports, or of those that are not.
std::vector<Index> places_of_ports(const background::Sources& list, bool are_ports);
background::Sources chosen(const background::Sources& list, std::span<const Index> places);

/// The sides that have ports. The pixels there shape the modes, and derivatives hold them fixed.
class HeldSides {
 public:
  HeldSides() = default;
  HeldSides(const background::Sources& sources, const background::Sources& receivers);

  /// Throws InputError if other pixels reach those sides too.
  void check(const media::Medium& pixels) const;
  /// With zeros there.
  Matrix without(Matrix pixels) const;

 private:
  std::array<bool, 4> sides_{};
};

}  // namespace dafmm::solve
