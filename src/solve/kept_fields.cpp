#include "solve/kept_fields.hpp"

#include "tuning/derivatives.hpp"

namespace dafmm::solve {
namespace {

Index tile_width(const Attempt& attempt, const fields::Sources& list) {
  const grid::Grid& grid = *attempt.system.grid();
  const bool direct = attempt.method.way == Way::direct;
  // These may be near every leaf, and then add a shape and a row to each.
  const bool wide = direct && std::any_of(list.begin(), list.end(), [](const fields::Source& source) {
                      return std::holds_alternative<fields::FieldFunction>(source) ||
                             fields::singular_points(source).size() > 1;
                    });
  const double bytes = std::min(tuning::tile_bytes * grid.comm.size(),
                                tuning::tile_memory_share * attempt.context.memory_limit());
  const double values = grid.size() * (direct && !wide ? tuning::shaped_field_share : 1);
  const double most = wide ? grid.basis.size() : direct ? tuning::widest_field_tile : std::ssize(list);
  return static_cast<Index>(std::clamp(bytes / sizeof(Complex) / values, 1.0, most));
}

}  // namespace

KeptFields::Key::Key(const Context& context, const Stages& stages, const Lists& given)
    : mesh(stages.mesh()),
      lists{given.sources, given.receivers},
      wishes(context.wishes),
      refinements(context.settings.estimates ? std::optional(context.settings.max_refinements)
                                             : std::nullopt),
      memory_limit(context.memory_limit()) {}

bool KeptFields::Key::operator==(const Key& other) const {
  return mesh == other.mesh && wishes == other.wishes && refinements == other.refinements &&
         memory_limit == other.memory_limit && fields::are_same(lists[0], other.lists[0]) &&
         fields::are_same(lists[1], other.lists[1]);
}

Tiling::Tiling(Survey& survey, const Lists& lists, KeptFields::Tiles& tiles)
    : survey_(survey),
      lists_(lists),
      tiles_(tiles),
      same_lists_(fields::are_same(lists.sources, lists.receivers)),
      widths_{tile_width(survey.attempt, lists.sources), tile_width(survey.attempt, lists.receivers)} {}

Matrix Tiling::total(int side, std::span<const fields::Source> sources, const Matrix& weights,
                     const fields::Sources& names, Index first) {
  const System& system = survey_.attempt.system;
  const auto scope = background::BlochScope::reversed(system.grid()->background.period(), side == 1);
  const Matrix incident = survey_.incident(sources, weights);
  return incident + system.potential(survey_.solve(incident, names, first));
}

const KeptFields::Tile& Tiling::tile(int side, Index first) {
  const Attempt& attempt = survey_.attempt;
  const auto sources =
      std::span(list(side)).subspan(first, std::min(width(side), std::ssize(list(side)) - first));
  const auto serves = [&](const KeptFields::Tile& kept) {
    return kept.fields && kept.first == first && kept.size() == std::ssize(sources);
  };
  KeptFields::Tile& last = tiles_[side];
  if (serves(last)) return last;
  if (same_lists_ && serves(tiles_[1 - side])) return last = tiles_[1 - side];
  last = {first, nullptr};
  if (attempt.method.way == Way::direct) {
    last.fields = std::make_shared<fields::FieldSet>(attempt.factors->total_fields(sources));
    return last;
  }
  Matrix values;
  attempt.context.comm.together(
      [&] { values.resize(attempt.system.grid()->local_size(), std::ssize(sources)); });
  for (Index done = 0; done < values.cols(); done += attempt.iteration.block_size()) {
    const Index count = std::min(attempt.iteration.block_size(), values.cols() - done);
    values.middleCols(done, count) =
        total(side, sources.subspan(done, count), Matrix::Identity(count, count), list(side), first + done);
  }
  last.fields = std::make_shared<fields::FieldSet>(std::move(values));
  return last;
}

}  // namespace dafmm::solve
