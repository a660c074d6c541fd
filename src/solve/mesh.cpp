#include "solve/mesh.hpp"

#include <set>

#include "media/smoothness.hpp"
#include "parallel/memory.hpp"
#include "solve/advice.hpp"
#include "tuning/continued.hpp"
#include "tuning/data.hpp"
#include "tuning/direct.hpp"
#include "tuning/grid.hpp"
#include "tuning/shares.hpp"
#include "tuning/solve.hpp"
#include "volume/quadrature.hpp"

namespace dafmm::solve {
namespace {

Mesh::Key present_key(const Context& context) {
  const Settings& settings = context.settings;
  return {settings.kappa.value(),
          settings.tolerance,
          settings.surroundings,
          !settings.surroundings.layers.empty() && context.is_te,
          equation::SystemOptions::read(context.comm, settings.prefix, settings.tolerance),
          context.material->domain()};
}

bool changes_flux(const Context& context) {
  return context.material->is_te() || context.settings.parameter == Parameter::density;
}

/// Throws TooLarge unless a solve on it would fit.
MeshPtr completed(const Context& context, Mesh mesh, grid::Discretisation parts) {
  const grid::Grid& grid = *parts.grid;
  // Factors for direct data are only chosen if they fit.
  const bool may_be_direct = mesh.options.grid.may_be_direct;
  const double factors =
      context.wishes.factors && !may_be_direct
          ? direct::expected_bytes(grid, parts.coefficients.equivalent_contrast(), factor_options(context, 1))
          : 0;
  check_memory(text("solving for ", grid.size(), " unknowns"),
               tuning::bytes_per_unknown * static_cast<double>(grid.size()) + factors, context.room());
  mesh.rule = std::exchange(parts.rule, nullptr);
  mesh.parts = std::make_shared<grid::Discretisation>(std::move(parts));
  return std::make_shared<Mesh>(std::move(mesh));
}

media::ContinuationPtr absorbers_for(const Context& context, const Request& request, double excess) {
  if (context.settings.surroundings.has_continued())
    context.comm.together([&] { context.material->check_pixels(); });
  return plan_absorbers(
      context.comm, *context.material, context.settings.surroundings,
      {context.settings.kappa, context.settings.tolerance, request.points, request.lines, request.only_points,
       request.purpose == Purpose::derivatives ? excess / tuning::edge_pixel_share : excess});
}

std::vector<double> drifts_at(const Context& context, std::span<const Point> points) {
  if (!context.outer || !context.outer->inertia) return {};
  const media::Medium& inertia = *context.outer->inertia;
  std::vector<double> drifts(points.size());
  context.comm.together([&] {
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (inertia.domain().contains(points[k]) && context.curves->zone_at(points[k]) == shapes::outer_zone)
        drifts[k] = media::drifts(inertia, points.subspan(k, 1), context.curves->repeats()).norm();
    }
  });
  return drifts;
}

MeshPtr with_present_medium(Context& context, Mesh mesh) {
  if (present_key(context) != mesh.key) return nullptr;
  mesh.filling = std::make_shared<media::Material>(context.material->continued(mesh.parts->continuation));
  std::optional<grid::Discretisation> same;
  context.progress.phase("last grid", context.figures.seconds.grid, [&] {
    same = mesh.rule->for_material(*mesh.filling);
    return same ? text("kept, ", same->grid->description()) : "does not suit this medium";
  });
  if (!same) return nullptr;
  mesh.material = context.material;
  return completed(context, std::move(mesh), std::move(*same));
}

}  // namespace

bool Mesh::follows_tolerance() const {
  return key.read.grid.rule == grid::GridRule::solution && key.read.grid.tolerance == key.tolerance &&
         key.read.mat.product.tolerance <= key.tolerance;
}

bool Mesh::resolves(std::span<const Point> points, double reach) const {
  std::set<std::pair<double, double>> known;
  for (const Point point : options.grid.point_sources) known.emplace(point.x, point.y);
  const tree::Quadtree& tree = *parts->grid->tree;
  return std::all_of(points.begin(), points.end(), [&](Point point) {
    if (known.contains({point.x, point.y})) return true;
    if (parts->is_shielded(point)) return false;
    for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) {
      if (max_norm(tree.leaf_square(leaf).reference(point)) <= reach) return false;
    }
    return true;
  });
}

direct::FactorOptions factor_options(const Context& context, Index sources) {
  direct::FactorOptions options = *context.wishes.factors;
  options.solves = sources;
  if (!context.wishes.is_preonly) return options;
  options.tolerance = options.tolerance.value_or(
      std::min(tuning::direct_share * context.settings.tolerance, tuning::loosest_direct_tolerance));
  if (options.grid == direct::FactorOptions::Grid::automatic)
    options.grid = direct::FactorOptions::Grid::full;
  return options;
}

MeshPtr first_mesh(Context& context, Purpose purpose, const Request& request, double excess) {
  const Mesh::Key key = present_key(context);
  Mesh mesh{key, context.material, key.read, excess};
  mesh.filling =
      std::make_shared<media::Material>(context.material->continued(absorbers_for(context, request, excess)));
  petsc::MatOptions& mat = mesh.options.mat;
  if (context.wishes.factors && context.wishes.is_preonly && !mat.tolerance_given)
    mat.product.tolerance =
        std::min(mat.product.tolerance, tuning::direct_product_share * *factor_options(context, 1).tolerance);
  if (purpose == Purpose::derivatives && key.surroundings.has_continued() && !mat.tolerance_given)
    mat.product.tolerance = std::max(tuning::edge_pixel_product_share * mat.product.tolerance,
                                     std::min(mat.product.tolerance, volume::full_accuracy));

  grid::GridOptions& options = mesh.options.grid;
  const bool is_symmetric = options.basis == grid::BasisKind::legendre;
  if (request.is_survey() && !is_symmetric)
    throw InputError("data need the Legendre basis, and not -grid_basis chebyshev");
  options.solves = request.sources;
  options.point_sources = request.points;
  options.source_drifts = drifts_at(context, request.points);
  for (std::size_t k = 0; k < request.points.size() && key.surroundings.repeats; ++k) {
    for (const double copy : {-1, 1}) {
      options.point_sources.push_back(request.points[k] +
                                      Point{copy * context.material->domain().width(), 0});
      if (!options.source_drifts.empty()) options.source_drifts.push_back(options.source_drifts[k]);
    }
  }
  options.lines = request.lines;
  options.is_checked = !request.is_survey() && context.settings.refines() && mesh.follows_tolerance();
  // Far fields are data too, but a grid that is made for them alone is too daring to go unchecked.
  if (request.is_survey() || (purpose == Purpose::far_fields && options.is_checked && is_symmetric))
    options.data_entries = 1.0 * request.sources * request.receivers;
  // Factors in double precision make do with the grid of an iteration. Theirs would be far larger where that
  // wins.
  options.may_be_direct = request.is_survey() && !key.surroundings.repeats &&
                          options.tolerance >= tuning::direct_data_room * tuning::tightest_single_factors;
  options.for_derivatives = purpose == Purpose::derivatives;
  options.changes_flux = options.for_derivatives && changes_flux(context);
  context.total_memory = total_memory(context.comm);
  context.free_memory = available_memory(context.comm);
  options.memory = context.room();
  options.bytes_per_unknown = tuning::bytes_per_unknown;

  MeshPtr made;
  context.progress.phase("grid", context.figures.seconds.grid, [&] {
    try {
      made = completed(context, mesh,
                       grid::discretise(context.comm, context.background(), *mesh.filling, options));
    } catch (const TooLarge& refusal) {
      throw TooLarge(refusal.what() + advice_on_size(context, *mesh.filling, options));
    }
    return made->parts->grid->description();
  });
  warn_if_costly(context, *made->filling, *made->parts, options);
  return made;
}

MeshPtr kept_mesh(Context& context, MeshPtr last, const Request& request) {
  const Settings& settings = context.settings;
  if (!last || last->key.kappa != settings.kappa.value() || last->key.tolerance != settings.tolerance ||
      last->key.surroundings != settings.surroundings ||
      !absorbers_suit(last->parts->continuation, absorbers_for(context, request, 1)))
    return nullptr;
  if (request.purpose == Purpose::derivatives && changes_flux(context) && !last->options.grid.changes_flux)
    return nullptr;
  if (last->material != context.material) last = with_present_medium(context, *last);
  if (!last || (last->parts->counts_on_estimate && !settings.refines())) return nullptr;
  if (last->resolves(request.points, tuning::source_reach)) return last;
  // Factors that are there get their chance even if the points have moved, as long as the result is checked.
  // But the estimate sees little of the error of a point beside an edge.
  const bool is_rough = last->parts->has_edges || last->options.grid.for_derivatives;
  const bool gets_chance = request.is_survey() && settings.estimates &&
                           (!is_rough || last->resolves(request.points, tuning::near_pair_reach));
  return gets_chance ? last : nullptr;
}

MeshPtr finer_mesh(const Context& context, const Mesh& mesh, const grid::Demand& demand) {
  Mesh finer = mesh;
  if (double& product = finer.options.mat.product.tolerance; !mesh.options.mat.tolerance_given)
    product =
        demand.factor * std::min(product, tuning::amplified_share * mesh.key.read.mat.product.tolerance);
  return completed(context, std::move(finer), mesh.rule->tighten(demand, context.room()));
}

}  // namespace dafmm::solve
