#include "fields/near_pairs.hpp"

#include "dense/product.hpp"
#include "fields/coupling.hpp"
#include "numerics/legendre.hpp"
#include "parallel/petsc.hpp"
#include "tuning/data.hpp"

namespace dafmm::fields {
namespace {

/// A panel is split while a singular point lies within this many half-widths of its centre. Each Gauss node
/// along its side then gains 0.83 digits.
constexpr double panel_reach = 1.5;
constexpr double digits_per_node = 0.83;

/// The integrals over one square, on panels that shrink towards the singular points.
class PairIntegrals {
 public:
  using Lists = std::array<std::span<const Source>, 2>;
  using Chosen = std::array<std::vector<Index>, 2>;

  PairIntegrals(const grid::Grid& grid, const Square& square, Matrix strength, const Lists& lists,
                const Chosen& chosen, double accuracy)
      : grid_(grid),
        square_(square),
        strength_(std::move(strength)),
        lists_(lists),
        chosen_(chosen),
        accuracy_(accuracy),
        sums_(Matrix::Zero(std::ssize(chosen[0]), std::ssize(chosen[1]))) {}

  Matrix run() && {
    std::vector<Point> singular;
    for (const int side : {0, 1}) {
      for (const Index k : chosen_[side]) {
        for (const Point point : singular_points(lists_[side][k]))
          singular.push_back(square_.reference(point));
      }
    }
    add_panel({{0, 0}, 1}, singular);
    flush();
    return std::move(sums_);
  }

 private:
  void add_panel(const Square& panel, std::vector<Point> singular) {
    const double half = panel.half_width;
    const double digits = std::log10(half * half / accuracy_);
    std::erase_if(singular,
                  [&](Point point) { return max_norm(point - panel.centre) >= panel_reach * half; });
    if (!singular.empty() && digits > 0) {
      for (const Point corner : {Point{-1, -1}, Point{1, -1}, Point{-1, 1}, Point{1, 1}})
        add_panel({panel.at(0.5 * corner), half / 2}, singular);
      return;
    }
    // The rest of the integrand is the strength's polynomial times two waves.
    const double smooth = (grid_.basis.order() / 2.0 + grid_.kappa * square_.half_width) * half;
    const Rule& rule = gauss_rule(static_cast<int>(std::max(digits, 0.0) / digits_per_node + smooth) + 2);
    std::array<std::vector<double>, 2> lines;
    for (const double node : rule.nodes) {
      lines[0].push_back(panel.centre.x + half * node);
      lines[1].push_back(panel.centre.y + half * node);
    }
    const Matrix values = product_of(
        Form::plain, product_of(Form::plain, grid_.basis.lagrange(lines[0]).cast<Complex>(), strength_),
        grid_.basis.lagrange(lines[1]).transpose().cast<Complex>());
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i) {
        nodes_.push_back(square_.at({lines[0][i], lines[1][j]}));
        weights_.push_back(std::pow(half * square_.half_width, 2) * rule.weights[i] * rule.weights[j] *
                           values(i, j));
      }
    }
    // Enough nodes for an efficient product, and few enough for the fields to stay in cache.
    if (nodes_.size() >= 512) flush();
  }

  void flush() {
    const Matrix weighted = Eigen::Map<Vector>(weights_.data(), std::ssize(weights_)).asDiagonal() *
                            incident_fields(lists_[0], chosen_[0], grid_.kappa, nodes_);
    multiply(Form::transposed, weighted, incident_fields(lists_[1], chosen_[1], grid_.kappa, nodes_),
             Update::add, sums_);
    nodes_.clear();
    weights_.clear();
  }

  const grid::Grid& grid_;
  Square square_;
  Matrix strength_;
  const Lists& lists_;
  const Chosen& chosen_;
  double accuracy_;  ///< Relative to the integral over the whole square.
  Matrix sums_;
  std::vector<Point> nodes_;
  std::vector<Complex> weights_;
};

class PairSearch {
 public:
  using Chosen = PairIntegrals::Chosen;

  PairSearch(const grid::Grid& grid, const Vector& strength, const PairIntegrals::Lists& lists,
             double accuracy, const Matrix* mixtures)
      : grid_(grid),
        strength_(strength),
        lists_(lists),
        accuracy_(accuracy),
        mixtures_(mixtures),
        largest_(grid.largest(strength)) {}

  /// This rank's share. Empty if it has none.
  Matrix run() && {
    if (grid_.local_size() > 0) visit(0, {every_source(lists_[0]), every_source(lists_[1])});
    return std::move(sums_);
  }

 private:
  /// Drops those that are not near. False if no pair is left.
  bool keep_near(const Square& square, Chosen& chosen) const {
    for (const int side : {0, 1}) {
      std::erase_if(chosen[side], [&](Index k) {
        return singular_points(lists_[side][k]).empty() ||
               !is_near(lists_[side][k], square, tuning::near_pair_reach);
      });
    }
    return !chosen[0].empty() && !chosen[1].empty();
  }

  void visit(int index, Chosen chosen) {
    const tree::Box& box = grid_.tree->box(index);
    const Square square = tree::square_of(grid_.tree->root(), box.id);
    if (!grid_.leaves().meets(box) || !keep_near(square, chosen)) return;
    for (const int child : box.children) {
      if (child >= 0) visit(child, chosen);
    }
    if (!box.is_leaf) return;
    const int p = grid_.basis.order();
    const Matrix values = strength_.segment(grid_.offset(box.first_leaf), p * p).reshaped(p, p);
    // A leaf that scatters little beside the rest of the medium needs fewer digits.
    correct(square, values, chosen, accuracy_ * largest_ / values.cwiseAbs().maxCoeff());
  }

  Matrix nodes_sum(const Square& square, const Matrix& strength, const Chosen& chosen) const {
    const Vector weights =
        std::pow(square.half_width, 2) * strength.reshaped().cwiseProduct(grid_.basis.weights());
    return product_of(Form::transposed,
                      weights.asDiagonal() * leaf_fields(grid_, square, lists_[0], chosen[0], accuracy_),
                      leaf_fields(grid_, square, lists_[1], chosen[1], accuracy_));
  }

  /// `accuracy` is relative to the integral over the square.
  void correct(const Square& square, const Matrix& strength, const Chosen& chosen, double accuracy) {
    if (!(accuracy < 1)) return;
    Matrix missed = -nodes_sum(square, strength, chosen);
    if (chosen[0].size() * chosen[1].size() <= tuning::most_pairs_on_one_rule)
      return add(chosen, missed + PairIntegrals(grid_, square, strength, lists_, chosen, accuracy).run());
    // Each quarter is a leaf of its own, with fewer pairs near it.
    const auto half = [&](double side) {
      std::vector<double> nodes = grid_.basis.nodes();
      for (double& node : nodes) node = (node + side) / 2;
      return Matrix(grid_.basis.lagrange(nodes).cast<Complex>());
    };
    for (const Point corner : {Point{-1, -1}, Point{1, -1}, Point{-1, 1}, Point{1, 1}}) {
      const Square quarter{square.at(0.5 * corner), square.half_width / 2};
      const Matrix values = product_of(Form::plain, product_of(Form::plain, half(corner.x), strength),
                                       half(corner.y).transpose());
      missed += nodes_sum(quarter, values, chosen);
      if (Chosen near = chosen; keep_near(quarter, near)) correct(quarter, values, near, 4 * accuracy);
    }
    add(chosen, missed);
  }

  void add(const Chosen& chosen, const Matrix& values) {
    if (sums_.size() == 0)
      sums_.setZero(std::ssize(lists_[0]), mixtures_ != nullptr ? mixtures_->cols() : std::ssize(lists_[1]));
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i) {
        if (mixtures_ != nullptr)
          sums_.row(chosen[0][i]) += values(i, j) * mixtures_->row(chosen[1][j]);
        else
          sums_(chosen[0][i], chosen[1][j]) += values(i, j);
      }
    }
  }

  const grid::Grid& grid_;
  const Vector& strength_;
  PairIntegrals::Lists lists_;  ///< The receivers, and then the sources.
  double accuracy_;
  const Matrix* mixtures_;
  double largest_;
  Matrix sums_;
};

}  // namespace

void add_near_pairs(const grid::Grid& grid, const Vector& strength, std::span<const Source> sources,
                    std::span<const Source> receivers, double accuracy, const Matrix* mixtures,
                    Matrix& data) {
  const LoggedEvent event("DAFMMNearPairs");
  PairSearch search(grid, strength, {receivers, sources}, accuracy, mixtures);
  Matrix sums;
  grid.comm.together([&] { sums = std::move(search).run(); });
  if (grid.comm.max(sums.size()) == 0) return;
  if (sums.size() == 0) sums.setZero(data.rows(), data.cols());
  grid.comm.reduce_in_place(sums.data(), sums.size());
  data += sums;
}

}  // namespace dafmm::fields
