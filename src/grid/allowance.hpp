// How much error each leaf of the default grid rule may cause, and so whether it is dropped, kept or split.
#pragma once

#include <map>

#include "grid/forecast.hpp"
#include "grid/leaf_set.hpp"

namespace dafmm::grid {

/// What all grids of one problem share.
struct Setting {
  Communicator comm;
  background::Background background;
  Wavenumber kappa;  ///< Its own.
  media::Material material;
  GridOptions options;
  Square root;
  std::optional<int> lattice_level;  ///< Whose boxes are the cells of the medium's lattice, if any are.
  tree::Repeat repeat;
  std::vector<media::FeatureScan> scans;

  /// An estimate is cheapest and surest for far fields alone, and for the fields of a function with no flux.
  bool counts_on_estimate() const {
    return options.is_checked &&
           (options.data_entries || (!material.has_flux() && !material.projects_exactly()));
  }
};

using BoxKey = std::pair<int, std::uint64_t>;

inline BoxKey key_of(tree::BoxId box) { return {box.level, tree::morton_key(box)}; }

/// What measured errors have taught about the forecasts.
struct Calibration {
  double strictness = 1;            ///< Of all that no single leaf can be blamed for.
  std::map<BoxKey, double> limits;  ///< The forecast that is allowed within a box.
};

/// For one set of leaves and one order. Keeps references to its arguments, and does not communicate.
class Allowance {
 public:
  Allowance(const Setting& setting, const LeafSet<Forecast>& leaves, int order,
            const Calibration& calibration);

  double half_width(int leaf) const { return std::ldexp(setting_.root.half_width, -leaves_.ids[leaf].level); }
  /// Whether it lies deep in a conductor.
  bool is_shielded(int leaf) const { return shielded_[leaf]; }
  bool is_droppable(int leaf) const {
    return shielded_[leaf] || is_beyond_period(leaf) ||
           (is_empty(leaf) && !leaves_.findings[leaf].has_parameters);
  }
  /// Whether it must be split whatever its forecast, since it hides a feature, meets an interface or two
  /// lines, or does not line up with its copies. Throws InputError if no split would help.
  bool is_unfit(int leaf) const;
  /// Whether the expansion of q decays as slowly as that of a jump or a kink.
  bool has_edge(int leaf) const;
  /// How well the medium must be projected on the leaf, unless its point values will do.
  std::optional<double> projection_accuracy(int leaf) const;
  /// How many times the leaf must be halved, at a guess, to be good enough at the given order.
  int halvings(int leaf, int order) const;
  /// The leaves suit the highest order. A lower one may do with the same leaves, or pay for more of them.
  /// This is the least cost, and its order.
  std::pair<double, int> cheapest_order(int lowest) const;
  /// A lower bound, from the wavelength in those boxes that q is known to fill.
  double fewest_unknowns() const;

  /// The largest ratio of a forecast on these leaves to what is allowed.
  double load(std::span<const int> kept) const;
  /// Whether they serve this medium, having been chosen for another under the given load.
  bool still_suit(std::span<const int> kept, double first_load) const;

 private:
  bool is_beyond_period(int leaf) const;
  bool is_empty(int leaf) const;
  bool is_rough(int leaf) const;
  /// Above one if the leaf is too wide for its wave, however small q is.
  double wave_load(int leaf, int order) const;
  double allowed_field_error(int leaf) const;
  double allowed_error(int leaf) const;
  void find_shielded();
  void share_out(double phase);

  const Setting& setting_;
  const LeafSet<Forecast>& leaves_;
  int order_;
  const Calibration& calibration_;
  double radians_;  ///< The root's half-width.
  std::vector<bool> shielded_;
  double allowed_error_ = 0;
  double negligible_contrast_ = 0;
  double data_budget_ = 0;
  double allowed_share_ = 0;
  double allowed_derivative_error_ = 0;
};

}  // namespace dafmm::grid
