#include "coarse/channel_reflection.hpp"

#include "background/point_tiles.hpp"
#include "dense/aca.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"
#include "volume/reflection.hpp"
#include "volume/wave_means.hpp"

namespace dafmm::coarse {

Rectangle channel_region(const grid::Grid& grid, const Channels& channels) {
  Rectangle region = bounds_of({});
  for (const tree::Box& box : grid.tree->boxes()) {
    if (box.id.level < channels.coarsest()) continue;
    const Square square = tree::square_of(grid.tree->root(), box.id);
    region = bounds_of(std::array{square.at({-1, -1}), square.at({1, 1})}, region);
  }
  return region;
}

template <class Scalar>
ChannelReflection<Scalar>::ChannelReflection(const grid::Grid& grid, const Channels& channels)
    : grid_(grid),
      channels_(channels),
      accuracy_(channels.accuracy()),
      unit_(grid.tree->half_width(channels.finest())),
      spectrum_(volume::shared_spectrum(grid, channel_region(grid, channels), std::nullopt,
                                        tuning::channel_contour_slack * accuracy_)) {
  grid.comm.together(
      [&] { spectra_ = channel_spectra(grid, channels, spectrum_.along(), spectrum_.across()); });
}

template <class Scalar>
double ChannelReflection<Scalar>::gap(const Pair& pair) const {
  return unit_ * static_cast<double>(std::abs(pair.x) - half(pair.levels[0]) - half(pair.levels[1]));
}

template <class Scalar>
double ChannelReflection<Scalar>::depth(const Pair& pair) const {
  double sum = unit_ * static_cast<double>(pair.depth);
  for (const int face : pair.faces) {
    const double edge = grid_.tree->root().at({0, 2.0 * face - 1}).y;
    sum += (1 - 2 * face) * (edge - spectrum_.stack().home_slab().faces[face]);
  }
  return std::max(0.0, sum);
}

template <class Scalar>
bool ChannelReflection<Scalar>::separates(const Pair& pair) const {
  return depth(pair) >= -tuning::separable_depth * gap(pair);
}

template <class Scalar>
Vector ChannelReflection<Scalar>::weights(const Pair& pair, double gap, Index first, Index count) const {
  const int home = spectrum_.stack().home();
  const Vector phases =
      gap * spectrum_.along().segment(first, count) + depth(pair) * spectrum_.across().segment(first, count);
  return background::phase_factors(phases, 1).cwiseProduct(
      spectrum_.green(home, home).col(pair.faces[0] + 2 * pair.faces[1]).segment(first, count));
}

template <class Scalar>
auto ChannelReflection<Scalar>::compressed(int level) -> const Compressed& {
  if (const auto found = compressed_.find(level); found != compressed_.end()) return found->second;
  const int home = spectrum_.stack().home();
  const RealVector sizes =
      spectrum_.green(home, home).cwiseAbs().rowwise().maxCoeff().cwiseSqrt().cwiseMax(1e-100);
  Cross cross = cross_approximation(Matrix(spectra_.at(level).transpose() * sizes.asDiagonal()), accuracy_);
  return compressed_[level] = {sizes.cwiseInverse().asDiagonal() * cross.right, std::move(cross.left)};
}

template <class Scalar>
auto ChannelReflection<Scalar>::thin(const Pair& pair) -> const std::array<Table, 2>& {
  if (const auto found = thin_.find(pair); found != thin_.end()) return found->second;
  poll_interrupt();
  const Compressed& to = compressed(pair.levels[0]);
  const Compressed& from = compressed(pair.levels[1]);
  const Index reaching = spectrum_.reaching(depth(pair), accuracy_);
  const Index terms = spectrum_.band() + (separates(pair) ? reaching : 0);
  Cross cross = cross_approximation(
      product_of(Form::transposed, to.waves.topRows(terms),
                 weights(pair, gap(pair), 0, terms).asDiagonal() * from.waves.topRows(terms)),
      accuracy_);
  cross.left = product_of(Form::plain, to.channels, cross.left);
  cross.right = channel_signs(channels_, pair.levels[1], 1).asDiagonal() *
                product_of(Form::plain, from.channels, cross.right);
  if (!separates(pair) && reaching > 0)
    cross = cross_approximation(Matrix(tail(pair) + cross.left * cross.right.transpose()), accuracy_);
  return thin_[pair] = {cross.left.cast<Scalar>(), cross.right.cast<Scalar>()};
}

template <class Scalar>
Matrix ChannelReflection<Scalar>::finest_tail(const Pair& pair) const {
  const grid::LeafBasis basis = channels_.finest_basis();
  const fmm::NodeLattice nodes = basis.lattice();
  const Index terms = spectrum_.reaching(depth(pair), accuracy_);
  const Matrix across =
      volume::wave_means(nodes, unit_ * spectrum_.across().segment(spectrum_.band(), terms));
  const Index places = across.cols();
  const Vector factors = weights(pair, 0, spectrum_.band(), terms);
  Matrix both(terms, places * places);
  for (Index j = 0; j < both.cols(); ++j)
    both.col(j) = factors.array() * across.col(j % places).array() * across.col(j / places).array();
  const Matrix sums =
      product_of(Form::transposed,
                 volume::pair_means(basis, unit_ * spectrum_.along().segment(spectrum_.band(), terms)), both);
  Matrix table(nodes.size(), nodes.size());
  const int first = nodes.first() * (static_cast<int>(places) + 1);
  nodes.for_each([&](int c, int d, int j) {
    nodes.for_each(
        [&](int a, int b, int i) { table(i, j) = sums(a + places * c - first, b + places * d - first); });
  });
  const RealMatrix charges = channels_.finest_charges();
  return times_real(times_real(table, charges).transpose(), charges).transpose();
}

// Boxes that overlap along x meet through the children of the larger, until those separate.
template <class Scalar>
const Matrix& ChannelReflection<Scalar>::tail(const Pair& pair) {
  if (const auto found = tails_.find(pair); found != tails_.end()) return found->second;
  const auto [target, source] = pair.levels;
  const Index terms = spectrum_.reaching(depth(pair), accuracy_);
  Matrix sum;
  if (separates(pair) || terms == 0) {
    sum = product_of(Form::transposed, spectra_.at(target).middleRows(spectrum_.band(), terms),
                     weights(pair, gap(pair), spectrum_.band(), terms).asDiagonal() *
                         spectra_.at(source).middleRows(spectrum_.band(), terms));
    sum = pair.x >= 0 ? Matrix(sum * channel_signs(channels_, source, 1).asDiagonal())
                      : Matrix(channel_signs(channels_, target, 1).asDiagonal() * sum);
  } else if (std::min(target, source) == channels_.finest()) {
    sum = finest_tail(pair);
  } else {
    const int side = target <= source ? 0 : 1;
    const int level = pair.levels[side];
    sum.setZero(spectra_.at(target).cols(), spectra_.at(source).cols());
    for (int quadrant = 0; quadrant < 4; ++quadrant) {
      Pair part = pair;
      ++part.levels[side];
      part.x += (1 - 2 * side) * tree::quadrant_side(quadrant, 0) * half(level + 1);
      part.depth += quadrant / 2 * half(level);
      if (spectrum_.reaching(depth(part), accuracy_) == 0) continue;
      const RealMatrix& in_child = channels_.in_child(level, quadrant);
      sum += side == 0 ? Matrix(times_real(tail(part).transpose(), in_child).transpose())
                       : times_real(tail(part), in_child);
    }
  }
  return tails_[pair] = std::move(sum);
}

template <class Scalar>
template <class Visit>
void ChannelReflection<Scalar>::for_faces(const std::array<tree::BoxId, 2>& boxes, const Visit& visit) {
  const auto [target, source] = boxes;
  const std::int64_t x = (2 * target.x + 1) * half(target.level) - (2 * source.x + 1) * half(source.level);
  for (const int to : spectrum_.stack().faces()) {
    for (const int from : spectrum_.stack().faces()) {
      Pair pair{{target.level, source.level}, {to, from}, std::abs(x), 0};
      for (const int k : {0, 1}) {
        const int rows = pair.faces[k] == 0 ? boxes[k].y : (1 << boxes[k].level) - 1 - boxes[k].y;
        pair.depth += 2 * half(boxes[k].level) * rows;
      }
      visit(thin(pair), std::array{(x < 0 ? 1 : 0) + 2 * to, (x < 0 ? 1 : 0) + 2 * from});
    }
  }
}

template <class Scalar>
void ChannelReflection<Scalar>::add_block(const Chosen& target, const Chosen& source, Eigen::Ref<Table> out) {
  const auto factors_of = [&](const Chosen& chosen, int reflections) -> Reals {
    const std::vector<int>& parities = channels_.parities(chosen.box.level);
    return Reals::NullaryExpr(std::ssize(chosen.channels), [&](Index k) {
      return chosen.scales[k] * reflection_sign(parities[chosen.channels[k]], reflections);
    });
  };
  const int end = *std::max_element(target.channels.begin(), target.channels.end()) + 1;
  Table all(end, out.cols());
  for_faces({target.box, source.box}, [&](const std::array<Table, 2>& part, std::array<int, 2> reflections) {
    const Reals rows = factors_of(target, reflections[0]);
    const Reals columns = factors_of(source, reflections[1]);
    const Table right = Table::NullaryExpr(part[1].cols(), out.cols(), [&](Index k, Index j) {
      return part[1](source.channels[j], k) * columns[j];
    });
    multiply(Form::plain, part[0].topRows(end), right, Update::assign, all);
    for (Index j = 0; j < out.cols(); ++j) {
      for (Index i = 0; i < out.rows(); ++i) out(i, j) += rows[i] * all(target.channels[i], j);
    }
  });
}

template <class Scalar>
void ChannelReflection<Scalar>::add_product(tree::BoxId target, tree::BoxId source,
                                            const ConstViewOf<Scalar>& sent, Eigen::Ref<Table> out) {
  for_faces({target, source}, [&](const std::array<Table, 2>& part, std::array<int, 2> reflections) {
    const auto mirrored = [&](int k, int level, Index count) -> Table {
      return channel_signs(channels_, level, reflections[k]).head(count).template cast<Real>().asDiagonal() *
             part[k].topRows(count);
    };
    Table between(part[1].cols(), sent.cols());
    multiply(Form::transposed, mirrored(1, source.level, sent.rows()), sent, Update::assign, between);
    multiply(Form::plain, mirrored(0, target.level, out.rows()), between, Update::add, out);
  });
}

template class ChannelReflection<SingleComplex>;
template class ChannelReflection<Complex>;

}  // namespace dafmm::coarse
