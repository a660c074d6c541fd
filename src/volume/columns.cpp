#include "volume/columns.hpp"

#include <set>

#include "background/point_tiles.hpp"
#include "dense/product.hpp"
#include "numerics/simd.hpp"
#include "volume/wave_means.hpp"

namespace dafmm::volume {
namespace {

DAFMM_INLINE void add_termwise_loop(Index count, const Complex* __restrict factors,
                                    const Complex* __restrict values, Complex* __restrict sums) {
  for (Index m = 0; m < count; ++m) sums[m] += factors[m] * values[m];
}

/// sums += factors times values, where the factors repeat for each face.
void add_termwise(const Eigen::Ref<const Vector>& factors, const Eigen::Ref<const Vector>& values,
                  Eigen::Ref<Vector> sums) {
  for (Index first = 0; first < sums.size(); first += factors.size())
    vectorised<add_termwise_loop>(factors.size(), factors.data(), values.data() + first, &sums[first]);
}

}  // namespace

Columns::Columns(const grid::Grid& grid, const background::Spectrum& spectrum, double accuracy)
    : basis_(grid.basis),
      root_(grid.tree->root()),
      places_(std::ssize(basis_.places())),
      faces_(spectrum.stack().faces()),
      halves_{half_charges(basis_, 0), half_charges(basis_, 1)} {
  const tree::Quadtree& tree = *grid.tree;
  const auto distance = [&](int leaf, int face) {
    return spectrum.stack().home_slab().distance(face, tree.leaf_square(leaf));
  };
  std::vector<tree::BoxId> reached;
  Index terms = 0;
  for (int leaf = 0; leaf < tree.leaf_count(); ++leaf) {
    for (const int face : faces_) {
      const Index count = spectrum.reaching(distance(leaf, face), accuracy);
      if (count > 0) reached.push_back(tree.leaf_id(leaf));
      terms = std::max(terms, count);
    }
  }
  along_ = spectrum.along().segment(spectrum.band(), terms);
  const Vector across = spectrum.across().segment(spectrum.band(), terms);
  lay_out(reached);

  std::map<std::array<int, 2>, Index> slots;
  for (const Strip& strip : strips_) slots[{strip.level, strip.x}] = strip.slot;
  for (int leaf = grid.leaves().first; leaf < grid.leaves().end; ++leaf) {
    const tree::BoxId id = tree.leaf_id(leaf);
    for (Index k = 0; k < std::ssize(faces_); ++k) {
      const Index count = spectrum.reaching(distance(leaf, faces_[k]), accuracy);
      if (count == 0) continue;
      leaves_.push_back({grid.offset(leaf), slots.at({id.level, id.x}), id.level, k,
                         background::phase_factors(across.head(count), distance(leaf, faces_[k]))});
      auto& [from_floor, from_roof] = levels_[id.level].across;
      if (from_floor.size() > 0) continue;
      from_floor = wave_means(basis_.lattice(), tree.half_width(id.level) * across);
      from_roof = from_floor.rowwise().reverse();
    }
  }
  for (const int number : levels_of_) {
    Level& level = levels_[number];
    if (level.pairs.size() > 0) continue;
    const Vector radians = tree.half_width(number) * along_;
    level.along = wave_means(basis_.lattice(), radians);
    level.passage = background::phase_factors(radians, 2);
    level.pairs = pair_means(basis_, radians);
  }
}

void Columns::lay_out(const std::vector<tree::BoxId>& reached) {
  std::set<std::array<int, 2>> split;
  for (tree::BoxId box : reached) {
    while (box.level > 0 && split.insert({box.level - 1, box.x / 2}).second)
      box = box.ancestor(box.level - 1);
  }
  // A binary tree has one more column than it has strips with children.
  Index next_parent = std::ssize(split) + 1;
  for (std::vector<Strip> pending(1); !pending.empty();) {
    Strip strip = pending.back();
    pending.pop_back();
    if (split.contains({strip.level, strip.x})) {
      strip.slot = next_parent++;
      for (const int half : {1, 0}) pending.push_back({strip.level + 1, 2 * strip.x + half, strip.slot});
    } else {
      strip.slot = std::ssize(levels_of_);
      levels_of_.push_back(strip.level);
      starts_.push_back(tree::square_of(root_, {strip.level, strip.x, 0}).at({-1, 0}).x);
    }
    strips_.push_back(strip);
  }
  starts_.push_back(root_.at({1, 0}).x);
}

Matrix Columns::gather(const Vector& charges) const {
  Matrix sums = Matrix::Zero(rows(), places_ * std::ssize(strips_));
  Matrix summed;
  for (const Leaf& leaf : leaves_) {
    const Index count = leaf.factors.size();
    const Matrix turned =
        basis_.on_places(charges.segment(leaf.offset, basis_.size())).reshaped(places_, places_).transpose();
    summed.resize(count, places_);
    multiply(Form::plain, levels_.at(leaf.level).across[faces_[leaf.face]].topRows(count), turned,
             Update::assign, summed);
    for (Index a = 0; a < places_; ++a)
      add_termwise(leaf.factors, summed.col(a),
                   places_of(sums, leaf.slot).col(a).segment(leaf.face * terms(), count));
  }
  for (const Strip& strip : strips_) {
    if (strip.parent >= 0)
      places_of(sums, strip.slot) +=
          times_real(places_of(sums, strip.parent), halves_[strip.x % 2].transpose());
  }
  return sums.leftCols(places_ * std::ssize(levels_of_));
}

void Columns::scatter(const Matrix& means, Eigen::Ref<Vector> field) const {
  Matrix all = Matrix::Zero(rows(), places_ * std::ssize(strips_));
  all.leftCols(means.cols()) = means;
  for (auto strip = strips_.rbegin(); strip->parent >= 0; ++strip)
    places_of(all, strip->parent) += times_real(places_of(all, strip->slot), halves_[strip->x % 2]);
  const fmm::NodeLattice nodes = basis_.lattice();
  Matrix values(places_, places_);
  for (const Leaf& leaf : leaves_) {
    const Index count = leaf.factors.size();
    const Matrix own =
        leaf.factors.asDiagonal() * places_of(all, leaf.slot).middleRows(leaf.face * terms(), count);
    multiply(Form::transposed, own, levels_.at(leaf.level).across[faces_[leaf.face]].topRows(count),
             Update::assign, values);
    nodes.for_each([&](int a, int b, int node) {
      field[leaf.offset + node] += values(a - nodes.first(), b - nodes.first());
    });
  }
}

// All that lies to the left and to the right of the root counts as two more columns, which have only edges.
Columns::State Columns::nothing() const {
  const Index count = std::ssize(levels_of_);
  return {Matrix::Zero(rows(), places_ * count), Matrix::Zero(rows(), 2 * (count + 2))};
}

Matrix Columns::carried(const Matrix& leaving) const {
  const Index count = std::ssize(levels_of_);
  Matrix reaching = Matrix::Zero(rows(), leaving.cols());
  for (const int edge : {0, 1}) {
    for (Index k = 0; k <= count; ++k) {
      const Index from = edge == 0 ? k : count + 1 - k;
      auto next = reaching.col(2 * (from + 1 - 2 * edge) + edge);
      next = leaving.col(2 * from + 1 - edge);
      if (k > 0) add_termwise(levels_.at(levels_of_[from - 1]).passage, reaching.col(2 * from + edge), next);
    }
  }
  return reaching;
}

Columns::State Columns::spread(Matrix charges) const {
  Matrix leaving = Matrix::Zero(rows(), 2 * (std::ssize(levels_of_) + 2));
  for (Index k = 0; k < std::ssize(levels_of_); ++k) {
    const Matrix& means = levels_.at(levels_of_[k]).along;
    for (Index a = 0; a < places_; ++a) {
      add_termwise(means.col(a), charges.col(k * places_ + a), leaving.col(2 * k + 2));
      add_termwise(means.col(places_ - 1 - a), charges.col(k * places_ + a), leaving.col(2 * k + 3));
    }
  }
  return {std::move(charges), carried(leaving)};
}

void Columns::add_reaching(const Matrix& edges, Matrix& means) const {
  for (Index k = 0; k < std::ssize(levels_of_); ++k) {
    const Matrix& own = levels_.at(levels_of_[k]).along;
    for (Index a = 0; a < places_; ++a) {
      add_termwise(own.col(a), edges.col(2 * k + 2), means.col(k * places_ + a));
      add_termwise(own.col(places_ - 1 - a), edges.col(2 * k + 3), means.col(k * places_ + a));
    }
  }
}

Matrix Columns::convolved(const State& charges) const {
  Matrix means = Matrix::Zero(rows(), charges.inside.cols());
  for (Index k = 0; k < std::ssize(levels_of_); ++k) {
    const Matrix& pairs = levels_.at(levels_of_[k]).pairs;
    for (Index j = 0; j < pairs.cols(); ++j)
      add_termwise(pairs.col(j), charges.inside.col(k * places_ + j % places_),
                   means.col(k * places_ + j / places_));
  }
  add_reaching(charges.edges, means);
  return means;
}

Columns::Probe Columns::probe(double x) const {
  const Index k = std::upper_bound(starts_.begin(), starts_.end(), x) - starts_.begin();
  const bool has_left = k > 0;
  const bool has_right = k < std::ssize(starts_);
  Probe probe{k,
              {},
              background::phase_factors(
                  along_, std::array{has_left ? x - starts_[k - 1] : 0, has_right ? starts_[k] - x : 0})};
  if (has_left && has_right) {
    const double half_width = std::ldexp(root_.half_width, -levels_of_[k - 1]);
    probe.inside =
        point_means(basis_, half_width * along_, std::min(1.0, (x - starts_[k - 1]) / half_width - 1));
  }
  return probe;
}

Matrix Columns::value_at(const Probe& probe, const State& charges) const {
  Vector values = Vector::Zero(rows());
  for (const int edge : {0, 1})
    add_termwise(probe.edges.col(edge), charges.edges.col(2 * probe.column + edge), values);
  for (Index a = 0; a < probe.inside.cols(); ++a)
    add_termwise(probe.inside.col(a), charges.inside.col((probe.column - 1) * places_ + a), values);
  return values.reshaped(terms(), faces_.size());
}

void Columns::add_source(const Probe& probe, const Matrix& amplitudes, State& sent) const {
  const Vector values = amplitudes.reshaped();
  for (const int edge : {0, 1})
    add_termwise(probe.edges.col(edge), values, sent.edges.col(2 * probe.column + edge));
  for (Index a = 0; a < probe.inside.cols(); ++a)
    add_termwise(probe.inside.col(a), values, sent.inside.col((probe.column - 1) * places_ + a));
}

Matrix Columns::means_of(State sent) const {
  add_reaching(carried(sent.edges), sent.inside);
  return std::move(sent.inside);
}

}  // namespace dafmm::volume
