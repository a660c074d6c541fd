#include "hodlr/factor.hpp"

#include "dense/inversion.hpp"
#include "hodlr/cross_approximation.hpp"
#include "hodlr/recompression.hpp"
#include "numerics/error.hpp"

namespace dafmm::hodlr {
namespace {

void require_regular(bool regular, const Cluster& cluster) {
  if (!regular)
    throw InputError(text("The diagonal block that starts at unknown ", cluster.sites.front().index,
                          " is singular, so the HODLR factorisation does not exist."));
}

template <class Scalar>
MatrixOf<Scalar> leaf_inverse(const Cluster& cluster, const Problem& problem) {
  if (problem.cell_inverse && cluster.sites.front().cell == cluster.sites.back().cell)
    return problem.cell_inverse(cluster.sites.front()).template cast<Scalar>();
  Matrix entries(cluster.sites.size(), cluster.sites.size());
  evaluate(problem, cluster.sites, cluster.sites, entries);
  require_regular(invert_in_place(entries), cluster);
  return entries.cast<Scalar>();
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

/// Leaves U in each half's `solved`, and V in its `projection` unless that is U again.
template <class Scalar>
void compress_off_diagonal(Node<Scalar>& node, const std::array<std::optional<Cluster>, 2>& halves,
                           const Problem& problem, const Options& options) {
  const auto sites = [&](int half) { return halves[half] ? halves[half]->sites : std::span<const Site>(); };
  for (int half = 0; half < (problem.symmetric ? 1 : 2); ++half) {
    LowRank<Scalar> factors = compress<Scalar>({node.comm, problem, {sites(half), sites(1 - half)}}, options);
    auto& other = node.halves[1 - half];
    node.halves[half].solved = std::move(factors[row_side]);
    (problem.symmetric ? other.solved : other.projection) = std::move(factors[column_side]);
  }
}

/// Turns U into Y, and returns this rank's term of C = V^T Y.
template <class Scalar>
MatrixOf<Scalar> solve_general_basis(typename Node<Scalar>::Half& half) {
  if (half.node) solve<Scalar, Scalar>(*half.node, Form::plain, half.solved);
  MatrixOf<Scalar> coupling(half.projection.cols(), half.solved.cols());
  multiply(Form::transposed, half.projection, half.solved, Update::assign, coupling);
  return coupling;
}

/// The same for V = U. C is symmetric and its upper triangle needs no later columns of U, so Y can overwrite
/// U in panels from the right.
template <class Scalar>
MatrixOf<Scalar> solve_symmetric_basis(typename Node<Scalar>::Half& half) {
  constexpr Index widest_panel = 128;
  const Index terms = half.solved.cols();
  MatrixOf<Scalar> coupling = MatrixOf<Scalar>::Zero(terms, terms);
  if (!half.node) return coupling;
  const Index panels = (terms + widest_panel - 1) / widest_panel;
  MatrixOf<Scalar> panel;
  for (Index p = panels; p > 0; --p) {
    const Index start = terms * (p - 1) / panels;
    const Index end = terms * p / panels;
    panel = half.solved.middleCols(start, end - start);
    solve<Scalar, Scalar>(*half.node, Form::plain, panel);
    multiply(Form::transposed, half.solved.leftCols(end), panel, Update::assign,
             coupling.block(0, start, end, end - start));
    half.solved.middleCols(start, end - start) = panel;
  }
  for (Index j = 0; j < terms; ++j)
    for (Index i = 0; i < j; ++i) coupling(j, i) = coupling(i, j);
  return coupling;
}

template <class Scalar>
void couple_halves(Node<Scalar>& node, const Cluster& cluster) {
  const auto term = node.symmetric ? solve_symmetric_basis<Scalar> : solve_general_basis<Scalar>;
  const bool regular = node.coupling.factor(node.comm, {term(node.halves[0]), term(node.halves[1])});
  node.comm.together([&] { require_regular(regular, cluster); });
}

}  // namespace

template <class Scalar>
std::unique_ptr<Node<Scalar>> factor(const Cluster& cluster, const Problem& problem, const Options& options) {
  auto node = std::make_unique<Node<Scalar>>(cluster.comm);
  node->symmetric = problem.symmetric;
  if (is_leaf(cluster, options.leaf_size)) {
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
  couple_halves(*node, cluster);
  return node;
}

template std::unique_ptr<Node<SingleComplex>> factor(const Cluster&, const Problem&, const Options&);
template std::unique_ptr<Node<Complex>> factor(const Cluster&, const Problem&, const Options&);

}  // namespace dafmm::hodlr
