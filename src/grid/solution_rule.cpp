// The default grid rule: leaves are split until their forecasts are within their allowance.
#include <set>

#include "grid/allowance.hpp"
#include "grid/grid_rules.hpp"
#include "grid/junctions.hpp"
#include "grid/neighbours.hpp"
#include "numerics/error.hpp"
#include "tuning/data.hpp"
#include "tuning/grid.hpp"
#include "tuning/shares.hpp"

namespace dafmm::grid {
namespace {

std::shared_ptr<const Setting> scanned(Setting setting) {
  setting.scans.clear();
  for (const media::MediumPtr& medium : setting.material.ingredients()) {
    setting.scans.push_back(medium->projects_exactly()
                                ? media::FeatureScan()
                                : media::FeatureScan(setting.comm, *medium, setting.root,
                                                     setting.options.feature_size,
                                                     setting.material.continuation().get()));
  }
  return std::make_shared<Setting>(std::move(setting));
}

int highest_order(const Setting& setting) {
  const GridOptions& options = setting.options;
  if (options.order) return *options.order;
  if (options.data_entries && !options.is_checked) return tuning::highest_data_order(options.tolerance);
  const bool is_plain = !setting.material.has_flux() && !setting.material.projects_exactly();
  return tuning::highest_order(options.tolerance, is_plain ? setting.kappa * setting.root.half_width : 0);
}

LeafSet<Forecast> forecast_on(const Setting& setting, std::vector<tree::BoxId> leaves) {
  return {setting.comm,
          Forecaster(setting.material, setting.scans, setting.root, setting.background,
                     highest_order(setting), setting.options),
          std::move(leaves)};
}

/// It changes only until it gives its grid. A later grid comes from a copy.
class Refiner final : public RuleState {
 public:
  explicit Refiner(Setting setting)
      : setting_(scanned(std::move(setting))),
        order_(highest_order(*setting_)),
        leaves_(forecast_on(*setting_, {tree::BoxId{}})) {}

  int leaves() const { return leaves_.size(); }
  /// Of the grid that it is heading for.
  double cost() const { return allowance().cheapest_order(lowest_order()).first; }

  /// Collective. Splits the leaves that need it, once. False if none do.
  bool advance(const GridOptions& options) {
    refuse_poles();
    const Allowance allowed = allowance();
    check_size(allowed.fewest_unknowns(), options);
    std::vector<int> chosen;
    std::vector<bool> kept(leaves_.size());
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const bool wanted = allowed.is_unfit(leaf) || allowed.halvings(leaf, order_) > 0 ||
                          at_junctions_.contains(key_of(leaves_.ids[leaf]));
      if (wanted && leaves_.ids[leaf].level < tree::max_level) chosen.push_back(leaf);
      kept[leaf] = !allowed.is_droppable(leaf);
    }
    if (chosen.empty())
      chosen = tree::unbalanced_leaves({setting_->root, leaves_.ids, setting_->repeat}, kept);
    if (!chosen.empty()) leaves_.split(chosen);
    return !chosen.empty();
  }

  Discretisation first_grid() && {
    while (advance(setting_->options)) {
    }
    order_ = allowance().cheapest_order(lowest_order()).second;
    while (advance(setting_->options)) {
    }
    return std::move(*this).new_grid();
  }

  Coefficients coefficients_on(const Grid& grid) const override {
    return filled(grid, setting_->material, [](int) { return true; });
  }

  Coefficients advance_change(const Grid& grid, const Coefficients& own) const override {
    const media::Continuation& continuation = *setting_->material.continuation();
    const auto fades = [&](int leaf) {
      const Square square = grid.tree->leaf_square(leaf);
      return continuation.fades_at(square.at({-1, -1})) || continuation.fades_at(square.at({1, 1}));
    };
    Coefficients change = filled(grid, setting_->material.advanced(), fades);
    const auto flux = own.flux ? std::make_shared<Matrix>(*change.flux) : nullptr;
    for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
      if (!fades(leaf)) continue;
      const auto rows = Eigen::seqN(grid.offset(leaf), grid.basis.size());
      change.contrast(rows) -= own.contrast(rows);
      if (flux) (*flux)(rows, Eigen::indexing::all) -= (*own.flux)(rows, Eigen::indexing::all);
    }
    return {std::move(change.contrast), flux};
  }

  /// Forecasts know a leaf's rate of convergence only roughly, and a grid that goes far beyond the need costs
  /// more than a further step would. So a step that grows the grid too much asks for less.
  Discretisation tighten(const Demand& asked, double memory) const override {
    GridOptions options = setting_->options;
    options.memory = memory;
    for (Demand demand = asked;; demand.factor = std::sqrt(demand.factor)) {
      demand.allowed = asked.allowed * demand.factor / asked.factor;
      const double most = demand.factor < tuning::refinement_aim ? tuning::most_growth * leaves() : HUGE_VAL;
      Refiner next = calibrated(demand);
      while (next.leaves() <= most && next.advance(options)) {
      }
      if (next.leaves() <= most) return std::move(next).new_grid();
    }
  }

  std::optional<Discretisation> for_material(const media::Material& material) const override {
    if (material.has_flux() != setting_->material.has_flux()) return std::nullopt;
    setting_->comm.together([&] { material.check_pixels(); });
    Setting other = *setting_;
    other.material = material;
    Refiner next = *this;
    next.setting_ = scanned(std::move(other));
    next.leaves_ = forecast_on(*next.setting_, leaves_.ids);
    next.peaks_ = {};
    if (!next.allowance().still_suit(kept_, first_load_)) return std::nullopt;
    return std::move(next).on_last_grid();
  }

 private:
  Allowance allowance() const { return {*setting_, leaves_, order_, calibration_}; }

  /// With zeros on the leaves that are not wanted.
  Coefficients filled(const Grid& grid, const media::Material& material,
                      const std::function<bool(int)>& is_wanted) const {
    const Allowance allowed = allowance();
    CoefficientFiller filler(grid, material, setting_->scans);
    const auto fill = [&](Index k) {
      const int leaf = grid.leaves().first + static_cast<int>(k);
      if (!is_wanted(leaf)) return media::Task<>();
      const std::optional<double> accuracy = allowed.projection_accuracy(kept_[leaf]);
      return accuracy ? filler.project(leaf, *accuracy) : filler.sample(leaf);
    };
    grid.comm.together([&] { media::in_batches(grid.leaves().size(), fill); });
    return std::move(filler).finish();
  }

  /// The direct solver's cost hardly depends on the order, and its accuracy gains from a high one.
  int lowest_order() const {
    const GridOptions& options = setting_->options;
    return options.order.value_or(options.may_be_direct ? tuning::data_order(options.tolerance)
                                                        : tuning::lowest_order);
  }

  /// The measured errors calibrate the forecasts, which then say how deep each part of a leaf must go. At a
  /// junction its exponent says so. Where a forecast has missed the cause altogether, the leaf is split once.
  Refiner calibrated(const Demand& demand) const {
    Refiner next = *this;
    next.calibration_.strictness *= demand.factor;
    if (setting_->material.has_flux() && demand.follows_junctions) {
      for (const tree::BoxId box :
           towards_junctions(setting_->comm, setting_->material, setting_->root, kept_ids(), demand))
        next.at_junctions_.insert(key_of(box));
    }
    std::vector<int> chosen;
    for (std::size_t k = 0; k < kept_.size(); ++k) {
      const tree::BoxId id = leaves_.ids[kept_[k]];
      if (demand.errors[k] <= demand.allowed || id.level == tree::max_level) continue;
      chosen.push_back(kept_[k]);
      const double expected = leaves_.findings[kept_[k]].error[order_];
      if (expected > tuning::least_forecast * demand.errors[k])
        next.calibration_.limits[key_of(id)] = expected * demand.allowed / demand.errors[k];
    }
    next.leaves_.split(chosen);
    return next;
  }

  /// Samples never land on a pole. It shows as a peak that goes on doubling below the size of any feature.
  void refuse_poles() {
    int highest = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      double& peak = peaks_[leaves_.ids[leaf].level];
      peak = std::max(peak, std::pow(leaves_.findings[leaf].wavenumber / setting_->kappa, 2));
      if (leaves_.findings[leaf].wavenumber > leaves_.findings[highest].wavenumber) highest = leaf;
    }
    const int level = leaves_.ids[highest].level;
    const Square square = tree::square_of(setting_->root, leaves_.ids[highest]);
    if (level < 3 || square.half_width > setting_->scans.front().spacing() / 2) return;
    for (int up = 0; up < 3; ++up) {
      if (peaks_[level - up] < tuning::pole_growth * peaks_[level - up - 1]) return;
    }
    throw InputError(text("the contrast is not finite: it grows without bound near (", square.centre.x, ", ",
                          square.centre.y, ")"));
  }

  std::vector<tree::BoxId> kept_ids() const {
    std::vector<tree::BoxId> ids(kept_.size());
    std::transform(kept_.begin(), kept_.end(), ids.begin(), [&](int leaf) { return leaves_.ids[leaf]; });
    return ids;
  }

  Discretisation new_grid() && {
    const Setting& setting = *setting_;
    const Allowance allowed = allowance();
    kept_.clear();
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      if (!allowed.is_droppable(leaf)) kept_.push_back(leaf);
    }
    last_ = std::make_shared<Grid>(setting.comm, setting.background,
                                   std::make_shared<tree::Quadtree>(setting.root, kept_ids(), setting.repeat),
                                   LeafBasis(setting.options.basis, order_, setting.material.has_flux()),
                                   last_.get());
    first_load_ = allowed.load(kept_);
    return std::move(*this).on_last_grid();
  }

  Discretisation on_last_grid() && {
    const Setting& setting = *setting_;
    const Allowance allowed = allowance();
    Discretisation result{last_, coefficients_on(*last_), {}, nullptr};
    result.has_edges =
        std::any_of(kept_.begin(), kept_.end(), [&](int leaf) { return allowed.has_edge(leaf); });
    result.continuation = setting.material.continuation();
    result.counts_on_estimate = setting.counts_on_estimate();
    std::vector<tree::BoxId> shielded;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const double mass =
          leaves_.findings[leaf].mean * std::pow(2 * setting.kappa * allowed.half_width(leaf), 2);
      if (mass == 0 || std::binary_search(kept_.begin(), kept_.end(), leaf)) continue;
      if (allowed.is_shielded(leaf))
        shielded.push_back(leaves_.ids[leaf]);
      else
        result.dropped.push_back({tree::square_of(setting.root, leaves_.ids[leaf]), mass});
    }
    if (!shielded.empty())
      result.shielded = std::make_shared<tree::Quadtree>(setting.root, std::move(shielded));
    if (setting.material.has_flux()) {
      for (const int leaf : kept_) result.error_weights.push_back(leaves_.findings[leaf].error_weight);
      result.error_weights = shared_with_neighbours(*last_->tree, result.error_weights);
      result.junctions = find_junctions(setting.comm, setting.material, setting.root, kept_ids());
      result.is_graded = !at_junctions_.empty();
    }
    result.rule = std::make_shared<Refiner>(std::move(*this));
    return result;
  }

  std::shared_ptr<const Setting> setting_;  ///< The forecasts refer to it.
  int order_;
  LeafSet<Forecast> leaves_;
  Calibration calibration_;
  std::set<BoxKey> at_junctions_;                    ///< Boxes that must be split.
  std::array<double, tree::max_level + 1> peaks_{};  ///< By level: the largest |1 + q| met.
  std::shared_ptr<const Grid> last_;
  std::vector<int> kept_;  ///< Its leaves.
  double first_load_ = 0;  ///< For the medium that it was made for.
};

/// The two advance side by side until one is done. The other goes on only while it promises to be cheaper.
Refiner& cheaper(Refiner& one, Refiner& other, const GridOptions& options) {
  const auto smaller = [&]() -> Refiner& { return one.leaves() <= other.leaves() ? one : other; };
  while (smaller().advance(options)) {
  }
  Refiner& done = smaller();
  Refiner& rest = &done == &one ? other : one;
  const double cost = done.cost();
  while (rest.cost() < cost) {
    if (!rest.advance(options)) return rest;
  }
  return done;
}

}  // namespace

Discretisation solution_rule(const Communicator& comm, const background::Background& background,
                             const media::Material& material, const GridOptions& options) {
  const Wavenumber kappa = background.free_space().kappa;
  if (options.for_derivatives) {
    const double per_length = kappa / (2 * tuning::radians_per_order);
    check_size(per_length * material.domain().width() * per_length * material.domain().height(), options);
  }
  std::vector<Refiner> all;
  for (const auto& [square, lattice_level, repeat] : roots_of(material, background))
    all.emplace_back(Setting{comm, background, kappa, material, options, square, lattice_level, repeat, {}});
  return std::move(all.size() == 1 ? all.front() : cheaper(all[0], all[1], options)).first_grid();
}

}  // namespace dafmm::grid
