// Tuned constants of periodic media.
#pragma once

#include <algorithm>

namespace dafmm::tuning {

/// In periods. Further than this above or below a cell, a few dozen orders give a point's field. Nearer ones
/// would need more orders and finer polynomials, and further ones a longer integral for the far copies.
inline constexpr double rayleigh_distance = 0.5;
/// In periods: the widest leaf that may reach above or below the domain. It stays clear of such points.
inline constexpr double widest_protruding_leaf = 0.25;
/// In the shortest wavelength of the layers. The smooth part of G costs the product of both sides' squares.
inline constexpr double widest_period = 1000;
/// The domain's height over the period. The far copies take about ten terms for each.
inline constexpr double tallest_period = 500;

/// In radians. Beyond it, rounding would move the orders.
inline constexpr double largest_bloch_phase = 1e5;

/// An order is held back if its term of G exceeds that of a wave at normal incidence by this factor. Up to
/// there it only costs an iteration or two, and beyond it the estimate would be swamped.
inline constexpr double held_order_gain = 300;
/// Of the tolerance, for the data that give a held order's amplitude, and for their error as a resonance
/// amplifies it.
inline constexpr double held_data_share = 0.1;
inline constexpr double held_error_share = 0.3;
inline constexpr double tightest_held_data = 1e-13;
/// Of what an opaque medium sends back of a held order. Below the first, a few roundings of the angle would
/// decide the order's amplitude, and it counts as not scattered. Below the second, tight tolerances are first
/// tried as absolute ones.
inline constexpr double faintest_echo = 1e-6;
inline constexpr double faint_echo = 0.01;
/// A row of points at an anomaly has an infinite field of its own. Its gain is cut off here, where rounding
/// of the Bloch phase would decide it.
inline constexpr double most_bare_gain = 1e8;

/// Leaves follow both the period and the domain's height if some box fits into the shorter of them at most
/// this many times. More would cost more than the edge that they avoid.
inline constexpr int most_common_boxes = 100;
/// Leaves that must shrink below this share of the period, to clear an interface, never will.
inline constexpr double least_clearing_leaf = 1e-3;

/// Factors for one Bloch phase serve the next ones, until those have taken this many more applications in all
/// than they would with their own. That is about what new ones cost.
inline constexpr int refactor_applications = 24;
/// In radians across the period: factors of a phase that differs by more are hardly better than none.
inline constexpr double stalest_phase = 1;

/// Edges that are this far from their copies, in periods or in their own height, meet those through the
/// smooth part alone. That saves two thirds of their entries, for about twice the polynomials. Leaves so far
/// from their mirror images need no tail.
inline constexpr double clear_gap = 0.2;

/// A mode that is guided along the period leaks through a few orders only, so it may magnify any error far
/// more than an open resonator does. These shares of the usual residual and accuracy cost little.
inline constexpr double periodic_residual_share = 0.1;
inline constexpr double smooth_part_share = 0.03;
/// For the estimate's own solve, where the field is `gain` times the incident one. A mode then magnifies its
/// share of the right-hand side by the square of that, and must not be left in the residual.
inline double resonant_residual(double gain) { return std::max(3e-3 / (gain * gain), 1e-6); }
/// At such a resonance the error is one number, the mode's shift. Two sets of panels may agree in it by
/// chance.
inline double resonant_margin(double gain) { return std::clamp(gain / 5, 1.0, 10.0); }

/// A sweep starts each solve from a combination of so many solutions, unless their right-hand sides miss the
/// new one by more than this share.
inline constexpr int guessing_solutions = 8;
inline constexpr double poorest_guess = 0.01;
/// A solution that differs from a checked one by at most this share takes that one's error, raised by this
/// many times the share.
inline constexpr double most_unchecked_change = 0.3;
inline constexpr double inherited_error_gain = 3;

}  // namespace dafmm::tuning
