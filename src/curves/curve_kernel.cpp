#include "curves/curve_kernel.hpp"

#include "dense/product.hpp"
#include "numerics/error.hpp"
#include "parallel/petsc.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

void add_unknowns(const Mesh& mesh, int panel, std::vector<Index>& unknowns) {
  for (Index k = 2 * mesh.starts[panel]; k < 2 * mesh.starts[panel + 1]; ++k) unknowns.push_back(k);
}

}  // namespace

CurveKernel::CurveKernel(const MeshPtr& mesh, std::optional<Volume> volume, double accuracy)
    : Kernel(mesh->comm, {accuracy, {}}, std::nullopt) {
  const LoggedEvent event("DAFMMCurvesSetUp");
  comm().together([&] { entries_.emplace(mesh, tuning::panel_integral_share * accuracy); });
  std::vector<bool> is_large;
  for (int zone = 0; zone < std::ssize(mesh->listeners); ++zone) {
    is_large.push_back(1.0 * std::ssize(mesh->nodes_of(zone, true)) *
                           std::ssize(mesh->nodes_of(zone, false)) >
                       tuning::most_direct_node_pairs);
    if (is_large.back()) add_large_zone(zone);
  }
  comm().together([&] {
    for (int panel = mesh->first_panel; panel < mesh->end_panel; ++panel) {
      for (const int copy : mesh->scene->copies()) add_rows(panel, copy, is_large);
    }
    for (int zone = 0; zone < std::ssize(mesh->listeners); ++zone) {
      if (!mesh->scene->repeats(zone)) continue;
      RepeatedZone& own = repeated_.emplace_back(
          RepeatedZone{zone, mesh->own_nodes_of(zone, false), mesh->own_nodes_of(zone, true),
                       smooth_part_of_edges(*mesh->scene, zone, accuracy)});
      own.of_sources = {own.part, mesh->poles_at(own.sources)};
      own.of_targets = {own.part, mesh->poles_at(own.targets), *mesh->scene, zone};
    }
  });
  if (volume) immersion_ = std::make_unique<Immersion>(*mesh, std::move(*volume), accuracy);
}

void CurveKernel::add_rows(int panel, int copy, const std::vector<bool>& is_large) {
  const Scene& scene = *mesh().scene;
  std::vector<int> sources = entries_->near_panels(panel, copy);
  for (const int zone : scene.boundaries[mesh().panels[panel].edge].listened) {
    if (is_large[zone] || (copy != 0 && copies_of(zone).size() == 1)) continue;
    std::copy_if(mesh().listeners[zone].begin(), mesh().listeners[zone].end(), std::back_inserter(sources),
                 [&](int other) { return scene.hand_of(mesh().panels[other].edge, zone) >= 0; });
  }
  std::sort(sources.begin(), sources.end());
  sources.erase(std::unique(sources.begin(), sources.end()), sources.end());
  if (sources.empty()) return;
  Rows& rows = rows_.emplace_back(Rows{2 * mesh().starts[panel] - mesh().first_unknown(), {}, {}, copy});
  for (const int source : sources) add_unknowns(mesh(), source, rows.columns);
  std::vector<Index> own;
  add_unknowns(mesh(), panel, own);
  rows.entries = entries_->block(own, rows.columns, copy, is_large);
  if (copy != 0 && rows.entries.isZero(0)) rows_.pop_back();
}

void CurveKernel::add_large_zone(int number) {
  const Zone& zone = mesh().scene->zones[number];
  std::vector<Index> nodes = mesh().nodes_of(number, true);
  std::vector<Pole> poles = mesh().poles_at(nodes);
  for (const Mirror& mirror : zone.mirrors) {
    for (const Index node : nodes) poles.push_back(mesh().poles[node].mirrored(mirror.height));
  }
  const Index of_cell = std::ssize(poles);
  for (const int copy : copies_of(number).subspan(1)) {
    for (Index k = 0; k < of_cell; ++k) poles.push_back(poles[k].moved(-mesh().scene->shift_of(copy)));
  }
  large_.push_back(
      {number, std::move(nodes), PoleSum(comm(), zone.kappa, poles, std::nullopt, options().tolerance)});
}

void CurveKernel::subtract_sums(LargeZone& large, const Matrix& unknowns, MatrixView y) const {
  const std::vector<Mirror>& mirrors = mesh().scene->zones[large.zone].mirrors;
  const Index rows = 2 * std::ssize(large.nodes);
  const Scene& scene = *mesh().scene;
  const std::span<const int> copies = copies_of(large.zone);
  const Index of_cell = rows * (1 + std::ssize(mirrors));
  Matrix strengths = Matrix::Zero(of_cell * std::ssize(copies), y.cols());
  strengths.topRows(rows) = mesh().strengths(large.nodes, large.zone, unknowns);
  Matrix fields = large.sum.fields(strengths);
  for (Index k = 1; k < std::ssize(copies); ++k)
    fields.topRows(of_cell) += scene.phase(copies[k]) * fields.middleRows(k * of_cell, of_cell);
  for (Index k = 0; k < std::ssize(mirrors); ++k)
    fields.topRows(rows) += mirrors[k].weight * fields.middleRows((k + 1) * rows, rows);

  const auto place_of = [&](int panel) {
    return std::lower_bound(large.nodes.begin(), large.nodes.end(), mesh().starts[panel]) -
           large.nodes.begin();
  };
  const Index first = place_of(mesh().first_panel);
  const auto own = std::span(large.nodes).subspan(first, place_of(mesh().end_panel) - first);
  if (large.zone == outer_zone && entries_->remainder() != nullptr) {
    std::vector<Pole> targets;
    for (const int copy : copies) {
      for (const Index node : own) targets.push_back(mesh().poles[node].moved(-scene.shift_of(copy)));
    }
    const Matrix more =
        entries_->remainder()->outwards(mesh().poles_at(large.nodes), strengths.topRows(rows), targets);
    const Index count = 2 * std::ssize(own);
    for (Index k = 0; k < std::ssize(copies); ++k)
      fields.middleRows(2 * first, count) += scene.phase(copies[k]) * more.middleRows(k * count, count);
  }
  subtract_fields(large.zone, own, fields.middleRows(2 * first, 2 * std::ssize(own)), y);
}

void CurveKernel::subtract_fields(int zone, std::span<const Index> nodes, ConstMatrixView fields,
                                  MatrixView y) const {
  for (Index k = 0; k < fields.rows(); ++k)
    y.row(2 * nodes[k / 2] + k % 2 - mesh().first_unknown()) -=
        mesh().row_weights(nodes[k / 2], zone)[k % 2] * fields.row(k);
}

void CurveKernel::subtract_smooth(const RepeatedZone& repeated, const Matrix& unknowns, MatrixView y) const {
  const Matrix strengths = mesh().strengths(repeated.sources, repeated.zone, unknowns);
  for (Index j = 0; j < y.cols(); ++j) {
    Matrix moments = repeated.of_sources.gather(strengths.col(j));
    comm().reduce_in_place(moments.data(), moments.size());
    comm().together([&] {
      subtract_fields(repeated.zone, repeated.targets,
                      repeated.of_targets.traces(repeated.part.apply(moments)), y.col(j));
    });
  }
}

void CurveKernel::apply(ConstMatrixView x, MatrixView y, bool transpose) {
  if (transpose)
    throw InputError("the matrix of shapes has no transpose; choose a Krylov method that needs none");
  const LoggedEvent event("DAFMMCurves");
  const Matrix unknowns = mesh().gathered(x.bottomRows(mesh().local_size()));
  if (immersion_) {
    const Matrix densities = x.topRows(leaf_rows());
    Matrix smooth(densities.rows(), densities.cols());
    immersion_->matrix().kernel->apply(densities, smooth, false);
    y = -immersion_->responses(immersion_->unit() * smooth, unknowns);
    y.topRows(leaf_rows()) += densities;
  } else {
    y.setZero();
  }
  for (const Rows& rows : rows_) {
    multiply(Form::plain, rows.entries,
             Matrix(mesh().scene->phase(rows.copy) * unknowns(rows.columns, Eigen::indexing::all)),
             Update::add, y.middleRows(leaf_rows() + rows.first, rows.entries.rows()));
  }
  for (LargeZone& large : large_) subtract_sums(large, unknowns, y.bottomRows(mesh().local_size()));
  for (const RepeatedZone& zone : repeated_)
    subtract_smooth(zone, unknowns, y.bottomRows(mesh().local_size()));
}

std::string CurveKernel::description() const {
  return text(mesh().panel_count(), " panels on the edges of shapes, with ", large_.size(),
              " of the zones in a fast product",
              immersion_ ? ", and the " + immersion_->matrix().kernel->description() : "");
}

hodlr::Problem CurveKernel::entries(double /*accuracy*/) const {
  if (immersion_ || !repeated_.empty())
    throw InputError(text("shapes ", immersion_ ? "within a medium" : "with a period",
                          " have no single entries; use the default preconditioner"));
  hodlr::Problem problem;
  for (int panel = mesh().first_panel; panel < mesh().end_panel; ++panel)
    problem.cells.push_back({mesh().keys[panel], 2 * Index{mesh().panels[panel].order}});
  for (Index k = 0; k < mesh().local_size(); ++k)
    problem.sites.push_back(site_of(mesh(), mesh().first_unknown() + k));
  problem.entries = [this](auto rows, auto columns, MatrixView out) {
    out = entries_->block(unknowns_of(rows), unknowns_of(columns));
  };
  return problem;
}

hodlr::Site site_of(const Mesh& mesh, Index unknown) {
  return {.index = unknown, .position = mesh.poles[unknown / 2].position, .size = mesh.weights[unknown / 2]};
}

std::vector<Index> unknowns_of(std::span<const hodlr::Site> sites) {
  std::vector<Index> unknowns;
  unknowns.reserve(sites.size());
  for (const hodlr::Site& site : sites) unknowns.push_back(site.index);
  return unknowns;
}

}  // namespace dafmm::curves
