#include "curves/corners.hpp"

#include <map>
#include <utility>

#include "numerics/error.hpp"
#include "tuning/curves.hpp"

namespace dafmm::curves {
namespace {

/// For the exponents, a wall is a material of this contrast.
constexpr double wall_contrast = 1e6;
/// Two obstacles that meet in a point would then seem to pass a flux between them. The outside has none below
/// this.
constexpr double least_wall_exponent = 0.25;
/// Arms with one tangent have no sector between them.
constexpr double least_opening = 1e-4;

/// It vanishes if a field with this exponent is the same after a turn round the vertex, unless that is 0.
Complex mismatch(std::span<const Sector> sectors, Complex exponent) {
  Eigen::Matrix2cd turn = Eigen::Matrix2cd::Identity();
  for (const Sector& sector : sectors) {
    const Complex a =
        sector.is_wall ? std::clamp(sector.a.real(), 1 / wall_contrast, wall_contrast) : sector.a;
    const Complex cosine = std::cos(exponent * sector.opening);
    const Complex sine = std::sin(exponent * sector.opening);
    turn = (Eigen::Matrix2cd() << cosine, sine / a, -a * sine, cosine).finished() * turn;
  }
  return (turn.trace() - 2.0) / (exponent * exponent);
}

/// By the secant method.
std::optional<Complex> root_from(std::span<const Sector> sectors, Complex guess) {
  Complex before = guess + 0.02;
  Complex at_before = mismatch(sectors, before);
  for (int step = 0; step < 80 && std::abs(guess) < 30; ++step) {
    const Complex at_guess = mismatch(sectors, guess);
    const Complex change = at_guess * (guess - before) / (at_guess - std::exchange(at_before, at_guess));
    before = std::exchange(guess, guess - change / std::max(1.0, 4 * std::abs(change)));
    if (std::abs(change) < 1e-7) return guess;
  }
  return std::nullopt;
}

/// Whether it is covered, or only parts an ellipse or a straight line.
bool is_smooth(const Scene& scene, const shapes::Vertex& vertex) {
  if (vertex.arms.size() != 2) return vertex.arms.empty();
  const shapes::Edge& one = scene.edge(vertex.arms[0].edge);
  const shapes::Edge& other = scene.edge(vertex.arms[1].edge);
  if (one.curve.is_straight())
    return other.curve.is_straight() && std::abs(vertex.arms[1].angle - vertex.arms[0].angle - pi) < 1e-12;
  const auto& stack = scene.background.stack();
  // Two copies of one ellipse may cross.
  return one.shape() == other.shape() &&
         std::abs(vertex.arms[1].angle - vertex.arms[0].angle - pi) < least_opening &&
         !(stack && std::min(stack->home_slab().distance(0, vertex.position.y),
                             stack->home_slab().distance(1, vertex.position.y)) == 0);
}

}  // namespace

std::vector<Sector> sectors_of(const Scene& scene, const shapes::Vertex& vertex) {
  std::vector<double> angles;
  for (const shapes::Vertex::Arm& arm : vertex.arms) angles.push_back(arm.angle);
  const auto& stack = scene.background.stack();
  std::optional<int> face;
  for (const int candidate : {0, 1}) {
    if (stack && stack->home_slab().faces[candidate] == vertex.position.y) face = candidate;
  }
  if (face) angles.insert(angles.end(), {0, pi});
  std::sort(angles.begin(), angles.end());
  angles.push_back(angles.front() + 2 * pi);

  std::vector<Sector> sectors;
  for (std::size_t k = 1; k < angles.size(); ++k) {
    Sector sector{angles[k - 1], angles[k] - angles[k - 1]};
    if (sector.opening < least_opening) continue;
    for (const shapes::Vertex::Arm& arm : vertex.arms) {
      if (arm.angle == angles[k - 1]) sector.arms[0] = arm;
      if (arm.angle == angles[k] || arm.angle + 2 * pi == angles[k]) sector.arms[1] = arm;
    }
    const double middle = sector.start + sector.opening / 2;
    if (face && (std::sin(middle) > 0) == (*face == 1)) {
      const int beyond = stack->home() + 2 * *face - 1;
      sector.is_wall = beyond < 0 || beyond == std::ssize(stack->slabs());
      sector.slab = sector.is_wall ? -1 : beyond;
      sector.a = sector.is_wall ? std::pow(wall_flux, -stack->wall(*face)) : stack->slabs()[beyond].a;
    } else {
      const auto before = std::find_if(vertex.arms.rbegin(), vertex.arms.rend(),
                                       [&](const shapes::Vertex::Arm& arm) { return arm.angle < middle; });
      sector.zone =
          scene.arrangement->zone_after(before != vertex.arms.rend() ? *before : vertex.arms.back());
      sector.is_wall = scene.zones[sector.zone].is_wall;
      sector.a =
          sector.zone == outer_zone ? scene.outer_a({&vertex.position, 1})[0] : scene.zones[sector.zone].a;
    }
    sectors.push_back(sector);
  }
  return sectors;
}

double least_exponent(std::span<const Sector> sectors) {
  const bool is_positive =
      std::all_of(sectors.begin(), sectors.end(), [](const Sector& sector) { return sector.a.real() > 0; });
  const bool has_wall =
      std::any_of(sectors.begin(), sectors.end(), [](const Sector& sector) { return sector.is_wall; });
  double least = tuning::highest_exponent;
  for (const double imaginary :
       is_positive ? std::vector{0.01} : std::vector{0.01, -0.3, 0.3, -1.0, 1.0, -3.0, 3.0}) {
    for (const double real : {0.05, 0.3, 0.55, 0.8, 1.15, 1.4, 1.7}) {
      const std::optional<Complex> root = root_from(sectors, {real, imaginary});
      // A linear field is not singular.
      if (root && std::abs(*root * *root - 1.0) > 1e-5) least = std::min(least, std::abs(root->real()));
    }
  }
  return has_wall && is_positive ? std::max(least, least_wall_exponent) : least;
}

std::vector<double> corner_exponents(const Scene& scene) {
  std::vector<double> exponents;
  std::map<std::vector<double>, double> known;
  for (const shapes::Vertex& vertex : scene.arrangement->vertices()) {
    exponents.push_back(is_smooth(scene, vertex) ? HUGE_VAL : 2);
    if (exponents.back() > 2) continue;
    const bool has_jump =
        std::any_of(vertex.arms.begin(), vertex.arms.end(), [&](const shapes::Vertex::Arm& arm) {
          return scene.boundaries[arm.edge].slopes[0] != scene.boundaries[arm.edge].slopes[1];
        });
    if (!has_jump) continue;
    const std::vector<Sector> sectors = sectors_of(scene, vertex);
    std::vector<double> key;
    for (const Sector& sector : sectors)
      key.insert(key.end(), {std::round(1e9 * sector.opening), sector.a.real(), sector.a.imag()});
    const auto [entry, is_new] = known.try_emplace(std::move(key));
    if (is_new) entry->second = least_exponent(sectors);
    if ((exponents.back() = entry->second) < tuning::critical_exponent)
      throw InputError(
          text("in TE the corner at (", vertex.position.x, ", ", vertex.position.y,
               ") holds a wave that never reaches it, so without loss the equation has no answer; give "
               "the metal a positive imaginary part"));
  }
  return exponents;
}

}  // namespace dafmm::curves
