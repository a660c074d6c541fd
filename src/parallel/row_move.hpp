// Moves the rows of a matrix between two ways of spreading them over the ranks, both in rank order.
#pragma once

#include "numerics/matrix.hpp"
#include "parallel/communicator.hpp"

namespace dafmm {

class RowMove {
 public:
  /// Collective. This rank has `held` rows and gets `wanted`. Both must add up to the same over the ranks.
  RowMove(Communicator comm, Index held, Index wanted);

  Index held() const { return rows_[0]; }
  Index wanted() const { return rows_[1]; }
  /// Whether this rank keeps just its own rows, and so need not take part.
  bool stays() const;

  /// Collective, as far as rows move. Both are column-major matrices or blocks, with the same columns.
  template <class From, class To>
  void forward(const From& from, To&& to) const {
    move(0, {from.data(), from.outerStride()}, {to.data(), to.outerStride()}, from.cols(),
         sizeof(*to.data()));
  }
  template <class From, class To>
  void backward(const From& from, To&& to) const {
    move(1, {from.data(), from.outerStride()}, {to.data(), to.outerStride()}, from.cols(),
         sizeof(*to.data()));
  }

  /// The same for items that travel as plain bytes.
  template <class Item>
  std::vector<Item> forward(std::span<const Item> items) const {
    std::vector<Item> moved(wanted());
    move(0, {items.data(), held()}, {moved.data(), wanted()}, 1, sizeof(Item));
    return moved;
  }

 private:
  /// Some of this rank's rows in one layout, and the rank that has them in the other.
  struct Piece {
    int rank;
    Index first;
    Index count;
  };
  template <class Pointer>
  struct Strided {
    Pointer data;
    Index stride;
  };

  void move(int layout, Strided<const void*> from, Strided<void*> to, Index columns, Index bytes) const;

  Communicator comm_;
  std::array<Index, 2> rows_;
  std::array<std::vector<Piece>, 2> pieces_;
};

}  // namespace dafmm
