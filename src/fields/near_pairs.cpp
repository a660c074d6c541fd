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

/// The integrals over one leaf, on panels that shrink towards the singular points.
class PairIntegrals {
 public:
  using Lists = std::array<std::span<const Source>, 2>;
  using Chosen = std::array<std::vector<Index>, 2>;

  PairIntegrals(const grid::Grid& grid, int leaf, Matrix strength, const Lists& lists, const Chosen& chosen,
                double accuracy)
      : grid_(grid),
        square_(grid.tree->leaf_square(leaf)),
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
  double accuracy_;  ///< Relative to the integral over the whole leaf.
  Matrix sums_;
  std::vector<Point> nodes_;
  std::vector<Complex> weights_;
};

struct PairSearch {
  const grid::Grid& grid;
  const Vector& strength;
  PairIntegrals::Lists lists;
  double accuracy;
  std::vector<NearPair> found{};

  void visit(int index, PairIntegrals::Chosen chosen) {
    const tree::Box& box = grid.tree->box(index);
    if (!grid.leaves().meets(box)) return;
    const Square square = tree::square_of(grid.tree->root(), box.id);
    for (const int side : {0, 1}) {
      std::erase_if(chosen[side], [&](Index k) {
        return singular_points(lists[side][k]).empty() ||
               !is_near(lists[side][k], square, tuning::near_pair_reach);
      });
      if (chosen[side].empty()) return;
    }
    if (box.is_leaf) add_leaf(box.first_leaf, square.half_width, chosen);
    for (const int child : box.children) {
      if (child >= 0) visit(child, chosen);
    }
  }

  void add_leaf(int leaf, double half_width, const PairIntegrals::Chosen& chosen) {
    const int p = grid.basis.order();
    const Vector values = strength.segment(grid.offset(leaf), p * p);
    // A leaf that scatters little beside the rest of the medium needs fewer digits.
    const double relative = accuracy * largest / values.cwiseAbs().maxCoeff();
    if (!(relative < 1)) return;
    Matrix missed = PairIntegrals(grid, leaf, values.reshaped(p, p), lists, chosen, relative).run();
    const Vector weights = half_width * half_width * values.cwiseProduct(grid.basis.weights());
    multiply(Form::transposed,
             Matrix(weights.asDiagonal() * leaf_fields(grid, leaf, lists[0], chosen[0], accuracy)),
             leaf_fields(grid, leaf, lists[1], chosen[1], accuracy), Update::subtract, missed);
    for (Index j = 0; j < missed.cols(); ++j) {
      for (Index i = 0; i < missed.rows(); ++i) found.push_back({chosen[0][i], chosen[1][j], missed(i, j)});
    }
  }

  double largest = grid.comm.max(strength.size() > 0 ? std::sqrt(strength.cwiseAbs2().maxCoeff()) : 0.0);
};

}  // namespace

std::vector<NearPair> near_pairs(const grid::Grid& grid, const Vector& strength,
                                 std::span<const Source> sources, std::span<const Source> receivers,
                                 double accuracy) {
  const LoggedEvent event("DAFMMNearPairs");
  PairSearch search{grid, strength, {sources, receivers}, accuracy};
  grid.comm.together([&] {
    if (grid.local_size() > 0) search.visit(0, {every_source(sources), every_source(receivers)});
  });
  return grid.comm.concatenate(search.found);
}

}  // namespace dafmm::fields
