#include "volume/quadrature.hpp"

#include <map>
#include <utility>

#include "numerics/legendre.hpp"

namespace dafmm::volume {
namespace {

/// The parameter of the Bernstein ellipse of [-1, 1] that passes through (x, y).
double ellipse_through(double x, double y) {
  const double axis = std::max(1.0, (length({x - 1, y}) + length({x + 1, y})) / 2);
  return axis + std::sqrt(axis * axis - 1);
}

/// Composite Gauss rules on [-1, 1] for a polynomial times G, when G's singularity lies at `along` and the
/// other coordinate stays at least `across` from it. The product of two such rules integrates over the
/// square.
class GradedRule {
 public:
  /// With one dimension, a single rule integrates along a line.
  GradedRule(int degree, double size, double accuracy, int dimensions)
      : degree_(degree), size_(size), accuracy_(accuracy), is_line_(dimensions == 1) {}

  Rule operator()(double along, double across) const {
    Rule rule;
    const Point singularity{along, across};
    if (points_needed(-1, 1, singularity) <= degree_ / 2.0 + size_ + 30) {
      add_panel(rule, -1, 1, singularity);
      return rule;
    }
    const double nearest = std::clamp(along, -1.0, 1.0);
    // The innermost panels' area is below the accuracy, so the singularity may touch them.
    const double first =
        std::max(3 * length({along - nearest, across}), is_line_ ? accuracy_ : std::sqrt(accuracy_));
    for (const double end : {-1.0, 1.0}) {
      const double span = std::abs(end - nearest);
      for (double from = 0, to = first; from < span; from = to, to *= 4) {
        if (1.6 * to > span) to = span;
        const double a = nearest + end * from;
        const double b = nearest + end * to;
        add_panel(rule, std::min(a, b), std::max(a, b), singularity);
      }
    }
    return rule;
  }

 private:
  /// From the error bound of Gauss quadrature, with the integrand's growth on a few ellipses.
  int points_needed(double a, double b, Point singularity) const {
    const double half = (b - a) / 2;
    const double middle = (a + b) / 2;
    const double digits = std::log((is_line_ ? half : half * half) / accuracy_);
    if (digits <= 0) return 2;
    const double widest =
        std::max(1.01, ellipse_through((singularity.x - middle) / half, singularity.y / half));
    double fewest = 1e6;
    for (const double cap : {2.5, 5.0, 12.0}) {
      const double rho = std::min(widest, cap);
      const double major = half * (rho + 1 / rho) / 2;
      const double minor = half * (rho - 1 / rho) / 2;
      const double polynomial =
          std::max(ellipse_through(std::abs(middle) + major, 0), ellipse_through(middle, minor));
      fewest =
          std::min(fewest, (digits + degree_ * std::log(polynomial) + size_ * minor) / (2 * std::log(rho)));
      if (widest <= cap) break;
    }
    return std::max(2, static_cast<int>(std::ceil(fewest)));
  }

  void add_panel(Rule& rule, double a, double b, Point singularity) const {
    const Rule& gauss = gauss_rule(points_needed(a, b, singularity));
    for (std::size_t k = 0; k < gauss.nodes.size(); ++k) {
      rule.nodes.push_back((a + b) / 2 + (b - a) / 2 * gauss.nodes[k]);
      rule.weights.push_back((b - a) / 2 * gauss.weights[k]);
    }
  }

  int degree_;
  double size_;  ///< kappa times the half-width.
  double accuracy_;
  bool is_line_;
};

/// Integrates against the tensor products of Lagrange polynomials. Targets tend to share their rules.
class Integrator {
 public:
  Integrator(const LeafShape& leaf, double accuracy)
      : leaf_(leaf),
        size_(leaf.radians()),
        graded_(leaf.basis.order() - 1, size_, accuracy, 2),
        on_edge_(leaf.basis.order() - 1, size_, accuracy, 1) {}

  void integrate(Point target, Complex* integrals) {
    const Line& x = line(target.x, target.y);
    const Line& y = line(target.y, target.x);
    const Index count = x.squares.size() * y.squares.size();
    squares_.resize(std::max<Index>(count, std::ssize(squares_)));
    green_.resize(2 * squares_.size());
    for (Index j = 0; j < y.squares.size(); ++j)
      Eigen::Map<RealVector>(&squares_[j * x.squares.size()], x.squares.size()) =
          x.squares.array() + y.squares[j];
    leaf_.green.of_squares(std::span(squares_).first(count), green_.data(), green_.data() + count);

    const int p = leaf_.basis.order();
    for (int part = 0; part < 2; ++part) {
      half_.noalias() = x.weighted.transpose() *
                        Eigen::Map<RealMatrix>(&green_[part * count], x.squares.size(), y.squares.size());
      whole_.noalias() = half_ * y.weighted;
      for (int k = 0; k < p * p; ++k) reinterpret_cast<double*>(integrals)[2 * k + part] = whole_(k);
    }
    integrate_rim(target, integrals + p * p);
  }

 private:
  void integrate_rim(Point target, Complex* integrals) {
    const int p = leaf_.basis.order();
    for (int edge = 0; edge < leaf_.basis.lattice().edges(); ++edge) {
      const double across = std::abs((edge < 2 ? target.x : target.y) - (edge % 2 == 0 ? -1 : 1));
      const Line& along = cached_line(edge < 2 ? target.y : target.x, across, true);
      const RealVector squares = along.squares.array() + size_ * size_ * across * across;
      RealMatrix green(squares.size(), 2);
      leaf_.green.of_squares({squares.data(), static_cast<std::size_t>(squares.size())}, green.col(0).data(),
                             green.col(1).data());
      for (int k = 0; k < p; ++k) {
        integrals[edge * p + k] = {along.weighted.col(k).dot(green.col(0)),
                                   along.weighted.col(k).dot(green.col(1))};
      }
    }
  }

  struct Line {
    RealVector squares;   ///< Of the nodes' distances from the target, in radians.
    RealMatrix weighted;  ///< The Lagrange polynomials at the nodes, times the weights.
  };

  const Line& line(double along, double other) {
    return cached_line(along, std::max(0.0, std::abs(other) - 1), false);
  }

  /// The result lasts until the call after the next.
  const Line& cached_line(double along, double across, bool is_edge) {
    // A rule for a nearer singularity serves too, and rounding down to a power of two lets targets share it.
    if (across > 0) across = std::ldexp(1.0, std::ilogb(across));
    if (lines_.size() > 1000) old_lines_ = std::exchange(lines_, {});
    const auto [entry, is_new] = lines_.try_emplace({along, across, is_edge});
    if (is_new) {
      const Rule rule = (is_edge ? on_edge_ : graded_)(along, across);
      const Index n = std::ssize(rule.nodes);
      entry->second = {(size_ * (Eigen::Map<const Eigen::ArrayXd>(rule.nodes.data(), n) - along)).square(),
                       leaf_.basis.line_rule(rule, leaf_.half_width)
                           .weights.block(0, -leaf_.basis.lattice().first(), n, leaf_.basis.order())};
    }
    return entry->second;
  }

  const LeafShape& leaf_;
  double size_;
  GradedRule graded_;
  GradedRule on_edge_;
  std::map<std::tuple<double, double, bool>, Line> lines_;
  std::map<std::tuple<double, double, bool>, Line> old_lines_;
  std::vector<double> squares_;
  std::vector<double> green_;
  RealMatrix half_;
  RealMatrix whole_;
};

bool before(Point a, Point b) { return std::pair(a.x, a.y) < std::pair(b.x, b.y); }

/// The image of a point with 0 <= y <= x.
Point canonical(Point point) { return {max_norm(point), std::min(std::abs(point.x), std::abs(point.y))}; }

std::vector<Point> distinct_images(std::span<const Point> targets) {
  std::vector<Point> images(targets.size());
  std::transform(targets.begin(), targets.end(), images.begin(), canonical);
  std::sort(images.begin(), images.end(), before);
  images.erase(std::unique(images.begin(), images.end(), [](Point a, Point b) { return !before(a, b); }),
               images.end());
  return images;
}

/// Column k of `integrals` belongs to images[k].
Matrix unfold(const grid::LeafBasis& basis, std::span<const Point> targets, std::span<const Point> images,
              const Matrix& integrals) {
  const int p = basis.order();
  const fmm::NodeLattice nodes = basis.lattice();
  Matrix rows(targets.size(), basis.size());
  for (Index k = 0; k < rows.rows(); ++k) {
    const Point target = targets[k];
    const auto image = integrals.col(
        std::lower_bound(images.begin(), images.end(), canonical(target), before) - images.begin());
    const bool swapped = std::abs(target.y) > std::abs(target.x);
    nodes.for_each([&](int a, int b, int node) {
      const int i = target.x < 0 ? p - 1 - a : a;
      const int j = target.y < 0 ? p - 1 - b : b;
      rows(k, node) = image[swapped ? nodes.index(j, i) : nodes.index(i, j)];
    });
  }
  return basis.on_shapes(std::move(rows));
}

}  // namespace

Matrix leaf_potentials(const LeafShape& leaf, std::span<const Point> targets, double accuracy) {
  const std::vector<Point> images = distinct_images(targets);
  Matrix integrals(leaf.basis.size(), images.size());
  Integrator integrator(leaf, accuracy);
  for (Index k = 0; k < integrals.cols(); ++k) integrator.integrate(images[k], integrals.col(k).data());
  return unfold(leaf.basis, targets, images, integrals);
}

Matrix distant_potentials(const LeafShape& leaf, std::span<const Point> targets, double accuracy) {
  const double size = leaf.radians();
  double nearest = 1e3;
  for (const Point target : targets) nearest = std::min(nearest, max_norm(target));
  if (nearest < 2 - 1e-9) return leaf_potentials(leaf, targets);
  const grid::LeafBasis::LineRule rule = leaf.basis.line_rule(
      GradedRule(leaf.basis.order() - 1, size, accuracy, 2)(0, nearest - 1), leaf.half_width);
  const Index n = std::ssize(rule.nodes);
  const Index places = rule.weights.cols();
  const Eigen::Map<const Eigen::ArrayXd> nodes(rule.nodes.data(), n);
  Eigen::ArrayXd across(n);
  Eigen::ArrayXXd squares(n, n);
  RealMatrix green(n, 2 * n);
  RealMatrix half(places, 2 * n);
  RealMatrix whole(places, places);
  Matrix rows(targets.size(), places * places);
  for (Index k = 0; k < rows.rows(); ++k) {
    across = (size * (nodes - targets[k].x)).square();
    for (Index j = 0; j < n; ++j) squares.col(j) = across + std::pow(size * (nodes[j] - targets[k].y), 2);
    leaf.green.of_squares(std::span(squares.data(), n * n), green.data(), green.col(n).data());
    half.noalias() = rule.weights.transpose() * green;
    whole.noalias() = half.leftCols(n) * rule.weights;
    rows.row(k).real() = whole.reshaped();
    whole.noalias() = half.rightCols(n) * rule.weights;
    rows.row(k).imag() = whole.reshaped();
  }
  return leaf.basis.from_line_rules(std::move(rows));
}

}  // namespace dafmm::volume
