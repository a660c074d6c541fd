// The Green's function of the layers for one real wavenumber along them, which keeps its digits where a wave
// grazes or is guided.
#pragma once

#include <optional>

#include "background/stack.hpp"

namespace dafmm::background {

/// g(y, y') solves (a g')' + a across^2 g = -delta. It is minus the product of the solutions that leave
/// downwards and upwards, over their Wronskian.
///
/// At one of Wood's anomalies the Wronskian vanishes. Such an order is *held*: a sheet that absorbs it alone
/// lies on the cell's floor or roof, and keeps g bounded. The bare layers have g + sheet(y) sheet(y') /
/// inverse_gain().
class OrderGreen {
 public:
  /// A function of y and a times its slope.
  using Pair = Eigen::Vector2cd;

  /// Keeps a reference to the stack.
  OrderGreen(const Stack& stack, const Rectangle& cell, double along);

  double along() const { return along_; }
  /// Its real and imaginary parts add up to no less than zero.
  Complex across(int slab) const;

  /// Both are zero behind a wall. With `is_inner` the source counts as within the cell, whatever its height.
  Pair operator()(double y, double source, bool is_inner = false) const;
  /// g for a source far below (side 0) or above, over exp(i across |source|).
  Pair arrival(int side, double y, bool is_inner = false) const;

  bool is_held() const { return sheet_.has_value(); }
  Pair sheet(double y, bool is_inner = false) const;
  Complex inverse_gain() const { return inverse_gain_; }

 private:
  /// A pair times the exponential of `log`, which would overflow in a thick layer.
  struct Scaled {
    Pair pair = Pair::Zero();
    Complex log = 0;
  };
  /// A solution within one material, from `start` on. In the half-plane where it begins that is infinite.
  struct Stretch {
    double start = 0;
    Complex across;
    Complex a;
    Scaled first{};
  };
  struct Sheet {
    int face = 0;
    int part = 0;  ///< Of the pair, which it absorbs.
    double strength = 0;
  };

  /// The solution that leaves on this side.
  void trace(int side);
  static Scaled advance(const Stretch& stretch, int side, double y);
  Scaled leaving(int side, double y, bool is_inner) const;
  Pair over_wronskian(const Scaled& own, Complex factor, Complex log) const;
  double edge(int face) const { return face == 0 ? cell_.ymin : cell_.ymax; }

  const Stack* stack_;
  Rectangle cell_;
  double along_;
  std::optional<Sheet> sheet_;
  std::array<std::vector<Stretch>, 2> paths_;
  std::array<std::size_t, 2> inner_{};  ///< The stretches that hold the cell.
  std::array<Scaled, 2> at_sheet_;      ///< Each solution before it meets the sheet.
  Complex wronskian_;
  Complex wronskian_log_;
  Complex inverse_gain_;
};

}  // namespace dafmm::background
