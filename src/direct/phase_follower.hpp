// When factors that were made for one Bloch phase should be made again for another.
#pragma once

#include <utility>

#include "background/period.hpp"
#include "tuning/periods.hpp"

namespace dafmm::direct {

/// It decides when the phase changes, and so never within an iteration. It counts applications and not time,
/// so all ranks decide alike.
class PhaseFollower {
 public:
  /// For factors of the present phase. If they `transpose`, they serve the opposite one too.
  PhaseFollower(background::PeriodPtr period, bool transpose)
      : period_(std::move(period)), transposes_(transpose), made_(period_->bloch()), last_(made_) {}

  /// Call before each application. If it is true, new factors must be made.
  bool is_due() {
    const double now = period_->bloch();
    if (distance(now, last_) == 0) return ++count_, false;
    // Only applications beyond those of fresh factors count against them.
    if (!fresh_) fresh_ = count_;
    wasted_ += std::max(0, std::exchange(count_, 1) - *fresh_);
    last_ = now;
    if (distance(now, made_) == 0 ||
        (distance(now, made_) <= tuning::stalest_phase && wasted_ < tuning::refactor_applications))
      return false;
    *this = {period_, transposes_};
    return true;
  }
  /// Whether the present phase is nearer to the opposite of theirs.
  bool is_reversed() const { return transposes_ && period_->bloch() * made_ < 0; }

 private:
  /// In radians across the period.
  double distance(double one, double other) const {
    return period_->length() * std::abs(transposes_ ? std::abs(one) - std::abs(other) : one - other);
  }

  background::PeriodPtr period_;
  bool transposes_;
  double made_;
  double last_;
  int count_ = 0;
  std::optional<int> fresh_;
  int wasted_ = 0;
};

}  // namespace dafmm::direct
