#include "volume/quadrature.hpp"

#include <map>
#include <utility>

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

/// Integrates against the tensor products of Lagrange polynomials. Targets tend to share their rules.
class Integrator {
 public:
  Integrator(const LeafShape& leaf, double accuracy)
      : leaf_(leaf), size_(leaf.kappa * leaf.half_width), graded_(leaf.basis.order() - 1, size_, accuracy) {}

  template <class Entry>
  void integrate(Point target, Entry* integrals) {
    const Line& x = line(target.x, target.y);
    const Line& y = line(target.y, target.x);
    const Index count = x.squares.size() * y.squares.size();
    squares_.resize(std::max<Index>(count, std::ssize(squares_)));
    green_.resize(2 * squares_.size());
    for (Index j = 0; j < y.squares.size(); ++j)
      Eigen::Map<RealVector>(&squares_[j * x.squares.size()], x.squares.size()) =
          x.squares.array() + y.squares[j];
    green_of_squares(std::span(squares_).first(count), green_.data(), green_.data() + count);

    const int p = leaf_.basis.order();
    constexpr int parts = std::is_same_v<Entry, double> ? 1 : 2;
    for (int part = 0; part < parts; ++part) {
      half_.noalias() = x.weighted.transpose() *
                        Eigen::Map<RealMatrix>(&green_[part * count], x.squares.size(), y.squares.size());
      whole_.noalias() = half_ * y.weighted;
      for (int k = 0; k < p * p; ++k) reinterpret_cast<double*>(integrals)[parts * k + part] = whole_(k);
    }
  }

 private:
  struct Line {
    RealVector squares;   ///< Of the nodes' distances from the target, in radians.
    RealMatrix weighted;  ///< The Lagrange polynomials at the nodes, times the weights.
  };

  /// The result lasts until the call after the next.
  const Line& line(double along, double other) {
    // A rule for a nearer singularity serves too, and rounding down to a power of two lets targets share it.
    double across = std::max(0.0, std::abs(other) - 1);
    if (across > 0) across = std::ldexp(1.0, std::ilogb(across));
    if (lines_.size() > 1000) old_lines_ = std::exchange(lines_, {});
    const auto [entry, is_new] = lines_.try_emplace({along, across});
    if (is_new) {
      const Rule rule = graded_(along, across);
      const Index n = std::ssize(rule.nodes);
      entry->second = {
          (size_ * (Eigen::Map<const Eigen::ArrayXd>(rule.nodes.data(), n) - along)).square(),
          (leaf_.half_width * Eigen::Map<const RealVector>(rule.weights.data(), n)).asDiagonal() *
              leaf_.basis.lagrange(rule.nodes)};
    }
    return entry->second;
  }

  const LeafShape& leaf_;
  double size_;
  GradedRule graded_;
  std::map<std::pair<double, double>, Line> lines_;
  std::map<std::pair<double, double>, Line> old_lines_;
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

/// `column_of(k)` points at the integrals for images[k].
template <class Entry, class ColumnOf>
MatrixOf<Entry> unfold(const grid::LeafBasis& basis, std::span<const Point> targets,
                       std::span<const Point> images, const ColumnOf& column_of) {
  const int p = basis.order();
  MatrixOf<Entry> rows(targets.size(), basis.size());
  for (Index k = 0; k < rows.rows(); ++k) {
    const Point target = targets[k];
    const Entry* image =
        column_of(std::lower_bound(images.begin(), images.end(), canonical(target), before) - images.begin());
    const bool swapped = std::abs(target.y) > std::abs(target.x);
    for (int b = 0; b < p; ++b) {
      for (int a = 0; a < p; ++a) {
        const int i = target.x < 0 ? p - 1 - a : a;
        const int j = target.y < 0 ? p - 1 - b : b;
        rows(k, a + p * b) = image[swapped ? j + p * i : i + p * j];
      }
    }
  }
  return basis.on_shapes<Entry>(std::move(rows));
}

}  // namespace

Matrix leaf_potentials(const LeafShape& leaf, std::span<const Point> targets, double accuracy) {
  const std::vector<Point> images = distinct_images(targets);
  Matrix integrals(leaf.basis.size(), images.size());
  Integrator integrator(leaf, accuracy);
  for (Index k = 0; k < integrals.cols(); ++k) integrator.integrate(images[k], integrals.col(k).data());
  return unfold<Complex>(leaf.basis, targets, images, [&](Index k) { return integrals.col(k).data(); });
}

template <class Entry>
std::vector<MatrixOf<Entry>> leaf_potentials(const Communicator& comm, const LeafShape& leaf,
                                             const std::vector<std::vector<Point>>& targets,
                                             double accuracy) {
  std::vector<Point> images;
  for (const std::vector<Point>& set : targets) images.insert(images.end(), set.begin(), set.end());
  images = distinct_images(comm.concatenate(distinct_images(images)));
  const Index size = leaf.basis.size();
  const Index longest = (std::ssize(images) + comm.size() - 1) / comm.size();
  std::vector<Entry> integrals(size * longest);
  // Dealt in turn, because the costly targets lie together.
  Integrator integrator(leaf, accuracy);
  for (Index k = comm.rank(); k < std::ssize(images); k += comm.size())
    integrator.integrate(images[k], &integrals[k / comm.size() * size]);
  if (comm.size() > 1) integrals = comm.concatenate(integrals);
  std::vector<MatrixOf<Entry>> blocks;
  blocks.reserve(targets.size());
  for (const std::vector<Point>& set : targets) {
    blocks.push_back(unfold<Entry>(leaf.basis, set, images, [&](Index k) {
      return &integrals[(k % comm.size() * longest + k / comm.size()) * size];
    }));
  }
  return blocks;
}

template std::vector<RealMatrix> leaf_potentials(const Communicator&, const LeafShape&,
                                                 const std::vector<std::vector<Point>>&, double);
template std::vector<Matrix> leaf_potentials(const Communicator&, const LeafShape&,
                                             const std::vector<std::vector<Point>>&, double);

}  // namespace dafmm::volume
