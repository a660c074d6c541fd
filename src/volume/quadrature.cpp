#include "volume/quadrature.hpp"

#include "numerics/hankel.hpp"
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
  GradedRule(int degree, double size, double accuracy) : degree_(degree), size_(size), accuracy_(accuracy) {}

  Rule operator()(double along, double across) const {
    Rule rule;
    const Point singularity{along, across};
    if (points_needed(-1, 1, singularity) <= degree_ / 2.0 + size_ + 30) {
      add_panel(rule, -1, 1, singularity);
      return rule;
    }
    const double nearest = std::clamp(along, -1.0, 1.0);
    // The innermost panels' area is below the accuracy, so the singularity may touch them.
    const double first = std::max(3 * length({along - nearest, across}), std::sqrt(accuracy_));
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
    const double digits = std::log(half * half / accuracy_);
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
};

/// Column k holds the integrals at targets[k] against the tensor products of Lagrange polynomials.
void integrate(const LeafShape& leaf, std::span<const Point> targets, double accuracy, MatrixView out) {
  const int p = leaf.basis.order();
  const double size = leaf.kappa * leaf.half_width;
  const GradedRule graded(p - 1, size, accuracy);
  const auto weighted = [&](const Rule& rule) -> RealMatrix {
    const Eigen::Map<const RealVector> weights(rule.weights.data(), std::ssize(rule.weights));
    return (leaf.half_width * weights).asDiagonal() * leaf.basis.lagrange(rule.nodes);
  };
  const auto squared_distances = [&](const Rule& rule, double from) -> RealVector {
    return (size * (Eigen::Map<const Eigen::ArrayXd>(rule.nodes.data(), std::ssize(rule.nodes)) - from))
        .square();
  };
  std::vector<double> squares;
  std::vector<double> green;
  for (Index k = 0; k < std::ssize(targets); ++k) {
    const Point target = targets[k];
    const Rule x = graded(target.x, std::max(0.0, std::abs(target.y) - 1));
    const Rule y = graded(target.y, std::max(0.0, std::abs(target.x) - 1));
    const RealVector dx = squared_distances(x, target.x);
    const RealVector dy = squared_distances(y, target.y);
    const Index count = dx.size() * dy.size();
    squares.resize(std::max<Index>(count, std::ssize(squares)));
    green.resize(2 * squares.size());
    for (Index j = 0; j < dy.size(); ++j)
      Eigen::Map<RealVector>(&squares[j * dx.size()], dx.size()) = dx.array() + dy[j];
    green_of_squares(std::span(squares).first(count), green.data(), green.data() + count);

    const RealMatrix half =
        weighted(x).transpose() * Eigen::Map<RealMatrix>(green.data(), dx.size(), 2 * dy.size());
    const RealMatrix along_y = weighted(y);
    out.col(k).real() = RealMatrix(half.leftCols(dy.size()) * along_y).reshaped();
    out.col(k).imag() = RealMatrix(half.rightCols(dy.size()) * along_y).reshaped();
  }
}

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

/// `column_of(k)` points at the integrals for images[k].
template <class ColumnOf>
Matrix unfold(const LeafBasis& basis, std::span<const Point> targets, std::span<const Point> images,
              const ColumnOf& column_of) {
  const int p = basis.order();
  Matrix columns(basis.size(), targets.size());
  for (Index k = 0; k < columns.cols(); ++k) {
    const Point target = targets[k];
    const Complex* image =
        column_of(std::lower_bound(images.begin(), images.end(), canonical(target), before) - images.begin());
    const bool swapped = std::abs(target.y) > std::abs(target.x);
    for (int b = 0; b < p; ++b) {
      for (int a = 0; a < p; ++a) {
        const int i = target.x < 0 ? p - 1 - a : a;
        const int j = target.y < 0 ? p - 1 - b : b;
        columns(a + p * b, k) = image[swapped ? j + p * i : i + p * j];
      }
    }
  }
  return basis.on_shapes<Complex>(columns.transpose());
}

}  // namespace

Matrix leaf_potentials(const LeafShape& leaf, std::span<const Point> targets, double accuracy) {
  const std::vector<Point> images = distinct_images(targets);
  Matrix integrals(leaf.basis.size(), images.size());
  integrate(leaf, images, accuracy, integrals);
  return unfold(leaf.basis, targets, images, [&](Index k) { return integrals.col(k).data(); });
}

Matrix leaf_potentials(const Communicator& comm, const LeafShape& leaf, std::span<const Point> targets,
                       double accuracy) {
  const std::vector<Point> images = distinct_images(comm.concatenate(distinct_images(targets)));
  // Dealt in turn, because the costly targets lie together.
  std::vector<Point> share;
  for (std::size_t k = comm.rank(); k < images.size(); k += comm.size()) share.push_back(images[k]);
  const Index size = leaf.basis.size();
  const Index longest = (std::ssize(images) + comm.size() - 1) / comm.size();
  std::vector<Complex> own(size * longest);
  integrate(leaf, share, accuracy, Eigen::Map<Matrix>(own.data(), size, longest));
  const std::vector<Complex> all = comm.concatenate(own);
  return unfold(leaf.basis, targets, images,
                [&](Index k) { return &all[(k % comm.size() * longest + k / comm.size()) * size]; });
}

}  // namespace dafmm::volume
