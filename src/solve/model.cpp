#include "solve/model.hpp"

#include <iomanip>

#include "grid/resample.hpp"
#include "parallel/memory.hpp"
#include "petsc/mat_shell.hpp"
#include "petsc/pc_shell.hpp"

#include "tuning/data.hpp"
#include "tuning/flux.hpp"
#include "tuning/grid.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"

namespace dafmm::solve {
namespace {

std::string size_of(double unknowns) {
  return text(std::setprecision(2), unknowns / 1e6, " million unknowns (about ",
              tuning::bytes_per_unknown * unknowns / 1e9, " GB)");
}

/// Collective. Advice if q looks like speeds of sound. It may be meant, so this only adds to other messages.
std::string advice_on_speeds(const Communicator& comm, const media::Medium& contrast) {
  constexpr int across = 16;
  const Rectangle& box = contrast.domain();
  std::vector<Point> points;
  for (int i = 0; i < across; ++i) {
    for (int j = 0; j < across; ++j)
      points.push_back(
          {box.xmin + box.width() * (i + 0.5) / across, box.ymin + box.height() * (j + 0.5) / across});
  }
  std::vector<Complex> values(points.size());
  try {
    comm.together([&] { contrast.sample(points, values); });
  } catch (const InputError&) {
    return "";
  }
  const bool are_speeds = std::all_of(values.begin(), values.end(), [](Complex q) {
    return q.real() >= tuning::lowest_sound_speed && q.real() <= tuning::highest_sound_speed &&
           std::abs(q.imag()) < q.real();
  });
  return are_speeds ? "; q looks like speeds of sound: for a speed c in a background of speed c0, give q = "
                      "(c0/c)^2 - 1"
                    : "";
}

}  // namespace

void Model::set_material(media::Material material) {
  if (intact_) {
    bequest_ = {rule_, system_, estimator_ ? estimator_->fine_kernel() : fine_kernel_};
    if (data_tolerance_) earlier_data_tolerance_ = data_tolerance_;
  }
  drop_system(false);
  rule_.reset();
  data_tolerance_.reset();
  material_ = std::move(material);
}

void Model::inherit(bool right_kind) {
  const std::optional<Bequest> bequest = std::exchange(bequest_, std::nullopt);
  if (!bequest || !right_kind ||
      SystemOptions::read(comm_, settings_.prefix, settings_.tolerance) != read_options_)
    return;
  std::optional<grid::Discretisation> same;
  progress_.phase("last grid", figures_.seconds.grid, [&] {
    same = bequest->rule->for_material(*material_);
    return same ? text("kept, ", same->grid->description()) : "does not suit this medium";
  });
  if (!same) return;
  follow_memory_limit();
  check_fit(*same);
  warn_if_cut_off(*same);
  rule_ = same->rule;
  fine_kernel_ = bequest->fine_kernel;
  build(std::move(*same), bequest->system.get());
}

void Model::drop_system(bool for_finer_grid) {
  intact_ = ready_ = false;
  estimator_.reset();
  fine_kernel_.reset();
  kept_fields_.reset();
  if (krylov_) krylov_->release(for_finer_grid);
  matrix_ = {};
  system_.reset();
}

void Model::forget() {
  drop_system(false);
  rule_.reset();
  bequest_.reset();
  data_tolerance_.reset();
  earlier_data_tolerance_.reset();
}

Krylov& Model::krylov() {
  return krylov_ ? *krylov_ : krylov_.emplace(comm_, settings_.prefix, settings_.tolerance);
}

Estimator& Model::estimator() {
  return estimator_ ? *estimator_ : estimator_.emplace(*system_, *rule_, options_.mat.product, fine_kernel_);
}

bool Model::follows_tolerance() const {
  return options_.grid.rule == grid::GridRule::solution && options_.grid.tolerance == settings_.tolerance &&
         options_.mat.product.tolerance <= settings_.tolerance;
}

bool Model::tolerance_binds(double residual) {
  return follows_tolerance() && (residual <= settings_.tolerance || !krylov().has_user_tolerance());
}

/// Whether the grid was made for all those points that lie within `reach` half-widths of a leaf's centre.
bool Model::suits(const std::vector<Point>& singular_points, double reach) const {
  const std::vector<Point>& known = options_.grid.point_sources;
  const tree::Quadtree& tree = *system_->grid()->tree;
  return std::all_of(singular_points.begin(), singular_points.end(), [&](Point point) {
    if (std::find(known.begin(), known.end(), point) != known.end()) return true;
    if (system_->is_shielded(point)) return false;
    for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) {
      if (max_norm(tree.leaf_square(leaf).reference(point)) <= reach) return false;
    }
    return true;
  });
}

void Model::read_memory_limit() {
  limited_ = settings_.memory_limit.has_value();
  options_.grid.memory = usable_memory(comm_, settings_.memory_limit);
}

void Model::restore_matrix() {
  kernel::Operator wanted = system_->equation().matrix(system_->kernel());
  const kernel::Operator& found = petsc::shell_operator(matrix_);
  if (comm_.max(found.shift != wanted.shift || found.row_scale != wanted.row_scale ||
                        found.flux != wanted.flux
                    ? 1
                    : 0) > 0)
    petsc::replace_operator(matrix_, std::move(wanted));
}

void Model::prepare(const fields::Sources& sources) {
  std::vector<Point> points = fields::singular_points(sources);
  inherit(!options_.grid.data_entries);
  if (intact_ && !options_.grid.data_entries && suits(points, tuning::source_reach))
    reuse();
  else
    start_afresh(std::ssize(sources), std::move(points), std::nullopt);
  set_up_preconditioner();
}

bool Model::prepare_for_data(const fields::Sources& sources, const fields::Sources& receivers, bool keeps) {
  std::vector<Point> points = fields::singular_points(sources);
  const std::vector<Point> more = fields::singular_points(receivers);
  points.insert(points.end(), more.begin(), more.end());
  const bool right_kind = options_.grid.data_entries && options_.grid.for_derivatives == covers_domain();
  inherit(right_kind);
  if (intact_ && right_kind) {
    const bool suited = suits(points, tuning::source_reach);
    // The estimate sees little of the error of a point beside an edge.
    const bool is_rough = system_->has_edges() || options_.grid.for_derivatives;
    if (suited || (keeps && (!is_rough || suits(points, tuning::near_pair_reach)))) {
      reuse();
      return suited;
    }
  }
  start_afresh(std::ssize(sources), std::move(points), 1.0 * std::ssize(sources) * std::ssize(receivers));
  return true;
}

std::string Model::cheaper_digits(double unknowns) const {
  grid::GridOptions looser = options_.grid;
  if (!material_->projects_exactly() || looser.rule != grid::GridRule::solution) return "";
  while ((looser.tolerance *= tuning::looser_tolerance) <= tuning::loosest_advice) {
    try {
      const auto fewer =
          static_cast<double>(grid::discretise(comm_, settings_.kappa, *material_, looser).grid->size());
      if (tuning::bytes_per_unknown * fewer <= looser.memory && tuning::worthwhile_saving * fewer < unknowns)
        return text("a tolerance of ", looser.tolerance, " would take ", size_of(fewer));
    } catch (const TooLarge&) {
      continue;
    }
  }
  return "";
}

void Model::follow_memory_limit() {
  // What is free now would leave out the memory that we hold already.
  if (settings_.memory_limit || limited_) read_memory_limit();
}

void Model::reuse() {
  follow_memory_limit();
  restore_matrix();
}

void Model::start_afresh(Index solves, std::vector<Point> singular_points,
                         std::optional<double> data_entries) {
  forget();
  options_ = read_options_ = SystemOptions::read(comm_, settings_.prefix, settings_.tolerance);
  if (const std::optional<double> direct = krylov().direct_tolerance();
      direct && !options_.mat.tolerance_given)
    options_.mat.product.tolerance =
        std::min(options_.mat.product.tolerance, tuning::direct_product_share * *direct);
  if (material_->has_flux() && !options_.mat.tolerance_given)
    options_.mat.product.tolerance *= tuning::flux_product_share;
  if (data_entries && options_.grid.basis != grid::BasisKind::legendre)
    throw InputError("data need the Legendre basis, and not -grid_basis chebyshev");
  options_.grid.solves = solves;
  // The estimate is cheapest and surest for the fields of a function with no flux.
  options_.grid.is_checked = settings_.refines() && follows_tolerance() && !data_entries &&
                             !material_->has_flux() && !material_->projects_exactly();
  options_.grid.point_sources = std::move(singular_points);
  options_.grid.data_entries = data_entries;
  options_.grid.for_derivatives = data_entries && covers_domain();
  read_memory_limit();
  options_.grid.bytes_per_unknown = tuning::bytes_per_unknown;

  grid::Discretisation discretisation;
  progress_.phase("grid", figures_.seconds.grid, [&] {
    try {
      discretisation = grid::discretise(comm_, settings_.kappa, *material_, options_.grid);
      check_fit(discretisation);
    } catch (const TooLarge& refusal) {
      const std::string cheaper = cheaper_digits(HUGE_VAL);
      throw InputError(text(refusal.what(), cheaper.empty() ? "" : "; ", cheaper,
                            advice_on_speeds(comm_, material_->contrast())));
    }
    return discretisation.grid->description();
  });
  warn_if_cut_off(discretisation);
  warn_if_slow(discretisation);
  const auto unknowns = static_cast<double>(discretisation.grid->size());
  if (const std::string cheaper = unknowns > tuning::costly_unknowns ? cheaper_digits(unknowns) : "";
      !cheaper.empty())
    progress_.warn(text("digits of an image are costly: a tolerance of ", options_.grid.tolerance, " takes ",
                        size_of(unknowns), ", and ", cheaper));
  // The product's error, which a contrast magnifies, must not cancel the small part of the grid's that the
  // estimate sees.
  const grid::FluxRange range = discretisation.coefficients.flux_range(comm_);
  const double margin = tuning::first_order_margin(discretisation.grid->basis.order(), range.mixing);
  if (!options_.mat.tolerance_given && !range.is_indefinite)
    options_.mat.product.tolerance /= margin * margin * tuning::flux_estimate_gain(range.most / range.least);
  rule_ = discretisation.rule;
  build(std::move(discretisation));
}

std::string Model::refine(const grid::Demand& demand, Matrix& fields) {
  // The rule moves on even if its grid is refused.
  intact_ = false;
  grid::Discretisation finer;
  std::string refusal;
  progress_.phase("finer grid", figures_.seconds.grid, [&]() -> std::string {
    try {
      finer = rule_->tighten(demand, options_.grid.memory);
      check_fit(finer);
      return finer.grid->description();
    } catch (const TooLarge& error) {
      return refusal = error.what();
    }
  });
  if (!refusal.empty()) return refusal;

  fields = grid::transfer(*system_->grid(), *finer.grid, fields);
  if (!options_.mat.tolerance_given) options_.mat.product.tolerance *= demand.factor;
  ++figures_.refinements;
  drop_system(true);
  build(std::move(finer));
  return "";
}

void Model::check_fit(const std::string& what, double bytes) const {
  check_memory(what, bytes, options_.grid.memory);
}

void Model::check_fit(const grid::Discretisation& discretisation) {
  const grid::Grid& grid = *discretisation.grid;
  PC pc = krylov().preconditioner();
  // Factors for data are only made if they fit.
  const double factors = petsc::is_hodlr(pc) && !options_.grid.data_entries
                             ? direct::expected_bytes(grid, discretisation.coefficients.equivalent_contrast(),
                                                      petsc::hodlr_options(comm_, pc))
                             : 0;
  check_fit(text("solving for ", grid.size(), " unknowns"),
            tuning::bytes_per_unknown * static_cast<double>(grid.size()) + factors);
}

void Model::warn_if_cut_off(const grid::Discretisation& discretisation) const {
  // The medium of an inversion is free to reach the edge.
  if (options_.grid.for_derivatives) return;
  const double largest = discretisation.grid->largest(discretisation.coefficients.equivalent_contrast());
  for (const media::MediumPtr& medium : material_->ingredients()) {
    double at_edge = 0;
    comm_.together([&] { at_edge = medium->largest_at_edge(); });
    if (comm_.max(at_edge) <= tuning::cut_off_contrast * largest) continue;
    const bool is_q = medium.get() == &material_->contrast();
    progress_.warn(text(is_q ? "q" : "the density", " is cut off by the edge of the domain, where ",
                        is_q ? "|q|" : "its relative difference from the background's", " reaches ",
                        std::setprecision(2), at_edge,
                        "; unless the medium is meant to end there, widen the domain or check the background",
                        is_q ? advice_on_speeds(comm_, *medium) : ""));
  }
}

void Model::warn_if_slow(const grid::Discretisation& discretisation) const {
  const grid::FluxRange range = discretisation.coefficients.flux_range(comm_);
  if (std::max(range.most, 1 / range.least) <= tuning::slow_contrast) return;
  progress_.warn(text("the ", material_->is_te() ? "permittivity" : "density",
                      " differs from the background's by a factor of over ", tuning::slow_contrast,
                      ", and the iterations grow with the root of that factor"));
}

void Model::build(grid::Discretisation discretisation, const System* before) {
  progress_.phase("operator", figures_.seconds.operator_setup, [&] {
    system_ = before != nullptr ? std::make_shared<System>(std::move(discretisation), *before)
                                : std::make_shared<System>(std::move(discretisation), options_.mat);
    matrix_ = equation::named_shell(system_->equation().matrix(system_->kernel()), settings_.prefix);
    const std::optional<double> error = system_->product_error();
    return error ? text("error of a product ", std::setprecision(2), *error) : "";
  });
  intact_ = true;
}

void Model::set_up_preconditioner() {
  const grid::Grid& grid = *system_->grid();
  figures_.unknowns = grid.size();
  figures_.leaves = grid.tree->leaf_count();
  figures_.order = grid.basis.order();
  figures_.product_error = system_->product_error();
  krylov().suit_equation(material_->has_flux(), system_->flux_range());
  progress_.phase("preconditioner", figures_.seconds.preconditioner_setup,
                  [&] { return krylov().set_up(matrix_); });
  ready_ = true;
}

}  // namespace dafmm::solve
