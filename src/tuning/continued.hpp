// Tuned constants of continued sides and their ports.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>

namespace dafmm::tuning {

/// An absorber is made to reflect about the exponential of minus this. What comes back has spread further
/// than the field that it disturbs.
inline double absorber_nepers(double tolerance) { return std::max(2.0, std::log(1 / tolerance)); }
/// Its thickness for each neper, in radians of the wave across it. Reflections of plane waves, over all
/// angles up to the one designed for, gave these. A medium that traps waves must absorb as well, and so set
/// in more gently.
inline double fade_radians(bool traps) { return traps ? 2.2 : 1.3; }
inline double fade_nepers(bool traps) { return traps ? 1.25 : 1; }
/// A field is wanted up to the absorber's start, where a point source's waves graze it at all angles. They
/// must cancel, and that takes a further length which grows with the digits. Data need half of it.
inline double grazing_stretch(double nepers, bool is_for_data) {
  return 1 + (is_for_data ? 0.065 : 0.13) * (nepers - 3);
}
/// One that has reflected too much gets more nepers, and is stretched for the waves that graze it.
inline double absorber_stretch(double excess) { return 1 + 0.2 * std::log(excess); }
/// The cosine of the steepest angle that it is designed for. A medium turns waves, wherever they came from.
inline constexpr double steepest_design = 0.7;
/// Longer waves than for this |1 + q| are left to the estimate.
inline constexpr double least_continued_square = 0.01;
/// The loss in a slow medium is itself such a change of the wavenumber.
inline constexpr double least_fade_ratio = 2;
/// That loss takes the nepers from a wave that the fade would turn back. It also shortens the wave, which
/// reflects less than absorption alone. It sets in smoothly over this contrast.
inline constexpr double trap_loss = 1.5;
inline constexpr std::complex<double> loss_direction{1, 1};
inline constexpr double faintest_trap = 0.05;
/// Beyond those that a polynomial needs, on each piece of a continued image.
inline constexpr int fade_nodes = 6;
/// Of the domain's size: how far the window reaches beyond a side that does not continue.
inline constexpr double window_margin = 0.25;
/// How much the field's error on a leaf beyond the window counts. Only what it radiates is seen.
inline constexpr double beyond_window = 0.1;
/// A grid is kept while its absorbers have this share of the thickness that is wanted.
inline constexpr double kept_absorber_share = 0.8;
/// They are thickened if they cause more than this share of both the error and the tolerance.
inline constexpr double blameless_absorber_share = 0.5;
/// The estimate advances an absorber by the first of these over its nepers, which is so little that the
/// change is linear, and multiplies that by the second. The longest wave that the absorber is made for then
/// shows at a little over its true size, and shorter ones larger. The third is a share of the tolerance.
inline constexpr double echo_step = 0.04;
inline constexpr double echo_gain = 20;
inline constexpr double echo_residual_share = 0.1;
/// Of that gain, for a field. Its absorbers are thicker, so the same advance turns a wave's phase further.
inline constexpr double field_echo_share = 0.5;

/// An edge pixel's derivative sums oscillations all through an absorber, and errors that do not oscillate add
/// up there. So derivatives give the absorbers and the factors the first share of their usual tolerances, and
/// the product and the echo's solve the second.
inline constexpr double edge_pixel_share = 0.25;
inline constexpr double edge_pixel_product_share = 0.05;

/// Of the tolerance: a port's mode, and the rule on its lines.
inline constexpr double port_share = 0.03;
/// A leaf meets a line within this many half-widths of its centre, since the single points show that far.
inline constexpr double line_reach = 1.25;
/// In radians of the shortest wave: where a cladding is cut off. A mode that reaches so far needs a line of
/// sources that is longer still than anyone could solve for.
inline constexpr double farthest_cladding = 3000;
inline constexpr double widest_guide_element = 6;
/// The eigenvalues of so many take about half a minute.
inline constexpr std::ptrdiff_t most_guide_unknowns = 2000;
/// Modes whose wavenumbers differ by less than this share are one. Rounding mixes others by under a
/// millionth.
inline constexpr double twin_modes = 1e-8;
/// A plasmon may have a few times the largest wavenumber of its materials.
inline constexpr double slowest_mode = 5;

}  // namespace dafmm::tuning
