// The diffraction orders of a sweep as one table, for the summary and for charts.
#pragma once

#include "io/problem.hpp"

namespace dafmm::io {

inline Order order_of(const DafmmOrder& order) { return {order.side, static_cast<int>(order.order)}; }
inline double degrees_of(const DafmmOrder& order) { return order.angle * 180 / pi; }
/// What ranks the orders of one source. That of a point source has no efficiency.
inline double strength_of(const DafmmOrder& order) {
  return std::isnan(order.efficiency) ? std::abs(order.amplitude) : order.efficiency;
}

/// A row for each angle of incidence, or for each frequency.
struct Efficiencies {
  std::string quantity;
  std::vector<double> places;          ///< Its values, ascending.
  std::vector<Order> orders;           ///< That with the largest efficiency first.
  RealMatrix shares;                   ///< Places by orders. Zero where an order does not travel.
  std::optional<RealVector> absorbed;  ///< Unless only some orders are known.

  Index size() const { return std::ssize(places); }
  RealVector sum(DafmmOrderSide side) const;
};

/// Their numbers among the sources.
std::vector<Index> plane_waves_of(const Problem& problem);
/// Whether there are efficiencies for several frequencies.
bool has_spectrum(const Problem& problem);

/// For each source, the efficiencies of the orders that receive the data of one frequency.
std::vector<SourceResult> orders_in_data(const Problem& problem, std::span<const Complex> data);

/// Of those solutions that are of plane waves.
Efficiencies efficiencies_by_angle(std::span<const SourceResult> solutions);
/// Of one plane wave, from the solutions or from the data of all frequencies.
Efficiencies efficiencies_by_frequency(const Problem& problem, const std::vector<Results>& results,
                                       Index source);
Efficiencies efficiencies_by_frequency(const Problem& problem, std::span<const Complex> data, Index source);

}  // namespace dafmm::io
