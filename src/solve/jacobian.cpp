#include "solve/jacobian.hpp"

#include "dense/product.hpp"
#include "fields/near_pairs.hpp"
#include "grid/parameters.hpp"
#include "petsc/pc_shell.hpp"
#include "tuning/derivatives.hpp"

namespace dafmm::solve {
namespace {

/// The sources' fields come in tiles of a bounded size. So do the receivers', if they are cheap. Otherwise
/// each source gets one more solve, in which all receivers take part.
class Jacobian final : SurveySolve {
 public:
  explicit Jacobian(const SurveyJob& job)
      : SurveySolve(job, "derivatives"),
        same_(fields::are_same(sources_, receivers_)),
        callers_settings_(callers_settings()) {
    // With a flux the factors give data, and not fields.
    must_iterate_ = model_.material()->has_flux();
    model_.want_derivatives();
    prepare();
    std::optional<KeptFields> found = std::exchange(model_.kept_fields(), std::nullopt);
    if (found && fields::are_same(found->lists[0], sources_) &&
        fields::are_same(found->lists[1], receivers_) && found->settings == callers_settings_) {
      kept_ = std::move(*found);
      krylov_.resume(kept_.residual);
    } else {
      found.reset();
      reach_tolerance();
      kept_.residual = krylov_.residual();
      kept_.estimate = estimate_;
      kept_.no_remedy = no_remedy_;
    }
  }

  Matrix apply(const Matrix& change) {
    Matrix data = Matrix::Zero(std::ssize(receivers_), std::ssize(sources_));
    run([&](const Survey& survey) {
      const equation::Sensitivity sensitivity = this->sensitivity();
      const Vector at_nodes = grid::parameters_to_nodes(grid(), pixels(), change);
      const grid::Strength strength = sensitivity.strength(at_nodes);
      for_tiles(
          survey,
          [&](const Tile& sources, const Tile& receivers) {
            sensitivity.add_pair_sums(
                *receivers.fields, *sources.fields, strength,
                data.block(receivers.first, sources.first, receivers.size(), sources.size()));
          },
          [&](const ConstMatrixView& fields, Index first) {
            data.middleCols(first, fields.cols()) =
                survey.measure(solve(strength.times(grid().basis, fields), sources_, first));
          });
      if (solves_receivers()) grid().comm.reduce_in_place(data.data(), data.size());
      fields::add_near_pair_sums(grid(), sensitivity.mass(at_nodes), sources_, receivers_, survey.accuracy(),
                                 data);
    });
    if (swapped_) return data.transpose();
    return data;
  }

  Matrix adjoint(const Matrix& data) {
    const Matrix weights = swapped_ ? Matrix(data.adjoint()) : Matrix(data.conjugate());
    Matrix sums;
    run([&](const Survey& survey) {
      const equation::Sensitivity sensitivity = this->sensitivity();
      Vector products = Vector::Zero(grid().local_size());
      fields::add_near_pair_products(
          grid(), [&](Index r, Index s) { return weights(r, s); }, sources_, receivers_, survey.accuracy(),
          products);
      products = sensitivity.mass(products);
      for_tiles(
          survey,
          [&](const Tile& sources, const Tile& receivers) {
            sensitivity.add_pair_products(
                *receivers.fields, *sources.fields,
                weights.block(receivers.first, sources.first, receivers.size(), sources.size()), products);
          },
          [&](const ConstMatrixView& fields, Index first) {
            sensitivity.add_products(
                fields,
                total(survey.incident(receivers_, weights.middleCols(first, fields.cols())), sources_, first),
                products);
          });
      sums = grid::nodes_to_parameters(grid(), pixels(), products);
    });
    return sums.conjugate();
  }

 private:
  using Tile = KeptFields::Tile;

  const grid::Grid& grid() const { return *model_.system()->grid(); }
  const media::Medium& pixels() const {
    return *equation::pixels_of(*model_.material(), settings_.parameter);
  }
  equation::Sensitivity sensitivity() const {
    return {grid(), model_.system()->coefficients(), *model_.material(), settings_.parameter};
  }
  const fields::Sources& list(int side) const { return side == 0 ? sources_ : receivers_; }

  std::vector<double> callers_settings() const {
    PetscReal absolute = 0;
    PC pc = krylov_.preconditioner();
    check(KSPGetTolerances(krylov_.ksp(), nullptr, &absolute, nullptr, nullptr));
    const double of_factors =
        petsc::is_hodlr(pc) ? petsc::hodlr_options(model_.comm(), pc, false).tolerance.value_or(0) : 0;
    return {settings_.estimates ? 1.0 + settings_.max_refinements : 0,
            settings_.memory_limit.value_or(0),
            krylov_.residual(),
            absolute,
            of_factors,
            krylov_.may_skip_iteration() ? 1.0 : 0.0,
            krylov_.must_skip_iteration() ? 1.0 : 0.0};
  }

  /// Runs a product as the phase of the solve, and leaves its fields to the next.
  void run(const std::function<void(const Survey&)>& product) {
    const Survey survey = set_up(kept_.direct);
    progress_.phase("derivative", figures_.seconds.solve, [&] {
      product(survey);
      return text("of ", shape_, " data, ", kept_.direct ? "directly" : "by iteration");
    });
    estimate_ = kept_.estimate;
    no_remedy_ = kept_.no_remedy;
    report();
    if (tally_.all_converged()) model_.kept_fields() = std::move(kept_);
  }

  void start_over(bool direct) {
    kept_ = {{sources_, receivers_}, callers_settings_};
    kept_.direct = direct;
  }

  void from_factors(const Survey& survey, const direct::Inverse& /*factors*/) override {
    start_over(true);
    if (!settings_.estimates) return;
    Matrix mixed = Matrix::Zero(grid().local_size(), 2);
    progress_.phase("solve", figures_.seconds.solve, [&] {
      const std::array<Matrix, 2> weights = survey.probes();
      for (const int side : {0, 1}) {
        for (Index first = 0; first < std::ssize(list(side)); first += width(side)) {
          const Tile& part = tile(survey, side, first);
          mixed.col(side) += fields::combine(*part.fields, weights[side].middleRows(first, part.size()));
        }
      }
      return "fields, directly";
    });
    estimate_ = estimate([&] { return survey.check_fields(mixed); });
    if (!is_good(*estimate_)) kept_.tiles = {};
  }

  bool by_iteration(const Survey& survey) override {
    start_over(false);
    if (!settings_.estimates) return true;
    estimate_ = rehearse(survey);
    return is_good(*estimate_) || !tally_.all_converged() || !no_remedy_.empty() || !improve(*estimate_);
  }

  Estimate rehearse(const Survey& survey) override {
    return estimate([&] {
      const std::array<Matrix, 2> weights = survey.probes();
      Matrix mixed(grid().local_size(), 2);
      for (const int side : {0, 1})
        mixed.col(side) = total(survey.incident(list(side), weights[side]), list(side), 0);
      return survey.check_fields(mixed);
    });
  }

  /// By iteration, from incident fields.
  Matrix total(const Matrix& incident, const fields::Sources& names, Index first) {
    const System& system = *model_.system();
    return incident + system.potential(solve(system.equation().density(incident), names, first));
  }

  /// Of a tile, in sources.
  Index width(int side) const {
    const auto is_wide = [](const fields::Source& source) {
      return std::holds_alternative<fields::FieldFunction>(source) ||
             fields::singular_points(source).size() > 1;
    };
    // Those may be near every leaf, and then add a shape and a row to each.
    const bool wide = kept_.direct && std::any_of(list(side).begin(), list(side).end(), is_wide);
    const double ranks = grid().comm.size();
    const double bytes = std::min(tuning::tile_bytes * ranks, tuning::tile_memory_share * model_.memory());
    const double values = grid().size() * (kept_.direct && !wide ? tuning::shaped_field_share : 1);
    const double most = wide           ? grid().basis.size()
                        : kept_.direct ? tuning::widest_field_tile
                                       : std::ssize(list(side));
    return static_cast<Index>(std::clamp(bytes / sizeof(Complex) / values, 1.0, most));
  }

  bool solves_receivers() const {
    return kept_.direct ||
           (std::ssize(receivers_) <= std::min(width(1), tuning::solved_receivers * std::ssize(sources_)));
  }

  const Tile& tile(const Survey& survey, int side, Index first) {
    const auto sources =
        std::span(list(side)).subspan(first, std::min(width(side), std::ssize(list(side)) - first));
    const auto serves = [&](const Tile& kept) {
      return kept.fields && kept.first == first && kept.size() == std::ssize(sources);
    };
    Tile& last = kept_.tiles[side];
    if (serves(last)) return last;
    if (same_ && serves(kept_.tiles[1 - side])) return last = kept_.tiles[1 - side];
    last = {first, nullptr};
    if (kept_.direct) {
      last.fields = std::make_shared<fields::FieldSet>(factors().total_fields(sources));
      return last;
    }
    Matrix values;
    grid().comm.together([&] { values.resize(grid().local_size(), std::ssize(sources)); });
    for (Index done = 0; done < values.cols(); done += krylov_.block_size()) {
      const Index count = std::min(krylov_.block_size(), values.cols() - done);
      values.middleCols(done, count) =
          total(survey.incident(sources.subspan(done, count), Matrix::Identity(count, count)), list(side),
                first + done);
    }
    last.fields = std::make_shared<fields::FieldSet>(std::move(values));
    return last;
  }

  /// Hands out either all pairs of tiles, to work that does not communicate, or all blocks of the sources'
  /// fields.
  void for_tiles(const Survey& survey, const std::function<void(const Tile&, const Tile&)>& take_pair,
                 const std::function<void(const ConstMatrixView&, Index)>& take_block) {
    const bool paired = solves_receivers();
    for (Index first = 0; first < std::ssize(sources_); first += width(0)) {
      const Tile& sources = tile(survey, 0, first);
      for (Index next = 0; paired && next < std::ssize(receivers_); next += width(1)) {
        const Tile& receivers = tile(survey, 1, next);
        grid().comm.together([&] { take_pair(sources, receivers); });
      }
      for (Index done = 0; !paired && done < sources.size(); done += krylov_.block_size()) {
        take_block(std::get<Matrix>(*sources.fields)
                       .middleCols(done, std::min(krylov_.block_size(), sources.size() - done)),
                   first + done);
      }
    }
  }

  bool same_;
  std::vector<double> callers_settings_;
  KeptFields kept_;
};

}  // namespace

Matrix apply_jacobian(const SurveyJob& job, const Matrix& change) { return Jacobian(job).apply(change); }

Matrix apply_adjoint(const SurveyJob& job, const Matrix& data) { return Jacobian(job).adjoint(data); }

}  // namespace dafmm::solve
