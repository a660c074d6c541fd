// Tuned constants of the DAFMM and of HODLR's cross approximation.
#pragma once

#include <array>

namespace dafmm::tuning {

/// Levels with (kappa w)^2 above these use cones. Where boxes fill an area, plain levels cost less per
/// product, and only their set-up, which grows like the cube of an expansion's terms, sets a limit. On a
/// curve most cones are empty, and cones pay early.
inline constexpr double threshold_for_areas = 1e5;
inline constexpr double threshold_for_curves = 64;

/// The directional condition holds up to constants. These are the distance in units of kappa w^2 and the
/// least number of cones per unit of kappa w.
inline constexpr double distance_factor = 1;
inline constexpr double cones_per_radian = 2.5;

/// Samples of a caller's kernel that are chosen by position alone have the margin for weights that differ by
/// this much.
inline constexpr double harmless_spread = 100;

/// The shares of HODLR's draws that follow the residual, nearness and the uniform measure. The last guards
/// against the other two.
inline constexpr std::array<double, 3> draw_shares{0.5, 0.4, 0.1};
/// Crosses smaller than this share of the tolerance are dropped, as recompression would drop them.
inline constexpr double kept_share = 0.5;

}  // namespace dafmm::tuning
