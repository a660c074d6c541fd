#include "coarse/channel_lattice.hpp"

#include "background/point_tiles.hpp"
#include "dense/product.hpp"

namespace dafmm::coarse {

template <class Scalar>
ChannelLattice<Scalar>::ChannelLattice(const grid::Grid& grid, ChannelTables<Scalar>& channels,
                                       const Rectangle& region, double accuracy)
    : grid_(grid),
      channels_(channels),
      centre_(region.centre().x),
      waves_(*grid.background.period(), grid.background.period()->stage(region, false), {}, accuracy) {
  std::vector<Point> samples;
  for (const double x : {region.xmin, region.xmax}) {
    for (const double share : {0.0, 0.37, 1.0})
      samples.push_back({x, std::lerp(region.ymin, region.ymax, share)});
  }
  const RealVector left = at_points(samples, 0).cwiseAbs().rowwise().maxCoeff();
  const RealVector right = at_points(samples, 1).cwiseAbs().rowwise().maxCoeff();
  for (Index m = 0; m < left.size(); ++m) {
    if (left[m] * right[m] > waves_.accuracy()) kept_.push_back(m);
  }
  balance_ = right(kept_).cwiseQuotient(left(kept_)).cwiseSqrt();
}

template <class Scalar>
Matrix ChannelLattice<Scalar>::at_points(std::span<const Point> points, int side) {
  const Index count = waves_.along().size();
  std::vector<double> places;
  for (const Point point : points) places.push_back(point.x);
  Matrix values =
      background::phase_factors((1.0 - 2 * side) * waves_.along(), places, centre_).replicate(2, 1);
  for (Index k = 0; k < values.cols(); ++k) {
    Vector& across = of_heights_[side][points[k].y];
    if (across.size() == 0) {
      const std::span height(&points[k].y, 1);
      const auto [first, second] = side == 0 ? waves_.profiles(height) : waves_.amplitudes(height);
      across.resize(2 * count);
      across << first, second;
    }
    values.col(k).array() *= across.array();
  }
  return values;
}

template <class Scalar>
void ChannelLattice<Scalar>::fill(const Chosen& chosen, int side, Eigen::Ref<Table> out) {
  Table& own = of_boxes_[{chosen.box.level, chosen.box.x, chosen.box.y}][side];
  if (own.cols() == 0) {
    const auto [points, weights] = channels_.sampling(chosen.box.level);
    const Matrix values =
        at_points(shifted(points, tree::square_of(grid_.tree->root(), chosen.box).centre), side);
    const RealVector factors = side == 0 ? balance_ : balance_.cwiseInverse();
    own.resize(terms(), weights.cols());
    multiply(Form::plain,
             Table((factors.asDiagonal() * values(kept_, Eigen::indexing::all)).template cast<Scalar>()),
             weights, Update::assign, own);
  }
  for (Index k = 0; k < out.cols(); ++k) out.col(k) = chosen.scales[k] * own.col(chosen.channels[k]);
}

template class ChannelLattice<SingleComplex>;
template class ChannelLattice<Complex>;

}  // namespace dafmm::coarse
