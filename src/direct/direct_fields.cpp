#include "direct/direct_fields.hpp"

#include <numeric>

#include "parallel/interrupt.hpp"
#include "parallel/petsc.hpp"
#include "volume/galerkin.hpp"
#include "volume/tables.hpp"

namespace dafmm::direct {
namespace {

class FieldPasses {
 public:
  using Table = MatrixOf<SingleComplex>;
  using Node = CoarseNode<SingleComplex>;

  FieldPasses(const DataProblem<SingleComplex>& problem, std::span<const fields::Source> sources,
              double accuracy)
      : problem_(problem),
        accuracy_(accuracy),
        grid_(problem.grid),
        solver_(problem.solver),
        sources_(sources),
        visits_(solver_.nodes().size()) {}

  fields::ShapedFields run() && {
    const auto visit = [&](int node, std::span<const Passage<SingleComplex>> passages) {
      record(node, passages.front());
    };
    Arrivals<SingleComplex> arrivals = std::move(arrive(problem_, {&sources_, 1}, visit).front());
    set_.sizes = std::move(arrivals.sizes);
    Table& incoming = arrivals.incident;
    couple_tops(outgoing(std::move(arrivals.sent)), incoming);
    make_tables();
    grid_.comm.together([&] {
      lay_out();
      for (Index k = 0, first = 0; k < std::ssize(solver_.tops()); first += top_channels(k++))
        descend(solver_.tops()[k], incoming.middleRows(first, top_channels(k)));
    });
    return std::move(set_);
  }

 private:
  /// What the way down needs of a cluster's Passage.
  struct Visit {
    fields::Party party;
    Table arrived;
    Table echoes;  ///< What comes into its parts from each other, for the near sources.
    Table fields;
  };
  struct Top {
    tree::BoxId box;
    Index channels = 0;
  };
  struct Level {
    double unit = 0;  ///< Of V, so that single precision holds both that and the strength.
    Table own;        ///< V within a leaf.
    Table modes;      ///< At the nodes, in the units of the channels.
    Table channels;
    Table duals;  ///< With a flux: their transpose takes a field to its modes.
  };

  const Node& top(Index k) const { return solver_.nodes()[solver_.tops()[k]]; }
  Index top_channels(Index k) const { return top(k).scattering.rows(); }
  int leaf_of(const Node& node) const {
    return grid_.tree->box(problem_.space.cells()[node.cell].box).first_leaf;
  }

  void record(int index, const Passage<SingleComplex>& passage) {
    Visit& visit =
        visits_[index] = {passage.party, passage.arrived, {}, passage.fields.cast<SingleComplex>()};
    // Those of a top cluster are among the arrivals.
    if (solver_.nodes()[index].parent < 0) visit.party.far.clear();
    if (passage.party.near.empty()) return;
    visit.echoes.setZero(passage.parts.rows(), passage.parts.cols());
    solver_.nodes()[index].echo.add_product<SingleComplex>(passage.parts, visit.echoes);
  }

  /// Collective. All that the top clusters send out, from what they would alone.
  Table outgoing(Table sent) const {
    Table echoes;
    grid_.comm.together([&] { echoes = sent; });
    solver_.echo_tops(echoes);
    for (Index k = 0, first = 0; k < std::ssize(solver_.tops()); first += top_channels(k++))
      multiply(Form::plain, top(k).scattering, echoes.middleRows(first, top_channels(k)), Update::add,
               sent.middleRows(first, top_channels(k)));
    return sent;
  }

  /// Collective. Adds V times `outgoing`. The factors hold V only as well as the strong clusters need it,
  /// which is not enough for the field in a weak one.
  void couple_tops(const Table& outgoing, Table& incoming) const {
    std::vector<Top> own;
    std::vector<Top> senders;
    std::vector<SingleComplex> sent;
    for (Index k = 0, first = 0; k < std::ssize(solver_.tops()); first += top_channels(k++)) {
      own.push_back({top(k).box, top_channels(k)});
      if (top(k).scattering.isZero(0)) continue;
      senders.push_back(own.back());
      for (const SingleComplex value : outgoing.middleRows(first, top_channels(k)).reshaped())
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
      if (solver_.reflection() != nullptr)
        solver_.reflection()->add_product(targets[k].box, source, sent,
                                          incoming.middleRows(first, targets[k].channels));
      if (targets[k].box == source) continue;
      const auto [left, right] =
          solver_.channels().thin_block(tree::placement(targets[k].box, source), accuracy_);
      between.resize(right.cols(), sent.cols());
      multiply(Form::transposed, right.topRows(sent.rows()), sent, Update::assign, between);
      multiply(Form::plain, left.topRows(targets[k].channels), between, Update::add,
               incoming.middleRows(first, targets[k].channels));
    }
  }

  Level make_level(int number, const Matrix& own) const {
    const RealMatrix& in_modes = solver_.channels().in_modes(number);
    const auto count = static_cast<int>(in_modes.rows());
    const RealMatrix modes = coarse::mode_values(grid_.basis, count) *
                             coarse::orthonormal_modes(grid_, number, count) * std::ldexp(0.5, number);
    const double unit = own.cwiseAbs().maxCoeff();
    Level level{unit,
                (own / unit).cast<SingleComplex>(),
                modes.cast<SingleComplex>(),
                RealMatrix(modes * in_modes).cast<SingleComplex>(),
                {}};
    if (problem_.strength.flux)
      level.duals = solver_.channels().mode_charges(number, grid_.basis).cast<SingleComplex>();
    return level;
  }

  void make_tables() {
    const tree::Quadtree& tree = *grid_.tree;
    const FreeSpace& green = grid_.background.free_space();
    std::vector<tree::Placement> selves;
    for (int level = tree.coarsest_leaf_level(); level <= tree.depth(); ++level)
      selves.push_back({level, level});
    std::vector<Matrix> tables;
    if (!grid_.basis.has_rim())
      tables = volume::near_tables<Complex>(tree, green, grid_.basis, grid_.basis.nodes(), selves,
                                            problem_.accuracy);
    for (std::size_t k = 0; k < selves.size(); ++k) {
      const int number = selves[k].source_level;
      if (grid_.basis.has_rim())
        tables.push_back(volume::galerkin_table({grid_.basis, green, tree.half_width(number)}, selves[k],
                                                problem_.accuracy));
      levels_[number] = make_level(number, tables[k]);
    }
  }

  void lay_out() {
    set_.leaf_size = grid_.basis.size();
    set_.shapes.resize(grid_.leaves().size());
    set_.starts.assign(set_.shapes.size() + 1, 0);
    for (std::size_t k = 0; k < visits_.size(); ++k) {
      const Node& node = solver_.nodes()[k];
      if (node.cell >= 0)
        set_.starts[node.cell + 1] = node.from_outer.cols() + std::ssize(visits_[k].party.near);
    }
    std::partial_sum(set_.starts.begin(), set_.starts.end(), set_.starts.begin());
    set_.coefficients.resize(set_.starts.back(), std::ssize(sources_));
  }

  /// `incoming` lacks the fields of the sources that stop at the cluster.
  void descend(int index, Eigen::Ref<Table> incoming) {
    const Node& node = solver_.nodes()[index];
    const Visit visit = std::move(visits_[index]);
    const auto& [far, near] = visit.party;
    for (Index k = 0; k < std::ssize(far); ++k) incoming.col(far[k]) += visit.arrived.col(k);
    if (node.cell >= 0) return enter_cell(node, visit, incoming);
    poll_interrupt();
    Table inner(node.echo.rows(), incoming.cols());
    multiply(Form::plain, node.from_outer, incoming, Update::assign, inner);
    for (Index k = 0; k < std::ssize(near); ++k) inner.col(near[k]) += visit.echoes.col(k);
    for (const int child : node.children) {
      const Node& part = solver_.nodes()[child];
      descend(child, inner.middleRows(part.outer - node.inner, part.from_outer.cols()));
    }
  }

  /// The cell's modes hold its own scattering well enough to induce a density, and not as a result. So the
  /// potential of that density is taken at the nodes. That of a flux is not: beyond the modes it would lack
  /// the neighbours' charges on the rim, which cancel its own.
  void enter_cell(const Node& node, const Visit& visit, const Eigen::Ref<const Table>& incoming) {
    const Level& level = levels_.at(node.box.level);
    const Index channels = incoming.rows();
    const Index near = std::ssize(visit.party.near);
    const Index modes = node.echo.rows();
    const Index first = grid_.offset(leaf_of(node));
    Table shapes(grid_.basis.size(), channels + near);
    shapes.leftCols(channels) = level.channels.leftCols(channels);
    if (near > 0) shapes.rightCols(near) = visit.fields;

    const Vector strength = level.unit * problem_.strength.scale.segment(first, shapes.rows());
    if (!strength.isZero(0) || problem_.strength.flux) {
      Table scattered(modes, shapes.cols());
      scattered.leftCols(channels) =
          node.from_outer -
          solver_.channels().in_modes(node.box.level).topLeftCorner(modes, channels).cast<SingleComplex>();
      if (near > 0) scattered.rightCols(near) = visit.echoes;
      Table totals = shapes;
      multiply(Form::plain, level.modes.leftCols(modes), scattered, Update::add, totals);
      const Table densities = strength.cast<SingleComplex>().asDiagonal() * totals;
      multiply(Form::plain, level.own, densities, Update::add, shapes);
      if (problem_.strength.flux) {
        const Table held = within_modes(level, modes, totals);
        shapes = held + screened(shapes - within_modes(level, modes, shapes), first);
      }
    }
    auto rows = set_.coefficients.middleRows(set_.starts[node.cell], shapes.cols());
    rows.topRows(channels) = incoming;
    rows.bottomRows(near).setZero();
    for (Index k = 0; k < near; ++k) rows(channels + k, visit.party.near[k]) = 1;
    set_.shapes[node.cell] = std::move(shapes);
  }

  static Table within_modes(const Level& level, Index modes, const Table& fields) {
    Table coefficients(modes, fields.cols());
    multiply(Form::transposed, level.duals.leftCols(modes), fields, Update::assign, coefficients);
    Table held(fields.rows(), fields.cols());
    multiply(Form::plain, level.modes.leftCols(modes), coefficients, Update::assign, held);
    return held;
  }

  /// A flux divides what varies faster than the medium by a, which is taken where each of these fields is
  /// large.
  Table screened(Table fields, Index first) const {
    const Index inner = grid_.basis.inner_size();
    const Vector a = 1 - problem_.strength.flux.mean(first, inner).array();
    for (Index j = 0; j < fields.cols(); ++j) {
      const RealVector weights = fields.col(j).head(inner).cwiseAbs2().cast<double>();
      const double size = weights.dot(a.cwiseAbs2());
      if (size > 0) fields.col(j) *= SingleComplex(a.dot(weights.cast<Complex>()) / size);
    }
    return fields;
  }

  const DataProblem<SingleComplex>& problem_;
  double accuracy_;
  const grid::Grid& grid_;
  const CoarseSolver<SingleComplex>& solver_;
  std::span<const fields::Source> sources_;
  std::vector<Visit> visits_;  ///< By cluster.

  std::map<int, Level> levels_;
  fields::ShapedFields set_;
};

}  // namespace

fields::FieldSet direct_fields(const DataProblem<SingleComplex>& problem,
                               std::span<const fields::Source> sources, double accuracy) {
  const LoggedEvent event("DAFMMDirectFields");
  return FieldPasses(problem, sources, accuracy).run();
}

}  // namespace dafmm::direct
