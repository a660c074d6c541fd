// The arithmetic that the dense products have done, against which the model of many ranks is checked.
#pragma once

namespace dafmm {

/// Real operations on this thread so far. Decompositions in LAPACK are not counted.
inline thread_local double dense_operations = 0;

}  // namespace dafmm
