#include "direct/arrivals.hpp"

#include <utility>

#include "coarse/channel_remainders.hpp"
#include "fields/coupling.hpp"
#include "parallel/interrupt.hpp"

namespace dafmm::direct {
namespace {

/// The way of one list up through the clusters.
template <class Scalar>
class Ascent {
 public:
  using Table = MatrixOf<Scalar>;
  using Node = CoarseNode<Scalar>;

  Ascent(const DataProblem<Scalar>& problem, std::span<const fields::Source> sources)
      : problem_(problem),
        grid_(problem.grid),
        sources_(grid_.background.plain_parts(sources)),
        sizes_(sources.size()) {
    for (Index k = 0; k < sizes_.size(); ++k) {
      const double size = grid_.background.size_in(sources[k], grid_.tree->root());
      sizes_[k] = size > 0 ? size : 1;
    }
  }

  const fields::Sources& sources() const { return sources_; }
  const RealVector& sizes() const { return sizes_; }

  /// The cluster's children must have been passed just before, if any source is near it.
  Passage<Scalar> pass(const Node& node, const fields::Party& party) {
    Passage<Scalar> passage;
    passage.party = party;
    passage.arrived = incoming(node, party.far);
    passage.from_near.resize(node.from_outer.cols(), std::ssize(party.near));
    if (party.near.empty()) return passage;
    if (node.cell >= 0)
      enter_cell(problem_.space.cells()[node.cell], passage);
    else
      passage.parts = std::exchange(parts_[node.box.level], {});
    multiply(Form::transposed, node.from_outer, passage.parts, Update::assign, passage.from_near);
    return passage;
  }

  /// Puts what a cluster sends out among its parent's parts.
  void hand_up(const Node& node, const Node& parent, Passage<Scalar>& passage) {
    const auto& [far, near] = passage.party;
    passage.from_far.resize(passage.arrived.rows(), passage.arrived.cols());
    multiply(Form::plain, node.scattering, passage.arrived, Update::assign, passage.from_far);
    Table& parts = parts_[parent.box.level];
    // The first child makes room, and the others find it there.
    parts.resize(parent.echo.rows(), std::ssize(far) + std::ssize(near));
    auto rows = parts.middleRows(node.outer - parent.inner, node.from_outer.cols());
    // Together they are the parent's near ones, in ascending order.
    for (Index i = 0, j = 0; i + j < rows.cols();) {
      const bool is_far = j == std::ssize(near) || (i < std::ssize(far) && far[i] < near[j]);
      rows.col(i + j) = is_far ? passage.from_far.col(i) : passage.from_near.col(j);
      ++(is_far ? i : j);
    }
  }

 private:
  Matrix of_unit_size(Matrix values, std::span<const Index> chosen) const {
    for (Index k = 0; k < values.cols(); ++k) values.col(k) *= 1 / sizes_[chosen[k]];
    return values;
  }

  Table incoming(const Node& node, std::span<const Index> far) const {
    Table coefficients(node.from_outer.cols(), std::ssize(far));
    if (far.empty()) return coefficients;
    const auto& sampling = problem_.solver.sampling(node.box.level);
    const std::vector<Point> points =
        shifted(sampling.points, tree::square_of(grid_.tree->root(), node.box).centre);
    const Table values =
        of_unit_size(background::free_fields(grid_.background.free_space(), sources_, far, points), far)
            .template cast<Scalar>();
    multiply(Form::transposed, sampling.weights.leftCols(coefficients.rows()), values, Update::assign,
             coefficients);
    return coefficients;
  }

  /// A cell's parts are its modes, and they send out the moments of the induced charges.
  void enter_cell(const CoarseSpace::Cell& cell, Passage<Scalar>& passage) const {
    const std::vector<Index>& near = passage.party.near;
    const tree::Box& box = grid_.tree->box(cell.box);
    const Index size = grid_.basis.size();
    passage.fields.resize(size * (box.end_leaf - box.first_leaf), std::ssize(near));
    passage.induced.resizeLike(passage.fields);
    Matrix moments = Matrix::Zero(cell.modes, std::ssize(near));
    for (int leaf = box.first_leaf; leaf < box.end_leaf; ++leaf) {
      const Square square = grid_.tree->leaf_square(leaf);
      auto values = passage.fields.middleRows(size * (leaf - box.first_leaf), size);
      auto charges = passage.induced.middleRows(size * (leaf - box.first_leaf), size);
      values = of_unit_size(fields::leaf_fields(grid_, square, sources_, near, problem_.accuracy), near);
      charges = grid_.basis.charges(square.half_width).asDiagonal() *
                problem_.strength.times(grid_.basis, values, grid_.offset(leaf));
      problem_.space.add_moments(cell, leaf, grid_.tree->root().half_width * charges, moments);
    }
    passage.parts = moments.template cast<Scalar>();
  }

  const DataProblem<Scalar>& problem_;
  const grid::Grid& grid_;
  fields::Sources sources_;
  RealVector sizes_;
  std::map<int, Table> parts_;  ///< By level: of the clusters whose children are being passed.
};

bool any_near(fields::Parties parties) {
  return std::any_of(parties.begin(), parties.end(), [](const auto& party) { return !party.near.empty(); });
}

/// This rank's part of arrive().
template <class Scalar>
std::vector<Arrivals<Scalar>> walk_clusters(const DataProblem<Scalar>& problem, fields::SourceLists lists,
                                            const VisitCluster<Scalar>& visit) {
  const CoarseSolver<Scalar>& solver = problem.solver;
  const std::vector<CoarseNode<Scalar>>& nodes = solver.nodes();
  const fields::Route route{
      [&](int node) { return tree::square_of(problem.grid.tree->root(), nodes[node].box); },
      [&](int node, fields::Parties parties) {
        return any_near(parties) ? nodes[node].children : std::vector<int>();
      }};
  std::vector<Arrivals<Scalar>> arrivals;
  std::vector<Ascent<Scalar>> ascents;
  for (const std::span<const fields::Source> list : lists) {
    arrivals.push_back({ascents.emplace_back(problem, list).sizes(),
                        MatrixOf<Scalar>::Zero(solver.top_channels(), std::ssize(list)),
                        {},
                        {}});
  }
  std::vector<std::span<const fields::Source>> plain;
  plain.reserve(ascents.size());
  for (const Ascent<Scalar>& ascent : ascents) plain.emplace_back(ascent.sources());
  std::vector<Passage<Scalar>> passages(lists.size());
  const auto pass = [&](int index, fields::Parties parties) {
    poll_interrupt();
    const CoarseNode<Scalar>& node = nodes[index];
    for (std::size_t k = 0; k < lists.size(); ++k) {
      Passage<Scalar>& passage = passages[k] = ascents[k].pass(node, parties[k]);
      if (node.parent >= 0) {
        ascents[k].hand_up(node, nodes[node.parent], passage);
        continue;
      }
      arrivals[k].incident(Eigen::seqN(solver.first_channel(node), passage.arrived.rows()),
                           passage.party.far) = passage.arrived;
      arrivals[k].near.push_back({passage.party.near, passage.from_near});
    }
    visit(index, passages);
  };
  for (const int top : solver.tops())
    fields::walk_down(route, top, plain, fields::Order::children_first, pass);
  return arrivals;
}

template <class Scalar>
void send_out(const CoarseSolver<Scalar>& solver, Arrivals<Scalar>& arrivals) {
  arrivals.sent.resizeLike(arrivals.incident);
  for (std::size_t k = 0; k < solver.tops().size(); ++k) {
    const CoarseNode<Scalar>& top = solver.nodes()[solver.tops()[k]];
    const Index first = solver.first_channel(top);
    auto rows = arrivals.sent.middleRows(first, top.scattering.rows());
    multiply(Form::plain, top.scattering, arrivals.incident.middleRows(first, rows.rows()), Update::assign,
             rows);
    rows(Eigen::indexing::all, arrivals.near[k].sources) += arrivals.near[k].sent;
  }
}

}  // namespace

template <class Scalar>
std::vector<Arrivals<Scalar>> arrive(const DataProblem<Scalar>& problem, fields::SourceLists lists,
                                     const std::type_identity_t<VisitCluster<Scalar>>& visit) {
  std::vector<Arrivals<Scalar>> arrivals;
  problem.grid.comm.together([&] { arrivals = walk_clusters(problem, lists, visit); });
  const CoarseSolver<Scalar>& solver = problem.solver;
  std::vector<coarse::OpenBox> boxes;
  for (const int top : solver.tops())
    boxes.push_back({solver.nodes()[top].box, solver.nodes()[top].from_outer.cols()});
  for (std::size_t k = 0; k < lists.size() && solver.reflection() != nullptr; ++k) {
    const Matrix remainders = coarse::channel_remainders(problem.grid, solver.channels(), boxes, lists[k]);
    arrivals[k].incident +=
        (remainders * arrivals[k].sizes.cwiseInverse().asDiagonal()).template cast<Scalar>();
  }
  problem.grid.comm.together([&] {
    for (Arrivals<Scalar>& one : arrivals) send_out(solver, one);
  });
  return arrivals;
}

template std::vector<Arrivals<SingleComplex>> arrive(const DataProblem<SingleComplex>&, fields::SourceLists,
                                                     const VisitCluster<SingleComplex>&);
template std::vector<Arrivals<Complex>> arrive(const DataProblem<Complex>&, fields::SourceLists,
                                               const VisitCluster<Complex>&);

}  // namespace dafmm::direct
