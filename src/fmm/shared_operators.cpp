#include "fmm/shared_operators.hpp"

#include "parallel/petsc.hpp"
#include "tuning/compression.hpp"
#include "tuning/shares.hpp"

namespace dafmm::fmm {
namespace {

struct PivotRecord {
  int cone;
  Point own;
  Point far;
};

/// One pair of large boxes exchanges far fewer waves than a box does with all others.
Block transfer_block(Matrix dense, double tolerance) {
  if (dense.rows() < tuning::fewest_compressed_terms) return Block(std::move(dense));
  const auto compressed = [&]<class Entry>(MatrixOf<Entry> matrix) {
    return Block(std::vector{compress(std::move(matrix), tuning::transfer_share * tolerance)});
  };
  return dense.imag().isZero(0) ? compressed(RealMatrix(dense.real())) : compressed(std::move(dense));
}

}  // namespace

SharedOperators::SharedOperators(Communicator comm, const Layout& layout, const Leaves& leaves,
                                 const FreeSpace& green, double tolerance)
    : comm_(std::move(comm)),
      layout_(layout),
      leaves_(leaves),
      green_(green),
      tolerance_(tuning::pivot_share * tolerance),
      skeletons_(layout.tree->depth() + 1) {
  const LoggedEvent event("DAFMMPivots");
  int top = tree::max_level + 1;
  for (const Expansion expansion : layout.expansions) top = std::min(top, layout.box(expansion.box).id.level);
  top = -comm_.max(-top);

  // One rank chooses each cone's pivots, so all agree on them even if their processors round differently.
  for (int level = layout.tree->depth(); level >= top; --level) {
    const int cones = layout.cones.count(level);
    std::vector<PivotRecord> records;
    for (int cone = comm_.rank(); cone < cones; cone += comm_.size()) {
      const Pivots pivots = choose(level, cone, tolerance_);
      for (std::size_t k = 0; k < pivots.own.size(); ++k)
        records.push_back({cone, pivots.own[k], pivots.far[k]});
    }
    std::vector<Pivots> all(cones);
    for (const PivotRecord& record : comm_.concatenate(records)) {
      all[record.cone].own.push_back(record.own);
      all[record.cone].far.push_back(record.far);
    }
    for (Pivots& pivots : all)
      skeletons_[level].emplace_back(green, std::move(pivots.own), std::move(pivots.far));
  }
}

Pivots SharedOperators::choose(int level, int cone, double tolerance) const {
  const double half_width = layout_.tree->half_width(level);
  std::vector<Point> candidates;
  if (level == layout_.tree->depth()) {
    candidates = box_candidates(green_.kappa, half_width, tolerance);
  } else {
    const Skeleton& child = skeletons_[level + 1][layout_.cones.child_cone(level, cone)];
    for (const Point corner : {Point{-1, -1}, Point{1, -1}, Point{-1, 1}, Point{1, 1}}) {
      for (const Point pivot : child.own_pivots()) candidates.push_back(pivot + half_width / 2 * corner);
    }
  }
  return choose_pivots(green_, candidates,
                       layout_.cones.directional(level)
                           ? cone_far_candidates(layout_.cones, level, cone, half_width)
                           : plain_far_candidates(green_.kappa, half_width, tolerance),
                       tolerance);
}

bool SharedOperators::mirrored(const Translation& translation) const {
  const auto points_back = [&] {
    const tree::Placement place = placement(translation);
    return std::tuple(place.y, place.x) < std::tuple(0, 0);
  };
  switch (translation.kind) {
    case Kind::l2l:
      return true;
    case Kind::m2l:
      return points_back();
    case Kind::l2p:
    case Kind::p2l:
      return leaves_.symmetric();
    case Kind::p2p:
      return leaves_.symmetric() && !leaves_.congruent() && points_back();
    default:
      return false;
  }
}

OperatorKey SharedOperators::key(const Translation& t) const {
  if (t.kind != Kind::m2m && t.kind != Kind::m2l && !leaves_.congruent()) return unique_key(t);
  return congruent_key(layout_, t);
}

Matrix SharedOperators::far_matrix(const Translation& t) const {
  const Point shift = placement(t).shift(layout_.tree->root().half_width);
  switch (t.kind) {
    case Kind::p2m:
      return skeleton(t.target).charges(leaves_.field(t.source.box, skeleton(t.target).far_pivots()));
    case Kind::m2m:
      return skeleton(t.target).charges_for(skeleton(t.source).own_pivots(), -1 * shift);
    case Kind::m2l:
      return green_.matrix(skeleton(t.target).own_pivots(), skeleton(t.source).own_pivots(), shift);
    case Kind::l2p:
      return skeleton(t.source)
          .charges(leaves_.measure(t.target.box, green_, skeleton(t.source).far_pivots()).transpose())
          .transpose();
    case Kind::m2p:
      if (leaves_.symmetric())
        return leaves_.field(t.target.box, shifted(skeleton(t.source).own_pivots(), -1 * shift)).transpose();
      return leaves_.measure(t.target.box, green_, shifted(skeleton(t.source).own_pivots(), -1 * shift));
    case Kind::p2l: {
      std::vector<Point> points = skeleton(t.target).own_pivots();
      for (Point& point : points) point = point + shift;
      return leaves_.field(t.source.box, points);
    }
    default:
      throw std::logic_error("this translation has no far matrix of its own");
  }
}

// The fields that a plain expansion interpolates include their conjugates, so the real part of an
// interpolation matrix is as good as the whole.
Matrix SharedOperators::far_part(const Translation& t) const {
  Matrix matrix = far_matrix(t);
  const tree::Placement place = placement(t);
  if (layout_.part == Part::whole || std::min(place.target_level, place.source_level) < layout_.split_level)
    return matrix;
  if (t.kind != Kind::m2l || place.target_level > layout_.split_level) {
    matrix.imag().setZero();
  } else if (place.gap() < 2) {
    matrix = matrix.unaryExpr([](Complex g) { return Complex(0, g == 0.0 ? 0.25 : g.imag()); });
  }
  return matrix;
}

std::vector<Block> SharedOperators::build(std::span<const Translation> translations) const {
  return build_blocks(comm_, translations, &leaves_, tolerance_, [&](const Translation& t) {
    return t.kind == Kind::m2l ? transfer_block(far_part(t), tolerance_) : Block(far_part(t));
  });
}

std::vector<Block> build_blocks(const Communicator& comm, std::span<const Translation> translations,
                                const Leaves* leaves, double tolerance,
                                const std::function<Block(const Translation&)>& block_of) {
  const auto is_near = [&](const Translation& t) { return t.kind == Kind::p2p && leaves != nullptr; };
  std::vector<tree::Pair> pairs;
  for (const Translation& t : translations) {
    if (is_near(t)) pairs.push_back(t.pair());
  }
  std::vector<Block> near = leaves != nullptr ? leaves->near(pairs, tolerance) : std::vector<Block>();
  std::vector<Block> blocks;
  blocks.reserve(translations.size());
  comm.together([&] {
    auto next_near = near.begin();
    for (const Translation& t : translations)
      blocks.push_back(is_near(t) ? std::move(*next_near++) : block_of(t));
  });
  return blocks;
}

}  // namespace dafmm::fmm
