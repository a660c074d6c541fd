#include "media/pixel_medium.hpp"

#include <array>
#include <map>
#include <tuple>
#include <vector>

#include "media/attenuation.hpp"
#include "numerics/error.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::media {
namespace {

/// The B-splines of degree 0, 1 or 3 along one axis. Positions u count pixels from the array's lower edge.
struct SplineAxis {
  double origin = 0;
  double pixel = 0;
  Index count = 0;
  int degree = 0;
  std::array<double, 2> range{0, static_cast<double>(count)};  ///< Of the domain.

  /// Splines `first` to `first + degree` are the ones that do not vanish at a point.
  struct Stencil {
    Index first = 0;
    std::array<double, 4> weights{};
  };

  /// Entry (i, k) is coefficient i of the projection of spline `first + k`.
  struct Projection {
    Index first = 0;
    RealMatrix weights;
  };

  /// One at or below the lower edge.
  double knot() const { return degree == 0 ? origin : origin - pixel / 2; }
  double position(double coordinate) const { return (coordinate - origin) / pixel; }

  Stencil stencil(double u) const {
    if (degree == 0) return {std::clamp<Index>(static_cast<Index>(u), 0, count - 1), {1}};
    const Index first = std::clamp<Index>(static_cast<Index>(u - 0.5), 0, count - 2);
    const double t = u - 0.5 - first;
    const double s = 1 - t;
    if (degree == 1) return {first, {std::clamp(s, 0.0, 1.0), std::clamp(t, 0.0, 1.0)}};
    return {first,
            {s * s * s / 6, 2.0 / 3 - t * t * (1 - t / 2), 2.0 / 3 - s * s * (1 - s / 2), t * t * t / 6}};
  }

  /// The boxes of a row or column of a tree share their projections. The result lasts until the next call.
  const Projection& projection(double centre, double half_width, int n) const {
    constexpr std::size_t most_kept = 4096;
    const std::tuple key(centre, half_width, n);
    if (const auto found = kept.find(key); found != kept.end()) return found->second;
    if (kept.size() == most_kept) kept.clear();
    return kept[key] = project(centre, half_width, n);
  }
  mutable std::map<std::tuple<double, double, int>, Projection> kept{};

  /// On the n Legendre polynomials of an interval, by a Gauss rule that is exact between knots.
  Projection project(double centre, double half_width, int n) const {
    const double middle = position(centre);
    const double half = half_width / pixel;
    const double low = std::max(middle - half, range[0]);
    const double high = std::min(middle + half, range[1]);
    if (low >= high) return {};

    const Index first = stencil(low).first;
    Projection result{first, RealMatrix::Zero(n, stencil(high).first + degree + 1 - first)};
    const Rule& rule = gauss_rule((n + degree + 1) / 2);
    std::vector<double> nodes(rule.nodes.size());
    const double offset = degree == 0 ? 0 : 0.5;
    for (auto cell = static_cast<Index>(std::floor(low - offset)); cell + offset < high; ++cell) {
      // The ends are in the interval's own coordinate, which stays exact in a box far smaller than a pixel.
      const double from = std::max((std::max(cell + offset, range[0]) - middle) / half, -1.0);
      const double to = std::min((std::min(cell + offset + 1, range[1]) - middle) / half, 1.0);
      for (std::size_t i = 0; i < nodes.size(); ++i) nodes[i] = from + (to - from) * (1 + rule.nodes[i]) / 2;
      const RealMatrix polynomials = legendre_values(nodes, n).transpose();
      for (Index i = 0; i < polynomials.cols(); ++i) {
        const Stencil splines = stencil(std::clamp(middle + half * nodes[i], low, high));
        const double weight = (to - from) / 4 * rule.weights[i];
        for (int k = 0; k <= degree; ++k) {
          result.weights.col(splines.first + k - first) += weight * splines.weights[k] * polynomials.col(i);
        }
      }
    }
    return result;
  }
};

/// The coefficients of the not-a-knot cubic spline along each row: two more than the row has values.
Matrix cubic_coefficients(const Matrix& values) {
  const Index count = values.cols();
  // Second derivatives satisfy m[i-1] + 4 m[i] + m[i+1] = 6 (second difference). Not-a-knot makes m linear
  // over the first and last three points, so that m[1] and m[count-2] are the second differences themselves.
  Matrix m = Matrix::Zero(values.rows(), count);
  for (Index i = 1; i + 1 < count; ++i) m.col(i) = values.col(i - 1) - 2 * values.col(i) + values.col(i + 1);
  std::vector<double> upper(count, 0.0);
  for (Index i = 2; i + 2 < count; ++i) {
    upper[i] = 1 / (4 - upper[i - 1]);
    m.col(i) = upper[i] * (6 * m.col(i) - m.col(i - 1));
  }
  for (Index i = count - 3; i >= 2; --i) m.col(i) -= upper[i] * m.col(i + 1);
  if (count == 3) {
    m.col(0) = m.col(2) = m.col(1);
  } else if (count > 3) {
    m.col(0) = 2 * m.col(1) - m.col(2);
    m.col(count - 1) = 2 * m.col(count - 2) - m.col(count - 3);
  }

  Matrix result(values.rows(), count + 2);
  result.middleCols(1, count) = values - m / 6;
  result.col(0) = m.col(0) + 2 * result.col(1) - result.col(2);
  result.col(count + 1) = m.col(count - 1) + 2 * result.col(count) - result.col(count - 1);
  return result;
}

/// The transpose of that map: its steps backwards.
Matrix cubic_coefficients_transposed(Matrix weights) {
  const Index count = weights.cols() - 2;
  Matrix m = Matrix::Zero(weights.rows(), count);
  for (const auto [outer, step] : {std::array<Index, 2>{count + 1, -1}, {0, 1}}) {
    m.col(outer + step - 1) += weights.col(outer);
    weights.col(outer + step) += 2 * weights.col(outer);
    weights.col(outer + 2 * step) -= weights.col(outer);
  }
  Matrix values = weights.middleCols(1, count);
  m -= values / 6;
  if (count == 3) {
    m.col(1) += m.col(0) + m.col(2);
  } else if (count > 3) {
    m.col(1) += 2 * m.col(0);
    m.col(2) -= m.col(0);
    m.col(count - 2) += 2 * m.col(count - 1);
    m.col(count - 3) -= m.col(count - 1);
  }
  std::vector<double> upper(count, 0.0);
  for (Index i = 2; i + 2 < count; ++i) {
    upper[i] = 1 / (4 - upper[i - 1]);
    m.col(i + 1) -= upper[i] * m.col(i);
  }
  for (Index i = count - 3; i >= 2; --i) {
    m.col(i - 1) -= upper[i] * m.col(i);
    m.col(i) *= 6 * upper[i];
  }
  for (Index i = 1; i + 1 < count; ++i) {
    values.col(i - 1) += m.col(i);
    values.col(i) -= 2 * m.col(i);
    values.col(i + 1) += m.col(i);
  }
  return values;
}

/// The coefficients of the periodic cubic spline along each row. The map is symmetric.
Matrix periodic_coefficients(const Matrix& values) {
  // A value's weight falls by this with each pixel, and is below rounding after so many.
  constexpr double ratio = std::numbers::sqrt3 - 2;
  constexpr Index reach = 29;
  const Index count = values.cols();
  Matrix result = Matrix::Zero(values.rows(), count);
  for (Index step = -reach; step <= reach; ++step) {
    const double weight = std::numbers::sqrt3 * std::pow(ratio, std::abs(step));
    for (Index i = 0; i < count; ++i)
      result.col(i) += weight * values.col((i + step + reach * count) % count);
  }
  return result;
}

/// How the columns of pixels end.
enum class Ends { plain, repeat, repeat_from_knot };

class PixelMedium final : public Medium {
 public:
  /// `frame` holds the pixels' outer edges.
  PixelMedium(Matrix values, const Rectangle& frame, int degree, Ends ends = Ends::plain)
      : Medium(domain_of(frame, ends == Ends::repeat_from_knot ? frame.width() / values.cols() / 2 : 0)),
        frame_(frame),
        ends_(ends),
        columns_(values.cols()),
        x_{frame.xmin, frame.width() / values.cols(), values.cols(), values.cols() > 1 ? degree : 0},
        y_{frame.ymin, frame.height() / values.rows(), values.rows(), values.rows() > 1 ? degree : 0},
        coefficients_(std::move(values)) {
    if (x_.degree == 3)
      coefficients_ =
          ends == Ends::plain ? cubic_coefficients(coefficients_) : periodic_coefficients(coefficients_);
    if (y_.degree == 3) coefficients_ = cubic_coefficients(coefficients_.transpose()).transpose();
    if (ends == Ends::plain) return;
    // One more pixel on either side keeps the whole period between centres.
    const double start = ends == Ends::repeat ? 1 : 0.5;
    x_ = {frame.xmin - x_.pixel, x_.pixel, columns_ + 2, x_.degree, {start, start + columns_}};
    Matrix padded(coefficients_.rows(), columns_ + x_.degree + 1);
    for (Index i = 0; i < padded.cols(); ++i) padded.col(i) = coefficients_.col(own_column(i));
    coefficients_ = std::move(padded);
  }

  std::array<Index, 2> parameter_shape() const override { return {y_.count, columns_}; }
  MediumPtr with_parameters(const Matrix& values) const override {
    return std::make_shared<PixelMedium>(values, frame_, std::max(x_.degree, y_.degree), ends_);
  }
  MediumPtr repeated(bool may_move) const override {
    if (x_.degree == 0) return nullptr;
    return std::make_shared<PixelMedium>(pixel_values(*this), frame_, x_.degree,
                                         may_move ? Ends::repeat_from_knot : Ends::repeat);
  }

  Matrix project(const Square& box, int n, double /*tolerance*/,
                 std::span<const Point> /*hints*/) const override {
    const SplineAxis::Projection& x = x_.projection(box.centre.x, box.half_width, n);
    const SplineAxis::Projection& y = y_.projection(box.centre.y, box.half_width, n);
    if (x.weights.size() == 0 || y.weights.size() == 0) return Matrix::Zero(n, n);
    const Matrix rows =
        coefficients_.block(y.first, x.first, y.weights.cols(), x.weights.cols()) * x.weights.transpose();
    return rows.transpose() * y.weights.transpose();
  }
  Matrix project_transposed(std::span<const Square> boxes, std::span<const Matrix> weights) const override {
    Matrix sum = Matrix::Zero(coefficients_.rows(), coefficients_.cols());
    for (std::size_t k = 0; k < boxes.size(); ++k) {
      const auto n = static_cast<int>(weights[k].rows());
      const SplineAxis::Projection& x = x_.projection(boxes[k].centre.x, boxes[k].half_width, n);
      const SplineAxis::Projection& y = y_.projection(boxes[k].centre.y, boxes[k].half_width, n);
      if (x.weights.size() == 0 || y.weights.size() == 0) continue;
      sum.block(y.first, x.first, y.weights.cols(), x.weights.cols()) +=
          Matrix(weights[k] * y.weights).transpose() * x.weights;
    }
    return on_pixels(std::move(sum));
  }
  Matrix sample_transposed(std::span<const Point> points, std::span<const Complex> weights) const override {
    Matrix sum = Matrix::Zero(coefficients_.rows(), coefficients_.cols());
    for (std::size_t p = 0; p < points.size(); ++p)
      for_splines(points[p], [&](Index j, Index i, double weight) { sum(j, i) += weight * weights[p]; });
    return on_pixels(std::move(sum));
  }

  std::optional<Lattice> lattice() const override {
    // Oblong pixels do if halving their longer side gives the shorter.
    const double ratio = std::log2(x_.pixel / y_.pixel);
    if (std::abs(ratio - std::round(ratio)) > 1e-13 || std::abs(ratio) > 1.5) return std::nullopt;
    return Lattice{{x_.knot() + (ends_ == Ends::plain ? 0 : x_.pixel), y_.knot()},
                   std::min(x_.pixel, y_.pixel)};
  }

  Matrix sample_grid(std::span<const double> x, std::span<const double> y) const override {
    const auto [low, high] = std::minmax_element(y.begin(), y.end());
    const Index first = y_.stencil(y_.position(*low)).first;
    Matrix rows = Matrix::Zero(y_.stencil(y_.position(*high)).first + y_.degree + 1 - first, std::ssize(x));
    for (Index i = 0; i < rows.cols(); ++i) {
      const SplineAxis::Stencil along = x_.stencil(x_.position(x[i]));
      for (int k = 0; k <= x_.degree; ++k)
        rows.col(i) += along.weights[k] * coefficients_.col(along.first + k).segment(first, rows.rows());
    }
    rows.transposeInPlace();
    Matrix values = Matrix::Zero(std::ssize(x), std::ssize(y));
    for (Index j = 0; j < values.cols(); ++j) {
      const SplineAxis::Stencil along = y_.stencil(y_.position(y[j]));
      for (int k = 0; k <= y_.degree; ++k)
        values.col(j) += along.weights[k] * rows.col(along.first + k - first);
    }
    return values;
  }

  std::vector<double> knots(int axis, double low, double high) const override {
    const SplineAxis& line = axis == 0 ? x_ : y_;
    std::vector<double> found;
    for (auto k = static_cast<Index>(std::ceil((low - line.knot()) / line.pixel));
         line.knot() + k * line.pixel < high; ++k)
      found.push_back(line.knot() + k * line.pixel);
    return found;
  }

  bool projects_exactly() const override { return true; }
  bool is_stepped() const override { return x_.degree == 0 && y_.degree == 0; }
  double feature_size() const override { return std::min(x_.pixel, y_.pixel); }

 private:
  /// Calls visit(row, column, value) for the splines that do not vanish at a point.
  template <class Visit>
  void for_splines(Point point, const Visit& visit) const {
    const SplineAxis::Stencil x = x_.stencil(x_.position(point.x));
    const SplineAxis::Stencil y = y_.stencil(y_.position(point.y));
    for (int i = 0; i <= x_.degree; ++i) {
      for (int j = 0; j <= y_.degree; ++j) visit(y.first + j, x.first + i, x.weights[i] * y.weights[j]);
    }
  }

  void evaluate(std::span<const Point> points, std::span<Complex> values) const override {
    for (std::size_t p = 0; p < points.size(); ++p) {
      Complex sum = 0;
      for_splines(points[p], [&](Index j, Index i, double weight) { sum += weight * coefficients_(j, i); });
      values[p] = sum;
    }
  }

  /// Takes derivatives by the splines' coefficients to those by the pixels.
  Matrix on_pixels(Matrix sum) const {
    if (y_.degree == 3) sum = cubic_coefficients_transposed(sum.transpose()).transpose();
    if (ends_ == Ends::plain) return x_.degree == 3 ? cubic_coefficients_transposed(sum) : sum;
    Matrix folded = Matrix::Zero(sum.rows(), columns_);
    for (Index i = 0; i < sum.cols(); ++i) folded.col(own_column(i)) += sum.col(i);
    return x_.degree == 3 ? periodic_coefficients(folded) : folded;
  }

  static Rectangle domain_of(Rectangle frame, double shift) {
    return {frame.xmin - shift, frame.xmax - shift, frame.ymin, frame.ymax};
  }
  /// That which a column of the padded coefficients repeats.
  Index own_column(Index padded) const { return (padded + columns_ - (x_.degree + 1) / 2) % columns_; }

  Rectangle frame_;
  Ends ends_;
  Index columns_;
  SplineAxis x_;
  SplineAxis y_;
  Matrix coefficients_;  ///< Entry (j, i) multiplies spline j in y and spline i in x.
};

}  // namespace

MediumPtr pixel_medium(Matrix values, const Rectangle& domain, Interpolation interpolation) {
  if (values.size() == 0) throw InputError("the array of pixels is empty");
  for (Index column = 0; column < values.cols(); ++column) {
    for (Index row = 0; row < values.rows(); ++row) {
      if (!std::isfinite(values(row, column).real()) || !std::isfinite(values(row, column).imag())) {
        throw InputError(
            text("the pixel in row ", row, ", column ", column, " (counted from 0) is not finite"));
      }
    }
  }
  const int degree = interpolation == Interpolation::nearest  ? 0
                     : interpolation == Interpolation::linear ? 1
                                                              : 3;
  return std::make_shared<PixelMedium>(std::move(values), domain, degree);
}

}  // namespace dafmm::media
