#include "fmm/per_box_operators.hpp"

#include "dense/aca.hpp"
#include "numerics/error.hpp"
#include "parallel/petsc.hpp"
#include "tuning/shares.hpp"

namespace dafmm::fmm {

PerBoxOperators::PerBoxOperators(Communicator comm, const Layout& layout, const LeafSources& sources,
                                 BlackBox matrix, double tolerance)
    : comm_(std::move(comm)),
      layout_(layout),
      sources_(sources),
      matrix_(std::move(matrix)),
      tolerance_(tolerance) {
  const LoggedEvent event("DAFMMPivots");
  const OwnedExpansions owned(layout);
  // G stands in for the kernel in choosing samples. It has no limit as kappa goes to zero.
  const double least = 0.1 / layout.tree->root().half_width;
  const Wavenumber kappa = matrix_.kappa >= least ? matrix_.kappa : Wavenumber(least);
  const bool is_green = matrix_.symmetric || matrix_.congruent != nullptr;
  const auto inherited =
      inherited_samples(comm_, layout, owned, sources, is_green ? Entries() : matrix_.entries, kappa,
                        tuning::inherited_sample_share * tolerance);
  std::vector<std::int64_t> used;
  for (const auto* expansions : {&layout.expansions, &layout.ghost_expansions}) {
    for (const Expansion expansion : *expansions) used.push_back(expansion.key());
  }
  const std::vector<Direction> directions =
      matrix_.symmetric ? std::vector{outgoing} : std::vector{outgoing, incoming};
  for (int level = layout.tree->depth(); level >= 0; --level) {
    for (const Direction direction : directions)
      choose_level(direction, owned.levels[level], inherited[direction]);
  }
  for (const Direction direction : directions) {
    fetch_lists(comm_, used, owner_of_key(layout), sides_[direction].own);
    fetch_lists(comm_, std::span(used).first(layout.expansions.size()), owner_of_key(layout),
                sides_[direction].far);
  }
}

void PerBoxOperators::choose_level(Direction direction, std::span<const OwnedExpansions::Entry> level,
                                   const ListsByKey<Source>& inherited) {
  const auto children_of = [&](Expansion parent) {
    const tree::Box& box = layout_.box(parent.box);
    std::vector<std::int64_t> keys;
    for (const int child : box.children) {
      if (child >= 0)
        keys.push_back(Expansion{child, layout_.cones.child_cone(box.id.level, parent.cone)}.key());
    }
    return keys;
  };
  std::vector<std::int64_t> children;
  std::vector<std::int64_t> partners;
  for (const OwnedExpansions::Entry& entry : level) {
    for (const std::int64_t child : children_of(entry.expansion)) children.push_back(child);
    for (const Expansion partner : entry.partners) partners.push_back(partner.key());
  }

  // A box's candidates are its children's pivots, and its partners' are their children's in the opposite
  // direction.
  const auto candidates_from = [&](ListsByKey<Source>& pivots) {
    fetch_lists(comm_, children, owner_of_key(layout_), pivots);
    ListsByKey<Source> candidates;
    for (const OwnedExpansions::Entry& entry : level) {
      Sources& own = candidates[entry.expansion.key()];
      if (layout_.box(entry.expansion.box).is_leaf) own = sources_.at(entry.expansion.box);
      for (const std::int64_t child : children_of(entry.expansion))
        own.insert(own.end(), pivots.at(child).begin(), pivots.at(child).end());
    }
    return candidates;
  };
  const ListsByKey<Source> own = candidates_from(sides_[direction].own);
  ListsByKey<Source> opposite =
      matrix_.symmetric ? own : candidates_from(sides_[direction == outgoing ? incoming : outgoing].own);
  fetch_lists(comm_, partners, owner_of_key(layout_), opposite);

  comm_.together([&] {
    for (const OwnedExpansions::Entry& entry : level) {
      Sources far = inherited.at(entry.expansion.key());
      for (const Expansion partner : entry.partners)
        far.insert(far.end(), opposite.at(partner.key()).begin(), opposite.at(partner.key()).end());
      for (const int leaf : entry.leaves)
        far.insert(far.end(), sources_.at(leaf).begin(), sources_.at(leaf).end());
      choose_pivots(direction, entry.expansion, own.at(entry.expansion.key()), far);
    }
  });
}

Matrix PerBoxOperators::seen_from(Direction direction, std::span<const Source> far,
                                  std::span<const Source> own) const {
  const bool turned = direction == incoming && !matrix_.symmetric;
  Matrix block(turned ? own.size() : far.size(), turned ? far.size() : own.size());
  if (block.size() > 0) matrix_.entries(turned ? own : far, turned ? far : own, block);
  if (turned) block.transposeInPlace();
  return block;
}

void PerBoxOperators::choose_pivots(Direction direction, Expansion expansion, const Sources& own,
                                    const Sources& far) {
  const auto copy = [](const Matrix& line, Complex* out) { std::copy_n(line.data(), line.size(), out); };
  const Cross cross = cross_approximation({std::ssize(own), std::ssize(far),
                                           [&](Index i, Complex* out) {
                                             copy(seen_from(direction, far, {&own[i], 1}), out);
                                           },
                                           [&](Index j, Complex* out) {
                                             copy(seen_from(direction, {&far[j], 1}, own), out);
                                           }},
                                          std::max(tuning::box_pivot_share * tolerance_,
                                                   1e-15 * matrix_.kappa * layout_.tree->root().half_width));
  Sources& own_pivots = sides_[direction].own[expansion.key()];
  Sources& far_pivots = sides_[direction].far[expansion.key()];
  for (const int row : cross.rows) own_pivots.push_back(own[row]);
  for (const int column : cross.columns) far_pivots.push_back(far[column]);
}

bool PerBoxOperators::mirrored(const Translation& t) const {
  if (!matrix_.symmetric || (t.kind == Kind::p2p && matrix_.congruent != nullptr)) return false;
  if (t.kind == Kind::m2l || t.kind == Kind::p2p) return t.target.box < t.source.box;
  return t.kind == Kind::l2l || t.kind == Kind::l2p || t.kind == Kind::p2l;
}

OperatorKey PerBoxOperators::key(const Translation& t) const {
  return t.kind == Kind::p2p && matrix_.congruent != nullptr ? congruent_key(layout_, t) : unique_key(t);
}

Matrix PerBoxOperators::weights(Direction direction, Expansion expansion, const Sources& points) const {
  const Sources& far = side(direction).far.at(expansion.key());
  return Lu(seen_from(direction, far, side(direction).own.at(expansion.key())))
      .solve(seen_from(direction, far, points));
}

Matrix PerBoxOperators::matrix_of(const Translation& t) const {
  using enum Kind;
  const bool from_leaf = t.kind == p2m || t.kind == p2l || t.kind == p2p;
  const bool to_leaf = t.kind == l2p || t.kind == m2p || t.kind == p2p;
  const auto columns = [&]() -> const Sources& {
    return from_leaf ? sources_.at(t.source.box) : side(outgoing).own.at(t.source.key());
  };
  const auto rows = [&]() -> const Sources& {
    return to_leaf ? sources_.at(t.target.box) : side(incoming).own.at(t.target.key());
  };
  if (t.kind == p2m || t.kind == m2m) return weights(outgoing, t.target, columns());
  if (t.kind == l2p || t.kind == l2l) return weights(incoming, t.source, rows()).transpose();
  return seen_from(outgoing, rows(), columns());
}

std::vector<Block> PerBoxOperators::build(std::span<const Translation> translations) const {
  return build_blocks(comm_, translations, matrix_.congruent, tolerance_,
                      [&](const Translation& t) { return Block(matrix_of(t)); });
}

}  // namespace dafmm::fmm
