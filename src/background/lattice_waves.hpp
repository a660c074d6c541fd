// The smooth part of a period's G as a sum: that over the terms and two profiles of
//   exp(i along (x - x')) profile(y) amplitude(y').
//
// It has three kinds of term. The far copies in free space are an integral over plane waves that cross the
// cell from the sides, on which the copies form a geometric series. The same series sums the far copies of
// Sommerfeld's tail. And over all copies, the band of that integral becomes a sum over the orders.
#pragma once

#include "background/period.hpp"
#include "background/spectrum.hpp"

namespace dafmm::background {

/// For the period's present Bloch wavenumber. Keeps a reference to the period.
class LatticeWaves {
 public:
  /// A row for each term, and a column for each height.
  using Profiles = std::array<Matrix, 2>;

  /// Senders lie at or between these heights. If there are none, they are those of the region itself.
  LatticeWaves(const Period& period, const Stage& stage, std::span<const double> senders, double accuracy);

  /// The error of each part of the sum.
  double accuracy() const { return accuracy_; }
  const Vector& along() const { return along_; }
  Profiles profiles(std::span<const double> heights) const;
  Profiles amplitudes(std::span<const double> heights) const;

 private:
  /// A sender in free space. A mirror image lies beyond `face`.
  struct Charge {
    double y = 0;
    Complex weight;
    int face = -1;
  };
  /// One direction along x of a node of an integral.
  struct Term {
    Index node = 0;
    Complex along;
    Complex weight;
  };
  struct Order {
    OrderGreen green;
    Complex across;
    bool is_in_band = false;
    /// If its pole lies where the integral for free space starts: what the nodes miss, but for i / (2
    /// across).
    std::optional<Complex> missed{};
  };

  bool is_far(double y) const { return !is_inner_ && period_.is_far(stage_.core[0], stage_.core[1], y); }
  std::vector<Charge> charges_of(double y) const;
  /// The sum over the far copies, for a wave that runs with this wavenumber towards `direction`.
  Complex far_copies(Complex wavenumber, int direction) const;
  bool has_remainder() const;

  void add_free_terms(double farthest);
  void add_tail_terms(std::span<const double> senders);
  void add_orders(double nearest_far);
  /// An order's part between the core's floor or roof and a sender, and its slope.
  OrderGreen::Pair order_part(const Order& order, double y, double sender,
                              std::span<const Charge> charges) const;
  bool is_flat(const Order& order) const;
  /// By face: the tail's waves that leave it, for each node.
  Matrix tail_waves(double y) const;
  Matrix tail_amplitudes(double y) const;

  const Period& period_;
  Stage stage_;
  int slab_;
  bool is_inner_;
  double accuracy_;  ///< Absolute.
  double middle_;
  std::array<double, 2> offsets_;  ///< The least and the largest x - x'.

  Vector across_;      ///< Of the nodes for free space.
  Complex start_ = 0;  ///< The end of their first panel.
  std::vector<std::pair<Complex, Complex>> start_rule_;
  std::vector<Term> free_;
  double band_ = 0;  ///< Beyond that of the stack, and clear of all orders.
  std::optional<Spectrum> spectrum_;
  Vector tail_across_;
  Matrix inner_green_;
  std::vector<Term> tail_;
  std::vector<Order> orders_;
  Vector along_;
};

}  // namespace dafmm::background
