#include "dense/aca.hpp"

#include <numeric>

#include "numerics/random.hpp"

namespace dafmm {
namespace {

// Below this, residuals are rounding errors and pivots on them would only add noise.
constexpr double smallest_tolerance = 4e-15;

struct Peak {
  Index at = 0;
  double size = 0;
};

template <class Line>
Peak peak(const Line& values) {
  Peak best;
  for (Index i = 0; i < values.size(); ++i) {
    const double size = std::abs(std::real(values[i])) + std::abs(std::imag(values[i]));
    if (size > best.size) best = {i, size};
  }
  if (best.size > 0) best.size = std::abs(values[best.at]);
  return best;
}

/// Visits 0 .. count - 1 in a fixed order whose every stretch is spread over the range.
class Sweep {
 public:
  explicit Sweep(Index count) : count_(count), step_(static_cast<Index>(0.618 * count) + 1) {
    while (std::gcd(step_, count_) != 1) ++step_;
    at_ = static_cast<Index>(scramble(count) % count);
  }
  Index next() { return at_ = (at_ + step_) % count_; }

 private:
  Index count_;
  Index step_;
  Index at_;
};

template <class Scalar>
class Residual {
 public:
  using Line = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

  explicit Residual(const CrossSourceOf<Scalar>& source)
      : row(source.columns), column(source.rows), source_(source) {}

  Index terms() const { return std::ssize(cross_.rows); }
  double largest() const { return largest_; }

  Peak load_column(Index j) {
    source_.column(j, column.data());
    return subtract(column, cross_.left, cross_.right, j, cross_.rows);
  }
  Peak load_row(Index i) {
    source_.row(i, row.data());
    return subtract(row, cross_.right, cross_.left, i, cross_.columns);
  }

  /// Adds the cross of the loaded row i and column j.
  void pivot(Index i, Index j) {
    if (terms() == cross_.left.cols()) resize(2 * terms() + 32);
    cross_.left.col(terms()) = column * (1.0 / column[i]);
    cross_.right.col(terms()) = row;
    cross_.rows.push_back(i);
    cross_.columns.push_back(j);
    row[j] = 0;
  }

  CrossOf<Scalar> finish() {
    resize(terms());
    return std::move(cross_);
  }

  Line row;
  Line column;

 private:
  void resize(Index width) {
    cross_.left.conservativeResize(source_.rows, width);
    cross_.right.conservativeResize(source_.columns, width);
  }

  Peak subtract(Line& line, const MatrixOf<Scalar>& along, const MatrixOf<Scalar>& across, Index at,
                const std::vector<int>& pivots) {
    if (terms() < 4) largest_ = std::max(largest_, peak(line).size);
    if (terms() > 0) {
      const Line weights = across.row(at).head(terms()).transpose();
      line.noalias() -= along.leftCols(terms()) * weights;
    }
    for (const int used : pivots) line[used] = 0;
    const Peak found = peak(line);
    largest_ = std::max(largest_, found.size);
    return found;
  }

  const CrossSourceOf<Scalar>& source_;
  CrossOf<Scalar> cross_;
  double largest_ = 0;
};

template <class Scalar>
CrossOf<Scalar> approximate(const CrossSourceOf<Scalar>& source, double tolerance) {
  Residual<Scalar> residual(source);
  if (source.rows == 0 || source.columns == 0) return residual.finish();
  tolerance = std::max(tolerance, smallest_tolerance);
  Sweep columns(source.columns);
  Sweep rows(source.rows);
  const auto matters = [&](Peak found) { return found.size > tolerance * residual.largest(); };

  Index j = columns.next();
  Index quiet_probes = 0;
  while (residual.terms() < std::min(source.rows, source.columns)) {
    Peak in_column = residual.load_column(j);
    if (!matters(in_column)) {
      if (++quiet_probes > 8 + residual.terms() / 8) break;
      const Peak in_row = residual.load_row(rows.next());
      j = matters(in_row) ? in_row.at : columns.next();
      continue;
    }
    // A pivot that is small within its row would inflate the residual, so move to the row's peak.
    Peak in_row = residual.load_row(in_column.at);
    for (int move = 0; move < 3 && in_row.size > 2 * in_column.size; ++move) {
      const Index previous = in_column.at;
      j = in_row.at;
      in_column = residual.load_column(j);
      if (in_column.at != previous) in_row = residual.load_row(in_column.at);
    }
    residual.pivot(in_column.at, j);
    j = peak(residual.row).at;
    quiet_probes = 0;
  }
  return residual.finish();
}

template <class Scalar>
CrossSourceOf<Scalar> lines_of(const MatrixOf<Scalar>& matrix) {
  return {matrix.rows(), matrix.cols(),
          [&](Index i, Scalar* out) {
            for (Index j = 0; j < matrix.cols(); ++j) out[j] = matrix(i, j);
          },
          [&](Index j, Scalar* out) { std::copy_n(matrix.col(j).data(), matrix.rows(), out); }};
}

}  // namespace

Cross cross_approximation(const CrossSource& source, double tolerance) {
  return approximate(source, tolerance);
}

Cross cross_approximation(const Matrix& matrix, double tolerance) {
  return approximate(lines_of(matrix), tolerance);
}

CrossOf<double> cross_approximation(const RealMatrix& matrix, double tolerance) {
  return approximate(lines_of(matrix), tolerance);
}

}  // namespace dafmm
