#include "numerics/batched_product.hpp"

namespace dafmm {
namespace {

// Wide enough for BLAS to amortise packing the block, narrow enough for the buffers to stay in cache.
constexpr Index panel_width = 192;

Eigen::Map<Matrix> panel(Vector& buffer, Index rows, Index columns) {
  if (buffer.size() < rows * columns) buffer.resize(rows * columns);
  return {buffer.data(), rows, columns};
}

}  // namespace

void add_products(const Block& block, bool transposed, std::span<const Link> links, bool reversed,
                  MatrixView vectors, BatchScratch& scratch) {
  if (block.left.size() == 0) return;
  const Index inputs = transposed ? block.rows() : block.columns();
  const Index outputs = transposed ? block.columns() : block.rows();
  const Index count = std::ssize(links);
  const Index pieces = count * vectors.cols();
  for (Index first = 0; first < pieces; first += panel_width) {
    const Index width = std::min(panel_width, pieces - first);
    auto x = panel(scratch.gathered, inputs, width);
    auto y = panel(scratch.products, outputs, width);
    for (Index k = 0; k < width; ++k) {
      const Link link = links[(first + k) % count];
      x.col(k) = vectors.col((first + k) / count).segment(reversed ? link.to : link.from, inputs);
    }
    if (block.factored()) {
      auto middle = panel(scratch.middle, block.left.cols(), width);
      middle.noalias() = (transposed ? block.left : block.right).transpose() * x;
      y.noalias() = (transposed ? block.right : block.left) * middle;
    } else if (transposed) {
      y.noalias() = block.left.transpose() * x;
    } else {
      y.noalias() = block.left * x;
    }
    for (Index k = 0; k < width; ++k) {
      const Link link = links[(first + k) % count];
      vectors.col((first + k) / count).segment(reversed ? link.from : link.to, outputs) += y.col(k);
    }
  }
}

}  // namespace dafmm
