#include "fields/near_pairs.hpp"

#include "dense/product.hpp"
#include "fields/coupling.hpp"
#include "numerics/legendre.hpp"
#include "parallel/interrupt.hpp"
#include "parallel/petsc.hpp"
#include "tuning/data.hpp"

namespace dafmm::fields {
namespace {

/// A panel is split while a singular point lies within this many half-widths of its centre. Each Gauss node
/// along its side then gains 0.83 digits.
constexpr double panel_reach = 1.5;
constexpr double digits_per_node = 0.83;
/// Enough nodes for an efficient product, and few enough for the fields to stay in cache.
constexpr std::size_t nodes_per_batch = 512;
constexpr std::array<Point, 4> quarter_centres{{{-0.5, -0.5}, {0.5, -0.5}, {-0.5, 0.5}, {0.5, 0.5}}};

/// Each pair holds the receivers' part, and then the sources'.
using Lists = std::array<std::span<const Source>, 2>;
using Chosen = std::array<std::vector<Index>, 2>;

/// Some terms of one leaf's correction: for each chosen pair, the sum over the nodes of a few panels of the
/// weights, the strength and the two fields.
struct Batch {
  int leaf = 0;
  /// For each panel and direction: the leaf's Lagrange polynomials at the panel's nodes.
  std::vector<std::array<Matrix, 2>> panels;
  std::vector<double> weights;
  std::array<Matrix, 2> fields;
};

/// Finds the near pairs on this rank's leaves, and hands out the terms of their corrections.
class PairSearch {
 public:
  using Take = std::function<void(const Chosen&, const Batch&)>;

  /// `accuracy_on` a leaf is relative to the integral over it.
  PairSearch(const grid::Grid& grid, const Lists& lists, double accuracy,
             std::function<double(int)> accuracy_on, Take take)
      : grid_(grid),
        lists_{grid.background.plain_parts(lists[0]), grid.background.receiving_parts(lists[1])},
        accuracy_(accuracy),
        accuracy_on_(std::move(accuracy_on)),
        take_(std::move(take)) {}

  /// Collective.
  void run() {
    const LoggedEvent event("DAFMMNearPairs");
    grid_.comm.together([&] {
      if (grid_.local_size() > 0) visit(0, {every_source(lists_[0]), every_source(lists_[1])});
    });
  }

 private:
  /// Drops those that are not near. False if no pair is left.
  bool keep_near(const Square& square, Chosen& chosen) const {
    for (const int side : {0, 1}) {
      std::erase_if(chosen[side], [&](Index k) {
        return singular_points(lists_[side][k]).empty() || is_line(lists_[side][k]) ||
               !background::is_near(lists_[side][k], square, tuning::near_pair_reach);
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
    poll_interrupt();
    batch_.leaf = box.first_leaf;
    leaf_ = square;
    correct({{0, 0}, 1}, chosen, accuracy_on_(box.first_leaf));
  }

  /// Parts and panels are in the leaf's own coordinates, and this gives them in the plane's.
  Square placed(const Square& part) const {
    return {leaf_.at(part.centre), part.half_width * leaf_.half_width};
  }

  /// `accuracy` is relative to the integral over the part.
  void correct(const Square& part, const Chosen& chosen, double accuracy) {
    if (!(accuracy < 1)) return;
    add_nodes(part, chosen, -1);
    if (chosen[0].size() * chosen[1].size() <= tuning::most_pairs_on_one_rule) {
      std::vector<Point> singular;
      for (const int side : {0, 1}) {
        for (const Index k : chosen[side]) {
          for (const Point point : singular_points(lists_[side][k]))
            singular.push_back(leaf_.reference(point));
        }
      }
      add_panels(part, singular, chosen, accuracy * part.half_width * part.half_width);
      return flush_panels(chosen);
    }
    // Each quarter is a leaf of its own, with fewer pairs near it.
    for (const Point centre : quarter_centres) {
      const Square quarter{part.at(centre), part.half_width / 2};
      add_nodes(quarter, chosen, 1);
      if (Chosen near = chosen; keep_near(placed(quarter), near)) correct(quarter, near, 4 * accuracy);
    }
  }

  void add_rule(const Square& panel, const Rule& rule, double sign) {
    std::array<std::vector<double>, 2> lines;
    for (const double node : rule.nodes) {
      lines[0].push_back(panel.centre.x + panel.half_width * node);
      lines[1].push_back(panel.centre.y + panel.half_width * node);
    }
    batch_.panels.push_back(
        {grid_.basis.lagrange(lines[0]).cast<Complex>(), grid_.basis.lagrange(lines[1]).cast<Complex>()});
    const double area = sign * std::pow(placed(panel).half_width, 2);
    for (std::size_t j = 0; j < rule.nodes.size(); ++j) {
      for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
        nodes_.push_back(leaf_.at({lines[0][i], lines[1][j]}));
        batch_.weights.push_back(area * rule.weights[i] * rule.weights[j]);
      }
    }
  }

  /// The sum that a leaf there makes at its nodes.
  void add_nodes(const Square& part, const Chosen& chosen, double sign) {
    add_rule(part, gauss_rule(grid_.basis.order()), sign);
    for (const int side : {0, 1})
      batch_.fields[side] = leaf_fields(grid_, placed(part), lists_[side], chosen[side], accuracy_)
                                .topRows(grid_.basis.inner_size());
    hand_out(chosen);
  }

  /// The integral, on panels that shrink towards the singular points. `accuracy` is relative to the leaf's.
  void add_panels(const Square& panel, std::vector<Point> singular, const Chosen& chosen, double accuracy) {
    const double half = panel.half_width;
    const double digits = std::log10(half * half / accuracy);
    std::erase_if(singular,
                  [&](Point point) { return max_norm(point - panel.centre) >= panel_reach * half; });
    if (!singular.empty() && digits > 0) {
      for (const Point centre : quarter_centres)
        add_panels({panel.at(centre), half / 2}, singular, chosen, accuracy);
      return;
    }
    // The rest of the integrand is the strength's polynomial times two waves.
    const double smooth = (grid_.basis.order() / 2.0 + grid_.kappa * leaf_.half_width) * half;
    add_rule(panel, gauss_rule(static_cast<int>(std::max(digits, 0.0) / digits_per_node + smooth) + 2), 1);
    if (nodes_.size() >= nodes_per_batch) flush_panels(chosen);
  }

  void flush_panels(const Chosen& chosen) {
    if (nodes_.empty()) return;
    for (const int side : {0, 1})
      batch_.fields[side] =
          background::free_fields(grid_.background.free_space(), lists_[side], chosen[side], nodes_);
    hand_out(chosen);
  }

  void hand_out(const Chosen& chosen) {
    take_(chosen, batch_);
    batch_.panels.clear();
    batch_.weights.clear();
    nodes_.clear();
  }

  const grid::Grid& grid_;
  std::array<Sources, 2> lists_;  ///< Only their plain parts are singular.
  double accuracy_;
  std::function<double(int)> accuracy_on_;
  Take take_;
  Square leaf_;
  Batch batch_;
  std::vector<Point> nodes_;  ///< Of the batch.
};

Eigen::Map<const RealVector> weights_of(const Batch& batch) {
  return {batch.weights.data(), std::ssize(batch.weights)};
}

/// Entry (i, j) is the batch's sum for chosen receiver i and chosen source j.
Matrix batch_sums(const grid::Grid& grid, const Batch& batch, const Vector& strength) {
  const int p = grid.basis.order();
  const Eigen::Map<const Matrix> on_leaf(&strength[grid.offset(batch.leaf)], p, p);
  Vector values(batch.weights.size());
  Complex* next = values.data();
  for (const auto& [x, y] : batch.panels) {
    multiply(Form::plain, product_of(Form::plain, x, on_leaf), Matrix(y.transpose()), Update::assign,
             Eigen::Map<Matrix>(next, x.rows(), y.rows()));
    next += x.rows() * y.rows();
  }
  return product_of(Form::transposed, values.cwiseProduct(weights_of(batch)).asDiagonal() * batch.fields[0],
                    batch.fields[1]);
}

void add_corrections(const grid::Grid& grid, const Vector& strength, const Lists& lists, double accuracy,
                     const std::function<double(int)>& accuracy_on, const Matrix* mixtures, Matrix& data) {
  Matrix sums;
  PairSearch(grid, lists, accuracy, accuracy_on, [&](const Chosen& chosen, const Batch& batch) {
    if (sums.size() == 0) sums.setZero(data.rows(), data.cols());
    const Matrix values = batch_sums(grid, batch, strength);
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i = 0; i < values.rows(); ++i) {
        if (mixtures != nullptr)
          sums.row(chosen[0][i]) += values(i, j) * mixtures->row(chosen[1][j]);
        else
          sums(chosen[0][i], chosen[1][j]) += values(i, j);
      }
    }
  }).run();
  if (grid.comm.max(sums.size()) == 0) return;
  if (sums.size() == 0) sums.setZero(data.rows(), data.cols());
  grid.comm.reduce_in_place(sums.data(), sums.size());
  data += sums;
}

}  // namespace

void add_near_pairs(const grid::Grid& grid, const Vector& strength, std::span<const Source> sources,
                    std::span<const Source> receivers, double accuracy, const Matrix* mixtures,
                    Matrix& data) {
  const double largest = grid.largest(strength);
  // A leaf that scatters little beside the rest of the medium needs fewer digits.
  const auto accuracy_on = [&](int leaf) {
    return accuracy * largest / strength.segment(grid.offset(leaf), grid.basis.size()).cwiseAbs().maxCoeff();
  };
  add_corrections(grid, strength, {receivers, sources}, accuracy, accuracy_on, mixtures, data);
}

void add_near_pair_sums(const grid::Grid& grid, const Vector& change, std::span<const Source> sources,
                        std::span<const Source> receivers, double accuracy, Matrix& data) {
  add_corrections(
      grid, change, {receivers, sources}, accuracy, [=](int) { return accuracy; }, nullptr, data);
}

void add_near_pair_products(const grid::Grid& grid, const std::function<Complex(Index, Index)>& weight,
                            std::span<const Source> sources, std::span<const Source> receivers,
                            double accuracy, Vector& products) {
  const int p = grid.basis.order();
  const auto take = [&](const Chosen& chosen, const Batch& batch) {
    const Matrix weights =
        Matrix::NullaryExpr(std::ssize(chosen[0]), std::ssize(chosen[1]),
                            [&](Index i, Index j) { return weight(chosen[0][i], chosen[1][j]); });
    Vector values = Vector::Zero(std::ssize(batch.weights));
    add_row_products(product_of(Form::plain, batch.fields[0], weights), batch.fields[1], values);
    values.array() *= weights_of(batch).array();
    const Complex* next = values.data();
    for (const auto& [x, y] : batch.panels) {
      multiply(Form::plain,
               product_of(Form::transposed, x, Eigen::Map<const Matrix>(next, x.rows(), y.rows())), y,
               Update::add, Eigen::Map<Matrix>(&products[grid.offset(batch.leaf)], p, p));
      next += x.rows() * y.rows();
    }
  };
  PairSearch(
      grid, {receivers, sources}, accuracy, [=](int) { return accuracy; }, take)
      .run();
}

}  // namespace dafmm::fields
