#include <map>
#include <numeric>
#include <set>

#include "grid/forecast.hpp"
#include "grid/grid_rules.hpp"
#include "grid/junctions.hpp"
#include "grid/leaf_set.hpp"
#include "grid/surroundings.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/flux.hpp"
#include "tuning/grid.hpp"
#include "tuning/shares.hpp"

namespace dafmm::grid {
namespace {

std::vector<media::FeatureScan> scans_of(const Communicator& comm, const media::Material& material,
                                         const Square& root, double feature_size) {
  std::vector<media::FeatureScan> scans;
  for (const media::MediumPtr& medium : material.ingredients())
    scans.push_back(medium->projects_exactly() ? media::FeatureScan()
                                               : media::FeatureScan(comm, *medium, root, feature_size));
  return scans;
}

using BoxKey = std::pair<int, std::uint64_t>;

BoxKey key_of(tree::BoxId box) { return {box.level, tree::morton_key(box)}; }

class Refiner final : public RuleState {
 public:
  Refiner(const Communicator& comm, Wavenumber kappa, const media::Material& material,
          const GridOptions& options, const Square& root, std::optional<int> lattice_level,
          std::vector<tree::BoxId> leaves = {tree::BoxId{}})
      : comm_(comm),
        kappa_(kappa),
        material_(material),
        options_(options),
        root_(root),
        lattice_level_(lattice_level),
        order_(options.order.value_or(
            options.data_entries
                ? tuning::data_order(options.tolerance)
                : tuning::highest_order(options.tolerance, material.has_flux() || material.projects_exactly()
                                                               ? 0
                                                               : kappa * root.half_width))),
        scans_(scans_of(comm, material, root_, options.feature_size)),
        leaves_(comm, Forecaster(material_, scans_, root_, kappa, order_, options), std::move(leaves)) {}

  /// Collective. Refines as far as the pixels, and tells whether much of the medium needs more. Leaves that
  /// follow their lattice then have no kinks inside, and converge far faster.
  bool passes_pixels(double pixel) {
    for (;;) {
      set_thresholds();
      check_size(fewest_unknowns(), options_);
      std::vector<int> chosen = unresolved_leaves();
      const auto fine = std::erase_if(chosen, [&](int leaf) {
        return has_edge(leaf) && order_ * pixel / (2 * half_width(leaf)) >= tuning::nodes_per_pixel;
      });
      if (chosen.empty()) return fine > tuning::pixel_leaf_share * leaves_.size();
      leaves_.split(chosen);
    }
  }

  Discretisation run() {
    refine();
    // The direct solver's cost hardly depends on the order, and its accuracy gains from a high one.
    const bool for_direct = options_.data_entries && options_.tolerance >= tuning::tightest_direct_data;
    if (!options_.order && !for_direct) {
      order_ = cheapest_order();
      refine();
    }
    return finish();
  }

  Coefficients coefficients_on(const Grid& grid) const override {
    CoefficientFiller filler(grid, material_, scans_);
    const auto fill = [&](Index k) {
      const int leaf = grid.leaves().first + static_cast<int>(k);
      const int own = kept_[leaf];
      if (!rough(own)) return filler.sample(leaf);
      const double effect = kappa_ * half_width(own) * leaves_.findings[own].field *
                            std::max(kappa_ * root_.half_width, material_.has_flux() ? 1.0 : 0.0);
      return filler.project(leaf, tuning::projection_share * strictness_ * allowed_error_ / effect);
    };
    comm_.together([&] { media::in_batches(grid.leaves().end - grid.leaves().first, fill); });
    return std::move(filler).finish();
  }

  /// The measured errors calibrate the forecasts, which then say how deep each part of a leaf must go. At a
  /// junction its exponent says so. Where a forecast has missed the cause altogether, the leaf is split once.
  Discretisation tighten(const Demand& demand, double memory) override {
    options_.memory = memory;
    strictness_ *= demand.factor;
    if (material_.has_flux()) {
      for (const tree::BoxId box : towards_junctions(comm_, material_, root_, kept_ids(), demand))
        at_junctions_.insert(key_of(box));
    }
    if (options_.data_entries) {
      const std::vector<double> errors = data_errors();
      data_limit_ = demand.factor * std::accumulate(errors.begin(), errors.end(), 0.0);
      refine();
      return finish();
    }
    std::vector<int> chosen;
    for (std::size_t k = 0; k < kept_.size(); ++k) {
      const tree::BoxId id = leaves_.ids[kept_[k]];
      if (demand.errors[k] <= demand.allowed || id.level == tree::max_level) continue;
      chosen.push_back(kept_[k]);
      const double expected = leaves_.findings[kept_[k]].error[order_];
      if (expected > tuning::least_forecast * demand.errors[k])
        limits_[key_of(id)] = expected * demand.allowed / demand.errors[k];
    }
    leaves_.split(chosen);
    refine();
    return finish();
  }

  std::optional<Discretisation> for_material(const media::Material& material) const override {
    if (material.has_flux() != material_.has_flux() ||
        (options_.for_derivatives && material.pixels() == nullptr))
      return std::nullopt;
    comm_.together([&] { material.check_pixels(); });
    const auto next =
        std::make_shared<Refiner>(comm_, kappa_, material, options_, root_, lattice_level_, leaves_.ids);
    next->order_ = order_;
    next->last_ = last_;
    next->kept_ = kept_;
    next->strictness_ = strictness_;
    next->limits_ = limits_;
    next->at_junctions_ = at_junctions_;
    next->data_limit_ = data_limit_;
    next->first_load_ = first_load_;
    next->set_thresholds();
    if (!next->still_suits()) return std::nullopt;
    Discretisation result = next->on_last_grid();
    result.rule = next;
    return result;
  }

 private:
  /// The largest ratio of a forecast on the kept leaves to what is allowed.
  double load() const {
    double largest = 0;
    double of_data = 0;
    for (const int leaf : kept_) {
      const Forecast& forecast = leaves_.findings[leaf];
      largest = std::max(largest, forecast.derivative_error[order_] / allowed_derivative_error_);
      if (empty(leaf)) continue;
      of_data += forecast.error[order_];
      if (!options_.data_entries) largest = std::max(largest, forecast.error[order_] / allowed_error(leaf));
    }
    return options_.data_entries && of_data > 0 ? std::max(largest, of_data / data_budget_) : largest;
  }

  /// Whether the last grid serves a medium that it was not made for.
  bool still_suits() const {
    std::size_t used = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const Forecast& forecast = leaves_.findings[leaf];
      if (forecast.hides_feature) return false;
      if (!std::binary_search(kept_.begin(), kept_.end(), leaf)) {
        if (!shielded_[leaf] &&
            (forecast.has_parameters || forecast.size > tuning::kept_grid_slack * negligible_contrast_))
          return false;
      } else if (!droppable(leaf)) {
        ++used;
        if (wave_load(leaf, order_) > tuning::kept_wave_slack) return false;
      }
    }
    const double now = load();
    return used >= tuning::least_used_leaves * kept_.size() &&
           now <= tuning::kept_grid_slack * std::max(1.0, first_load_) &&
           now >= tuning::least_kept_load * first_load_;
  }

  double allowed_error(int leaf) const {
    if (options_.data_entries) return allowed_share_;
    const auto smooth_margin = options_.is_checked ? tuning::checked_margin : tuning::smooth_margin;
    double allowed =
        allowed_error_ * (has_edge(leaf) ? (material_.projects_exactly() ? tuning::pixel_margin : 1)
                                         : smooth_margin(kappa_ * root_.half_width, options_.solves));
    for (int level = 0; level <= leaves_.ids[leaf].level && !limits_.empty(); ++level) {
      const auto limit = limits_.find(key_of(leaves_.ids[leaf].ancestor(level)));
      if (limit != limits_.end()) allowed = std::min(allowed, limit->second);
    }
    return allowed;
  }

  double half_width(int leaf) const { return std::ldexp(root_.half_width, -leaves_.ids[leaf].level); }
  bool empty(int leaf) const {
    return shielded_[leaf] ||
           leaves_.findings[leaf].size <= (options_.reserved_contrast > 0 ? 0 : negligible_contrast_);
  }
  bool droppable(int leaf) const {
    return shielded_[leaf] || (empty(leaf) && !leaves_.findings[leaf].has_parameters);
  }
  /// Above one if the leaf is too wide for its wave, however small q is.
  double wave_load(int leaf, int order) const {
    return leaves_.findings[leaf].wavenumber * half_width(leaf) / (tuning::radians_per_order * order);
  }
  bool rough(int leaf) const {
    const double radians = kappa_ * half_width(leaf);
    return radians * std::max(radians, material_.has_flux() ? 1.0 : 0.0) * leaves_.findings[leaf].roughness >
           tuning::projection_share * strictness_ * allowed_error_;
  }

  /// A weak scatterer's field is small, and is still wanted to the full number of digits.
  void set_thresholds() {
    double mean = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf)
      mean += std::ldexp(leaves_.findings[leaf].mean, -2 * leaves_.ids[leaf].level);
    const double radians = kappa_ * root_.half_width;
    const double field_per_contrast = material_.has_flux() ? radians : std::min(radians, radians * radians);
    allowed_error_ = tuning::grid_share * options_.tolerance * std::min(1.0, field_per_contrast * mean);
    negligible_contrast_ = tuning::dropped_leaves_share * strictness_ * allowed_error_ / field_per_contrast /
                           tuning::upstream_gain(kappa_.decay() * root_.half_width);
    find_shielded();
    if (options_.data_entries) share_out(field_per_contrast * mean);
    const auto covered = std::count_if(leaves_.findings.begin(), leaves_.findings.end(),
                                       [](const Forecast& forecast) { return forecast.has_parameters; });
    allowed_derivative_error_ = tuning::derivative_grid_share * strictness_ * options_.tolerance /
                                std::sqrt(std::max<double>(1, covered));
  }

  void find_shielded() {
    std::vector<double> decays;
    double fastest = 0;
    for (const Forecast& forecast : leaves_.findings) {
      decays.push_back(forecast.decay);
      fastest = std::max(fastest, forecast.decay);
    }
    shielded_.assign(decays.size(), false);
    if (fastest == 0 || !options_.hollows_conductors) return;
    const double at_surface =
        material_.has_flux()
            ? 1
            : tuning::skin_field(std::max<double>(kappa_, 1 / root_.half_width), 1 / fastest);
    const double depths = std::log(at_surface / (tuning::shielded_share * strictness_ * options_.tolerance));
    shielded_ = shielded_leaves({root_, leaves_.ids}, decays, std::max(depths, tuning::least_skin_depths));
  }

  /// Of the leaves that are not empty.
  std::vector<double> data_errors() const {
    std::vector<double> errors;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      if (!empty(leaf)) errors.push_back(leaves_.findings[leaf].error[order_]);
    }
    return errors;
  }

  /// The leaves' errors in the data add up, so the largest are split until their sum is small enough. `phase`
  /// is what the medium would add to a wave if it were spread over the root.
  void share_out(double phase) {
    double filled = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf)
      filled += empty(leaf) ? 0 : std::ldexp(1.0, -2 * leaves_.ids[leaf].level);
    data_budget_ = std::min(
        data_limit_, tuning::data_grid_share * options_.tolerance * std::min(std::sqrt(filled), phase));
    std::vector<double> errors = data_errors();
    std::sort(errors.begin(), errors.end());
    double total = std::accumulate(errors.begin(), errors.end(), 0.0);
    const double mean_share = data_budget_ / std::max<double>(1, std::ssize(errors));
    // Splitting removes three quarters of a leaf's error or more.
    for (; !errors.empty() && total > data_budget_ && errors.back() > mean_share; errors.pop_back())
      total -= 0.75 * errors.back();
    allowed_share_ =
        std::max({errors.empty() ? 0 : errors.back(), mean_share, std::numeric_limits<double>::min()});
  }

  /// How many times the leaf must be halved, at a guess, to be good enough at the given order.
  int halvings(int leaf, int order) const {
    if (droppable(leaf)) return 0;
    const Forecast& forecast = leaves_.findings[leaf];
    const double for_wave = std::log2(wave_load(leaf, order));
    const double for_value = empty(leaf) ? 0
                                         : std::log2(forecast.error[order] / allowed_error(leaf)) /
                                               (has_edge(leaf) ? 2 : order) / (options_.data_entries ? 2 : 1);
    const double for_error =
        std::max(for_value, std::log2(forecast.derivative_error[order] / allowed_derivative_error_) /
                                tuning::derivative_convergence);
    const int to_lattice = lattice_level_.value_or(0) - leaves_.ids[leaf].level;
    return static_cast<int>(std::ceil(std::clamp(
        std::max(for_wave,
                 to_lattice > 0 && has_edge(leaf) ? std::min<double>(for_error, to_lattice) : for_error),
        0.0, 60.0)));
  }

  /// Whether the expansion of q decays as slowly as that of a jump or a kink.
  bool has_edge(int leaf) const {
    return leaves_.findings[leaf].roughness > tuning::edge_roughness * leaves_.findings[leaf].size &&
           rough(leaf) && !(lattice_level_ && leaves_.findings[leaf].is_polynomial);
  }

  std::vector<int> unresolved_leaves() const {
    std::vector<int> found;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const bool wanted = leaves_.findings[leaf].hides_feature || halvings(leaf, order_) > 0 ||
                          at_junctions_.contains(key_of(leaves_.ids[leaf]));
      if (wanted && leaves_.ids[leaf].level < tree::max_level) found.push_back(leaf);
    }
    return found;
  }

  /// A lower bound, from the wavelength in those boxes that q is known to fill.
  double fewest_unknowns() const {
    double count = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const Forecast& forecast = leaves_.findings[leaf];
      if (droppable(leaf)) continue;
      const bool trusted = tuning::fills_box(leaves_.ids[leaf].level, forecast.roughness, forecast.size);
      const double filled = trusted && !empty(leaf) ? std::pow(forecast.mean / forecast.size, 2) : 0;
      // A high contrast shortens the wave. In a conductor only the skin needs nodes.
      const bool conducts = forecast.field < 1 || forecast.decay > 0 || forecast.crowding < forecast.mean / 2;
      const double slowed = trusted && !conducts ? forecast.crowding : 0;
      const double order = options_.order.value_or(tuning::lowest_order);
      const double of_skin = trusted && conducts && has_edge(leaf) ? order * wave_load(leaf, 1) : 0;
      count += std::max(
          {order * order, of_skin,
           std::max(slowed, filled) * std::pow(kappa_ * half_width(leaf) / tuning::radians_per_order, 2)});
    }
    return count;
  }

  /// Samples never land on a pole. It shows as a peak that goes on doubling below the size of any feature.
  void refuse_poles() {
    int highest = 0;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      double& peak = peaks_[leaves_.ids[leaf].level];
      peak = std::max(peak, std::pow(leaves_.findings[leaf].wavenumber / kappa_, 2));
      if (leaves_.findings[leaf].wavenumber > leaves_.findings[highest].wavenumber) highest = leaf;
    }
    const int level = leaves_.ids[highest].level;
    if (level < 3 || half_width(highest) > scans_.front().spacing() / 2) return;
    for (int up = 0; up < 3; ++up) {
      if (peaks_[level - up] < tuning::pole_growth * peaks_[level - up - 1]) return;
    }
    const Point where = tree::square_of(root_, leaves_.ids[highest]).centre;
    throw InputError(
        text("the contrast is not finite: it grows without bound near (", where.x, ", ", where.y, ")"));
  }

  void refine() {
    for (;;) {
      refuse_poles();
      set_thresholds();
      check_size(fewest_unknowns(), options_);
      std::vector<int> chosen = unresolved_leaves();
      if (chosen.empty()) {
        std::vector<bool> kept(leaves_.size());
        for (int leaf = 0; leaf < leaves_.size(); ++leaf) kept[leaf] = !droppable(leaf);
        chosen = tree::unbalanced_leaves({root_, leaves_.ids}, kept);
      }
      if (chosen.empty()) return;
      leaves_.split(chosen);
    }
  }

  /// The tree suits the highest order. A lower one may do with the same leaves, or pay for more of them.
  int cheapest_order() const {
    std::pair<double, int> best{HUGE_VAL, order_};
    for (int order = order_; order >= tuning::lowest_order; --order) {
      double count = 0;
      std::array<bool, tree::max_level + 1> used{};
      for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
        if (droppable(leaf)) continue;
        const int times = halvings(leaf, order);
        // Each halving doubles the leaves along an edge, and leaves as many again beside it.
        // Pixels have kinks all over.
        count +=
            has_edge(leaf) && !lattice_level_ ? 3 * std::ldexp(1.0, times) - 2 : std::ldexp(1.0, 2 * times);
        used[std::min(tree::max_level, leaves_.ids[leaf].level + times)] = true;
      }
      best = std::min(best,
                      {tuning::grid_cost(order, count, std::count(used.begin(), used.end(), true)), order});
    }
    return best.second;
  }

  std::vector<tree::BoxId> kept_ids() const {
    std::vector<tree::BoxId> ids(kept_.size());
    std::transform(kept_.begin(), kept_.end(), ids.begin(), [&](int leaf) { return leaves_.ids[leaf]; });
    return ids;
  }

  Discretisation finish() {
    kept_.clear();
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      if (!droppable(leaf)) kept_.push_back(leaf);
    }
    last_ = std::make_shared<Grid>(comm_, kappa_, std::make_shared<tree::Quadtree>(root_, kept_ids()),
                                   LeafBasis(options_.basis, order_, material_.has_flux()), last_.get());
    first_load_ = load();
    return on_last_grid();
  }

  Discretisation on_last_grid() const {
    Discretisation result{
        last_, coefficients_on(*last_), {}, nullptr, std::any_of(kept_.begin(), kept_.end(), [&](int leaf) {
          return has_edge(leaf);
        })};
    std::vector<tree::BoxId> shielded;
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      const double mass = leaves_.findings[leaf].mean * std::pow(2 * kappa_ * half_width(leaf), 2);
      if (mass == 0 || std::binary_search(kept_.begin(), kept_.end(), leaf)) continue;
      if (shielded_[leaf])
        shielded.push_back(leaves_.ids[leaf]);
      else
        result.dropped.push_back({tree::square_of(root_, leaves_.ids[leaf]), mass});
    }
    if (!shielded.empty()) result.shielded = std::make_shared<tree::Quadtree>(root_, std::move(shielded));
    if (!material_.has_flux()) return result;
    for (const int leaf : kept_) result.error_weights.push_back(leaves_.findings[leaf].error_weight);
    result.error_weights = shared_with_neighbours(*last_->tree, result.error_weights);
    result.junctions = find_junctions(comm_, material_, root_, kept_ids());
    result.is_graded = !at_junctions_.empty();
    return result;
  }

  Communicator comm_;
  Wavenumber kappa_;
  media::Material material_;
  GridOptions options_;
  Square root_;
  std::optional<int> lattice_level_;  ///< Whose boxes are the cells of the medium's lattice, if any are.
  int order_;
  std::vector<media::FeatureScan> scans_;
  LeafSet<Forecast> leaves_;
  std::vector<bool> shielded_;  ///< By leaf: whether it lies deep in a conductor.
  std::shared_ptr<const Grid> last_;
  std::vector<int> kept_;                            ///< Its leaves.
  double strictness_ = 1;                            ///< Below one after tighten().
  std::map<BoxKey, double> limits_;                  ///< The error allowed within a box.
  std::set<BoxKey> at_junctions_;                    ///< Boxes that must be split.
  std::array<double, tree::max_level + 1> peaks_{};  ///< By level: the largest |1 + q| met.
  double allowed_error_ = 0;
  double negligible_contrast_ = 0;
  double data_limit_ = HUGE_VAL;  ///< On the sum of the forecasts, after tighten().
  double data_budget_ = 0;
  double allowed_share_ = 0;
  double allowed_derivative_error_ = 0;
  double first_load_ = 0;  ///< For the medium that the last grid was made for.
};

}  // namespace

Discretisation solution_rule(const Communicator& comm, Wavenumber kappa, const media::Material& material,
                             const GridOptions& options) {
  const auto run = [](const std::shared_ptr<Refiner>& refiner) {
    Discretisation result = refiner->run();
    result.rule = refiner;
    return result;
  };
  if (options.for_derivatives) {
    const double per_length = kappa / (2 * tuning::radians_per_order);
    check_size(per_length * material.domain().width() * per_length * material.domain().height(), options);
  }
  const auto plain =
      std::make_shared<Refiner>(comm, kappa, material, options, root_square(material.domain()), std::nullopt);
  const std::optional<media::Lattice> lattice = material.lattice();
  if (!lattice) return run(plain);

  std::optional<Discretisation> across;
  if (!plain->passes_pixels(lattice->spacing)) {
    across = run(plain);
    const double pixels = comm.sum(across->grid->weights().sum()) / std::pow(lattice->spacing, 2);
    if (across->grid->size() <= pixels * tuning::lowest_order * tuning::lowest_order)
      return std::move(*across);
  }
  const Rectangle& domain = material.domain();
  const double cells =
      std::max(domain.xmax - lattice->corner.x, domain.ymax - lattice->corner.y) / lattice->spacing;
  const int level = static_cast<int>(std::ceil(std::log2(cells - 1e-6)));
  const double half_width = std::ldexp(lattice->spacing, level - 1);
  Discretisation along = run(
      std::make_shared<Refiner>(comm, kappa, material, options,
                                Square{lattice->corner + Point{half_width, half_width}, half_width}, level));
  return across && across->grid->size() <= along.grid->size() ? std::move(*across) : std::move(along);
}

}  // namespace dafmm::grid
