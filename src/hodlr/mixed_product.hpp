// Products of a matrix stored in single precision with columns in double precision.
#pragma once

#include "hodlr/dense.hpp"

namespace dafmm::hodlr {

/// As Dense::multiply, with all arithmetic in double precision.
void multiply_mixed(Form form, const ConstViewOf<SingleComplex>& a, const ConstMatrixView& b, Update update,
                    MatrixView out);

}  // namespace dafmm::hodlr
