#include "direct/coarse_solver.hpp"

#include <utility>

#include "dense/product.hpp"
#include "direct/coarse_entries.hpp"
#include "direct/echoes.hpp"
#include "direct/flux_needs.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/derivatives.hpp"
#include "tuning/direct.hpp"

namespace dafmm::direct {
namespace {

/// Divides each row and column of a symmetric matrix by its scale, so that all have about unit norm. In a
/// strong medium the channels' responses span many orders of magnitude.
template <class Scalar>
RealVector equilibrate(MatrixOf<Scalar>& a, double least_size) {
  const RealVector sizes = a.template cast<Complex>().colwise().norm();
  RealVector scales = sizes.cwiseMax(1e-6 * sizes.maxCoeff() + least_size).cwiseSqrt();
  const auto inverses = scales.array().inverse().cast<typename Scalar::value_type>().eval();
  for (Index j = 0; j < a.cols(); ++j) a.col(j).array() *= inverses[j] * inverses;
  return scales;
}

/// A cluster's T, from its K, W and the parts' own T, whose rows begin at `starts`.
template <class Table, class Basis>
Table scattering_of(const Table& from_outer, const Basis& basis, const std::vector<Table>& parts,
                    std::span<const Index> starts) {
  const Index n = basis.rows();
  const Index channels = basis.cols();
  Table outgoing(n, channels);  // T W
  for (std::size_t b = 0; b < parts.size(); ++b) {
    const Index size = parts[b].rows();
    outgoing.middleRows(starts[b], size) =
        product_with_real(parts[b], Basis(basis.middleRows(starts[b], size)));
  }
  Table scattering(channels, channels);
  // Only the upper triangle is formed, in a few strips.
  const Index width = std::max<Index>(32, (channels + 3) / 4);
  for (Index first = 0; first < channels; first += width) {
    const Index end = std::min(first + width, channels);
    multiply(Form::transposed, outgoing.leftCols(end), from_outer.middleCols(first, end - first),
             Update::assign, scattering.block(0, first, end, end - first));
  }
  symmetrise(scattering);
  return scattering;
}

/// out += form(K) x.
template <class Scalar>
void add_from_outer(const CoarseNode<Scalar>& node, Form form, const ConstMatrixView& x, MatrixView out) {
  node.rounded ? node.rounded->from_outer().add_product(form, x, out)
               : multiply(form, node.from_outer, x, Update::add, out);
}

}  // namespace

template <class Scalar>
CoarseSolver<Scalar>::CoarseSolver(const std::shared_ptr<const grid::Grid>& grid, const CoarseSpace& space,
                                   const grid::Strength& strength, const CoarseOptions& options)
    : grid_(grid),
      serves_data_(options.serves_data),
      keeps_short_(options.keeps_short),
      top_options_(options.top) {
  const Communicator& comm = grid->comm;
  HeldCells held;
  comm.together([&] { held = own_cells(*grid, space, strength); });
  if (options.flux_tolerance > 0)
    tighten_for_flux(*grid, strength.flux, options.channel_tolerance, options.flux_tolerance, held.strengths);
  // A source near a cell needs both its factors and its leaves.
  if (!serves_data_) deal_ = CellDeal::make(*grid, options.channel_tolerance, held);
  work_size_ = held.size;
  const ClusterPlan plan = plan_clusters(*grid, held.leaves, held.strengths, options.channel_tolerance);
  tops_ = plan.tops;
  const double radians = grid->kappa * grid->tree->root().half_width;
  double strongest = 0;
  int modes = std::max(tuning::fewest_modes, options.field_modes);
  for (const CellStrength& cell : held.strengths) strongest = std::max(strongest, cell.strength);
  for (const CoarseSpace::Cell& cell : held.cells) modes = std::max(modes, cell.modes);
  strongest = comm.max(strongest);

  channels_ = std::make_unique<Channels>(
      grid, plan.cutoffs, comm.max(modes),
      tuning::channel_accuracy(options.top.tolerance, radians, strongest, is_single));
  Channels& bases = *channels_;

  nodes_.resize(plan.clusters.size());
  const auto block_of = [&](int cell) -> Table {
    MatrixOf<SingleComplex> rounded = std::move(held.blocks[cell]);
    if constexpr (is_single)
      return rounded;
    else
      return cell_block(*grid, space, strength, held.cells[cell]);
  };
  std::vector<Table> scattering;
  comm.together([&] {
    for (const int top : plan.tops) scattering.push_back(condense(bases, plan, top, held, block_of));
    for (const Node& node : nodes_) {
      if (serves_data_ && !samplings_.contains(node.box.level))
        samplings_[node.box.level] = bases.sampling(node.box.level);
    }
  });
  if (grid->background.stack() && !plan.cutoffs.empty())
    reflection_ = std::make_unique<coarse::ChannelReflection<Scalar>>(*grid, bases);
  hodlr::Problem problem = top_problem(
      plan, std::move(scattering),
      options.field_modes > 0 ? tuning::least_top_strength * (strongest > 0 ? strongest : 1) : 1e-30);
  if (grid->background.period() && !plan.cutoffs.empty()) {
    top_problem_ = problem;
    follower_.emplace(grid->background.period(), true);
  }
  factor_tops(std::move(problem));
  if (!serves_data_ && !follower_) reflection_.reset();
  if (options.field_modes == 0 && !reflection_ && !follower_) channels_.reset();

  statistics_ = factors_->statistics();
  Index unknowns = 0;
  for (const CoarseSpace::Cell& cell : held.cells) unknowns += cell.modes;
  statistics_.unknowns = comm.sum(unknowns);
  const double bytes = nested_bytes();
  std::vector<int>& most = statistics_.most_channels;
  most.resize(plan.cutoffs.size());
  for (std::size_t k = 0; k < nodes_.size(); ++k) {
    int& channels = most[grid->tree->box(plan.clusters[k].box).id.level - plan.cutoffs.begin()->first];
    channels = std::max<int>(channels, nodes_[k].outer_size());
  }

  comm.reduce_in_place(most.data(), most.size(), MPI_MAX);
  statistics_.bytes += comm.sum(bytes);
  statistics_.largest_bytes_on_a_rank += comm.max(bytes);
}

template <class Scalar>
double CoarseSolver<Scalar>::nested_bytes() const {
  double bytes = 0;
  for (const Node& node : nodes_) {
    bytes +=
        1.0 * sizeof(Scalar) * (node.echo.stored_entries() + node.from_outer.size() + node.scattering.size());
    bytes += node.rounded ? node.rounded->bytes() : 0;
  }
  return bytes;
}

template <class Scalar>
auto CoarseSolver<Scalar>::condense(Channels& bases, const ClusterPlan& plan, int index,
                                    const HeldCells& held, const std::function<Table(int)>& block_of)
    -> Table {
  const Cluster& cluster = plan.clusters[index];
  const auto id = [&](int k) { return grid_->tree->box(plan.clusters[k].box).id; };
  const int level = id(index).level;
  std::vector<Table> parts;
  std::vector<Index> starts{0};
  if (cluster.cell >= 0) parts.push_back(block_of(cluster.cell));
  for (const int child : cluster.children) parts.push_back(condense(bases, plan, child, held, block_of));
  poll_interrupt();
  for (const Table& part : parts) starts.push_back(starts.back() + part.rows());
  const Index n = starts.back();
  const Index channels = bases.count(level, cluster.cutoff);

  Node& node = nodes_[index];
  node.box = id(index);
  node.cell = cluster.cell;
  node.children = cluster.children;
  Table coupling(n, n);
  MatrixOf<Real> basis(n, channels);
  if (cluster.cell >= 0) {
    node.inner = held.cells[cluster.cell].offset;
    coupling = bases.self_block(level).topLeftCorner(n, n);
    basis = bases.in_modes(level).topLeftCorner(n, channels).template cast<Real>();
  } else {
    node.inner = std::exchange(work_size_, work_size_ + n);
  }
  for (std::size_t a = 0; a < cluster.children.size(); ++a) {
    const int child = cluster.children[a];
    nodes_[child].parent = index;
    nodes_[child].outer = node.inner + starts[a];
    auto rows = coupling.middleRows(starts[a], parts[a].rows());
    basis.middleRows(starts[a], rows.rows()) = bases.in_child(level, id(child).quadrant())
                                                   .topLeftCorner(rows.rows(), channels)
                                                   .template cast<Real>();
    for (std::size_t b = 0; b < parts.size(); ++b) {
      auto block = rows.middleCols(starts[b], parts[b].rows());
      a == b ? static_cast<void>(block.setZero())
             : bases.block(tree::placement(id(child), id(cluster.children[b])), block);
    }
  }

  Echoes<Scalar> found = echoes(std::move(coupling), basis, parts);
  Table scattering = scattering_of(found.from_outer, basis, parts, starts);
  if constexpr (is_single) {
    if (keeps_short_) node.rounded.emplace(found);
  }
  if (!node.rounded) {
    node.echo = std::move(found.echo);
    node.from_outer = std::move(found.from_outer);
  }
  for (std::size_t a = 0; a < cluster.children.size() && serves_data_; ++a)
    nodes_[cluster.children[a]].scattering = std::move(parts[a]);
  return scattering;
}

// Scaling by s makes an absolute tolerance mean the same everywhere. HODLR is given s V s - J^-1, and applies
// -s H s.
template <class Scalar>
hodlr::Problem CoarseSolver<Scalar>::top_problem(const ClusterPlan& plan, std::vector<Table> scattering,
                                                 double least_strength) {
  const tree::Quadtree& tree = *grid_->tree;
  hodlr::Problem problem;
  problem.symmetric = !grid_->background.period();
  problem.has_inverses = true;
  grid_->comm.together([&] {
    for (std::size_t k = 0; k < scattering.size(); ++k) {
      const Table& block = problem.inverses<Scalar>().emplace_back(-scattering[k]);
      const RealVector scales = equilibrate(problem.inverses<Scalar>().back(), least_strength);
      Node& node = nodes_[plan.tops[k]];
      node.outer = work_size_;
      node.scattering = std::move(scattering[k]);
      if (!serves_data_) node.scattering = {};

      const int box = plan.clusters[plan.tops[k]].box;
      const Square square = tree::square_of(tree.root(), node.box);
      for (int channel = 0; channel < block.rows(); ++channel, ++work_size_) {
        problem.sites.push_back({(Index{box} << 24) + channel, square.centre, 2 * square.half_width,
                                 scales[channel], scales[channel], box, channel});
      }
      // A box with more channels also has more terms with its neighbours.
      problem.cells.push_back({tree::morton_key(node.box), block.rows(), block.size()});
    }
  });
  scales_ = RealVector::NullaryExpr(std::ssize(problem.sites),
                                    [&](Index i) { return problem.sites[i].row_scale.real(); });

  return problem;
}

template <class Scalar>
void CoarseSolver<Scalar>::factor_tops(hodlr::Problem problem) const {
  const tree::Quadtree& tree = *grid_->tree;
  std::optional<coarse::ChannelLattice<Scalar>> lattice;
  if (follower_) {
    std::vector<Square> squares;
    for (const int top : tops_) squares.push_back(tree::square_of(tree.root(), nodes_[top].box));
    Rectangle region = no_bounds;
    for (const Square& square : grid_->comm.concatenate(squares))
      region = region.joined(around(square.centre, square.half_width));
    grid_->comm.together([&] {
      if (region != no_bounds) lattice.emplace(*grid_, *channels_, region, top_options_.tolerance);
    });
  }
  const double table_bytes = std::max(tuning::least_table_bytes, nested_bytes());
  const hodlr::Entries<Scalar> entries = [&](auto rows, auto columns, auto out) {
    if (lattice)
      return periodic_entries(*grid_, *channels_, table_bytes, reflection_.get(), *lattice, rows, columns,
                              out);
    coarse_entries(tree, *channels_, table_bytes, rows, columns, out);
    if (reflection_) add_reflected_entries(tree, *reflection_, rows, columns, out);
  };
  if constexpr (is_single)
    problem.single_entries = entries;
  else
    problem.entries = entries;
  factors_ = hodlr::factorise(grid_->comm, std::move(problem), top_options_);
}

template <class Scalar>
void CoarseSolver<Scalar>::echo_tops(Eigen::Ref<Table> channels) const {
  const auto inverses = scales_.cwiseInverse().cast<Real>().eval();
  channels = inverses.asDiagonal() * channels;
  if constexpr (is_single)
    factors_->solve_roughly(channels);
  else
    factors_->solve(channels, false);
  channels = (-inverses).asDiagonal() * channels;
}

template <class Scalar>
void CoarseSolver<Scalar>::solve(Matrix& coefficients, bool transpose) const {
  if (follower_ && follower_->is_due()) factor_tops(top_problem_);
  if (follower_ && follower_->is_reversed()) transpose = !transpose;
  Matrix work(work_size_, coefficients.cols());
  work.topRows(coefficients.rows()) = coefficients;
  if (deal_) deal_->send_out(work);
  const auto inner = [&](const Node& node) { return work.middleRows(node.inner, node.inner_size()); };
  const auto outer = [&](const Node& node) { return work.middleRows(node.outer, node.outer_size()); };
  // On the way up a node's values are what its sources send out, and on the way down what comes in.
  Matrix sent;
  for (const Node& node : nodes_) {
    sent = inner(node);
    inner(node).setZero();
    outer(node).setZero();
    node.rounded ? node.rounded->add_echo(sent, inner(node))
                 : node.echo.template add_product<Complex>(sent, inner(node));
    add_from_outer(node, Form::transposed, sent, outer(node));
  }
  auto tops = work.bottomRows(top_channels());
  tops = scales_.cwiseInverse().asDiagonal() * tops;
  factors_->solve(tops, transpose);
  tops = (-scales_).cwiseInverse().asDiagonal() * tops;
  for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node)
    add_from_outer(*node, Form::plain, outer(*node), inner(*node));
  if (deal_) deal_->bring_back(work);
  coefficients = work.topRows(coefficients.rows()) * std::pow(grid_->tree->root().half_width, 2);
}

template class CoarseSolver<SingleComplex>;
template class CoarseSolver<Complex>;

}  // namespace dafmm::direct
