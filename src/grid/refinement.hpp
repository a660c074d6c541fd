// From a medium to a grid and the contrast's values on it.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "grid/coefficients.hpp"
#include "grid/roots.hpp"

namespace dafmm::grid {

enum class GridRule {
  solution,  ///< Resolves q times the local wave, drops empty leaves, and projects rough contrasts.
  contrast,  ///< The rule behind the paper's tables: resolves q alone, and keeps every leaf.
};

struct GridOptions {
  GridRule rule = GridRule::solution;
  BasisKind basis = BasisKind::legendre;
  std::optional<int> order;  ///< If not given, the cheapest that meets the tolerance.
  double tolerance = 1e-6;   ///< Solution rule: error of the field. Contrast rule: error of q's interpolant.
  double feature_size = 0;   ///< See FeatureScan.
  /// If positive, no leaf in the domain is dropped, and all resolve the wave in a smooth contrast of this
  /// size.
  double reserved_contrast = 0;
  Index solves = 1;  ///< How many right-hand sides will share the grid.
  /// Whether the error of fields will be estimated, and the grid refined if need be. With `data_entries`,
  /// only their far fields are wanted.
  bool is_checked = false;
  double memory = HUGE_VAL;  ///< Bytes over all ranks.
  double bytes_per_unknown = 100;
  std::vector<Point> point_sources;
  /// |grad log a| at each, if a smooth flux is a term of the scalar equation, as it is round curves.
  std::vector<double> source_drifts;
  /// Of ports. No leaf meets two that are parallel, since the product of their fields would be too rough.
  std::vector<Rectangle> lines;
  /// If set, the tolerance is of a matrix of data with this many entries, whose sources and receivers are
  /// singular at `point_sources`.
  std::optional<double> data_entries;
  bool may_be_direct = false;  ///< Whether factors may give those data without an iteration.
  /// The tolerance is also of their derivatives, which do not vanish where q does. So no leaf in the domain
  /// is dropped.
  bool for_derivatives = false;
  bool changes_flux = false;  ///< Whether those are by an ingredient of a.
  /// Whether leaves deep in a conductor may be dropped. The field there must then be taken as zero.
  bool hollows_conductors = true;

  bool operator==(const GridOptions&) const = default;
};

struct Discretisation;

/// What a finer grid should achieve.
struct Demand {
  double factor = 1;             ///< By which the whole error should shrink.
  std::vector<double> errors{};  ///< By leaf: the error that arises there.
  double allowed = 0;            ///< Of each.
  bool follows_junctions = true;
};

/// What a grid rule has learnt about its grid. It never changes, and keeps the medium alive. All functions
/// are collective.
class RuleState {
 public:
  virtual ~RuleState() = default;
  /// On a grid with the same leaves and any order.
  virtual Coefficients coefficients_on(const Grid& grid) const = 0;
  /// What Material::advanced() adds to its `own` coefficients on that grid, if sides continue.
  virtual Coefficients advance_change(const Grid& /*grid*/, const Coefficients& /*own*/) const { return {}; }
  /// Throws TooLarge if the grid would not fit `memory`.
  virtual Discretisation tighten(const Demand& demand, double memory) const = 0;
  /// The same grid with another medium in the same domain, unless that needs a finer grid or could do with a
  /// far coarser one. It does not use the old medium.
  virtual std::optional<Discretisation> for_material(const media::Material& material) const = 0;
};

/// A leaf that was left out, although q does not vanish on it.
struct DroppedLeaf {
  Square square;
  double mass = 0;  ///< The integral of |kappa^2 q|.
};

/// A point of a leaf where materials of different a meet.
struct Junction {
  int leaf = 0;
  Point place;          ///< In the leaf's own coordinates.
  double exponent = 1;  ///< See singular_exponent().
  bool is_at_corner = false;

  /// Whether it is more singular than any single right angle.
  bool is_sharp() const { return exponent < 2.0 / 3; }
};

struct Discretisation {
  std::shared_ptr<const Grid> grid;
  Coefficients coefficients;
  std::vector<DroppedLeaf> dropped;  ///< Of all ranks.
  std::shared_ptr<const RuleState> rule;
  bool has_edges = false;           ///< Whether q has a jump or a kink within any leaf.
  bool counts_on_estimate = false;  ///< Whether its margin is too narrow to do without one.
  /// By leaf, if there is a flux: how much its own error counts. See tuning::averaging_length().
  std::vector<double> error_weights{};
  std::vector<Junction> junctions{};  ///< Of all ranks.
  bool is_graded = false;             ///< Whether refinement has followed junctions down.
  /// The leaves that were dropped because they lie deep in a conductor, where the field vanishes. Null if
  /// none do.
  std::shared_ptr<const tree::Quadtree> shielded{};

  media::ContinuationPtr continuation{};  ///< Null unless sides continue.

  bool is_shielded(Point point) const;
};

/// Collective. Throws TooLarge if the grid would not fit options.memory.
Discretisation discretise(const Communicator& comm, const background::Background& background,
                          const media::Material& material, const GridOptions& options);

}  // namespace dafmm::grid
