// Partially pivoted adaptive cross approximation of a matrix that is known by its rows and columns.
#pragma once

#include <functional>
#include <vector>

#include "numerics/matrix.hpp"

namespace dafmm {

template <class Scalar>
struct CrossSourceOf {
  Index rows = 0;
  Index columns = 0;
  std::function<void(Index, Scalar*)> row;
  std::function<void(Index, Scalar*)> column;
};

/// The matrix is about left * right^T. The pivot rows of `left` form a unit lower triangle, and none of its
/// entries exceeds sqrt(2), so interpolation from those rows is stable.
template <class Scalar>
struct CrossOf {
  std::vector<int> rows;
  std::vector<int> columns;
  MatrixOf<Scalar> left;
  MatrixOf<Scalar> right;
};

using CrossSource = CrossSourceOf<Complex>;
using Cross = CrossOf<Complex>;

/// Stops when the residual is below `tolerance` times the largest entry met, both in the column that pivoting
/// suggests and in further columns and rows drawn with a fixed seed.
Cross cross_approximation(const CrossSource& source, double tolerance);
Cross cross_approximation(const Matrix& matrix, double tolerance);
CrossOf<double> cross_approximation(const RealMatrix& matrix, double tolerance);

}  // namespace dafmm
