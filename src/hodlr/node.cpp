#include "hodlr/node.hpp"

#include "dense/product.hpp"

namespace dafmm::hodlr {
namespace {

template <class Scalar, class Working>
class Solver {
 public:
  Solver(const Node<Scalar>& node, Form form, ViewOf<Working>& values)
      : node_(node), form_(form), values_(values) {}

  void run() {
    if (node_.is_leaf() && node_.inverse.size() == 0) {
      values_.setZero();
    } else if (node_.is_leaf()) {
      const Columns right_hand_sides = values_;
      multiply(form_, node_.inverse, right_hand_sides, Update::assign, values_);
    } else if (node_.symmetric) {
      // Rounding leaves the factors slightly unsymmetric, and BiCG needs the transpose of what is applied.
      const Pair amplitudes = couple(project(&Half::solved));
      solve_halves();
      subtract(&Half::solved, amplitudes);
    } else if (node_.is_two_sided) {
      const bool is_plain = form_ == Form::plain;
      const Pair amplitudes = couple(project(is_plain ? &Half::projection : &Half::solved));
      solve_halves();
      subtract(is_plain ? &Half::solved : &Half::projection, amplitudes);
    } else if (form_ == Form::plain) {
      solve_halves();
      subtract(&Half::solved, couple(project(&Half::projection)));
    } else {
      subtract(&Half::projection, couple(project(&Half::solved)));
      solve_halves();
    }
  }

 private:
  using Half = typename Node<Scalar>::Half;
  using Basis = MatrixOf<Scalar> Half::*;
  using Columns = MatrixOf<Working>;
  using Pair = std::array<Columns, 2>;

  ViewOf<Working> part(int half) {
    const Index start = half == 0 ? 0 : node_.halves[0].solved.rows();
    return values_.middleRows(start, node_.halves[half].solved.rows());
  }

  void solve_halves() {
    for (const int half : {0, 1})
      if (node_.halves[half].node) solve<Scalar, Working>(*node_.halves[half].node, form_, part(half));
  }

  /// This rank's terms of the sums.
  Pair project(Basis basis) {
    Pair sums;
    for (const int half : {0, 1}) {
      const MatrixOf<Scalar>& vectors = node_.halves[half].*basis;
      sums[half].resize(vectors.cols(), values_.cols());
      multiply(Form::transposed, vectors, part(half), Update::assign, sums[half]);
    }
    return sums;
  }

  void subtract(Basis basis, const Pair& amplitudes) {
    for (const int half : {0, 1})
      multiply(Form::plain, node_.halves[half].*basis, amplitudes[half], Update::subtract, part(half));
  }

  Pair couple(Pair sums) const { return node_.coupling.solve(node_.comm, form_, std::move(sums)); }

  const Node<Scalar>& node_;
  Form form_;
  ViewOf<Working>& values_;
};

}  // namespace

template <class Scalar, class Working>
void solve(const Node<Scalar>& node, Form form, ViewOf<Working> values) {
  Solver<Scalar, Working>(node, form, values).run();
}

template void solve<SingleComplex, SingleComplex>(const Node<SingleComplex>&, Form, ViewOf<SingleComplex>);
template void solve<SingleComplex, Complex>(const Node<SingleComplex>&, Form, MatrixView);
template void solve<Complex, Complex>(const Node<Complex>&, Form, MatrixView);

}  // namespace dafmm::hodlr
