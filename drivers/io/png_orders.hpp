// Panels and figures of diffraction orders.
#pragma once

#include "io/data_files.hpp"
#include "io/efficiencies.hpp"
#include "plot/figure.hpp"

namespace dafmm::io {

/// An arrow for each order.
void add_orders_panel(plot::Figure& figure, const SourceResult& solution);
/// A line for each order, and one for what is absorbed.
void add_efficiency_panel(plot::Figure& figure, const std::string& title, const Efficiencies& table);

/// The bytes of a PNG file with efficiencies against the frequency, for a few of the plane waves.
std::string draw_spectra(const Problem& problem, const std::vector<Results>& results);

/// Whether all data are efficiencies, and of several angles or frequencies.
bool data_make_a_chart(const Problem& problem);
/// On the first rank. The bytes of a PNG file with that chart.
std::string draw_efficiencies(const Data& data);

}  // namespace dafmm::io
