#include "hodlr/factor.hpp"

#include "dense/inversion.hpp"
#include "dense/symmetric_panels.hpp"
#include "hodlr/cross_approximation.hpp"
#include "hodlr/recompression.hpp"
#include "numerics/error.hpp"
#include "parallel/row_move.hpp"

namespace dafmm::hodlr {
namespace {

void require_regular(bool regular, const Cluster& cluster) {
  if (!regular)
    throw InputError(text("The diagonal block that starts at unknown ", cluster.sites.front().index,
                          " is singular, so the HODLR factorisation does not exist."));
}

/// D^-1 values, for the sites of a cluster.
template <class Scalar, class Working>
MatrixOf<Working> times_inverses(const Problem& problem, const Cluster& cluster,
                                 const ConstViewOf<Working>& values) {
  MatrixOf<Working> product(values.rows(), values.cols());
  for (Index cell = cluster.first_cell, first = 0; first < values.rows(); ++cell) {
    const MatrixOf<Scalar>& inverse = problem.inverses<Scalar>()[cell];
    multiply(Form::plain, inverse, values.middleRows(first, inverse.rows()), Update::assign,
             product.middleRows(first, inverse.rows()));
    first += inverse.rows();
  }
  return product;
}

/// With the cells' inverses, this is G = -W (I + D^-1 W)^-1, and empty if that is zero.
template <class Scalar>
MatrixOf<Scalar> leaf_inverse(const Cluster& cluster, const Problem& problem) {
  Matrix entries(cluster.sites.size(), cluster.sites.size());
  evaluate(problem, cluster.sites, cluster.sites, entries);
  if (problem.inverses<Scalar>().empty()) {
    require_regular(invert_in_place(entries), cluster);
    return entries.cast<Scalar>();
  }
  if (entries.isZero(0)) return {};
  Matrix inverse = -times_inverses<Scalar, Complex>(problem, cluster, entries);
  inverse.diagonal().array() -= 1;
  require_regular(invert_in_place(inverse), cluster);
  MatrixOf<Scalar> whole = product_of(Form::plain, entries, inverse).cast<Scalar>();
  if (problem.symmetric) symmetrise(whole);
  return whole;
}

template <class Scalar>
LowRank<Scalar> compress(const Block& block, const Options& options) {
  // The first crosses are far from the best approximation with as many terms, so a fixed number needs spare
  // ones.
  LowRank<Scalar> factors =
      cross_approximation<Scalar>(block, options.tolerance, (3 * Index{options.max_terms} + 1) / 2);
  recompress(block.comm, factors, options.tolerance, options.max_terms);
  return factors;
}

/// Cross approximation turns from one side to the other and back, so every rank takes an equal share of both.
template <class Scalar>
LowRank<Scalar> compress_evenly(const Block& block, const Options& options) {
  const Communicator& comm = block.comm;
  if (comm.size() == 1) return compress<Scalar>(block, options);
  std::array totals{std::ssize(block.sites[row_side]), std::ssize(block.sites[column_side])};
  comm.reduce_in_place(totals.data(), totals.size());
  std::vector<RowMove> moves;
  std::array<std::vector<Site>, 2> sites;
  for (const int side : {row_side, column_side}) {
    const Index share =
        totals[side] * (comm.rank() + 1) / comm.size() - totals[side] * comm.rank() / comm.size();
    sites[side] = moves.emplace_back(comm, std::ssize(block.sites[side]), share).forward(block.sites[side]);
  }
  LowRank<Scalar> factors = compress<Scalar>({comm, block.problem, {sites[0], sites[1]}}, options);
  for (const int side : {row_side, column_side}) {
    MatrixOf<Scalar> own;
    comm.together([&] { own.resize(moves[side].held(), factors[side].cols()); });
    moves[side].backward(factors[side], own);
    factors[side] = std::move(own);
  }
  return factors;
}

/// Leaves U in each half's `solved`, and V in its `projection` unless that is U again.
template <class Scalar>
void compress_off_diagonal(Node<Scalar>& node, const std::array<std::optional<Cluster>, 2>& halves,
                           const Problem& problem, const Options& options) {
  const auto sites = [&](int half) { return halves[half] ? halves[half]->sites : std::span<const Site>(); };
  for (int half = 0; half < (problem.symmetric ? 1 : 2); ++half) {
    LowRank<Scalar> factors =
        compress_evenly<Scalar>({node.comm, problem, {sites(half), sites(1 - half)}}, options);
    auto& other = node.halves[1 - half];
    node.halves[half].solved = std::move(factors[row_side]);
    (problem.symmetric ? other.solved : other.projection) = std::move(factors[column_side]);
  }
}

/// Turns U into Y, and returns this rank's term of C = V^T Y.
template <class Scalar>
MatrixOf<Scalar> solve_general_basis(typename Node<Scalar>::Half& half, const Problem& /*problem*/,
                                     const Cluster& /*cluster*/) {
  if (half.node) solve<Scalar, Scalar>(*half.node, Form::plain, half.solved);
  MatrixOf<Scalar> coupling(half.projection.cols(), half.solved.cols());
  multiply(Form::transposed, half.projection, half.solved, Update::assign, coupling);
  return coupling;
}

/// The same for V = U. C is symmetric and a row of its upper triangle needs only later columns of Y, so Y
/// can overwrite U in panels from the right.
///
/// With the cells' inverses, Z = D Y = U + G D^-1 U takes the place of Y. Then the same steps that would
/// solve apply G.
template <class Scalar>
MatrixOf<Scalar> solve_symmetric_basis(typename Node<Scalar>::Half& half, const Problem& problem,
                                       const Cluster& cluster) {
  constexpr Index widest_panel = 128;
  const Index terms = half.solved.cols();
  MatrixOf<Scalar> coupling = MatrixOf<Scalar>::Zero(terms, terms);
  if (!half.node) return coupling;
  const Index panels = (terms + widest_panel - 1) / widest_panel;
  MatrixOf<Scalar> panel;
  for (Index p = panels; p > 0; --p) {
    const Index start = terms * (p - 1) / panels;
    const Index width = terms * p / panels - start;
    auto own = half.solved.middleCols(start, width);
    const MatrixOf<Scalar> given = problem.inverses<Scalar>().empty()
                                       ? MatrixOf<Scalar>(own)
                                       : times_inverses<Scalar, Scalar>(problem, cluster, own);
    panel = given;
    solve<Scalar, Scalar>(*half.node, Form::plain, panel);
    problem.inverses<Scalar>().empty() ? own = panel : own += panel;
    multiply(Form::transposed, given, half.solved.rightCols(terms - start), Update::assign,
             coupling.block(start, start, width, terms - start));
  }
  symmetrise(coupling);
  return coupling;
}

/// The same with the cells' inverses, if V is not U. It then becomes V + G^T D^-1 V.
template <class Scalar>
MatrixOf<Scalar> solve_both_bases(typename Node<Scalar>::Half& half, const Problem& problem,
                                  const Cluster& cluster) {
  MatrixOf<Scalar> coupling = MatrixOf<Scalar>::Zero(half.projection.cols(), half.solved.cols());
  if (!half.node) return coupling;
  MatrixOf<Scalar> part = times_inverses<Scalar, Scalar>(problem, cluster, half.solved);
  solve<Scalar, Scalar>(*half.node, Form::plain, part);
  half.solved += part;
  part = times_inverses<Scalar, Scalar>(problem, cluster, half.projection);
  multiply(Form::transposed, part, half.solved, Update::assign, coupling);
  solve<Scalar, Scalar>(*half.node, Form::transposed, part);
  half.projection += part;
  return coupling;
}

template <class Scalar>
void couple_halves(Node<Scalar>& node, const Problem& problem, const Cluster& cluster,
                   const std::array<std::optional<Cluster>, 2>& halves) {
  const auto term = node.symmetric      ? solve_symmetric_basis<Scalar>
                    : node.is_two_sided ? solve_both_bases<Scalar>
                                        : solve_general_basis<Scalar>;
  const bool regular =
      node.coupling.factor(node.comm, {term(node.halves[0], problem, halves[0].value_or(cluster)),
                                       term(node.halves[1], problem, halves[1].value_or(cluster))});
  node.comm.together([&] { require_regular(regular, cluster); });
}

}  // namespace

template <class Scalar>
std::unique_ptr<Node<Scalar>> factor(const Cluster& cluster, const Problem& problem, const Options& options) {
  auto node = std::make_unique<Node<Scalar>>(cluster.comm);
  node->symmetric = problem.symmetric;
  node->is_two_sided = problem.has_inverses;
  if (is_leaf(cluster, options.leaf_size, problem.inverses<Scalar>().empty())) {
    node->inverse = leaf_inverse<Scalar>(cluster, problem);
    return node;
  }

  // Compression comes first, so that its spare columns are gone before the halves take their memory.
  const std::array<std::optional<Cluster>, 2> halves = split(cluster);
  compress_off_diagonal(*node, halves, problem, options);
  cluster.comm.together(halves[halves[0] ? 0 : 1]->comm, [&] {
    for (const int half : {0, 1})
      if (halves[half]) node->halves[half].node = factor<Scalar>(*halves[half], problem, options);
  });
  couple_halves(*node, problem, cluster, halves);
  return node;
}

template std::unique_ptr<Node<SingleComplex>> factor(const Cluster&, const Problem&, const Options&);
template std::unique_ptr<Node<Complex>> factor(const Cluster&, const Problem&, const Options&);

}  // namespace dafmm::hodlr
