#include "solve/jacobian.hpp"

#include "fields/near_pairs.hpp"
#include "solve/jacobian_goal.hpp"
#include "tuning/derivatives.hpp"

namespace dafmm::solve {
namespace {

/// One product. The sources' fields come in tiles. So do the receivers', if they are cheap. Otherwise each
/// source gets one more solve, in which all receivers take part.
class Product {
 public:
  Product(Attempt& attempt, const Lists& lists, KeptFields::Tiles& tiles)
      : survey(attempt, lists),
        lists_(lists),
        grid_(*attempt.system.grid()),

        sensitivity_(grid_, attempt.system.coefficients(), *attempt.stages.mesh()->filling,
                     attempt.context.settings.parameter),
        tiling_(survey, lists, tiles),
        is_paired_(attempt.method.way == Way::direct ||
                   std::ssize(lists.receivers) <=
                       std::min(tiling_.width(1), tuning::solved_receivers * std::ssize(lists.sources))) {
    const Index sources = std::ssize(lists.sources);
    const Index source_tiles = (sources + tiling_.width(0) - 1) / tiling_.width(0);
    const bool has_one_list = source_tiles == 1 && fields::are_same(lists.sources, lists.receivers);
    survey.plan(sources + (has_one_list ? 0 : is_paired_ ? std::ssize(lists.receivers) : sources));
  }

  Matrix forward(const Matrix& change) {
    Matrix data = Matrix::Zero(std::ssize(lists_.receivers), std::ssize(lists_.sources));
    const Vector at_nodes = sensitivity_.to_nodes(lists_.held.without(change));
    const grid::Strength strength = sensitivity_.strength(at_nodes);
    for_tiles(
        [&](const Tile& sources, const Tile& receivers) {
          sensitivity_.add_pair_sums(
              *receivers.fields, *sources.fields, strength,
              data.block(receivers.first, sources.first, receivers.size(), sources.size()));
        },
        [&](const ConstMatrixView& fields, Index first) {
          data.middleCols(first, fields.cols()) =
              survey.measure(survey.solve_for(strength.times(grid_.basis, fields), lists_.sources, first));
        });
    if (is_paired_) grid_.comm.reduce_in_place(data.data(), data.size());
    fields::add_near_pair_sums(grid_, sensitivity_.mass(at_nodes), lists_.sources, lists_.receivers,
                               survey.accuracy(), data);
    if (lists_.swapped) return data.transpose();
    return data;
  }

  Matrix adjoint(const Matrix& data) {
    const Matrix weights = lists_.swapped ? Matrix(data.adjoint()) : Matrix(data.conjugate());
    Vector products = Vector::Zero(grid_.local_size());
    fields::add_near_pair_products(
        grid_, [&](Index r, Index s) { return weights(r, s); }, lists_.sources, lists_.receivers,
        survey.accuracy(), products);
    products = sensitivity_.mass(products);
    for_tiles(
        [&](const Tile& sources, const Tile& receivers) {
          sensitivity_.add_pair_products(
              *receivers.fields, *sources.fields,
              weights.block(receivers.first, sources.first, receivers.size(), sources.size()), products);
        },
        [&](const ConstMatrixView& fields, Index first) {
          const Matrix sent_back = tiling_.total(
              1, lists_.receivers, weights.middleCols(first, fields.cols()), lists_.sources, first);
          sensitivity_.add_products(fields, sent_back, products);
        });
    return lists_.held.without(sensitivity_.to_pixels(products).conjugate());
  }

  Survey survey;

 private:
  using Tile = KeptFields::Tile;

  /// Hands out either all pairs of tiles, to work that does not communicate, or all blocks of the sources'
  /// fields.
  void for_tiles(const std::function<void(const Tile&, const Tile&)>& take_pair,
                 const std::function<void(const ConstMatrixView&, Index)>& take_block) {
    const Index block = survey.attempt.iteration.block_size();
    for (Index first = 0; first < std::ssize(lists_.sources); first += tiling_.width(0)) {
      const Tile& sources = tiling_.tile(0, first);
      for (Index next = 0; is_paired_ && next < std::ssize(lists_.receivers); next += tiling_.width(1)) {
        const Tile& receivers = tiling_.tile(1, next);
        grid_.comm.together([&] { take_pair(sources, receivers); });
      }
      for (Index done = 0; !is_paired_ && done < sources.size(); done += block)
        take_block(std::get<Matrix>(*sources.fields).middleCols(done, std::min(block, sources.size() - done)),
                   first + done);
    }
  }

  const Lists& lists_;
  const grid::Grid& grid_;
  equation::Sensitivity sensitivity_;
  Tiling tiling_;
  bool is_paired_;
};

/// Leaves the product's fields to the next.
Matrix run_product(Model& model, const Lists& lists, Matrix (Product::*map)(const Matrix&),
                   const Matrix& given) {
  Context& context = model.context();
  lists.held.check(*equation::pixels_of(*context.material, context.settings.parameter));
  Stages& stages = lists.stages_for(Purpose::derivatives, model);
  std::shared_ptr<KeptFields> kept = fields_for_jacobian(model, stages, lists);
  Verdict verdict = kept->verdict;
  Attempt attempt = model.set_up(stages, lists.request(Purpose::derivatives), verdict.outcome.method);
  Matrix result;
  context.progress.phase("derivative", context.figures.seconds.solve, [&] {
    Product product(attempt, lists, kept->tiles);
    result = (product.*map)(given);
    verdict.outcome.tally = product.survey.tally;
    return text("of ", lists.shape, " data, ",
                attempt.method.way == Way::direct ? "directly" : "by iteration");
  });
  report(verdict, stages, context);
  if (context.figures.converged) stages.kept_fields = std::move(kept);
  return result;
}

}  // namespace

Matrix apply_jacobian(Model& model, const Lists& lists, const Matrix& change) {
  return run_product(model, lists, &Product::forward, change);
}

Matrix apply_adjoint(Model& model, const Lists& lists, const Matrix& data) {
  return run_product(model, lists, &Product::adjoint, data);
}

}  // namespace dafmm::solve
