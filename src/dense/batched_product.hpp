// One matrix applied to many scattered pieces of a vector, as a few large products.
#pragma once

#include <memory>
#include <span>
#include <variant>
#include <vector>

#include "dense/work_vectors.hpp"

namespace dafmm {

/// Where one piece is read and where its product is added, as offsets into a vector.
struct Link {
  std::uint32_t from = 0;
  std::uint32_t to = 0;
};

/// A dense matrix `left`, or the low-rank product left * right. Entries are real or complex.
template <class Entry>
struct Factors {
  MatrixOf<Entry> left;
  MatrixOf<Entry> right;

  bool factored() const { return right.cols() > 0; }
  Index rows() const { return left.rows(); }
  Index columns() const { return factored() ? right.cols() : left.cols(); }
};

/// By cross approximation. Unless `always`, the matrix stays dense if that is the faster form.
template <class Entry>
Factors<Entry> compress(MatrixOf<Entry> matrix, double tolerance, bool always = false);

/// The matrix of a translation.
///
/// A matrix with one or two mirror symmetries is block diagonal in the even and odd parts of its vectors, and
/// is kept as those 2 or 4 blocks. Entry i of part s of a vector x is the sum over g of +-x[orbits[i * parts
/// + g]], with a minus sign where s & g has an odd number of bits. With one part the orbits are a
/// permutation. Rotated and reflected images of a matrix differ in their orbits alone, and share its parts.
struct Block {
  template <class Real>
  using PartsOf = std::variant<std::vector<Factors<Real>>, std::vector<Factors<std::complex<Real>>>>;
  using Parts = PartsOf<double>;

  Block() = default;
  /// Parts without an imaginary part are kept as real ones.
  explicit Block(Parts all);
  explicit Block(Matrix dense);
  explicit Block(RealMatrix dense);

  /// The number of real numbers stored. Each costs a piece four operations.
  Index reals() const;

  std::shared_ptr<const Parts> parts;
  std::shared_ptr<const PartsOf<float>> single_parts;  ///< Null until add_single_parts().
  std::vector<int> row_orbits;  ///< Empty, like `column_orbits`, for a single part in its natural order.
  std::vector<int> column_orbits;
};

/// Gives the blocks their parts in single precision too, shared as the others are. False if some block is too
/// large or small for that to serve vectors of about `single_size`, and then nothing is changed.
bool add_single_parts(std::span<Block> blocks);
inline constexpr double single_size = 1e6;

/// Buffers that successive batches reuse.
template <class Scalar>
struct BatchScratch {
  using Buffer = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

  /// Room for `size` values in one of them.
  static Scalar* reserve(Buffer& buffer, Index size) {
    if (buffer.size() < size) buffer.resize(size);
    return buffer.data();
  }

  std::vector<const Scalar*> sources;
  std::vector<Scalar*> targets;
  Buffer folded_in;
  Buffer folded_out;
  Buffer middle;
  Buffer messages;
};

/// For every link and every column v of `vectors`: v[to ...] += M v[from ...], where M is the block, or its
/// plain transpose if `transposed`. With `reversed`, `from` and `to` swap roles. No piece that is read may
/// overlap one that is written. Vectors in single precision need the block's single parts.
template <class Scalar>
void add_products(const Block& block, bool transposed, std::span<const Link> links, bool reversed,
                  const WorkVectors<Scalar>& vectors, BatchScratch<Scalar>& scratch);

}  // namespace dafmm
