#include "coarse/channel_remainders.hpp"

#include <utility>

#include "background/plane_waves.hpp"
#include "background/point_fields.hpp"
#include "background/point_tiles.hpp"
#include "coarse/channel_reflection.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"
#include "volume/reflection.hpp"
#include "volume/wave_means.hpp"

namespace dafmm::coarse {
namespace {

using background::phase_factors;

/// Entry (m, j) is the integral of a box's channel j times wave m from the face, whose x counts from
/// `origin`.
Matrix placed_spectra(const grid::Grid& grid, const Channels& channels, const Matrix& spectra,
                      const OpenBox& box, int face, const Vector& along, const Vector& across,
                      double origin) {
  const Square square = tree::square_of(grid.tree->root(), box.id);
  const double distance = grid.background.stack()->home_slab().distance(face, square);
  return phase_factors((square.at({-1, 0}).x - origin) * along + distance * across, 1).asDiagonal() *
         spectra.topLeftCorner(along.size(), box.channels) *
         channel_signs(channels, box.id.level, 2 * face).head(box.channels).asDiagonal();
}

void add_plane_arrivals(const grid::Grid& grid, const Channels& channels, std::span<const OpenBox> boxes,
                        const background::PlaneTerms& terms, Matrix& arrivals) {
  if (terms.owners.empty()) return;
  const ChannelSpectra spectra = channel_spectra(grid, channels, terms.along, terms.across);
  Index first = 0;
  for (const OpenBox& box : boxes) {
    for (const int face : grid.background.stack()->faces()) {
      const Matrix own =
          placed_spectra(grid, channels, spectra.at(box.id.level), box, face, terms.along, terms.across, 0);
      for (Index m = 0; m < own.rows(); ++m)
        arrivals.col(terms.owners[m]).segment(first, box.channels) +=
            terms.amplitudes(m, face) * own.row(m).transpose();
    }
    first += box.channels;
  }
}

/// Keeps references to its arguments.
class ChargeArrivals {
 public:
  ChargeArrivals(const grid::Grid& grid, const Channels& channels, const background::Spectrum& spectrum,
                 double accuracy)
      : grid_(grid),
        channels_(channels),
        spectrum_(spectrum),
        accuracy_(accuracy),
        spectra_(channel_spectra(grid, channels, spectrum.along(), spectrum.across())),
        basis_(channels.finest_basis()),
        charges_(channels.finest_charges()),
        across_(volume::wave_means(basis_.lattice(), grid.tree->half_width(channels.finest()) *
                                                         spectrum.across().tail(spectrum.tail()))) {}

  /// With a column for each point.
  Matrix operator()(std::span<const OpenBox> boxes, Index rows, std::span<const Point> points) const {
    const background::Stack& stack = spectrum_.stack();
    const Index band = spectrum_.band();
    const double origin = points.front().x;
    std::array<Matrix, 2> sent;
    for (const int face : stack.faces()) sent[face].resize(spectrum_.size(), std::ssize(points));
    Matrix waves;
    for (Index k = 0; k < std::ssize(points); ++k) {
      if (k == 0 || points[k].y != points[k - 1].y) waves = spectrum_.remainder_from(points[k].y);
      const Vector phases = phase_factors(spectrum_.along().head(band), origin - points[k].x);
      for (const int face : stack.faces())
        sent[face].col(k) << waves.col(face).head(band).cwiseProduct(phases),
            waves.col(face).tail(spectrum_.tail());
    }
    Matrix arrivals = Matrix::Zero(rows, std::ssize(points));
    Index first = 0;
    for (const OpenBox& box : boxes) {
      poll_interrupt();
      auto own = arrivals.middleRows(std::exchange(first, first + box.channels), box.channels);
      const Square square = tree::square_of(grid_.tree->root(), box.id);
      for (const int face : stack.faces()) {
        multiply(Form::transposed,
                 placed_spectra(grid_, channels_, spectra_.at(box.id.level), box, face,
                                spectrum_.along().head(band), spectrum_.across().head(band), origin),
                 sent[face].topRows(band), Update::add, own);
        const RealVector signs = channel_signs(channels_, box.id.level, 2 * face).head(box.channels);
        const double distance = stack.home_slab().distance(face, square);
        for (Index k = 0; k < own.cols(); ++k) {
          const double apart = std::abs(points[k].y - stack.home_slab().faces[face]);
          if (spectrum_.reaching(distance + apart, accuracy_) == 0) continue;
          own.col(k) += tail(box.id.level, square.centre.x - points[k].x, distance, apart,
                             sent[face].col(k).tail(spectrum_.tail()))
                            .head(box.channels)
                            .cwiseProduct(signs);
        }
      }
    }
    return arrivals;
  }

 private:
  /// For a box whose centre lies `x` to the right of a point. They are `distance` and `apart` from the face.
  /// A box that holds the point's x meets it through its children.
  Vector tail(int level, double x, double distance, double apart,
              const Eigen::Ref<const Vector>& sent) const {
    const double half_width = grid_.tree->half_width(level);
    const double gap = std::abs(x) - half_width;
    const Index terms = spectrum_.reaching(distance + apart, accuracy_);
    const auto along = spectrum_.along().segment(spectrum_.band(), terms);
    const auto across = spectrum_.across().segment(spectrum_.band(), terms);
    if (terms == 0 || distance + apart >= -tuning::separable_depth * gap) {
      const Vector weights = sent.head(terms).cwiseProduct(phase_factors(gap * along + distance * across, 1));
      return channel_signs(channels_, level, x < 0 ? 1 : 0).asDiagonal() *
             product_of(Form::transposed, spectra_.at(level).middleRows(spectrum_.band(), terms), weights);
    }
    if (level == channels_.finest()) {
      const Matrix means = volume::node_means(
          basis_.lattice(), volume::point_means(basis_, half_width * along, -x / half_width),
          across_.topRows(terms));
      const Vector weights = sent.head(terms).cwiseProduct(phase_factors(across, distance));
      return times_real(product_of(Form::transposed, weights, means), charges_).transpose();
    }
    Vector sum = Vector::Zero(spectra_.at(level).cols());
    for (int quadrant = 0; quadrant < 4; ++quadrant) {
      const double further = distance + (quadrant < 2 ? 0 : half_width);
      if (spectrum_.reaching(further + apart, accuracy_) == 0) continue;
      multiply(Form::transposed, channels_.in_child(level, quadrant),
               tail(level + 1, x + tree::quadrant_side(quadrant, 0) * half_width / 2, further, apart, sent),
               Update::add, sum);
    }
    return sum;
  }

  const grid::Grid& grid_;
  const Channels& channels_;
  const background::Spectrum& spectrum_;
  double accuracy_;
  ChannelSpectra spectra_;
  grid::LeafBasis basis_;
  RealMatrix charges_;
  Matrix across_;  ///< The means of the tail on the finest level.
};

}  // namespace

Matrix channel_remainders(const grid::Grid& grid, const Channels& channels, std::span<const OpenBox> boxes,
                          std::span<const background::Source> sources) {
  const double accuracy = channels.accuracy();
  const background::Stack& stack = *grid.background.stack();
  const Rectangle region = channel_region(grid, channels);
  Index rows = 0;
  for (const OpenBox& box : boxes) rows += box.channels;
  Matrix arrivals;
  grid.comm.together([&] {
    arrivals.setZero(rows, std::ssize(sources));
    add_plane_arrivals(grid, channels, boxes, {stack, sources, region, accuracy}, arrivals);
  });
  const background::Charges charges(sources);
  if (stack.is_mirror() || charges.positions.empty()) return arrivals;
  const background::Spectrum spectrum = volume::shared_spectrum(grid, region, charges.positions, accuracy);
  grid.comm.together([&] {
    const ChargeArrivals arriving(grid, channels, spectrum, accuracy);
    // Enough for an efficient product.
    constexpr Index points_at_once = 128;
    for (Index first = 0; first < std::ssize(charges.positions); first += points_at_once) {
      const Index count = std::min(points_at_once, std::ssize(charges.positions) - first);
      const Matrix part = arriving(boxes, rows, std::span(charges.positions).subspan(first, count));
      for (Index k = 0; k < count; ++k)
        arrivals.col(charges.owners[first + k]) += charges.weights[first + k] * part.col(k);
    }
  });
  return arrivals;
}

}  // namespace dafmm::coarse
