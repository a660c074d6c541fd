// What surrounds the medium, and all that follows from its Green's function G.
#pragma once

#include <memory>

#include "background/free_fields.hpp"
#include "background/period.hpp"

namespace dafmm::background {

inline constexpr const char* no_far_field =
    "a periodic medium has no far field; ask for its diffraction orders instead";

/// Open space, or flat layers and walls, either of which may repeat. Where the medium lies, G is that of
/// free_space() plus what the stack() reflects, summed over the period(). Nothing here communicates.
class Background {
 public:
  /// Open space.
  Background(Wavenumber kappa) : free_(kappa) {}
  Background(double kappa) : free_(kappa) {}
  /// See Stack. There may be no layers. The domain repeats unless `bloch` is null.
  Background(Wavenumber kappa, std::span<const Layer> layers, const Rectangle& domain, bool is_te,
             const Bloch& bloch = nullptr);
  /// One material that repeats, unless the period is null.
  Background(Wavenumber kappa, const PeriodPtr& period)
      : free_(kappa), period_(period ? period->of_material(kappa) : nullptr) {}

  /// See Period::with_cell().
  Background with_cell(const Rectangle& cell) && {
    if (period_) period_ = period_->with_cell(cell);
    return std::move(*this);
  }

  /// The singular part of G.
  const FreeSpace& free_space() const { return free_; }
  /// Null in open space.
  const std::shared_ptr<const Stack>& stack() const { return stack_; }
  /// Null unless it repeats.
  const PeriodPtr& period() const { return period_; }
  /// Gives a period the Bloch wavenumber of this source.
  void follow(const Source& source) const {
    if (period_) period_->tune(bloch_parts(source)->bloch);
  }
  bool is_open() const { return !stack_ && !period_; }
  /// The charges in free space whose field holds all that is singular of a point's, where the medium lies.
  std::vector<Image> images(Point point) const;
  /// The Bloch phase of one of those, as a source. As a target it takes the conjugate.
  Complex phase(const Image& image) const { return period_ ? period_->phase(image.copy) : 1; }
  /// The places at which the tail of the layers is wanted for a point: the point itself, or its near copies.
  std::vector<Image> copies(Point point) const {
    return period_ ? period_->copies(point) : std::vector<Image>{{point, 1}};
  }
  /// Whether an interface runs through the box. No leaf or cluster may be such a box.
  bool is_crossed_by(const Square& box) const;

  /// Throws InputError if the source, which is one of these, cannot be.
  void check(const Source& source, const char* role) const;
  /// Column k is the field of sources[k] at the points. A function may throw on one rank alone.
  ///
  /// G is symmetric, so what a receiver measures of a density's potential is the integral of the density
  /// times this field of the receiver.
  Matrix incident_fields(std::span<const Source> sources, std::span<const Point> points) const;
  /// Sources in free space whose fields hold all that is singular of these where the medium lies. In open
  /// space they are the whole. Otherwise they are images(), and volume::add_remainders() gives the rest.
  Sources plain_parts(std::span<const Source> sources) const;
  Sources receiving_parts(std::span<const Source> receivers) const {
    const BlochScope reversed = BlochScope::reversed(period_);
    return plain_parts(receivers);
  }
  /// Over that of a unit wave where the medium lies.
  double intensity(const PlaneWave& wave) const;

  /// The logarithm of the factor by which a wave from afar may exceed its amplitude in the box, since the
  /// background absorbs.
  double wave_growth(const Source& source, const Square& box) const;
  /// About the largest that a source's field is on average over any sizeable part of the box.
  double size_in(const Source& source, const Square& box) const;

  /// Whether densities in the box have a far field that is more than rounding error.
  bool has_far_field(const Square& box) const;
  /// The number of angular orders that their far field needs.
  int angular_orders(const Square& box, double accuracy) const;

  /// In open space and well outside the box, their potential is one series of outgoing waves, which follows
  /// from the far field. This is the distance from the centre beyond which none of the waves is evanescent.
  double outer_radius(const Square& box, double accuracy) const;
  /// Whether that series keeps its digits.
  bool has_outer_series(const Square& box) const;
  /// Its values at the points. `pattern` is the far field about `centre` at 2 angular_orders() + 1
  /// equal_angles().
  Vector outer_series(const Vector& pattern, Point centre, std::span<const Point> points) const;

 private:
  FreeSpace free_;
  std::shared_ptr<const Stack> stack_;
  PeriodPtr period_;
};

}  // namespace dafmm::background
