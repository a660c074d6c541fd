// How the tolerance that the user names is shared out. Each constant is a fraction of that tolerance unless
// it says otherwise. Errors from different causes rarely line up, so the shares need not add up to one.
#pragma once

namespace dafmm::tuning {

/// The grid. Its forecasts assume a field of size one, and the margin is for focusing, so that a second grid
/// is rarely needed.
inline constexpr double grid_share = 0.25;
/// Of the grid's share: leaves that are dropped as empty, whose fields all add up.
inline constexpr double dropped_leaves_share = 0.3;
/// Of the grid's share: a leaf whose point values of q would miss more than this is projected instead, and to
/// this accuracy. The errors of all leaves along an edge add up in the far field.
inline constexpr double projection_share = 0.03;

/// The fast product, whose error the solve amplifies as it does a residual. Further digits cost little.
inline constexpr double product_share = 0.1;
/// Of the product's tolerance: each cross approximation, since a pair of boxes passes through several.
inline constexpr double pivot_share = 0.3;
/// Of that: the compression of a large M2L matrix, since the charges at pivots can be larger than their
/// field.
inline constexpr double transfer_share = 0.1;
/// Of the compression's tolerance: the product's integrals, and a factorisation's entries. Compression would
/// spend terms on any noise in them.
inline constexpr double integral_share = 1e-2;
inline constexpr double entry_share = 1e-3;
/// Of the product's tolerance, with pivots for each box: the samples that stand for distant boxes, which
/// serve all finer levels too, and a box's own cross approximation, of which a pair has two.
inline constexpr double inherited_sample_share = 0.03;
inline constexpr double box_pivot_share = 0.5;
/// Of the product's tolerance: the estimate's product, which must see the other's error too.
inline constexpr double estimate_product_share = 0.3;

/// The residual. The field's largest error is up to ten times as large.
inline constexpr double residual_share = 0.05;
/// The same for a full block of sources. What their tight preconditioner leaves is of high degree, and V
/// damps it.
inline constexpr double block_residual_share = 0.2;
/// The factors under -ksp_type preonly, whose error the condition number amplifies.
inline constexpr double direct_share = 0.01;
/// Of those factors' tolerance: the product that measures their residual, and must not be the weaker.
inline constexpr double direct_product_share = 0.1;

/// Carrying a field to the user's points. That error is local and is not amplified.
inline constexpr double evaluation_share = 0.3;
/// Of that: the product and the series before interpolation, and each leaf of a direct sum, whose errors add
/// up.
inline constexpr double field_part_share = 0.1;
inline constexpr double leaf_sum_share = 0.01;
/// The directions that the scattering cross-section leaves out.
inline constexpr double cross_section_share = 0.01;

/// What a lower residual or tighter factors aim at, so that one step is usually enough.
inline constexpr double refinement_aim = 0.3;
/// The same for a finer grid, whose cost may grow as fast as its error falls. Split leaves mostly gain more
/// than they were asked to.
inline constexpr double mesh_aim = 0.6;
/// Once the rounding of coordinates takes this much, no grid can meet the tolerance.
inline constexpr double rounding_share = 0.7;
/// A grid with less error than this is not blamed, and the residual or the factors are tightened first.
inline constexpr double blameless_grid_share = 0.5;

}  // namespace dafmm::tuning
