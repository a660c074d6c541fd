// Tuned constants of the equation on the edges of shapes.
#pragma once

#include <algorithm>
#include <cmath>

namespace dafmm::tuning {

/// Gauss nodes on a panel, before the enrichment. A higher order needs fewer nodes for a wave, but more of
/// its neighbours need integrals. A singular corner gains little from any.
inline constexpr int least_panel_order = 3;
inline constexpr int most_panel_order = 16;
inline constexpr int corner_panel_order = 4;
/// Half of the angle that a panel may turn through.
inline constexpr double widest_half_sweep = 1.1;
/// Each panel towards a corner ends at this share of its far end's distance. About 0.17 is best in theory,
/// and leaves a slower rate on each panel.
inline constexpr double corner_grading = 0.25;
/// No panel is shorter than this share of the largest coordinate, since its nodes would lose their places.
inline constexpr double shortest_panel = 2e-11;
/// The enriched mesh has so many more nodes on a panel, and is graded until a corner keeps this share of its
/// error. Its own error is then less than the difference between the two.
inline int enrichment(int order) { return 2 + order / 6; }
inline constexpr double enriched_corner_share = 0.35;
/// A panel whose coefficients fall by more than this with each degree gains from a higher order, and is
/// otherwise split.
inline constexpr double smooth_rate = 2;
/// A corner with a lower exponent is taken to have this one, which would still need 50 panels for 1e-3.
inline constexpr double least_exponent = 0.05;
/// A source on an edge is graded like a corner with this one, since its logarithm leaves an error of first
/// order.
inline constexpr double source_exponent = 0.5;
/// The size of that logarithm, over the field elsewhere.
inline constexpr double source_gain = 10;
/// A junction with no lower one gets this, since curvature brings a logarithm at the square in any case.
inline constexpr double highest_exponent = 1.99;
/// The derivatives treat a corner with a higher one like a smooth edge.
inline constexpr double mildest_corner = 0.99;
/// For the moments on a corner's panel. Their places are cubed, which triples a polynomial's degree.
inline int corner_test_nodes(int order) { return 3 * order + 4; }
/// Below this, a corner holds a wave that never arrives.
inline constexpr double critical_exponent = 1e-5;
/// An edge also takes the identity of a zone that comes this near, as a share of its length, which cancels
/// the dipoles of a thin layer.
inline constexpr double close_edges = 0.02;
/// A zone's waves count as decaying, and do not size the panels, beyond this angle of their wavenumber.
inline constexpr double decaying_angle = 0.5;

/// Of the tolerance: the forecast, and the integrals, products and residual of the mesh that checks. Those of
/// the enriched mesh are tighter by the last.
inline constexpr double curve_forecast_share = 0.5;
inline constexpr double curve_product_share = 0.01;
inline constexpr double curve_residual_share = 0.01;
inline constexpr double enriched_share = 0.3;
/// What rounding allows of those.
inline constexpr double tightest_curve_product = 1e-14;
inline constexpr double least_curve_residual = 1e-13;
/// Of the product's tolerance: each integral.
inline constexpr double panel_integral_share = 0.1;
/// Of a node's weight. Nodes so near each other share a leaf of the FMM, or lie in leaves that touch.
inline constexpr double core_share = 0.01;
/// The field of an error of the flux on a panel, over the integral of its modulus.
inline constexpr double flux_error_gain = 0.15;
/// Near a corner a panel's own error is averaged away, but it spreads two others: its square, and the flux
/// that its nodes let through, which falls at twice the rate. These are their factors at a sharp corner.
inline constexpr double spread_gain = 30;
inline constexpr double leak_gain = 15;
/// Of the singular part of the field in a gap. It covers several neighbours, and a parabola's poor guess of a
/// wide gap. A first mesh that falls short costs twice as much.
inline constexpr double gap_gain = 30;
/// A field's size is its largest value, but at most this many times its root mean square.
inline constexpr double highest_peak = 3;
/// Directions in which two solutions' far fields are compared.
inline constexpr int checked_directions = 23;
/// A medium is checked at a few more orders, which leave up to half of the error of its jump.
inline constexpr double immersed_margin = 2;
/// Panels or leaves are left alone if they are this much smoother than the others.
inline constexpr double blameless_part = 0.03;
/// No step asks for more, since an error that large says little of the rates.
inline constexpr double boldest_curve_step = 1e-5;
/// A longer list of sources is checked through so many mixtures.
inline constexpr int most_unmixed_sources = 8;
inline constexpr int curve_mixtures = 4;
/// For data and derivatives. Mixtures are random, and the errors of the plain mesh may cancel in a few sums.
inline constexpr double data_margin = 2;
/// A list is taken in tiles of about so many values.
inline constexpr double values_per_tile = 4e6;

/// A zone's sums go through the FMM beyond so many pairs of nodes, and beyond so many pairs of a node and a
/// point if there are also enough points to repay the expansions.
inline constexpr double most_direct_node_pairs = 6e5;
inline constexpr double most_direct_point_pairs = 2e6;
inline constexpr double fewest_fmm_points = 200;

/// The nodes of a shape stay in one cluster if they are no more than this, since a whole outline sends out
/// far fewer waves than its parts.
inline constexpr int most_whole_shape_nodes = 160;
/// The unknowns of the smallest clusters that are compressed, and the growth from one level to the next.
inline constexpr int first_cluster_unknowns = 128;
inline constexpr int cluster_growth = 4;
/// With no more unknowns than this, the matrix is inverted as it is.
inline constexpr int most_dense_unknowns = 500;
/// The ring that stands for all beyond a cluster's neighbours, over the cluster's radius.
inline constexpr double proxy_radius = 1.7;
/// The ring counts as this many nodes.
inline constexpr double proxy_weight = 10;
/// Of the factors. A Gram matrix loses half of the digits, which sets the last.
inline constexpr double curve_preconditioner_tolerance = 2e-3;
inline constexpr double curve_direct_share = 0.01;
inline constexpr double tightest_skeletons = 3e-8;
/// From so many sources on, tight factors repay their cost.
inline constexpr int fewest_direct_curve_sources = 12;
/// Integrals, dense blocks, products and factors of both meshes.
inline constexpr double bytes_per_curve_unknown = 2e4;
/// Of each field that is kept for derivatives.
inline constexpr double bytes_per_kept_unknown = 200;
/// Rellich's identity divides by it.
inline constexpr double least_differentiable_permittivity = 1e-8;

/// Nearest pixels are taken as polygons up to these. Each corner takes some hundred unknowns, so beyond the
/// second a grid is faster at the few digits that it can give.
inline constexpr int most_pixel_materials = 16;
inline constexpr int most_pixel_sides = 400;
/// Without shapes, the sides times the materials must be below this too. A grid's cost grows faster with the
/// digits, and its error with the square of the largest step of a, which is (a - 1) / (a + 1).
inline double most_pixel_work(double tolerance, double step) {
  return 3 * std::pow(std::min(1.0, 2 * step * step) / tolerance, 0.7);
}

}  // namespace dafmm::tuning
