// A line is a row or a column of the residual. Each round draws some lines as probes, moves to the lines that
// cross them at their largest entries, and crosses those at their largest entries in turn. Pivoting in the
// probes themselves saves a third of the entries, but amplifies the residual and needs half as many crosses
// again.
#include "hodlr/cross_approximation.hpp"

#include <cstring>
#include <limits>
#include <utility>

#include "dense/decompositions.hpp"
#include "dense/panel.hpp"
#include "hodlr/elimination.hpp"
#include "hodlr/sampler.hpp"
#include "numerics/error.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/compression.hpp"

namespace dafmm::hodlr {
namespace {

template <class Scalar>
class CrossApproximation {
 public:
  CrossApproximation(const Block& block, double tolerance)
      : block_(block),
        comm_(block.comm),
        tolerance_(tolerance),
        samplers_{{{block, row_side}, {block, column_side}}} {
    for (const int side : {row_side, column_side}) {
      factors_[side].resize(std::ssize(block.sites[side]), 0);
      sizes_[side] = comm_.sum(factors_[side].rows());
    }
  }

  LowRank<Scalar> run(Index term_limit) {
    // Dropped crosses spoil the exact interpolation that would end a full-rank block at its smaller size.
    const Index most = 2 * std::min(sizes_[row_side], sizes_[column_side]);
    const Index limit = term_limit > 0 ? std::min(term_limit, most) : most;
    add_crosses(draw(row_side), limit);
    if (!block_.problem.suspects.empty()) follow_suspects(limit);
    throw_any_failure();
    for (auto& factor : factors_) factor.conservativeResize(Eigen::NoChange, terms_);
    return std::move(factors_);
  }

 private:
  using Panel = MatrixOf<Scalar>;
  static constexpr Index widest_draw = 48;

  /// The lines of the residual through some sites of one side.
  struct Lines {
    int side = row_side;
    Panel values;   ///< A column for each line, and a row for each local site of the other side.
    Panel carried;  ///< A column for each line: its site's row of a panel that was passed along.
  };

  struct Crosses {
    LowRank<Scalar> factors;
    std::array<RealVector, 2> squared_norms;  ///< Of each factor's columns, over all ranks.
  };

  /// Starts from `probes`, and draws more until they show nothing. Returns whether any showed something.
  bool add_crosses(Lines probes, Index limit) {
    std::array<Index, 2> quiet_lines{};
    bool found = false;
    Index worth_following = probes.values.cols();
    const auto goes_on = [&] {
      return terms_ < limit && std::min(quiet_lines[row_side], quiet_lines[column_side]) < lines_to_check();
    };
    while (goes_on()) {
      const int side = probes.side;
      const Index drawn = probes.values.cols();
      const Index terms_before = terms_;
      keep_strongest(comm_, probes.values, worth_following);
      Lines strong = crossing(side, find_pivots(comm_, std::move(probes.values), negligible_entry()), {});
      const Selection pivots = eliminate(comm_, strong.values, negligible_entry());
      const Lines answers = crossing(1 - side, pivots, strong.values);

      const Crosses crosses = form_crosses(std::move(strong), answers);
      if (keep(crosses) > resolution()) {
        quiet_lines = {};
        found = true;
      } else {
        quiet_lines[side] += drawn > 0 ? drawn : lines_to_check();
      }
      // Near the end most probes only confirm that the residual is small, and the strongest speak for the
      // rest.
      worth_following = 4 + 3 * (terms_ - terms_before) / 2;
      samplers_[1 - side].follow(
          weighted_row_squares(crosses.factors[1 - side], crosses.squared_norms[side]));
      if (!goes_on()) break;
      probes = draw(1 - side);
    }
    return found;
  }

  void follow_suspects(Index limit) {
    const std::vector<std::int64_t>& suspects = block_.problem.suspects;
    const std::span<const Site> sites = block_.sites[row_side];
    std::vector<Index> rows;
    for (Index i = 0; i < std::ssize(sites); ++i)
      if (std::binary_search(suspects.begin(), suspects.end(), sites[i].index)) rows.push_back(i);
    const std::vector<Index> all = share(rows).rows;
    for (std::size_t first = 0; first < all.size(); first += widest_draw) {
      const Selection some{
          {all.begin() + first, all.begin() + std::min<std::size_t>(first + widest_draw, all.size())}};
      while (add_crosses(select(row_side, some, {}), limit)) continue;
    }
  }

  /// How many rows, and as many columns, must in turn show no cross above the tolerance.
  Index lines_to_check() const { return 8 + terms_ / 8; }

  /// The tolerance, or the rounding error of the residual if that is larger.
  double resolution() const {
    constexpr double epsilon = std::numeric_limits<typename Scalar::value_type>::epsilon();
    return std::max(tolerance_, 8 * epsilon * std::sqrt(squared_norm_));
  }

  /// A residual whose entries are all this small has no cross worth keeping.
  double negligible_entry() const {
    constexpr double underflow = std::numeric_limits<typename Scalar::value_type>::min();
    return std::max(
        tuning::kept_share * resolution() / std::sqrt(1.0 * sizes_[row_side] * sizes_[column_side]),
        underflow);
  }

  Lines draw(int side) {
    // Wide panels make products efficient, but the last few are spent on checking.
    const Index width = std::clamp<Index>(terms_ / 32 * 8, 16, widest_draw);
    return select(side, samplers_[side].draw(width), {});
  }

  /// The local sites that each rank passes, in rank order.
  Selection share(const std::vector<Index>& drawn) const {
    Selection selection;
    auto local = drawn.begin();
    for (const int owner : comm_.concatenate(std::vector<int>(drawn.size(), comm_.rank())))
      selection.rows.push_back(owner == comm_.rank() ? *local++ : Selection::elsewhere);
    return selection;
  }

  /// Collective. All that the lines need travels in one message. `passed` has a row for each local site, or
  /// no columns.
  Lines select(int side, const Selection& selection, const Panel& passed) {
    // A column holds a mark, the site's bytes, and its two rows. One rank fills it, and the others' bits are
    // zero.
    constexpr Index head = 1 + (sizeof(Site) + sizeof(Scalar) - 1) / sizeof(Scalar);
    Panel message = Panel::Zero(head + terms_ + passed.cols(), selection.size());
    for (Index k = 0; k < selection.size(); ++k) {
      const Index row = selection.rows[k];
      if (row == Selection::elsewhere) continue;
      message(0, k) = 1;
      std::memcpy(static_cast<void*>(&message(1, k)), &block_.sites[side][row], sizeof(Site));
      message.col(k).segment(head, terms_) = factors_[side].row(row).head(terms_);
      if (passed.cols() > 0) message.col(k).tail(passed.cols()) = passed.row(row);
    }
    comm_.reduce_in_place(reinterpret_cast<std::byte*>(message.data()), message.size() * sizeof(Scalar),
                          MPI_BOR);
    std::vector<Index> found;
    std::vector<Site> sites;
    for (Index k = 0; k < selection.size(); ++k) {
      if (message(0, k) == Scalar(0)) continue;
      found.push_back(k);
      std::memcpy(static_cast<void*>(&sites.emplace_back()), &message(1, k), sizeof(Site));
    }
    Lines lines{side, Panel(block_.sites[1 - side].size(), sites.size()),
                message(Eigen::seqN(head + terms_, passed.cols()), found)};
    fill(lines, sites);
    multiply(Form::plain, factors_[1 - side].leftCols(terms_),
             Panel(message(Eigen::seqN(head, terms_), found)), Update::subtract, lines.values);
    return lines;
  }

  /// The lines that cross those of `side` at the pivots.
  Lines crossing(int side, const Selection& pivots, const Panel& passed) {
    for (const Index row : pivots.rows)
      if (row != Selection::elsewhere) samplers_[1 - side].retire(row);
    return select(1 - side, pivots, passed);
  }

  /// With the block's entries. After a failure those are zeros, until the ranks next compare their sums.
  void fill(Lines& lines, std::span<const Site> sites) {
    const std::span<const Site> along = block_.sites[1 - lines.side];
    try {
      if (failure_) std::rethrow_exception(failure_);
      poll_interrupt();
      if (lines.side == column_side || block_.problem.symmetric)
        return evaluate(block_.problem, along, sites, lines.values);
      Panel rows(lines.values.cols(), lines.values.rows());
      evaluate(block_.problem, sites, along, rows);
      lines.values = rows.transpose();
    } catch (...) {
      failure_ = std::current_exception();
      lines.values.setZero();
    }
  }

  void throw_any_failure() const {
    comm_.together([&] {
      if (failure_) std::rethrow_exception(failure_);
    });
  }

  /// The eliminated lines L are one factor. The other, X, matches the answers: X L(pivots, :)^T = answers.
  Crosses form_crosses(Lines eliminated, const Lines& answers) const {
    const Index count = answers.values.cols();
    Panel inverse = Panel::Identity(count, count);
    Dense<Scalar>::solve_upper(answers.carried, inverse);
    Crosses crosses;
    crosses.factors[answers.side] = std::move(eliminated.values);
    crosses.factors[eliminated.side].resize(answers.values.rows(), count);
    multiply(Form::plain, answers.values, inverse, Update::assign, crosses.factors[eliminated.side]);
    RealVector squares = RealVector::Constant(2 * count + 1, failure_ ? 1 : 0);
    for (const int side : {row_side, column_side})
      squares.segment(side * count, count) = squared_column_norms(crosses.factors[side]);
    comm_.reduce_in_place(squares.data(), squares.size());
    if (squares[2 * count] > 0) throw_any_failure();
    crosses.squared_norms = {squares.head(count), squares.segment(count, count)};
    return crosses;
  }

  /// Appends the crosses that matter to the factors, and returns the norm of the largest.
  double keep(const Crosses& crosses) {
    const RealVector squares =
        crosses.squared_norms[row_side].cwiseProduct(crosses.squared_norms[column_side]);
    squared_norm_ += squares.sum();
    if (!std::isfinite(squared_norm_)) throw InputError("The matrix entries are too large to compress.");
    const Index needed = terms_ + squares.size();
    // Terms tend to grow with the length of the interface, and columns that stay untouched cost nothing.
    const auto expected = static_cast<Index>(3 * std::sqrt(std::min(sizes_[row_side], sizes_[column_side])));
    if (needed > factors_[row_side].cols())
      comm_.together([&] {
        for (auto& factor : factors_)
          factor.conservativeResize(Eigen::NoChange, std::max(expected, needed + needed / 2));
      });
    double largest = 0;
    for (Index j = 0; j < squares.size(); ++j) {
      const double norm = std::sqrt(squares[j]);
      largest = std::max(largest, norm);
      if (norm <= tuning::kept_share * resolution()) continue;
      for (const int side : {row_side, column_side})
        factors_[side].col(terms_) = crosses.factors[side].col(j);
      ++terms_;
    }
    return largest;
  }

  const Block& block_;
  const Communicator& comm_;
  double tolerance_;
  std::array<Sampler, 2> samplers_;
  std::array<Index, 2> sizes_{};  ///< Of each side, over all ranks.
  LowRank<Scalar> factors_;       ///< Columns from `terms_` on are spare.
  Index terms_ = 0;
  double squared_norm_ = 0;  ///< Summed over the crosses: roughly the block's squared Frobenius norm.
  std::exception_ptr failure_;
};

}  // namespace

template <class Scalar>
LowRank<Scalar> cross_approximation(const Block& block, double tolerance, Index term_limit) {
  return CrossApproximation<Scalar>(block, tolerance).run(term_limit);
}

template LowRank<SingleComplex> cross_approximation(const Block&, double, Index);
template LowRank<Complex> cross_approximation(const Block&, double, Index);

}  // namespace dafmm::hodlr
