#include "background/plane_waves.hpp"

#include "background/point_tiles.hpp"
#include "numerics/adaptive_rule.hpp"
#include "numerics/error.hpp"
#include "numerics/free_space.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"

namespace dafmm::background {
namespace {

/// One plane wave and all that the layers make of it.
class LayeredWave {
 public:
  LayeredWave(const Stack& stack, const PlaneWave& wave)
      : stack_(stack),
        wave_(stack),
        face_(std::sin(wave.angle) > 0 ? 1 : 0),
        origin_(face_ == 1 ? 0 : static_cast<int>(stack.slabs().size()) - 1) {
    const Slab& slab = stack.slabs()[origin_];
    const double kappa = slab.wavenumber();
    // The far field along the layers is a limit, which a wave with no slope at all would miss.
    const double slope = std::max(std::abs(std::sin(wave.angle)), 1e-100);
    along_ = kappa * std::cos(wave.angle);
    wave_.tune(slab.square, std::pow(kappa * slope, 2));
    amplitude_ = wave.amplitude * std::polar(1.0, (2 * face_ - 1) * kappa * slope * slab.faces[face_]);
  }

  double along() const { return along_; }
  Complex across(int slab) const { return wave_.across(slab); }
  FacePair leaving(int slab) const { return amplitude_ * wave_.scattering(slab, origin_).col(face_); }
  /// The wave that comes in, which runs towards a face.
  FacePair coming(int slab) const {
    return slab == origin_ ? FacePair(amplitude_ * FacePair::Unit(face_)) : FacePair::Zero();
  }

  /// At x = 0.
  Complex at(double y) const {
    const int slab = stack_.slab_at(y);
    if (slab < 0) return 0;
    const FacePair profile = wave_.profile(slab, y);
    return leaving(slab).cwiseProduct(profile).sum() + (slab == origin_ ? amplitude_ / profile[face_] : 0);
  }

 private:
  const Stack& stack_;
  StackWave wave_;
  int face_;  ///< That it meets first.
  int origin_;
  double along_ = 0;
  Complex amplitude_;  ///< There.
};

/// The plane waves of a beam that run towards the layers.
std::vector<PlaneWave> beam_waves(const Stack& stack, const Beam& beam, const Rectangle& region,
                                  double accuracy) {
  const double kappa = origin_of(stack, beam.angle)->wavenumber();
  const std::array<Point, 4> corners{{{region.xmin, region.ymin},
                                      {region.xmax, region.ymin},
                                      {region.xmin, region.ymax},
                                      {region.xmax, region.ymax}}};
  for (const Point corner : corners) {
    if (kappa * length(corner - beam.focus) > 2 * pi * tuning::widest_scene)
      throw InputError(text("among layers, no point may lie over ", tuning::widest_scene,
                            " wavelengths from the focus of a beam"));
  }
  const BeamSpectrum spectrum(kappa, beam);
  const auto wave_at = [&](double turn) {
    const double angle = beam.angle + turn;
    const double phase = kappa * (beam.focus.x * std::cos(angle) + beam.focus.y * std::sin(angle));
    return PlaneWave{angle, std::polar(spectrum(turn), -phase)};
  };
  const auto at_corners = [&](std::span<const double> turns) {
    poll_interrupt();
    Matrix values(turns.size(), corners.size() + 1);
    for (Index k = 0; k < values.rows(); ++k) {
      const LayeredWave wave(stack, wave_at(turns[k]));
      for (Index j = 0; j < 4; ++j)
        values(k, j) = wave.at(corners[j].y) * std::polar(1.0, wave.along() * corners[j].x);
      values(k, 4) = wave.leaving(stack.home()).sum() * std::polar(1.0, wave.along() * region.xmin);
    }
    return Matrix(values / (tuning::spectral_share * accuracy));
  };
  const double from_normal = std::remainder(beam.angle - (std::sin(beam.angle) > 0 ? pi : -pi) / 2, 2 * pi);
  const Rule rule = adaptive_rule(at_corners, std::max(-spectrum.widest, -pi / 2 - from_normal),
                                  std::min(spectrum.widest, pi / 2 - from_normal));
  std::vector<PlaneWave> waves;
  for (std::size_t k = 0; k < rule.nodes.size(); ++k)
    waves.emplace_back(wave_at(rule.nodes[k])).amplitude *= rule.weights[k];
  return waves;
}

std::vector<PlaneWave> plane_waves_of(const Stack& stack, const Source& source, const Rectangle& region,
                                      double accuracy) {
  if (const auto* wave = std::get_if<PlaneWave>(&source)) return {*wave};
  if (const auto* beam = std::get_if<Beam>(&source)) return beam_waves(stack, *beam, region, accuracy);
  const auto* far = std::get_if<FarField>(&source);
  if (far == nullptr) return {};
  // Along the layers, it is that of a half-plane which has one.
  const bool grazes = std::abs(std::sin(far->angle)) < 1e-15;
  const double backwards = std::atan2(-std::sin(far->angle), -std::cos(far->angle));
  for (const double angle : {grazes ? -std::max(std::abs(backwards), 1e-16) : backwards,
                             grazes ? std::max(std::abs(backwards), 1e-16) : backwards}) {
    const Slab* slab = origin_of(stack, angle);
    if (slab != nullptr && !slab->absorbs())
      return {{angle, FreeSpace(slab->wavenumber()).far_factor() / slab->a}};
  }
  return {};
}

}  // namespace

const Slab* origin_of(const Stack& stack, double angle) {
  const bool rises = std::sin(angle) > 0;
  if (stack.wall(rises ? 0 : 1) != 0) return nullptr;
  return rises ? &stack.slabs().front() : &stack.slabs().back();
}

PlaneTerms::PlaneTerms(const Stack& stack, std::span<const Source> sources, const Rectangle& region,
                       double accuracy) {
  std::vector<Eigen::RowVector4cd> rows;
  for (Index k = 0; k < std::ssize(sources); ++k) {
    for (const PlaneWave& part : plane_waves_of(stack, sources[k], region, accuracy)) {
      const LayeredWave wave(stack, part);
      for (const double sign : {1, -1}) {
        FacePair faces = sign > 0 ? wave.leaving(stack.home()) : wave.coming(stack.home());
        for (const int face : {0, 1}) faces[face] *= stack.home_slab().has(face) ? 1 : 0;
        if (faces.isZero(0)) continue;
        rows.emplace_back(wave.along(), sign * wave.across(stack.home()), faces[0], faces[1]);
        owners.push_back(k);
      }
    }
  }
  const Matrix all = Matrix::NullaryExpr(std::ssize(rows), 4, [&](Index m, Index j) { return rows[m][j]; });
  along = all.col(0);
  across = all.col(1);
  amplitudes = all.rightCols(2);
}

void add_plane_field(const Stack& stack, const Source& source, std::span<const Point> points,
                     Eigen::Ref<Vector> field) {
  std::vector<LayeredWave> waves;
  for (const PlaneWave& part : plane_waves_of(stack, source, bounds_of(points), 1e-13))
    waves.emplace_back(stack, part);
  if (waves.empty()) return;
  const Vector along = Vector::NullaryExpr(std::ssize(waves), [&](Index m) { return waves[m].along(); });
  for (const PointTile& tile : point_tiles(points, along.size())) {
    poll_interrupt();
    const Matrix across = Matrix::NullaryExpr(along.size(), std::ssize(tile.y),
                                              [&](Index m, Index j) { return waves[m].at(tile.y[j]); });
    tile.add_sums(phase_factors(along, tile.x), across, field);
  }
}

}  // namespace dafmm::background
