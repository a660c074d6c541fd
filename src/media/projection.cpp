#include "media/projection.hpp"

#include <deque>

#include "media/line_scan.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::media {
namespace {

constexpr int highest_line_degree = 64;

/// The lines at s = origin + reach u^power for u from `low` to `high`. Power 2 smooths a square root at u =
/// 0.
struct Panel {
  double origin = 0;
  double reach = 0;
  int power = 1;
  double low = 0;
  double high = 1;

  /// x runs over [-1, 1].
  double u(double x) const { return low + (high - low) * (1 + x) / 2; }
  double s(double x) const { return origin + reach * (power == 2 ? u(x) * u(x) : u(x)); }
  double slope(double x) const { return std::abs(reach) * (high - low) / 2 * (power == 2 ? 2 * u(x) : 1); }
  double width() const { return std::abs(s(1) - s(-1)); }
  double x(double s) const {
    const double fraction = (s - origin) / reach;
    return 2 * ((power == 2 ? std::sqrt(fraction) : fraction) - low) / (high - low) - 1;
  }
};

/// Entry (k, i) is T_k(points[i]).
RealMatrix chebyshev_values(std::span<const double> points, Index terms) {
  RealMatrix values(terms, std::ssize(points));
  values.row(0).setOnes();
  values.row(1) = Eigen::RowVectorXd::Map(points.data(), values.cols());
  for (Index k = 2; k < terms; ++k) {
    values.row(k) = 2 * values.row(1).cwiseProduct(values.row(k - 1)) - values.row(k - 2);
  }
  return values;
}

/// Integrates the moments of the lines across them. A line's moments are held as a real column, with real
/// and imaginary parts interleaved, since every matrix that acts on them is real.
class CrossIntegral {
 public:
  CrossIntegral(LineScan& scan, int n, double tolerance)
      : scan_(scan), n_(n), tolerance_(tolerance), sum_(RealMatrix::Zero(2 * n, n)) {
    for (const auto& [s, line] : scan.lines()) checks_.emplace(s, moments(line));
  }

  /// Entry (j, i) multiplies polynomial j in t and polynomial i in s.
  Task<Matrix> run() {
    for (const LineScan::Strip& strip : scan_.strips()) {
      const double low = strip.low.middle();
      const double high = strip.high.middle();
      if (strip.tangent_low || strip.tangent_high) {
        pending_.push_back({&strip, {low, (high - low) / 2, strip.tangent_low ? 2 : 1}});
        pending_.push_back({&strip, {high, (low - high) / 2, strip.tangent_high ? 2 : 1}});
      } else {
        pending_.push_back({&strip, {low, high - low}});
      }
    }
    // Breadth first, so that the work is spread evenly if the samples run out.
    for (; !pending_.empty(); pending_.pop_front())
      co_await add_or_split(*pending_.front().first, pending_.front().second);
    co_return Matrix::Map(reinterpret_cast<const Complex*>(sum_.data()), n_, n_);
  }

 private:
  RealVector moments(const LineFit& line) const {
    const Vector values = legendre_moments(line, n_);
    return RealVector::Map(reinterpret_cast<const double*>(values.data()), 2 * n_);
  }

  /// The moments of the lines at the nodes of a rule. `coarse` holds those for half the degree, or is empty.
  Task<RealMatrix> moments_at_nodes(const LineScan::Strip& strip, const Panel& panel, int degree,
                                    const RealMatrix& coarse) {
    const auto is_known = [&](int i) { return coarse.size() > 0 && i % 2 == 0; };
    std::vector<double> positions;
    for (int i = 0; i <= degree; ++i) {
      if (!is_known(i))
        positions.push_back(
            std::clamp(panel.s(lobatto_rule(degree).nodes[i]), strip.low.high, strip.high.low));
    }
    co_await scan_.add_lines(positions);
    RealMatrix values(2 * n_, degree + 1);
    for (int i = 0, next = 0; i <= degree; ++i) {
      if (is_known(i)) {
        values.col(i) = coarse.col(i / 2);
      } else {
        values.col(i) = moments(scan_.lines().at(positions[next++]));
      }
    }
    co_return values;
  }

  Task<> add_or_split(const LineScan::Strip& strip, const Panel& panel) {
    RealMatrix values;
    RealMatrix series;
    double allowed = 0;
    bool resolved = false;
    for (int degree = 8;; degree *= 2) {
      values = co_await moments_at_nodes(strip, panel, degree, values);
      series.noalias() = values * lobatto_rule(degree).transform.transpose();
      allowed =
          std::max(tolerance_ / 2 / panel.width(), 8 * scan_.resolution() * values.cwiseAbs().maxCoeff());
      const auto size_up_to = [&](int k) { return series.middleCols(k - 1, 2).cwiseAbs().maxCoeff(); };
      resolved = size_up_to(degree) <= allowed;
      // A curve that sweeps along the lines makes their moments oscillate like a polynomial of degree n.
      const bool promising =
          size_up_to(degree) < 0.03 * size_up_to(degree / 2) || degree < n_ * panel.width();
      if (resolved || !promising || degree == highest_line_degree || scan_.exhausted()) break;
    }

    if (!scan_.exhausted() && panel.width() > 16 * scan_.resolution()) {
      const double cut = resolved ? first_misfit(strip, panel, series, 8 * allowed) : 0;
      if (std::abs(cut) < 1) {
        pending_.push_back({&strip, {panel.origin, panel.reach, panel.power, panel.low, panel.u(cut)}});
        pending_.push_back({&strip, {panel.origin, panel.reach, panel.power, panel.u(cut), panel.high}});
        co_return;
      }
    }
    add(panel, series);
  }

  /// The x of a swept line that the series fails to predict, or 1. Each line is reported once.
  double first_misfit(const LineScan::Strip& strip, const Panel& panel, const RealMatrix& series,
                      double allowed) {
    const double low = std::max(std::min(panel.s(-1), panel.s(1)), strip.low.high);
    const double high = std::min(std::max(panel.s(-1), panel.s(1)), strip.high.low);
    for (auto line = checks_.upper_bound(low); line != checks_.end() && line->first < high; ++line) {
      const double x = panel.x(line->first);
      const RealVector predicted = series * chebyshev_values({&x, 1}, series.cols()).col(0);
      if (std::abs(x) < 1 && (predicted - line->second).cwiseAbs().maxCoeff() > allowed) {
        checks_.erase(line);
        return x;
      }
    }
    return 1;
  }

  void add(const Panel& panel, const RealMatrix& series) {
    if (series.isZero(0)) return;
    const Rule& rule = gauss_rule(static_cast<int>(series.cols() + panel.power * n_) / 2);
    RealMatrix weighted = chebyshev_values(rule.nodes, series.cols());
    std::vector<double> positions(rule.nodes.size());
    for (Index i = 0; i < weighted.cols(); ++i) {
      positions[i] = panel.s(rule.nodes[i]);
      weighted.col(i) *= rule.weights[i] * panel.slope(rule.nodes[i]) / 2;
    }
    const RealMatrix integrals = weighted * legendre_values(positions, n_);
    sum_.noalias() += series * integrals;
  }

  LineScan& scan_;
  int n_;
  double tolerance_;
  RealMatrix sum_;
  std::map<double, RealVector> checks_;  ///< The moments of the swept lines.
  std::deque<std::pair<const LineScan::Strip*, Panel>> pending_;
};

}  // namespace

Task<Matrix> project_adaptively(const Sampler& q, const Rectangle& domain, const Square& box, int n,
                                double tolerance, std::span<const Point> hints) {
  const Point low = box.reference({domain.xmin, domain.ymin});
  const Point high = box.reference({domain.xmax, domain.ymax});
  const Rectangle part{std::max(low.x, -1.0), std::min(high.x, 1.0), std::max(low.y, -1.0),
                       std::min(high.y, 1.0)};
  if (part.width() <= 0 || part.height() <= 0) co_return Matrix::Zero(n, n);

  tolerance = std::max(tolerance, 1e-14);
  LineScan scan(q, box, part, tolerance);
  co_await scan.run(hints);
  CrossIntegral integral(scan, n, tolerance);
  Matrix coefficients = co_await integral.run();
  if (scan.vertical()) coefficients.transposeInPlace();
  co_return coefficients;
}

}  // namespace dafmm::media
