// A background that repeats along x. Its G is the sum over all copies of a source, each with a Bloch phase.
//
// That sum is split. The nearest three copies keep what is singular: the field in free space, the mirror
// images, and the tail of Sommerfeld's integral. None of that depends on the phase, and the code for a single
// cell gives it. All the rest is smooth: see LatticeWaves.
#pragma once

#include <memory>

#include "background/order_green.hpp"

namespace dafmm::background {

/// The wavenumber along x that all work refers to. A solver shares it with its grids and matrices, and sets
/// it for each source in turn, so that they need no new set-up.
using Bloch = std::shared_ptr<double>;

/// The copies of a cell that count as near.
inline constexpr std::array near_copies{0, -1, 1};

/// Where the smooth part of G is wanted.
struct Stage {
  Rectangle region;  ///< Its sources lie within the same x.
  /// The heights of the cell, or of a single source. The smooth part goes on analytically beyond them.
  std::array<double, 2> core{};
  bool has_mirrors = false;  ///< Whether the near copies hold a source's images() too.
  int first_far = 2;  ///< The nearest copy that it holds. One will do if the region keeps clear of that.
  /// If set, no source is nearer than this to its image in a face. The orders then hold the tail too, and the
  /// near copies have none.
  std::optional<double> clearance{};
};

class Period {
 public:
  /// In open space the stack has one slab.
  Period(const Rectangle& cell, std::shared_ptr<const Stack> stack, Bloch bloch);

  const Rectangle& cell() const { return cell_; }
  double length() const { return cell_.width(); }
  const Stack& stack() const { return *stack_; }

  double bloch() const { return *bloch_; }
  void tune(double bloch) const { *bloch_ = bloch; }
  /// The same cell and phase, filled with one material.
  std::shared_ptr<const Period> of_material(Wavenumber kappa) const;
  /// The same with another choice of the cell, which lies beside this one or overlaps it.
  std::shared_ptr<const Period> with_cell(const Rectangle& cell) const {
    return std::make_shared<Period>(cell, stack_, bloch_);
  }
  /// Of a field so many periods to the right.
  Complex phase(double copies) const { return std::polar(1.0, copies * length() * bloch()); }

  double along(Index order) const { return bloch() + order * (2 * pi / length()); }
  OrderGreen order(double along) const { return {*stack_, cell_, along}; }
  /// The first and the last order with |along()| below this.
  std::array<Index, 2> orders_within(double wavenumber) const;

  Stage stage(const Rectangle& region, bool has_mirrors) const {
    return {region, {cell_.ymin, cell_.ymax}, has_mirrors};
  }

  /// The place of a point in the cell, with the `copy` that takes it there.
  Image wrapped(Point point) const;
  /// Whether orders alone give the field between these heights and that one.
  bool is_far(double low, double high, double y) const;
  /// The near copies of a point, unless it is far from the cell.
  std::vector<Image> copies(Point point) const;

 private:
  Rectangle cell_;
  std::shared_ptr<const Stack> stack_;
  Bloch bloch_;
};

using PeriodPtr = std::shared_ptr<const Period>;

/// While one lives, a period has another Bloch wavenumber. It does nothing without a period.
class BlochScope {
 public:
  BlochScope(PeriodPtr period, double bloch) : period_(std::move(period)) {
    if (!period_) return;
    before_ = period_->bloch();
    period_->tune(bloch);
  }
  BlochScope(const BlochScope&) = delete;
  BlochScope& operator=(const BlochScope&) = delete;
  ~BlochScope() {
    if (period_) period_->tune(before_);
  }

  /// G's transpose belongs to the opposite wavenumber, so a receiver is a source there.
  static BlochScope reversed(const PeriodPtr& period, bool wanted = true) {
    return {period, period ? (wanted ? -1 : 1) * period->bloch() : 0};
  }

 private:
  PeriodPtr period_;
  double before_ = 0;
};

}  // namespace dafmm::background
