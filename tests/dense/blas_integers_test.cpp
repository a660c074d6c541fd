#include "dense/blas_integers.hpp"

#include <cstdint>
#include <cstring>

#include "support/catch.hpp"

TEST_CASE("a LAPACK with 64-bit integers is refused") {
  CHECK_NOTHROW(dafmm::require_32_bit_blas());
  const auto wide_version = [](void* major, void* minor, void* patch) {
    const std::int64_t three = 3;
    for (void* part : {major, minor, patch}) std::memcpy(part, &three, sizeof three);
  };
  CHECK_THROWS_WITH(dafmm::require_32_bit_blas(wide_version), has_text("64-bit integers"));
}
