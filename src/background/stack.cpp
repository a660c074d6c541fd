#include "background/stack.hpp"

#include <utility>

#include "numerics/error.hpp"
#include "tuning/flux.hpp"
#include "tuning/layers.hpp"
#include "tuning/periods.hpp"

namespace dafmm::background {
namespace {

Slab slab_of(const Layer& layer, Wavenumber kappa, bool is_te) {
  const std::string name = text("the layer beyond y = ", layer.height);
  if (is_te && layer.density != 1.0)
    throw InputError(name + " has a density, which cannot be combined with the TE polarization");
  Complex square = kappa.squared() * (1.0 + layer.contrast);
  // A clear layer beside a background that absorbs has a complex contrast.
  if (std::abs(square.imag()) <= 1e-13 * std::abs(square)) square.imag(0);
  if (square.imag() < 0)
    throw InputError(name + " has gain, so no wave in it is outgoing; a loss has a positive imaginary part");
  if (const double index = std::sqrt(square.real()) / kappa; index > tuning::highest_layer_index) {
    throw InputError(text(name, " has ", index, " times the background's index, and the limit is ",
                          tuning::highest_layer_index, "; for a mirror, use a wall"));
  }
  return {square, 1.0 / (is_te ? 1.0 + layer.contrast : layer.density), {}};
}

}  // namespace

Stack::Stack(Wavenumber kappa, std::span<const Layer> layers, const Rectangle& domain, bool is_te,
             bool repeats)
    : period_(repeats ? domain.width() : 0) {
  const auto below = std::count_if(layers.begin(), layers.end(),
                                   [&](const Layer& layer) { return layer.height <= domain.ymin; });
  for (Index k = 0; k <= std::ssize(layers); ++k) {
    const Layer layer = k == below ? Layer() : layers[k < below ? k : k - 1];
    if (k != below && kappa * std::abs(layer.height) > 1e14)
      throw InputError(
          text("the interface at y = ", layer.height, " lies so far out that no digit of the phase is left"));
    if (layer.kind != Layer::material) {
      walls_[k < below ? 0 : 1] = layer.kind == Layer::soft_wall ? -1 : 1;
      continue;
    }
    if (k == below) home_ = static_cast<int>(slabs_.size());
    slabs_.push_back(k == below ? Slab{kappa.squared(), 1, {}} : slab_of(layer, kappa, is_te));
    slabs_.back().faces = {k > 0 ? layers[k - 1].height : -HUGE_VAL,
                           k < std::ssize(layers) ? layers[k].height : HUGE_VAL};
  }
  for (const int face : {0, 1}) {
    if (home_slab().has(face)) faces_.push_back(face);
    has_mirror_[face] = !repeats || home_slab().distance(face, face == 0 ? domain.ymin : domain.ymax) <=
                                        2 * tuning::rayleigh_distance * period_;
  }
  check_metals();
  if (!repeats) check_cut_off();
  double square = kappa * kappa;
  for (const Slab& slab : slabs_) square = std::max(square, slab.square.real());
  // With a positive a, no guided wave is slower than the slowest layer.
  const bool is_positive =
      std::all_of(slabs_.begin(), slabs_.end(), [](const Slab& slab) { return std::arg(slab.a) == 0; });
  band_ = tuning::band_margin * (is_positive ? std::sqrt(square) : last_pole(1.05 * std::sqrt(square)));
}

void Stack::check_metals() const {
  for (std::size_t k = 1; k < slabs_.size(); ++k) {
    const bool lower_is_metal = slabs_[k - 1].square.real() < 0;
    const Complex ratio = slabs_[k - (lower_is_metal ? 0 : 1)].a / slabs_[k - (lower_is_metal ? 1 : 0)].a;
    if (ratio.real() > 0 || ratio.real() < tuning::lowest_critical_permittivity ||
        std::abs(ratio.imag()) > tuning::least_loss)
      continue;
    throw InputError(text("in TE the permittivities at y = ", slabs_[k].faces[0], " have the ratio ",
                          ratio.real(),
                          ", and without loss such a surface resonates; give the metal a loss"));
  }
}

void Stack::check_cut_off() const {
  if (walls_[0] == 0 || walls_[1] == 0 ||
      !(std::abs(StackWave(*this).tune(0).dispersion()) < tuning::cut_off_width))
    return;
  throw InputError(text("the duct between y = ", slabs_.front().faces[0], " and ", slabs_.back().faces[1],
                        " is at the cut-off of a mode, where it has no solution; change the frequency or the "
                        "width a little, or give the background a loss"));
}

double Stack::turns(std::span<const Complex> path) const {
  StackWave wave(*this);
  const auto turn = [&](const auto& self, Complex from, Complex to, Complex at_from,
                        Complex at_to) -> double {
    const Complex ratio = at_to / at_from;
    if (!(std::abs(ratio - 1.0) > 0.5) || std::abs(to - from) < 1e-12 * std::abs(to)) return std::arg(ratio);
    const Complex middle = (from + to) / 2.0;
    const Complex at_middle = wave.tune(middle).dispersion();
    return self(self, from, middle, at_from, at_middle) + self(self, middle, to, at_middle, at_to);
  };
  double angle = 0;
  Complex last = wave.tune(path.front()).dispersion();
  for (std::size_t k = 1; k < path.size(); ++k) {
    const Complex next = wave.tune(path[k]).dispersion();
    angle += turn(turn, path[k - 1], path[k], std::exchange(last, next), next);
  }
  return angle / (2 * pi);
}

/// By the argument principle, in the wedge between the two rays of the contour.
double Stack::last_pole(double beyond) const {
  double farthest = 0;
  for (const Slab& slab : slabs_)
    farthest = std::max({farthest, 1e4 * slab.wavenumber(), 100 / (slab.faces[1] - slab.faces[0])});
  for (; beyond < farthest; beyond *= 1.2) {
    std::vector<Complex> path{beyond};
    while (path.back().real() < farthest)
      path.push_back(path.back() + Complex(0.05, 0.05) * path.back().real());
    const double upwards = turns(path);
    for (Complex& point : path) point = std::conj(point);
    if (std::abs(upwards - turns(path)) < 0.5) break;
  }
  return beyond;
}

double Stack::safe_depth(double wanted) const {
  if (std::all_of(slabs_.begin(), slabs_.end(), [](const Slab& slab) { return slab.a.real() > 0; }))
    return wanted;
  const double thickness =
      slabs_.back().faces[walls_[1] != 0 ? 1 : 0] - slabs_[0].faces[walls_[0] != 0 ? 0 : 1];
  const auto steps = static_cast<int>(std::min(1e5, 100 + 10 * band_ * thickness));
  const double shallow = 1e-6 * wanted;
  const auto turns_at = [&](double depth) {
    std::vector<Complex> path{{shallow, -shallow}};
    for (int k = 0; k <= steps; ++k) path.emplace_back(depth + (band_ - 2 * depth) * k / steps, -depth);
    path.emplace_back(band_);
    return turns(path);
  };
  const double of_axis = turns_at(shallow);
  while (wanted > shallow && std::abs(turns_at(wanted) - of_axis) > 0.5) wanted /= 2;
  return wanted;
}

int Stack::slab_at(double y) const {
  int slab = home_;
  while (slab >= 0 && y < slabs_[slab].faces[0]) --slab;
  while (slab >= 0 && y > slabs_[slab].faces[1]) slab = slab + 1 < std::ssize(slabs_) ? slab + 1 : -1;
  return slab;
}

Complex Stack::mirror_weight(int face) const {
  const int next = home_ + 2 * face - 1;
  if (!has_mirror_[face]) return 0;
  if (next < 0 || next == std::ssize(slabs_)) return walls_[face];
  return (1.0 - slabs_[next].a) / (1.0 + slabs_[next].a);
}

Complex Stack::direct_weight(double y) const {
  const int slab = slab_at(y);
  if (slab == home_) return 1;
  const int face = slab < home_ ? 0 : 1;
  // From deeper in a layer that absorbs, so little arrives that an image would swamp its digits.
  if (slab < 0 || std::abs(slab - home_) > 1 ||
      slabs_[slab].wavenumber().decay() * slabs_[slab].distance(1 - face, y) > 1)
    return 0;
  return 1.0 + mirror_weight(face);
}

std::vector<Image> Stack::images(Point source) const {
  std::vector<Image> all;
  if (const Complex weight = direct_weight(source.y); weight != 0.0) all.push_back({source, weight});
  for (const int face : faces_) {
    if (slab_at(source.y) == home_ && mirror_weight(face) != 0.0)
      all.push_back({{source.x, 2 * home_slab().faces[face] - source.y}, mirror_weight(face)});
  }
  return all;
}

// Reflection coefficients pass from slab to slab with only decaying factors, so nothing overflows.
StackWave& StackWave::tune(Complex square, Complex across_squared) {
  const std::vector<Slab>& slabs = stack_.slabs();
  const Index count = std::ssize(slabs);
  for (Index k = 0; k < count; ++k) {
    Complex across = std::sqrt(slabs[k].square - square + across_squared);
    if (across.real() + across.imag() < 0) across = -across;
    const double thickness = slabs[k].faces[1] - slabs[k].faces[0];
    // At a critical angle the two waves of a slab would coincide. The field is smooth in the square of this.
    const double least = 1e-6 * std::min(1 / thickness, std::sqrt(std::abs(square)));
    if (std::norm(across) < least * least) across = least;
    parts_[k].across = across;
    parts_[k].passage = std::isfinite(thickness) ? std::exp(Complex(0, thickness) * across) : 0;
  }
  for (const int face : {0, 1}) {
    const Index step = 1 - 2 * face;
    Index k = face * (count - 1);
    parts_[k].reflection[face] = stack_.wall(face);
    for (k += step; k >= 0 && k < count; k += step) {
      const Part& beyond = parts_[k - step];
      const Complex own = slabs[k].a * parts_[k].across;
      const Complex other = slabs[k - step].a * beyond.across;
      const Complex returned = beyond.reflection[face] * beyond.passage * beyond.passage;
      const Complex inverse = 1.0 / (own + other + (own - other) * returned);
      parts_[k].reflection[face] = (own - other + (own + other) * returned) * inverse;
      parts_[k].transmission[face] = 2.0 * own * inverse;
    }
  }
  return *this;
}

FacePair StackWave::profile(int slab, double y) const {
  const Slab& own = stack_.slabs()[slab];
  const auto from = [&](int face) {
    return own.has(face) ? std::exp(Complex(0, own.distance(face, y)) * across(slab)) : 0;
  };
  return {from(0), from(1)};
}

Eigen::Matrix2cd StackWave::scattering(int target, int source) const {
  const Part& start = parts_[source];
  const std::array returned{start.reflection[0] * start.passage, start.reflection[1] * start.passage};
  Eigen::Matrix2cd reaching;
  reaching << 1, returned[1], returned[0], 1;
  reaching *= 1.0 / (1.0 - returned[0] * returned[1]);
  if (target == source) return FacePair(start.reflection[0], start.reflection[1]).asDiagonal() * reaching;

  const int face = target < source ? 0 : 1;
  Complex leaving = start.transmission[face];
  for (int k = source + 2 * face - 1; k != target; k += 2 * face - 1)
    leaving *= parts_[k].passage * parts_[k].transmission[face];
  FacePair waves;
  waves[1 - face] = leaving;
  waves[face] = leaving * parts_[target].passage * parts_[target].reflection[face];
  return waves * reaching.row(face);
}

Eigen::Matrix2cd StackWave::green(int target, int source) const {
  return scattering(target, source) * (Complex(0, 0.5) / (stack_.slabs()[source].a * across(source)));
}

Eigen::Matrix2cd StackWave::beyond_mirrors() const {
  const std::vector<Slab>& slabs = stack_.slabs();
  const int home = stack_.home();
  const Part& own = parts_[home];
  const Complex round_trip = own.reflection[0] * own.reflection[1] * own.passage * own.passage;
  Eigen::Matrix2cd waves = scattering(home, home);
  for (const int face : {0, 1}) {
    if (!stack_.has_mirror(face)) continue;
    waves(face, face) *= round_trip;
    const int next = home + 2 * face - 1;
    if (next < 0 || next == std::ssize(slabs)) continue;
    const Part& beyond = parts_[next];
    const Complex a = slabs[next].a;
    const Complex sum = own.across + a * beyond.across;
    const Complex bare = (own.across - a * beyond.across) / sum;
    const Complex returned = beyond.reflection[face] * beyond.passage * beyond.passage;
    waves(face, face) += 2.0 * a * (slabs[home].square - slabs[next].square) /
                             ((own.across + beyond.across) * sum * (1.0 + a)) +
                         returned * (1.0 - bare * bare) / (1.0 + bare * returned);
  }
  return waves * (Complex(0, 0.5) / own.across);
}

Complex StackWave::dispersion() const {
  const std::vector<Slab>& slabs = stack_.slabs();
  const Part& top = parts_.back();
  Complex value = 1.0 - top.reflection[0] * top.reflection[1] * top.passage * top.passage;
  for (std::size_t k = 1; k < slabs.size(); ++k)
    value *= 2.0 * slabs[k].a / ((slabs[k].a + slabs[k - 1].a) * parts_[k].transmission[0]);
  return value;
}

}  // namespace dafmm::background
