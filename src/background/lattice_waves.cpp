#include "background/lattice_waves.hpp"

#include "background/point_tiles.hpp"
#include "numerics/adaptive_rule.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"

namespace dafmm::background {
namespace {

constexpr std::array directions{1, -1};

/// exp(i wavenumber distance).
Complex wave(Complex wavenumber, double distance) { return std::exp(Complex(0, distance) * wavenumber); }

/// sin(across y) / across.
Complex sine_of(Complex across, double y) { return across == 0.0 ? y : std::sin(across * y) / across; }

/// A path from `origin`, in the logarithm of the length along it.
struct Ray {
  Complex at(double u) const { return origin + step * std::expm1(u); }
  Complex slope(double u) const { return step * std::exp(u); }
  double reach(double length) const { return std::log1p(length / std::abs(step)); }

  Complex origin;
  Complex step;
};

/// Calls visit(node, weight) for a rule on the first `length` of the ray, or as far as the integrands matter.
/// Those come as a vector for each point of the path, in units of the error allowed.
template <class Values, class Visit>
void integrate(const Ray& ray, double length, const Values& values, const Visit& visit) {
  const double longest = ray.reach(length);
  double end = std::min(longest, 0.25);
  const auto matters = [&](double u) {
    return (ray.slope(u) * values(ray.at(u))).cwiseAbs2().maxCoeff() > 1;
  };
  // The series of the copies has zeros, which must not end the path.
  while (end < longest && (matters(end) || matters(end + 0.1))) end = std::min(longest, end + 0.25);
  const auto at_all = [&](std::span<const double> places) {
    poll_interrupt();
    Matrix all;
    for (Index k = 0; k < std::ssize(places); ++k) {
      const Vector own = ray.slope(places[k]) * values(ray.at(places[k]));
      if (k == 0) all.resize(std::ssize(places), own.size());
      all.row(k) = own;
    }
    return all;
  };
  const Rule rule = adaptive_rule(at_all, 0, end);
  for (std::size_t k = 0; k < rule.nodes.size(); ++k)
    visit(ray.at(rule.nodes[k]), ray.slope(rule.nodes[k]) * rule.weights[k]);
}

}  // namespace

LatticeWaves::LatticeWaves(const Period& period, const Stage& stage, std::span<const double> senders,
                           double accuracy)
    : period_(period),
      stage_(stage),
      slab_(period.stack().slab_at(stage.core[0])),
      is_inner_(senders.empty()),
      accuracy_(std::max(1e-16, tuning::spectral_share * accuracy /
                                    std::sqrt(8 * pi * (4 + period.stack().band() * period.length())))),
      middle_((stage.region.ymin + stage.region.ymax) / 2),
      offsets_{-stage.region.width(), stage.region.width()} {
  const Stack& stack = period.stack();
  const std::array ends{stage.region.ymin, stage.region.ymax};
  std::vector<double> near;
  double nearest_far = HUGE_VAL;
  double farthest = -1;
  for (const double y : is_inner_ ? ends : senders) {
    if (is_far(y)) {
      nearest_far = std::min(nearest_far, std::max(ends[0] - y, y - ends[1]));
      continue;
    }
    near.push_back(y);
    for (const Charge& charge : charges_of(y))
      farthest = std::max({farthest, charge.y - ends[0], ends[1] - charge.y});
  }
  const double spacing = 2 * pi / period.length();
  const double gap = std::min(spacing / 8, stack.band() / 10);
  const auto is_clear = [&](double place) {
    return std::abs(std::remainder(place - period.bloch(), spacing)) >= gap &&
           std::abs(std::remainder(place + period.bloch(), spacing)) >= gap;
  };
  for (band_ = stack.band(); !is_clear(band_);) band_ += gap / 2;

  if (farthest >= 0) add_free_terms(farthest);
  if (has_remainder() && !near.empty() && !stage.clearance)
    add_tail_terms(is_inner_ ? near : telling_heights(stack, near));
  add_orders(stage.clearance.value_or(nearest_far));
  along_.resize(std::ssize(free_) + std::ssize(tail_) + std::ssize(orders_));
  Index row = 0;
  for (const std::vector<Term>* terms : {&free_, &tail_}) {
    for (const Term& term : *terms) along_[row++] = term.along;
  }
  for (const Order& order : orders_) along_[row++] = order.green.along();
}

bool LatticeWaves::has_remainder() const {
  const Stack& stack = period_.stack();
  return !stack.faces().empty() && !(stage_.has_mirrors && stack.is_mirror());
}

std::vector<LatticeWaves::Charge> LatticeWaves::charges_of(double y) const {
  const Stack& stack = period_.stack();
  const bool is_beside = is_inner_ || stack.slab_at(y) == slab_;
  std::vector<Charge> charges;
  if (is_beside) charges.push_back({y, 1.0 / stack.slabs()[slab_].a});
  if (!stage_.has_mirrors) return charges;
  if (!is_beside && stack.direct_weight(y) != 0.0) charges.push_back({y, stack.direct_weight(y)});
  for (const int face : stack.faces()) {
    if (is_beside && stack.mirror_weight(face) != 0.0)
      charges.push_back({2 * stack.home_slab().faces[face] - y, stack.mirror_weight(face), face});
  }
  return charges;
}

Complex LatticeWaves::far_copies(Complex wavenumber, int direction) const {
  const Complex ratio = wave(wavenumber - direction * period_.bloch(), period_.length());
  return (stage_.first_far == 1 ? ratio : ratio * ratio) / (1.0 - ratio);
}

// G is the integral of i cos(across y) exp(i along |x|) / (2 pi along) over `across`. The path leaves zero at
// 45 degrees, between the poles of the orders that travel and of those that die, and then runs below the
// real axis.
void LatticeWaves::add_free_terms(double farthest) {
  const Wavenumber kappa = period_.stack().slabs()[slab_].wavenumber();
  if (kappa.decay() * (stage_.first_far * period_.length() + offsets_[0]) > -std::log(accuracy_)) return;
  const auto along_of = [&](Complex across) { return std::sqrt(kappa.squared() - across * across); };
  std::vector<Complex> nodes;
  const auto add = [&](Complex across, Complex weight) {
    const Complex along = along_of(across);
    for (const int direction : directions) {
      free_.push_back({std::ssize(nodes), 1.0 * direction * along,
                       Complex(0, 0.25 / pi) * weight / along * far_copies(along, direction)});
    }
    nodes.push_back(across);
  };
  const auto values = [&](Complex across) {
    const Complex along = along_of(across);
    const Complex size = 1.0 / (2 * pi * accuracy_ * along);
    const Complex highest = std::cos(across * farthest);
    Vector all(8);
    Index k = 0;
    for (const double offset : offsets_) {
      const Complex moved = size * wave(along, offset);
      for (const int direction : directions) {
        all[k] = moved * far_copies(along, direction);
        all[k + 1] = all[k] * highest;
        k += 2;
      }
    }
    return all;
  };

  // At the second bound all waves have died on the way there.
  const double depth = std::min(tuning::contour_growth(accuracy_) / farthest,
                                (60 + 15 * std::sqrt(kappa * period_.length())) / period_.length());
  const Complex downwards = std::polar(1.0, -pi / 4);
  // All but the poles is a polynomial of low degree there.
  const double first = std::min({kappa / 3, std::sqrt(kappa / period_.length()), depth / 2});
  start_ = first * downwards;
  const int half = 3 - static_cast<int>(0.4 * std::log10(accuracy_));
  for (int k = half; k < 2 * half; ++k) {
    const auto [across, weight] = start_rule_.emplace_back(start_ * gauss_rule(2 * half).nodes[k],
                                                           start_ * gauss_rule(2 * half).weights[k]);
    add(across, weight);
  }
  const double corner = std::numbers::sqrt2 * depth;
  integrate({start_, start_}, corner - first, values, add);
  integrate({corner * downwards, std::max(depth, 0.1 * kappa)}, HUGE_VAL, values, add);
  across_ = Eigen::Map<const Vector>(nodes.data(), std::ssize(nodes));
}

// The near copies' tail starts at the stack's band. The stretch up to ours belongs to the orders, and is
// taken back from them.
void LatticeWaves::add_tail_terms(std::span<const double> senders) {
  const Stack& stack = period_.stack();
  StackWave layers(stack);
  bool is_ray = false;
  const auto series = [&](Complex along, int direction) -> Complex {
    if (is_ray) return far_copies(along, direction);
    return -1 - 2 * (stage_.first_far - 1) *
                    std::cos((along.real() - direction * period_.bloch()) * period_.length());
  };
  const auto values = [&](Complex along) {
    layers.tune(along);
    FacePair seen;
    for (const int face : {0, 1}) seen[face] = layers.profile(slab_, stage_.core[face])[face];
    std::array<Complex, 4> factors;
    for (std::size_t k = 0; k < factors.size(); ++k) {
      factors[k] = series(along, directions[k % 2]) * wave(along, offsets_[k / 2]) / (2 * pi * accuracy_);
    }
    Vector all(8 * senders.size());
    Index k = 0;
    for (const double y : senders) {
      const double own = is_inner_ ? std::clamp(y, stage_.core[0], stage_.core[1]) : y;
      FacePair waves = layers.green(slab_, stack.slab_at(own)) * layers.profile(stack.slab_at(own), own);
      if (stage_.has_mirrors)
        waves -= image_waves(stack, layers.across(slab_), own) * (Complex(0, 0.5) / layers.across(slab_));
      for (const Complex factor : factors) all.segment<2>(2 * k++) = factor * waves.cwiseProduct(seen);
    }
    return all;
  };
  Contour contour;
  double side = 1;
  const auto add = [&](Complex along, Complex weight) {
    for (const int direction : directions) {
      tail_.push_back({std::ssize(contour.terms), 1.0 * direction * along,
                       side * weight / (2 * pi) * series(along, direction)});
    }
    contour.terms.push_back({along, 1});
  };
  if (senders.empty()) return;
  if (band_ > stack.band()) integrate({stack.band(), stack.band()}, band_ - stack.band(), values, add);
  is_ray = true;
  const double scale = std::min(1 / period_.length(), band_ / 5);
  for (const double sign : {1, -1})
    integrate({(side = sign) * band_, sign * std::polar(scale, sign * pi / 4)}, HUGE_VAL, values, add);

  spectrum_.emplace(stack, std::move(contour));
  tail_across_ =
      spectrum_->along().unaryExpr([&](Complex along) { return layers.tune(along).across(slab_); });
  if (is_inner_)
    inner_green_ = stage_.has_mirrors ? spectrum_->beyond_mirrors() : spectrum_->green(slab_, slab_);
}

void LatticeWaves::add_orders(double nearest_far) {
  const double widest = std::hypot(band_, std::log(accuracy_) / nearest_far);
  const auto [first, last] = period_.orders_within(widest);
  const Complex square = period_.stack().slabs()[slab_].square;
  const Wavenumber kappa = period_.stack().slabs()[slab_].wavenumber();
  for (Index number = first; number <= last; ++number) {
    const double along = period_.along(number);
    const bool is_pole = std::abs(square - along * along) < 4 * std::norm(start_);
    const bool may_be_held = std::abs(square - along * along) < 1e-3 * kappa * kappa;
    if (!is_pole && !may_be_held && !has_remainder() && std::isinf(nearest_far)) continue;
    Order order{period_.order(along), 0};
    order.across = order.green.across(slab_);
    order.is_in_band = std::abs(along) < band_ || stage_.clearance;
    if (is_pole) {
      const Complex ratio = order.across / start_;
      Complex sum = (ratio == 0.0 ? 1.0 : std::atanh(ratio) / ratio) / start_;
      for (const auto& [node, weight] : start_rule_)
        sum += weight / (node * node - order.across * order.across);
      order.missed = -sum / pi;
    }
    orders_.push_back(std::move(order));
  }
}

bool LatticeWaves::is_flat(const Order& order) const {
  return std::abs(order.across) * (stage_.core[1] - stage_.core[0]) < 1;
}

OrderGreen::Pair LatticeWaves::order_part(const Order& order, double y, double sender,
                                          std::span<const Charge> charges) const {
  OrderGreen::Pair part = order.green(y, sender, is_inner_);
  const Complex across = order.across;
  for (const Charge& charge : charges) {
    const double sign = (charge.face < 0 ? y <= charge.y : charge.face == 1) ? -1 : 1;
    const double distance = sign * (y - charge.y);
    if (order.missed) {
      const Complex cosine = std::cos(across * distance);
      const Complex sine = sine_of(across, distance);
      part +=
          charge.weight * OrderGreen::Pair(sine / 2.0 + *order.missed * cosine,
                                           sign * (cosine / 2.0 - *order.missed * across * across * sine));
    } else {
      part -= charge.weight * wave(across, distance) * OrderGreen::Pair(Complex(0, 0.5) / across, -sign / 2);
    }
  }
  return part / period_.length();
}

Matrix LatticeWaves::tail_waves(double y) const {
  const Slab& slab = period_.stack().slabs()[slab_];
  Matrix waves = Matrix::Zero(tail_across_.size(), 2);
  for (const int face : {0, 1}) {
    if (slab.has(face))
      waves.col(face) = phase_factors(tail_across_, (1 - 2 * face) * (y - slab.faces[face]));
  }
  return waves;
}

Matrix LatticeWaves::tail_amplitudes(double y) const {
  if (!is_inner_) return stage_.has_mirrors ? spectrum_->remainder_from(y) : spectrum_->waves_from(y, slab_);
  const Matrix sent = tail_waves(y);
  return sent.col(0).asDiagonal() * inner_green_.leftCols(2) +
         sent.col(1).asDiagonal() * inner_green_.rightCols(2);
}

LatticeWaves::Profiles LatticeWaves::profiles(std::span<const double> heights) const {
  Profiles all{Matrix(along_.size(), heights.size()), Matrix(along_.size(), heights.size())};
  for (Index j = 0; j < std::ssize(heights); ++j) {
    const double y = heights[j];
    Index row = 0;
    const auto put = [&](Complex first, Complex second) {
      all[0](row, j) = first;
      all[1](row++, j) = second;
    };
    const Matrix waves = phase_factors(across_, std::array{y - middle_, middle_ - y});
    for (const Term& term : free_) put(waves(term.node, 0), waves(term.node, 1));
    const Matrix from_faces = tail_waves(y);
    for (const Term& term : tail_) put(from_faces(term.node, 0), from_faces(term.node, 1));
    const double rise = y - stage_.core[0];
    for (const Order& order : orders_) {
      if (is_flat(order))
        put(std::cos(order.across * rise), sine_of(order.across, rise));
      else
        put(wave(order.across, rise), wave(order.across, stage_.core[1] - y));
    }
  }
  return all;
}

LatticeWaves::Profiles LatticeWaves::amplitudes(std::span<const double> heights) const {
  Profiles all{Matrix::Zero(along_.size(), std::ssize(heights)),
               Matrix::Zero(along_.size(), std::ssize(heights))};
  for (Index j = 0; j < std::ssize(heights); ++j) {
    const double y = heights[j];
    if (!is_inner_ && period_.stack().slab_at(y) < 0) continue;
    const std::vector<Charge> charges = is_far(y) ? std::vector<Charge>() : charges_of(y);
    const auto put = [&](Index row, const std::vector<Term>& terms, const Matrix& by_node) {
      for (const Term& term : terms) {
        all[0](row, j) = term.weight * by_node(term.node, 0);
        all[1](row++, j) = term.weight * by_node(term.node, 1);
      }
    };
    Matrix waves = Matrix::Zero(across_.size(), 2);
    for (const Charge& charge : charges)
      waves += charge.weight * phase_factors(across_, std::array{middle_ - charge.y, charge.y - middle_});
    put(0, free_, waves);
    if (!tail_.empty() && !is_far(y)) put(std::ssize(free_), tail_, tail_amplitudes(y));

    Index row = along_.size() - std::ssize(orders_);
    for (const Order& order : orders_) {
      if (order.is_in_band || is_far(y)) {
        OrderGreen::Pair parts = order_part(order, stage_.core[0], y, charges);
        if (!is_flat(order)) {
          const OrderGreen::Pair upper = order_part(order, stage_.core[1], y, charges);
          const Complex turn = Complex(0, 1) / order.across;
          parts = OrderGreen::Pair(parts[0] - turn * parts[1], upper[0] + turn * upper[1]) / 2;
        }
        all[0](row, j) = parts[0];
        all[1](row, j) = parts[1];
      }
      ++row;
    }
  }
  return all;
}

}  // namespace dafmm::background
