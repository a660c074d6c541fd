// Dense column-major matrices. Eigen sends their products to BLAS.
#pragma once

#include <Eigen/Core>

#include "numerics/eigen_resize.hpp"
#include "numerics/wavenumber.hpp"

namespace dafmm {

template <class Scalar>
using MatrixOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

using Matrix = MatrixOf<Complex>;
using RealMatrix = MatrixOf<double>;
using Vector = Eigen::VectorXcd;
using RealVector = Eigen::VectorXd;

/// Views of columns that are contiguous but may lie any distance apart.
using MatrixView = Eigen::Ref<Matrix>;
using ConstMatrixView = Eigen::Ref<const Matrix>;

}  // namespace dafmm
