#include "grid/allowance.hpp"

#include <numeric>
#include <utility>

#include "grid/neighbours.hpp"
#include "numerics/error.hpp"
#include "tuning/continued.hpp"
#include "tuning/data.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/flux.hpp"
#include "tuning/grid.hpp"
#include "tuning/periods.hpp"
#include "tuning/shares.hpp"

namespace dafmm::grid {

Allowance::Allowance(const Setting& setting, const LeafSet<Forecast>& leaves, int order,
                     const Calibration& calibration)
    : setting_(setting),
      leaves_(leaves),
      order_(order),
      calibration_(calibration),
      radians_(setting.kappa * setting.root.half_width) {
  double mean = 0;
  for (int leaf = 0; leaf < leaves.size(); ++leaf)
    mean += std::ldexp(leaves.findings[leaf].mean, -2 * leaves.ids[leaf].level);
  const double field_per_contrast =
      setting.material.has_flux() ? radians_ : std::min(radians_, radians_ * radians_);
  // A weak scatterer's field is small, and is still wanted to the full number of digits.
  allowed_error_ = tuning::grid_share * setting.options.tolerance * std::min(1.0, field_per_contrast * mean);
  negligible_contrast_ = tuning::dropped_leaves_share * calibration.strictness * allowed_error_ /
                         field_per_contrast /
                         tuning::upstream_gain(setting.kappa.decay() * setting.root.half_width);
  find_shielded();
  if (setting.options.data_entries) share_out(field_per_contrast * mean);
  const auto covered = std::count_if(leaves.findings.begin(), leaves.findings.end(),
                                     [](const Forecast& forecast) { return forecast.has_parameters; });
  allowed_derivative_error_ = tuning::derivative_grid_share * calibration.strictness *
                              setting.options.tolerance / std::sqrt(std::max<double>(1, covered));
}

void Allowance::find_shielded() {
  std::vector<double> decays;
  double fastest = 0;
  for (const Forecast& forecast : leaves_.findings) {
    decays.push_back(forecast.decay);
    fastest = std::max(fastest, forecast.decay);
  }
  shielded_.assign(decays.size(), false);
  if (fastest == 0 || !setting_.options.hollows_conductors) return;
  const double at_surface =
      setting_.material.has_flux()
          ? 1
          : tuning::skin_field(std::max<double>(setting_.kappa, 1 / setting_.root.half_width), 1 / fastest);
  const double depths =
      std::log(at_surface / (tuning::shielded_share * calibration_.strictness * setting_.options.tolerance));
  shielded_ =
      shielded_leaves({setting_.root, leaves_.ids}, decays, std::max(depths, tuning::least_skin_depths));
}

/// The leaves' errors in the data add up, so the largest are split until their sum is small enough. `phase`
/// is what the medium would add to a wave if it were spread over the root.
void Allowance::share_out(double phase) {
  double filled = 0;
  std::vector<double> errors;
  for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
    if (is_empty(leaf)) continue;
    filled += std::ldexp(1.0, -2 * leaves_.ids[leaf].level);
    errors.push_back(leaves_.findings[leaf].error[order_]);
  }
  // Absorbers add little to the data.
  if (const media::ContinuationPtr& sides = setting_.material.continuation())
    filled = std::min(
        filled, sides->domain.width() * sides->domain.height() / std::pow(2 * setting_.root.half_width, 2));
  data_budget_ = tuning::data_grid_share * setting_.options.tolerance * std::min(std::sqrt(filled), phase);
  std::sort(errors.begin(), errors.end());
  double total = std::accumulate(errors.begin(), errors.end(), 0.0);
  const double mean_share = data_budget_ / std::max<double>(1, std::ssize(errors));
  // Splitting removes three quarters of a leaf's error or more.
  for (; !errors.empty() && total > data_budget_ && errors.back() > mean_share; errors.pop_back())
    total -= 0.75 * errors.back();
  allowed_share_ =
      std::max({errors.empty() ? 0 : errors.back(), mean_share, std::numeric_limits<double>::min()});
}

bool Allowance::is_beyond_period(int leaf) const {
  const tree::Repeat& repeat = setting_.repeat;
  const tree::BoxId id = leaves_.ids[leaf];
  return repeat.boxes > 0 && (std::int64_t{id.x} << repeat.level) >= std::int64_t{repeat.boxes} << id.level;
}

bool Allowance::is_empty(int leaf) const {
  return shielded_[leaf] ||
         leaves_.findings[leaf].size <= (setting_.options.reserved_contrast > 0 ? 0 : negligible_contrast_);
}

bool Allowance::is_unfit(int leaf) const {
  if (leaves_.findings[leaf].hides_feature && !is_beyond_period(leaf)) return true;
  if (is_droppable(leaf)) return false;
  const Square square = tree::square_of(setting_.root, leaves_.ids[leaf]);
  std::array<std::optional<double>, 2> met;  // The x of an upright line, and the y of a level one.
  for (const Rectangle& line : setting_.options.lines) {
    const Point nearest{std::clamp(square.centre.x, line.xmin, line.xmax),
                        std::clamp(square.centre.y, line.ymin, line.ymax)};
    if (max_norm(square.reference(nearest)) > tuning::line_reach) continue;
    const double place = line.width() == 0 ? line.xmin : line.ymin;
    if (std::exchange(met[line.width() == 0 ? 0 : 1], place).value_or(place) != place) return true;
  }
  const bool is_crossed = setting_.background.is_crossed_by(square);
  if (setting_.repeat.boxes == 0) return is_crossed;
  const Rectangle& domain = setting_.material.domain();
  const double share = 2 * square.half_width / domain.width();
  if (is_crossed && share < tuning::least_clearing_leaf * std::min(1.0, domain.height() / domain.width()))
    throw InputError(
        text("the medium touches both interfaces, and no square leaves fit both its height and the period; "
             "give it as shapes or square pixels, make the two a ratio of whole numbers with one of at most ",
             tuning::most_common_boxes, ", or take the upper layer as the background"));
  const bool protrudes =
      std::abs(square.centre.y - domain.centre().y) + 0.999 * square.half_width > domain.height() / 2;
  return is_crossed || leaves_.ids[leaf].level < setting_.repeat.level ||
         (protrudes && share > 1.001 * tuning::widest_protruding_leaf);
}

bool Allowance::is_rough(int leaf) const {
  const double radians = setting_.kappa * half_width(leaf);
  return radians * std::max(radians, setting_.material.has_flux() ? 1.0 : 0.0) *
             leaves_.findings[leaf].roughness >
         tuning::projection_share * calibration_.strictness * allowed_error_;
}

bool Allowance::has_edge(int leaf) const {
  const Forecast& forecast = leaves_.findings[leaf];
  return forecast.roughness > tuning::edge_roughness * forecast.size && is_rough(leaf) &&
         !(setting_.lattice_level && forecast.is_polynomial);
}

std::optional<double> Allowance::projection_accuracy(int leaf) const {
  if (!is_rough(leaf)) return std::nullopt;
  const double effect = setting_.kappa * half_width(leaf) * leaves_.findings[leaf].field *
                        std::max(radians_, setting_.material.has_flux() ? 1.0 : 0.0);
  return tuning::projection_share * calibration_.strictness * allowed_error_ / effect;
}

double Allowance::wave_load(int leaf, int order) const {
  return leaves_.findings[leaf].wavenumber * half_width(leaf) / (tuning::radians_per_order * order);
}

double Allowance::allowed_field_error(int leaf) const {
  if (has_edge(leaf))
    return allowed_error_ * (setting_.material.projects_exactly() ? tuning::pixel_margin : 1);
  return allowed_error_ * (setting_.counts_on_estimate()
                               ? tuning::checked_margin(radians_, setting_.options.solves)
                               : tuning::smooth_margin(radians_));
}

double Allowance::allowed_error(int leaf) const {
  const bool adds_up = setting_.options.data_entries.has_value();
  double allowed = adds_up ? allowed_share_ : allowed_field_error(leaf);
  const tree::BoxId id = leaves_.ids[leaf];
  for (int level = 0; level <= id.level && !calibration_.limits.empty(); ++level) {
    const auto limit = calibration_.limits.find(key_of(id.ancestor(level)));
    // Errors that add up share a box's limit, among as many leaves as an edge across it would cut.
    if (limit != calibration_.limits.end())
      allowed = std::min(allowed, std::ldexp(limit->second, adds_up ? level - id.level : 0));
  }
  return allowed;
}

int Allowance::halvings(int leaf, int order) const {
  if (is_droppable(leaf)) return 0;
  const Forecast& forecast = leaves_.findings[leaf];
  const double for_wave = std::log2(wave_load(leaf, order));
  const double rate = has_edge(leaf) ? 2 : order;
  double for_value = is_empty(leaf) ? 0 : std::log2(forecast.error[order] / allowed_error(leaf)) / rate;
  if (setting_.options.data_entries) for_value /= 2;
  // What is good enough for the field is so for its far field, until an estimate has said otherwise.
  if (setting_.options.data_entries && setting_.options.is_checked && calibration_.limits.empty())
    for_value =
        std::min(for_value, std::log2(forecast.field_error[order] / allowed_field_error(leaf)) / rate);
  const double for_error =
      std::max(for_value, std::log2(forecast.derivative_error[order] / allowed_derivative_error_) /
                              tuning::derivative_convergence);
  // Edges end at the lattice, except for that of the domain, which may halve its outer cells.
  const int to_lattice = setting_.lattice_level.value_or(-1) - leaves_.ids[leaf].level;
  const double most = to_lattice >= 0 && has_edge(leaf) ? std::max(1, to_lattice) : HUGE_VAL;
  return static_cast<int>(std::ceil(std::clamp(std::max(for_wave, std::min(for_error, most)), 0.0, 60.0)));
}

std::pair<double, int> Allowance::cheapest_order(int lowest) const {
  std::pair<double, int> best{HUGE_VAL, order_};
  for (int order = order_; order >= lowest; --order) {
    double count = 0;
    std::array<bool, tree::max_level + 1> used{};
    for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
      if (is_droppable(leaf)) continue;
      const int times = halvings(leaf, order);
      // Each halving doubles the leaves along an edge, and leaves as many again beside it.
      // Pixels have kinks all over.
      count += has_edge(leaf) && !setting_.lattice_level ? 3 * std::ldexp(1.0, times) - 2
                                                         : std::ldexp(1.0, 2 * times);
      used[std::min(tree::max_level, leaves_.ids[leaf].level + times)] = true;
    }
    best =
        std::min(best, {tuning::grid_cost(order, count, std::count(used.begin(), used.end(), true)), order});
  }
  return best;
}

double Allowance::fewest_unknowns() const {
  double count = 0;
  for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
    const Forecast& forecast = leaves_.findings[leaf];
    if (is_droppable(leaf)) continue;
    const bool trusted = tuning::fills_box(leaves_.ids[leaf].level, forecast.roughness, forecast.size);
    const double filled = trusted && !is_empty(leaf) ? std::pow(forecast.mean / forecast.size, 2) : 0;
    // A high contrast shortens the wave. In a conductor only the skin needs nodes.
    const bool conducts = forecast.field < 1 || forecast.decay > 0 || forecast.crowding < forecast.mean / 2;
    const double slowed = trusted && !conducts ? forecast.crowding : 0;
    const double order = setting_.options.order.value_or(tuning::lowest_order);
    const double of_skin = trusted && conducts && has_edge(leaf) ? order * wave_load(leaf, 1) : 0;
    const double nodes = setting_.kappa * half_width(leaf) / tuning::radians_per_order;
    count += std::max({order * order, of_skin, std::max(slowed, filled) * nodes * nodes});
  }
  return count;
}

double Allowance::load(std::span<const int> kept) const {
  double largest = 0;
  double of_data = 0;
  for (const int leaf : kept) {
    const Forecast& forecast = leaves_.findings[leaf];
    largest = std::max(largest, forecast.derivative_error[order_] / allowed_derivative_error_);
    if (is_empty(leaf)) continue;
    if (setting_.options.data_entries)
      of_data += forecast.error[order_];
    else
      largest = std::max(largest, forecast.error[order_] / allowed_error(leaf));
  }
  return of_data > 0 ? std::max(largest, of_data / data_budget_) : largest;
}

bool Allowance::still_suit(std::span<const int> kept, double first_load) const {
  std::size_t used = 0;
  for (int leaf = 0; leaf < leaves_.size(); ++leaf) {
    const Forecast& forecast = leaves_.findings[leaf];
    if (forecast.hides_feature) return false;
    if (!std::binary_search(kept.begin(), kept.end(), leaf)) {
      if (!shielded_[leaf] &&
          (forecast.has_parameters || forecast.size > tuning::kept_grid_slack * negligible_contrast_))
        return false;
    } else if (!is_droppable(leaf)) {
      ++used;
      if (wave_load(leaf, order_) > tuning::kept_wave_slack) return false;
    }
  }
  const double now = load(kept);
  return used >= tuning::least_used_leaves * kept.size() &&
         now <= tuning::kept_grid_slack * std::max(1.0, first_load) &&
         now >= tuning::least_kept_load * first_load;
}

}  // namespace dafmm::grid
