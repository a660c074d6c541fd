// The inverse of a dense block.
#pragma once

#include "dense/product.hpp"

namespace dafmm {

/// False if the matrix is singular or its inverse overflows.
template <class Scalar>
bool invert_in_place(MatrixOf<Scalar>& a);

}  // namespace dafmm
