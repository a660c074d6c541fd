#include "direct/direct_fields.hpp"

#include "parallel/interrupt.hpp"
#include "parallel/petsc.hpp"
#include "volume/tables.hpp"

namespace dafmm::direct {
namespace {

class FieldPasses {
 public:
  using Table = CoarseSolver::Table;
  using Node = CoarseSolver::Node;

  FieldPasses(const DataProblem& problem, std::span<const fields::Source> sources, double accuracy)
      : problem_(problem),
        accuracy_(accuracy),
        grid_(problem.grid),
        solver_(problem.solver),
        arrivals_(problem, sources),
        nearby_(solver_.nodes().size()) {}

  fields::ShapedFields run() && {
    Table incoming;
    Matrix outgoing;
    grid_.comm.together([&] { enter_tops(incoming, outgoing); });
    const auto has_near = [&](int top) { return !nearby_[top].sources.empty(); };
    // As for data, only near sources need more than single precision.
    if (grid_.comm.max(std::any_of(solver_.tops().begin(), solver_.tops().end(), has_near) ? 1 : 0) > 0) {
      solver_.top_factors().solve(outgoing, false);
    } else {
      Table rough = outgoing.cast<SingleComplex>();
      solver_.top_factors().solve_roughly(rough);
      outgoing = rough.cast<Complex>();
    }
    couple_tops((-solver_.scales()).asDiagonal() * outgoing, incoming);
    make_tables();
    grid_.comm.together([&] {
      lay_out();
      for (Index k = 0, first = 0; k < std::ssize(solver_.tops()); first += top_channels(k++))
        descend(solver_.tops()[k], incoming.middleRows(first, top_channels(k)));
    });
    return std::move(set_);
  }

 private:
  /// What the sources near a cluster do within it.
  struct Nearby {
    std::vector<Index> sources;
    Table inner;    ///< What comes into its parts, from them and from each other. For a cell, without the
                    ///< sources' own fields.
    Matrix fields;  ///< Those, at the nodes of a cell.
  };
  struct Top {
    tree::BoxId box;
    Index channels = 0;
  };
  struct Level {
    Table own;    ///< V within a leaf.
    Table modes;  ///< At the nodes, in the units of the channels.
    Table channels;
  };

  Index top_channels(Index top) const { return solver_.top_inverses()[top].rows(); }
  int leaf_of(const Node& node) const {
    return grid_.tree->box(problem_.space.cells()[node.cell].box).first_leaf;
  }

  /// Returns what the cluster alone sends out for these sources, which are near it.
  Table ascend(int index, std::vector<Index> near) {
    const Node& node = solver_.nodes()[index];
    const Index count = std::ssize(near);
    Table sent(node.from_outer.cols(), count);
    if (count == 0) return sent;
    poll_interrupt();
    Nearby& nearby = nearby_[index];
    Table parts(node.echo.rows(), count);
    nearby.inner.setZero(parts.rows(), count);
    if (node.cell >= 0) {
      Matrix moments = Matrix::Zero(parts.rows(), count);
      nearby.fields = arrivals_.on_leaf(problem_.space.cells()[node.cell], leaf_of(node), near, moments);
      parts = moments.cast<SingleComplex>();
    }
    for (const int child_index : node.children) {
      const Node& child = solver_.nodes()[child_index];
      std::vector<Index> chosen = near;
      const Table from_near = ascend(child_index, arrivals_.near_ones(child, chosen));
      const Table arrived = arrivals_.incoming(child, std::span(chosen).first(count - from_near.cols()));
      Table from_far(arrived.rows(), arrived.cols());
      multiply(Form::plain, child.scattering, arrived, Update::assign, from_far);
      for (Index k = 0; k < count; ++k) {
        const Index column = std::lower_bound(near.begin(), near.end(), chosen[k]) - near.begin();
        const Index row = child.outer - node.inner;
        const bool is_far = k < arrived.cols();
        parts.col(column).segment(row, arrived.rows()) =
            is_far ? std::as_const(from_far).col(k) : from_near.col(k - arrived.cols());
        if (is_far) nearby.inner.col(column).segment(row, arrived.rows()) = arrived.col(k);
      }
    }
    node.echo.add_product<SingleComplex>(parts, nearby.inner);
    multiply(Form::transposed, node.from_outer, parts, Update::assign, sent);
    nearby.sources = std::move(near);
    return sent;
  }

  /// `incoming` gets the distant sources' coefficients a, and `scaled` the right-hand side s a of the top
  /// clusters' system. There a near source counts as the field T^-1 b.
  void enter_tops(Table& incoming, Matrix& scaled) {
    incoming.setZero(solver_.scales().size(), arrivals_.count());
    scaled.resize(incoming.rows(), incoming.cols());
    for (Index top = 0, first = 0; top < std::ssize(solver_.tops()); first += top_channels(top++)) {
      poll_interrupt();
      const Node& node = solver_.nodes()[solver_.tops()[top]];
      const RealVector scales = solver_.scales().segment(first, top_channels(top));
      std::vector<Index> chosen = arrivals_.all();
      const Table sent = ascend(solver_.tops()[top], arrivals_.near_ones(node, chosen));
      const Table arrived = arrivals_.incoming(node, std::span(chosen).first(chosen.size() - sent.cols()));
      const Matrix equivalent = product_of(Form::plain, solver_.top_inverses()[top],
                                           scales.cwiseInverse().asDiagonal() * sent.cast<Complex>());
      for (Index k = 0; k < arrived.cols(); ++k) {
        incoming.col(chosen[k]).segment(first, scales.size()) = arrived.col(k);
        scaled.col(chosen[k]).segment(first, scales.size()) =
            scales.cwiseProduct(arrived.col(k).cast<Complex>());
      }
      for (Index k = 0; k < sent.cols(); ++k)
        scaled.col(chosen[arrived.cols() + k]).segment(first, scales.size()) = equivalent.col(k);
    }
  }

  /// Collective. Adds V times `outgoing`. The factors hold V only as well as the strong clusters need it,
  /// which is not enough for the field in a weak one.
  void couple_tops(const Matrix& outgoing, Table& incoming) const {
    std::vector<Top> own;
    std::vector<Top> senders;
    std::vector<SingleComplex> sent;
    for (Index k = 0, first = 0; k < std::ssize(solver_.tops()); first += top_channels(k++)) {
      own.push_back({solver_.nodes()[solver_.tops()[k]].box, top_channels(k)});
      if (!solver_.scatters(k)) continue;
      senders.push_back(own.back());
      for (const Complex value : outgoing.middleRows(first, top_channels(k)).reshaped())
        sent.emplace_back(value);
    }
    // One rank's at a time, so that no rank holds all.
    for (int rank = 0; rank < grid_.comm.size(); ++rank) {
      std::vector<Top> sources = senders;
      std::vector<SingleComplex> values;
      if (rank == grid_.comm.rank()) values.swap(sent);
      grid_.comm.broadcast(sources, rank);
      grid_.comm.broadcast(values, rank);
      grid_.comm.together([&] {
        const SingleComplex* next = values.data();
        for (const Top& source : sources) {
          add_incoming(own, source.box, Eigen::Map<const Table>(next, source.channels, incoming.cols()),
                       incoming);
          next += source.channels * incoming.cols();
        }
      });
    }
  }

  void add_incoming(std::span<const Top> targets, tree::BoxId source, const Eigen::Map<const Table>& sent,
                    Table& incoming) const {
    poll_interrupt();
    Table between;
    for (Index k = 0, first = 0; k < std::ssize(targets); first += targets[k++].channels) {
      if (targets[k].box == source) continue;
      const auto [left, right] =
          solver_.channels().thin_block(tree::placement(targets[k].box, source), accuracy_);
      between.resize(right.cols(), sent.cols());
      multiply(Form::transposed, right.topRows(sent.rows()), sent, Update::assign, between);
      multiply(Form::plain, left.topRows(targets[k].channels), between, Update::add,
               incoming.middleRows(first, targets[k].channels));
    }
  }

  void make_tables() {
    const tree::Quadtree& tree = *grid_.tree;
    std::vector<tree::Placement> selves;
    for (int level = tree.coarsest_leaf_level(); level <= tree.depth(); ++level)
      selves.push_back({level, level});
    const std::vector<Matrix> tables = volume::near_tables<Complex>(
        tree, grid_.background.free_space(), grid_.basis, grid_.basis.nodes(), selves, problem_.accuracy);
    for (std::size_t k = 0; k < selves.size(); ++k) {
      const int number = selves[k].source_level;
      const RealMatrix& in_modes = solver_.channels().in_modes(number);
      const RealMatrix modes =
          coarse::mode_values(grid_.basis, static_cast<int>(in_modes.rows())) * std::ldexp(0.5, number);
      // Over the leaf's area, and the strength times it, so that single precision holds both.
      levels_[number] = {(tables[k] / std::pow(tree.half_width(number), 2)).cast<SingleComplex>(),
                         modes.cast<SingleComplex>(), RealMatrix(modes * in_modes).cast<SingleComplex>()};
    }
  }

  void lay_out() {
    set_.leaf_size = grid_.basis.size();
    set_.shapes.resize(grid_.leaves().size());
    set_.starts.assign(set_.shapes.size() + 1, 0);
    for (std::size_t k = 0; k < nearby_.size(); ++k) {
      const Node& node = solver_.nodes()[k];
      if (node.cell >= 0)
        set_.starts[node.cell + 1] = node.from_outer.cols() + std::ssize(nearby_[k].sources);
    }
    std::partial_sum(set_.starts.begin(), set_.starts.end(), set_.starts.begin());
    set_.coefficients.resize(set_.starts.back(), arrivals_.count());
    set_.sizes = arrivals_.sizes();
  }

  void descend(int index, const Eigen::Ref<const Table>& incoming) {
    const Node& node = solver_.nodes()[index];
    const Nearby nearby = std::move(nearby_[index]);
    if (node.cell >= 0) return enter_cell(node, nearby, incoming);
    poll_interrupt();
    Table inner(node.echo.rows(), incoming.cols());
    multiply(Form::plain, node.from_outer, incoming, Update::assign, inner);
    for (Index k = 0; k < std::ssize(nearby.sources); ++k)
      inner.col(nearby.sources[k]) += nearby.inner.col(k);
    for (const int child : node.children) {
      const Node& part = solver_.nodes()[child];
      descend(child, inner.middleRows(part.outer - node.inner, part.from_outer.cols()));
    }
  }

  /// The cell's modes hold its own scattering well enough to induce a density, and not as a result. So the
  /// potential of that density is taken at the nodes.
  void enter_cell(const Node& node, const Nearby& nearby, const Eigen::Ref<const Table>& incoming) {
    const Level& level = levels_.at(node.box.level);
    const Index channels = incoming.rows();
    const Index near = std::ssize(nearby.sources);
    const Index modes = node.echo.rows();
    Table shapes(grid_.basis.size(), channels + near);
    shapes.leftCols(channels) = level.channels.leftCols(channels);
    if (near > 0) shapes.rightCols(near) = nearby.fields.cast<SingleComplex>();

    const Vector strength = std::pow(grid_.tree->half_width(node.box.level), 2) *
                            problem_.strength.scale.segment(grid_.offset(leaf_of(node)), shapes.rows());
    if (!strength.isZero(0)) {
      Table scattered(modes, shapes.cols());
      scattered.leftCols(channels) =
          node.from_outer -
          solver_.channels().in_modes(node.box.level).topLeftCorner(modes, channels).cast<SingleComplex>();
      if (near > 0) scattered.rightCols(near) = nearby.inner;
      Table densities = shapes;
      multiply(Form::plain, level.modes.leftCols(modes), scattered, Update::add, densities);
      densities = strength.cast<SingleComplex>().asDiagonal() * densities;
      multiply(Form::plain, level.own, densities, Update::add, shapes);
    }
    auto rows = set_.coefficients.middleRows(set_.starts[node.cell], shapes.cols());
    rows.topRows(channels) = incoming;
    rows.bottomRows(near).setZero();
    for (Index k = 0; k < near; ++k) rows(channels + k, nearby.sources[k]) = 1;
    set_.shapes[node.cell] = std::move(shapes);
  }

  const DataProblem& problem_;
  double accuracy_;
  const grid::Grid& grid_;
  const CoarseSolver& solver_;
  Arrivals arrivals_;
  std::vector<Nearby> nearby_;  ///< By cluster.

  std::map<int, Level> levels_;
  fields::ShapedFields set_;
};

}  // namespace

fields::FieldSet direct_fields(const DataProblem& problem, std::span<const fields::Source> sources,
                               double accuracy) {
  const LoggedEvent event("DAFMMDirectFields");
  return FieldPasses(problem, sources, accuracy).run();
}

}  // namespace dafmm::direct
