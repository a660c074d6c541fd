#include "coarse/channel_tables.hpp"

#include "dense/decompositions.hpp"
#include "numerics/random.hpp"
#include "tuning/shares.hpp"

namespace dafmm::coarse {
namespace {

/// Whether the larger box's width lies between the two.
bool is_distant(const tree::Placement& place) {
  return place.gap() >= std::int64_t{2} << std::abs(place.target_level - place.source_level);
}

tree::Placement reflected(const tree::Placement& place) {
  return {place.target_level, place.source_level, std::abs(place.x), std::abs(place.y)};
}

}  // namespace

std::size_t PlacementHash::operator()(const tree::Placement& p) const {
  return scramble((static_cast<std::uint64_t>(p.x) * 0x9e3779b1 + p.y) * 1024 + p.target_level * 32 +
                  p.source_level);
}

template <class Scalar>
ChannelTables<Scalar>::ChannelTables(std::shared_ptr<const grid::Grid> grid,
                                     const std::map<int, double>& cutoffs, int modes, double accuracy)
    : Channels(std::move(grid), modes, accuracy) {
  const auto whole_block = [&](const tree::Placement& place) -> Matrix {
    Table values(size(place.target_level), size(place.source_level));
    block(place, values);
    return values.template cast<Complex>();
  };
  for (auto next = cutoffs.rbegin(); next != cutoffs.rend(); ++next) {
    const auto [level, cutoff] = *next;
    if (next != cutoffs.rbegin()) {
      add_level(level, cutoff, whole_block);
      add_neighbour_tables(level);
      continue;
    }
    const std::array<Matrix, 3> blocks = add_finest_level(level, cutoff);
    for (int k = 0; k < 3; ++k)
      tables_[{level, level, neighbours[k][0], neighbours[k][1]}] = blocks[k].cast<Scalar>();
  }
}

template <class Scalar>
void ChannelTables<Scalar>::add_neighbour_tables(int level) {
  const Communicator& comm = grid_->comm;
  const auto place = [&](int k) { return tree::Placement{level, level, neighbours[k][0], neighbours[k][1]}; };
  const Index count = size(level);
  Table all;
  comm.together([&] {
    all.setZero(count, 3 * count);
    for (int task = 12 * comm.rank() / comm.size(); task < 12 * (comm.rank() + 1) / comm.size(); ++task)
      all.middleCols(task / 4 * count, count) += near_share(place(task / 4), task % 4);
  });
  comm.reduce_in_place(all.data(), all.size());
  for (int k = 0; k < 3; ++k) tables_[place(k)] = all.middleCols(k * count, count);
}

template <class Scalar>
auto ChannelTables<Scalar>::sampling(int level) -> Sampling {
  const Level& found = with_charges(level);
  return {found.skeleton.own_pivots(), found.charges.template cast<Scalar>()};
}

template <class Scalar>
auto ChannelTables<Scalar>::far_factors(const tree::Placement& place) -> const std::array<Table, 2>& {
  if (const auto found = far_tables_.find(place); found != far_tables_.end()) return found->second;
  const Level& to = with_charges(place.target_level);
  const Level& from = with_charges(place.source_level);
  const Cross cross = fmm::green_cross(
      green(), shifted(to.skeleton.own_pivots(), place.shift(grid_->tree->root().half_width)),
      from.skeleton.own_pivots(), tuning::transfer_share * accuracy());
  return far_tables_[place] = {
             product_of(Form::transposed, to.charges, cross.left).template cast<Scalar>(),
             product_of(Form::transposed, from.charges, cross.right).template cast<Scalar>()};
}

// They meet through the children of the larger, or of both.
template <class Scalar>
auto ChannelTables<Scalar>::near_share(const tree::Placement& place, int quadrant) -> Table {
  const int target = place.target_level;
  const int source = place.source_level;
  const bool splits_target = target == source;
  const std::int64_t step = std::int64_t{1} << std::max(0, target - source - 1);
  Table part(size(source + 1), size(splits_target ? target + 1 : target));
  Table sum = Table::Zero(size(source), part.cols());
  for (int child = 0; child < 4; ++child) {
    const auto shift = [&](std::int64_t whole, int axis) {
      return step * tree::quadrant_side(child, axis) -
             (splits_target ? 2 * whole + tree::quadrant_side(quadrant, axis) : whole);
    };
    block({source + 1, splits_target ? target + 1 : target, shift(place.x, 0), shift(place.y, 1)}, part);
    multiply(Form::transposed, MatrixOf<Real>(in_child(source, child).template cast<Real>()), part,
             Update::add, sum);
  }
  if (!splits_target) return sum.transpose();
  Table share(size(target), size(source));
  multiply(Form::transposed, MatrixOf<Real>(in_child(target, quadrant).template cast<Real>()),
           Table(sum.transpose()), Update::assign, share);
  return share;
}

template <class Scalar>
auto ChannelTables<Scalar>::self_block(int level) -> const Table& {
  Table& self = selves_[level];
  if (self.size() == 0) self = mode_block(level, 0, 0).template cast<Scalar>();
  return self;
}

template <class Scalar>
auto ChannelTables<Scalar>::table(const tree::Placement& place) -> const Table& {
  if (const auto found = tables_.find(place); found != tables_.end()) return found->second;
  Table values(size(place.target_level), size(place.source_level));
  if (is_distant(place)) {
    const auto& [left, right] = far_factors(place);
    multiply(Form::plain, left, Table(right.transpose()), Update::assign, values);
  } else if (place.target_level < place.source_level) {
    Table opposite(values.cols(), values.rows());
    block({place.source_level, place.target_level, -place.x, -place.y}, opposite);
    values = opposite.transpose();
  } else {
    values = near_share(place, 0);
  }
  table_bytes_ += 1.0 * sizeof(Scalar) * values.size();
  return tables_.emplace(place, std::move(values)).first->second;
}

template <class Scalar>
auto ChannelTables<Scalar>::columns(const tree::Placement& place, const std::vector<Index>& wanted,
                                    double most_bytes) -> const Table& {
  if (table_bytes_ < most_bytes || !is_distant(place) || tables_.contains(place)) return table(place);
  scratch_.resize(size(place.target_level), size(place.source_level));
  const auto& [left, right] = far_factors(place);
  Table some(left.rows(), wanted.size());
  multiply(Form::plain, left, Table(right(wanted, Eigen::indexing::all).transpose()), Update::assign, some);
  scratch_(Eigen::indexing::all, wanted) = some;
  return scratch_;
}

template <class Scalar>
auto ChannelTables<Scalar>::signs(int level, Index count, const tree::Placement& place) const -> Reals {
  const int reflections = (place.x < 0 ? 1 : 0) + (place.y < 0 ? 2 : 0);
  const std::vector<int>& own = parities(level);
  return Reals::NullaryExpr(count, [&](Index i) { return reflection_sign(own[i], reflections); });
}

template <class Scalar>
void ChannelTables<Scalar>::block(const tree::Placement& place, Eigen::Ref<Table> out) {
  const Table& values = table(reflected(place));
  const Reals rows = signs(place.target_level, out.rows(), place);
  const Reals columns = signs(place.source_level, out.cols(), place);
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < out.rows(); ++i) out(i, j) = values(i, j) * (columns[j] * rows[i]);
  }
}

template <class Scalar>
auto ChannelTables<Scalar>::thin_block(const tree::Placement& place, double accuracy)
    -> std::array<Table, 2> {
  auto found = thin_tables_.find(reflected(place));
  if (found == thin_tables_.end()) {
    // Not by cross approximation: few channels radiate, and its samples can miss all those of one parity.
    const Table& values = table(reflected(place));
    const auto qr = Dense<Scalar>::pivoted_qr(values);
    const Reals sizes = qr.packed.diagonal().cwiseAbs();
    const Index terms = std::max<Index>(1, (sizes.array() > accuracy * sizes[0]).count());
    std::array<Table, 2> factors{Dense<Scalar>::leading_basis(qr, terms), Table(values.cols(), terms)};
    multiply(Form::transposed, values, Table(factors[0].conjugate()), Update::assign, factors[1]);
    found = thin_tables_.emplace(reflected(place), std::move(factors)).first;
  }
  const auto& [left, right] = found->second;
  return {signs(place.target_level, left.rows(), place).asDiagonal() * left,
          signs(place.source_level, right.rows(), place).asDiagonal() * right};
}

template class ChannelTables<SingleComplex>;
template class ChannelTables<Complex>;

}  // namespace dafmm::coarse
