#include "direct/echoes.hpp"

#include "dense/inversion.hpp"
#include "numerics/error.hpp"

namespace dafmm::direct {
namespace {

/// (I - V T)^-1.
template <class Table>
Table reverberation(const ConstViewOf<typename Table::Scalar>& coupling, const Table& part) {
  Table inverse = Table::Identity(part.rows(), part.rows());
  multiply(Form::plain, coupling, part, Update::subtract, inverse);
  if (!invert_in_place(inverse)) throw InputError("a block of the coarse preconditioner is singular");
  return inverse;
}

/// Updates the upper block triangle of H, and K, for one more part. Each step is a scattering problem of its
/// own, and so needs no pivots from the others.
template <class Table>
void add_part(const Table& part, std::size_t index, std::span<const Index> starts, Table& echo,
              Table& from_outer) {
  const Index first = starts[index];
  const Index size = part.rows();
  const Index n = echo.rows();
  Table arriving(size, n);
  arriving << echo.block(0, first, first, size).transpose(), echo.block(first, first, size, n - first);
  const Table incoming = from_outer.middleRows(first, size);
  Table settled = arriving;
  // A child hears itself only through the parts before it.
  if (!arriving.middleCols(first, size).isZero(0)) {
    const Table inverse = reverberation(arriving.middleCols(first, size), part);
    multiply(Form::plain, inverse, arriving, Update::assign, settled);
    multiply(Form::plain, inverse, incoming, Update::assign, from_outer.middleRows(first, size));
    symmetrise(settled.middleCols(first, size));
    echo.block(0, first, first, size) = settled.leftCols(first).transpose();
    echo.block(first, first, size, n - first) = settled.rightCols(n - first);
  }
  Table sent;
  for (std::size_t a = 0; a + 1 < starts.size(); ++a) {
    if (a == index) continue;
    const Index height = starts[a + 1] - starts[a];
    sent.resize(height, size);
    multiply(Form::transposed, settled.middleCols(starts[a], height), part, Update::assign, sent);
    multiply(Form::plain, sent, incoming, Update::add, from_outer.middleRows(starts[a], height));
    const Index before = a < index ? first - starts[a] : 0;
    const Index after = n - std::max(starts[a], first + size);
    multiply(Form::plain, sent, arriving.middleCols(starts[a], before), Update::add,
             echo.block(starts[a], starts[a], height, before));
    multiply(Form::plain, sent, arriving.rightCols(after), Update::add,
             echo.block(starts[a], n - after, height, after));
  }
}

}  // namespace

// One part at a time, which keeps the symmetry and takes a third less arithmetic than one large inverse.
template <class Scalar>
Echoes<Scalar> echoes(MatrixOf<Scalar> coupling, const MatrixOf<typename Scalar::value_type>& basis,
                      const std::vector<MatrixOf<Scalar>>& parts) {
  using Table = MatrixOf<Scalar>;
  if (parts.size() == 1 && !parts.front().isZero(0)) {
    const Table inverse = reverberation(coupling, parts.front());
    return {SymmetricPanels<Scalar>(inverse, coupling), product_with_real(inverse, basis)};
  }
  std::vector<Index> starts(parts.size() + 1);
  for (std::size_t b = 0; b < parts.size(); ++b) starts[b + 1] = starts[b] + parts[b].rows();
  Table from_outer = basis.template cast<Scalar>();
  for (std::size_t b = 0; b < parts.size(); ++b) {
    if (!parts[b].isZero(0)) add_part(parts[b], b, starts, coupling, from_outer);
  }
  return {SymmetricPanels<Scalar>(coupling), std::move(from_outer)};
}

template Echoes<SingleComplex> echoes(MatrixOf<SingleComplex>, const Eigen::MatrixXf&,
                                      const std::vector<MatrixOf<SingleComplex>>&);
template Echoes<Complex> echoes(Matrix, const RealMatrix&, const std::vector<Matrix>&);

}  // namespace dafmm::direct
