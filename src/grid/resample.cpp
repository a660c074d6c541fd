#include "grid/resample.hpp"

#include <map>

#include "dense/product.hpp"
#include "numerics/legendre.hpp"
#include "parallel/exchange.hpp"

namespace dafmm::grid {

Vector resample(const LeafBasis& from, const LeafBasis& to, const Vector& values) {
  const int p = from.order();
  const int q = to.order();
  const Index leaves = values.size() / from.size();
  const int edges = from.lattice().edges();
  const int degrees = std::min(p, q);
  const RealMatrix line = legendre_values(to.nodes(), degrees) * from.to_legendre().topRows(degrees);
  const Eigen::Map<const Matrix> given(values.data(), from.size(), leaves);
  const Matrix refitted = from.kind() == BasisKind::legendre ? Matrix() : from.fitted(given);
  const ConstMatrixView fitted = refitted.size() > 0 ? ConstMatrixView(refitted) : ConstMatrixView(given);
  Vector result(leaves * to.size());
  for (Index leaf = 0; leaf < leaves; ++leaf) {
    Complex* out = result.data() + leaf * to.size();
    along_both_axes(line, Eigen::Map<const Matrix>(fitted.col(leaf).data(), p, p),
                    Eigen::Map<Matrix>(out, q, q));
    multiply(Form::plain, line, Eigen::Map<const Matrix>(fitted.col(leaf).data() + p * p, p, edges),
             Update::assign, Eigen::Map<Matrix>(out + q * q, q, edges));
  }
  return result;
}

Vector resample_density(const LeafBasis& from, const LeafBasis& to, const Vector& density) {
  const auto scaled = [](Vector values, const RealVector& scales) {
    for (Index first = 0; first < values.size(); first += scales.size())
      values.segment(first, scales.size()).array() *= scales.array();
    return values;
  };
  return scaled(resample(from, to, scaled(density, from.density_scales().cwiseInverse())),
                to.density_scales());
}

Matrix transfer(const Grid& from, const Grid& to, const Matrix& values) {
  const int size = from.basis.size();
  std::vector<int> sources;
  std::map<int, Index> offsets;
  std::vector<Ghost> ghosts;
  for (int leaf = to.leaves().first; leaf < to.leaves().end; ++leaf) {
    const int box = from.tree->enclosing_box(to.tree->leaf_id(leaf));
    sources.push_back(box >= 0 && from.tree->box(box).is_leaf ? from.tree->box(box).first_leaf : -1);
    if (sources.back() < 0 ||
        !offsets.try_emplace(sources.back(), values.rows() + std::ssize(ghosts) * size).second)
      continue;
    ghosts.push_back({from.partition.owner(sources.back()), sources.back(), offsets[sources.back()], size});
  }
  Matrix work = Matrix::Zero(values.rows() + std::ssize(ghosts) * size, values.cols());
  work.topRows(values.rows()) = values;
  Exchange exchange(from.comm, ghosts,
                    [&](std::int64_t leaf) { return from.offset(static_cast<int>(leaf)); });
  exchange.begin(Flow::to_ghosts, work);
  exchange.end(Flow::to_ghosts, work);

  Matrix result = Matrix::Zero(to.local_size(), values.cols());
  for (int leaf = to.leaves().first; leaf < to.leaves().end; ++leaf) {
    const int source = sources[leaf - to.leaves().first];
    if (source < 0) continue;
    std::vector<Point> points = to.nodes(leaf);
    for (Point& point : points) point = from.tree->leaf_square(source).reference(point);
    multiply(Form::plain, from.basis.shapes(points).cast<Complex>(), work.middleRows(offsets[source], size),
             Update::assign, result.middleRows(to.offset(leaf), to.basis.size()));
  }
  return result;
}

}  // namespace dafmm::grid
