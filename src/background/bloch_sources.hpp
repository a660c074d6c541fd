// Sources and receivers in a period, and the diffraction orders. All functions but the first refer to the
// period's present Bloch wavenumber.
#pragma once

#include "background/period.hpp"
#include "background/sources.hpp"

namespace dafmm::background {

/// The wavenumber along x of one of the caller's sources. `phase` is that of points. Throws InputError for a
/// source that has none.
double bloch_of(const Period& period, const Source& source, std::optional<double> phase);

/// The form in which a period takes that source. It does not yet excite the held orders.
PointArray in_period(const Period& period, const Source& source);
/// Waves alone.
PointArray source_of(double bloch, std::vector<OrderWave> waves, std::string name);

/// Adds their field at points anywhere.
void add_wave_fields(const Period& period, std::span<const OrderWave> waves, std::span<const Point> points,
                     Eigen::Ref<Vector> field);

/// The wavenumbers along x of the orders that are held.
std::vector<double> held_orders(const Period& period);
/// What the source alone gives a held order's sheet.
Complex sheet_moment(const Period& period, const PointArray& source, double along);
/// The source with the field that it has among the bare layers, in place of that with the medium.
Source bare(const Source& source);

/// A diffraction order of one source. Its amplitude is that of a plane wave in its half-plane.
class Diffraction {
 public:
  Diffraction(const Period& period, const PointArray& source, Order order);

  Order order() const { return order_; }
  /// Whether it leaves without loss. Otherwise it has no angle, and all else is zero.
  bool travels() const { return scale_ > 0; }
  double angle() const { return angle_; }
  /// Takes the amplitude to the root of the efficiency.
  double scale() const { return scale_; }
  /// Measures what the medium adds to the amplitude, times `factor`.
  PointArray receiver(double factor) const;
  /// The rest of the amplitude.
  Complex direct() const { return direct_; }

 private:
  Order order_;
  int side_;
  double along_;
  double length_;
  double bloch_;
  double angle_ = 0;
  double scale_ = 0;
  Complex direct_ = 0;
};

/// Those that travel: the reflected ones ascending, and then the transmitted ones.
std::vector<Diffraction> diffractions(const Period& period, const PointArray& source);

}  // namespace dafmm::background
