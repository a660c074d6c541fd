#include "curves/integrals.hpp"

#include "numerics/hankel.hpp"
#include "numerics/legendre.hpp"

namespace dafmm::curves {
namespace {

/// A piece that needs more nodes is cut, at this share of its length from a singularity.
constexpr int most_piece_nodes = 20;
constexpr double piece_grading = 0.2;

}  // namespace

PanelIntegrals::PanelIntegrals(const Mesh& mesh, double accuracy)
    : mesh_(mesh), nepers_(-std::log(std::clamp(accuracy, 1e-15, 1e-3))) {
  if (const auto& stack = mesh.scene->background.stack()) {
    for (const background::Slab& slab : stack->slabs())
      finest_wave_ = std::max<double>(finest_wave_, slab.wavenumber());
  }
}

/// A kernel that dies within a panel is not resolved by its nodes, as far as it reaches.
double PanelIntegrals::unresolved_reach(int panel, Wavenumber kappa) const {
  return Zone{kappa}.carries_waves() || kappa * mesh_.spacings[panel] < 0.3 ? 0 : nepers_ / kappa.decay();
}

Rectangle PanelIntegrals::reach(int panel) const {
  const shapes::Curve& curve = mesh_.curves[panel];
  const double height = std::sinh(nepers_ / (2 * mesh_.panels[panel].order));
  double distance = curve.is_straight() ? height * length(curve.first)
                                        : std::max(length(curve.first), length(curve.second)) *
                                              std::expm1(std::min(3.0, height * curve.half_sweep));
  for (const int zone : mesh_.scene->edge(mesh_.panels[panel].edge).zones)
    distance = std::max(distance, unresolved_reach(panel, mesh_.scene->zones[zone].kappa));
  return curve.bounds().widened(distance);
}

void PanelIntegrals::add_piece(const Task& task, double from, double to) {
  const double half = (to - from) / 2;
  const double middle = from + half;
  double rate = HUGE_VAL;
  Complex nearest;
  for (const Complex place : task.singularities) {
    if (const double own = shapes::convergence_rate((place - middle) / half); own < rate)
      std::tie(rate, nearest) = std::pair(own, place);
  }
  double radians = 0;
  double finest = finest_wave_ * task.speed;
  for (const Term& term : task.terms) {
    const double gap = task.speed * (std::sqrt(std::norm(nearest - middle)) - half);
    if (term.kappa.decay() * gap < nepers_) radians = std::max(radians, term.kappa * task.speed * half);
    finest = std::max(finest, term.kappa * task.speed);
  }
  // On the panel the kernels are logarithms, and beside it a dipole's slope grows like the inverse square.
  const double share = half * std::max(1.0, finest);
  const double nepers = nepers_ + (task.is_on       ? std::log(std::min(1.0, share))
                                   : task.has_slope ? -std::log(half)
                                                    : 0);
  if (task.is_on && (from == 0 || to == 0) && std::log(10 * share) < -nepers_ / 2) {
    // One node here is exact for a constant and for the logarithm.
    steps_.push_back((from + to) / std::numbers::e);
    return weights_.push_back(2 * half);
  }
  const double nodes =
      1 + nepers / (2 * std::max(1e-9, std::log(rate))) + 0.4 * task.order * std::sqrt(half) + radians / 2;
  if (nodes <= most_piece_nodes || half < 1e-15) {
    const Rule& rule = gauss_rule(static_cast<int>(std::clamp<double>(nodes, 1, most_piece_nodes)) + 1);
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
      steps_.push_back(middle + half * rule.nodes[k]);
      weights_.push_back(half * rule.weights[k]);
    }
    return;
  }
  const double place = (nearest.real() - middle) / half;
  const double cut = rate > 3 ? middle
                     : std::abs(place) < 0.999
                         ? nearest.real()
                         : middle + std::copysign(half, place) * (1 - 2 * piece_grading);
  add_piece(task, from, cut);
  add_piece(task, cut, to);
}

/// Offsets are taken from the nearest point, so that they keep their digits however near that is.
void PanelIntegrals::place_nodes(int panel, double base, Point offset) {
  const shapes::Curve& curve = mesh_.curves[panel];
  const std::size_t count = steps_.size();
  offsets_.resize(count);
  normals_.resize(count);
  phasors_.resize(count);
  Complex start;
  if (!curve.is_straight()) {
    squares_.resize(count);
    for (std::size_t k = 0; k < count; ++k) squares_[k] = curve.half_sweep * steps_[k] / 2;
    unit_phasors(squares_, phasors_.data());
    start = std::polar(1.0, curve.angle_at(base));
  }
  const auto tangent = [&](Complex turn) { return turn.real() * curve.second - turn.imag() * curve.first; };
  for (std::size_t k = 0; k < count; ++k) {
    const Complex halfway = start * phasors_[k];
    offsets_[k] =
        offset - (curve.is_straight() ? steps_[k] * curve.first : 2 * phasors_[k].imag() * tangent(halfway));
    const Point velocity =
        curve.is_straight() ? curve.first : curve.half_sweep * tangent(halfway * phasors_[k]);
    const double speed = length(velocity);
    normals_[k] = (1 / speed) * Point{velocity.y, -velocity.x};
    weights_[k] *= speed;
    steps_[k] += base;
  }
}

bool PanelIntegrals::is_near(int panel, Point target, std::span<const Term> terms) const {
  const shapes::Curve& curve = mesh_.curves[panel];
  for (const Complex place : curve.preimages(target)) {
    if (2 * mesh_.panels[panel].order * std::log(shapes::convergence_rate(place)) <= nepers_) return true;
  }
  return std::any_of(terms.begin(), terms.end(), [&](const Term& term) {
    const double within = unresolved_reach(panel, term.kappa);
    return within > 0 && curve.distance(target) < within;
  });
}

void PanelIntegrals::make_rule(int panel, const View& view, bool has_slope) {
  const shapes::Curve& curve = mesh_.curves[panel];
  const int order = mesh_.panels[panel].order;
  Task task{curve.preimages(view.target.position),
            view.place.has_value(),
            has_slope,
            mesh_.spacings[panel] * order / 2,
            order,
            view.terms};
  auto& [first, second] = task.singularities.values;
  if (task.singularities.count == 2 && shapes::convergence_rate(second) < shapes::convergence_rate(first))
    std::swap(first, second);
  const double base = view.place.value_or(std::clamp(first.real(), -1.0, 1.0));
  first = view.place ? 0 : first - base;
  second -= base;
  add_piece(task, -1 - base, 1 - base);
  place_nodes(panel, base, view.place ? Point() : view.target.position - curve.at(base));
}

void PanelIntegrals::combine(int panel, const View& view, double of_integral, double of_sum, MatrixView out) {
  const auto& [target, place, terms, addend] = view;
  const int order = mesh_.panels[panel].order;
  steps_.clear();
  weights_.clear();
  offsets_.clear();
  normals_.clear();
  if (of_integral != 0) make_rule(panel, view, out.rows() > 1);
  const Index count = std::ssize(steps_);
  for (const Pole& pole : mesh_.poles_of(panel).first(of_sum != 0 ? order : 0)) {
    offsets_.push_back(target.position - pole.position);
    normals_.push_back(pole.normal);
    weights_.push_back(of_sum);
  }
  squares_.resize(offsets_.size());
  for (std::size_t k = 0; k < offsets_.size(); ++k) squares_[k] = dot(offsets_[k], offsets_[k]);

  // The factors of the four kernels, by columns. Those of Laplace's parts are summed first, to cancel
  // exactly.
  std::array<std::array<Complex, 4>, 2> factors{};
  std::array<Complex, 4> laplace{};
  for (std::size_t t = 0; t < terms.size(); ++t) {
    radials_[t].compute(terms[t].kappa, squares_, false);
    for (int part = 0; part < 4; ++part)
      laplace[part] += factors[t][part] = terms[t].rows[part % 2] * terms[t].columns[part / 2];
  }
  Matrix kernels(4, offsets_.size());
  for (Index k = 0; k < kernels.cols(); ++k) {
    const Bearing bearing(offsets_[k], target.normal, normals_[k]);
    const bool overlaps = k >= count && overlap(target, mesh_.poles_of(panel)[k - count], squares_[k]);
    const double fall = squares_[k] > 0 && !overlaps ? 1 / (2 * pi * squares_[k]) : 0;
    std::array<Complex, 4> sums{0, fall * laplace[1], fall * laplace[2],
                                bearing.second_derivative(0, fall) * laplace[3]};
    for (std::size_t t = 0; t < terms.size(); ++t) {
      const Complex value = radials_[t].value(k);
      const Complex own = radials_[t].fall(k);
      sums[0] += factors[t][0] * value;
      sums[1] += factors[t][1] * own;
      sums[2] += factors[t][2] * own;
      sums[3] += factors[t][3] * bearing.second_derivative(terms[t].kappa.squared() * value, own);
    }
    kernels.col(k) << sums[0], -bearing.target * sums[1], bearing.source * sums[2], sums[3];
    if (addend)
      kernels.col(k) += addend(offsets_[k], {target.position - offsets_[k], normals_[k]}).reshaped();
    kernels.col(k) *= weights_[k];
  }
  Matrix both = of_sum != 0 ? Matrix(kernels.rightCols(order)) : Matrix::Zero(4, order);
  if (count > 0) {
    const Eigen::Map<const RealMatrix> parts(reinterpret_cast<const double*>(kernels.data()), 8, count);
    const Eigen::Map<const RealVector> weights(&mesh_.weights[mesh_.starts[panel]], order);
    Eigen::Map<RealMatrix>(reinterpret_cast<double*>(both.data()), 8, order) +=
        RealMatrix(RealMatrix(parts * legendre_values(steps_, order)) * analysis(order)) *
        (of_integral * weights.cwiseInverse()).asDiagonal();
  }
  out = both.reshaped(2, 2 * order).topRows(out.rows());
}

}  // namespace dafmm::curves
