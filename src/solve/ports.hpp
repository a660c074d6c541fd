// Ports as lines of point sources and receivers, just beyond their side.
//
// The sources a times a mode, on a line across its guide, send that mode alone, both ways. The same weights
// measure it. The receivers' line lies further out, so that nothing that they measure is singular.
#pragma once

#include <map>

#include "background/guided_modes.hpp"
#include "solve/context.hpp"

namespace dafmm::solve {

/// Keeps a reference to the context. Every member function is collective.
class Ports {
 public:
  explicit Ports(const Context& context) : context_(context) {}

  /// The list with an array in place of each port. Throws InputError for a port that does not exist.
  background::Sources as_sources(const background::Sources& list) { return replaced(list, false); }
  background::Sources as_receivers(const background::Sources& list) { return replaced(list, true); }

  /// Takes the scattered data of those arrays to the data of the lists, as in Solver::data().
  void complete(const background::Sources& sources, const background::Sources& receivers, Matrix& data);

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

/// Collective. Sets to zero those of the parameters that shape the guide of a port in these lists.
void hold_guides(const Context& context, const background::Sources& sources,
                 const background::Sources& receivers, Matrix& parameters);

}  // namespace dafmm::solve
