#include "solve/diffraction.hpp"

#include <Eigen/SVD>
#include <iomanip>

#include "background/point_fields.hpp"

#include "dense/product.hpp"
#include "tuning/periods.hpp"

namespace dafmm::solve {
namespace {

using background::BlochParts;
using background::BlochScope;
using background::OrderWave;
using fields::PointArray;

const PointArray& array_of(const fields::Source& source) { return std::get<PointArray>(source); }

/// The inverse without the singular values below `least`, and rows that measure what it then misses.
std::pair<Matrix, Matrix> inverse_above(const Matrix& matrix, double least) {
  const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> svd(matrix,
                                                                Eigen::ComputeFullU | Eigen::ComputeFullV);
  Matrix rows = svd.matrixU().adjoint();
  Matrix inverse = Matrix::Zero(matrix.rows(), matrix.cols());
  for (Index k = 0; k < rows.rows() && svd.singularValues()[k] > least; ++k) {
    inverse += svd.matrixV().col(k).lazyProduct(rows.row(k)) / svd.singularValues()[k];
    rows.row(k).setZero();
  }
  return {inverse, rows};
}

}  // namespace

PeriodicLists::PeriodicLists(Context& context, HeldData held_data)
    : context_(context), background_(context.background()), held_data_(std::move(held_data)) {}

double PeriodicLists::bloch_of(const fields::Source& source) const {
  return background::bloch_of(*period(), source, context_.settings.bloch_phase);
}

// A held order's sheet sends a wave in proportion to what reaches it, from the source and from the medium.
// The medium's part is a datum, and depends on those waves in turn.
Matrix PeriodicLists::held_amplitudes(const fields::Sources& sources, std::span<const double> held,
                                      const Matrix& own) const {
  const double bloch = period()->bloch();
  std::array<fields::Sources, 2> sheets;
  for (const double along : held) {
    for (const int sign : {1, -1})
      sheets[sign > 0 ? 0 : 1].emplace_back(
          background::source_of(sign * bloch, {{sign * along, OrderWave::sheet, 1}}, "a grazing order"));
  }
  // A source that hardly reaches a sheet, as by symmetry, counts beside the sheets' own waves.
  const auto size_of = [&](const fields::Sources& list) {
    const Rectangle& cell = period()->cell();
    const Square box{cell.centre(), cell.height() / 2};
    double least = HUGE_VAL;
    for (const fields::Source& source : list) least = std::min(least, background_.size_in(source, box));
    return context_.comm.max(least);
  };
  const double ratio = size_of(sources) / size_of(sheets[0]);
  const double allowed = tuning::held_error_share * context_.settings.tolerance;
  double tolerance = tuning::held_data_share * context_.settings.tolerance;
  // A medium may send nothing back, and nothing has no relative error.
  const double opaque = period()->length() / period()->stack().band();
  const double faintest = tuning::faintest_echo * opaque;
  const double least_norm =
      std::min(tuning::held_data_share * faintest / tolerance, tuning::faint_echo * opaque);
  for (int round = 0;; ++round) {
    Figures figures;
    Figures of_sources;
    const Matrix echoes = held_data_(sheets[0], sheets[1], tolerance, least_norm, figures);
    const double size = std::max(echoes.norm(), least_norm);
    const Matrix reaching = own + held_data_(sources, sheets[1], tolerance, ratio * size, of_sources);
    figures.include(of_sources);
    Matrix system = -echoes;
    for (Index k = 0; k < system.rows(); ++k)
      system(k, k) += period()->length() * period()->order(held[k]).inverse_gain();
    const auto [inverse, free_waves] = inverse_above(system, faintest);
    if (product_of(Form::plain, free_waves, reaching).norm() > faintest * ratio * std::ssize(sources))
      throw InputError(
          "an order grazes or is guided, and the medium does not scatter it, so the field is not defined; "
          "change the angle or the wavelength a little");
    const double gain = std::max(1.0, inverse.norm() * size / std::ssize(held));
    if (figures.error_estimate) *figures.error_estimate *= gain;
    const bool tries_again = figures.tolerance_met && *figures.error_estimate > allowed && round < 2;
    if (tries_again) figures.error_estimate.reset();
    if (held_figures_) figures.include(*held_figures_);
    held_figures_ = figures;
    if (!tries_again) return product_of(Form::plain, inverse, reaching);
    tolerance = std::min(tolerance / 2, allowed / gain);
  }
}

void PeriodicLists::restore(std::span<fields::Source> sources, bool has_medium) const {
  const std::vector<double> held = background::held_orders(*period());
  context_.comm.require_same({1.0 * held.size()}, "the number of the orders that graze");
  if (held.empty()) return;
  const Matrix own = Matrix::NullaryExpr(std::ssize(held), std::ssize(sources), [&](Index m, Index k) {
    return background::sheet_moment(*period(), array_of(sources[k]), held[m]);
  });
  Matrix bare = own / period()->length();
  for (Index m = 0; m < own.rows(); ++m) {
    const Complex inverse = period()->order(held[m]).inverse_gain();
    const double least = 1 / (tuning::most_bare_gain * period()->stack().band());
    for (Index k = 0; k < own.cols(); ++k) {
      const bool is_cut = !array_of(sources[k]).positions.empty() && std::abs(inverse) < least;
      if (own(m, k) != 0.0) bare(m, k) /= is_cut ? least : inverse;
    }
  }
  const Matrix whole = has_medium ? held_amplitudes({sources.begin(), sources.end()}, held, own) : bare;
  for (Index k = 0; k < own.cols(); ++k) {
    auto& source = std::get<PointArray>(sources[k]);
    BlochParts parts = *source.periodic;
    parts.bare_waves = parts.waves;
    for (Index m = 0; m < own.rows(); ++m) {
      parts.waves.push_back({held[m], OrderWave::sheet, whole(m, k)});
      parts.bare_waves.push_back({held[m], OrderWave::sheet, bare(m, k)});
      parts.induced.push_back({held[m], OrderWave::sheet, whole(m, k) - bare(m, k)});
    }
    source.periodic = std::make_shared<BlochParts>(std::move(parts));
  }
}

fields::Sources PeriodicLists::converted(const fields::Sources& given, bool has_medium) const {
  fields::Sources all;
  for (const fields::Source& source : given) {
    const BlochScope scope(period(), bloch_of(source));
    all.emplace_back(background::in_period(*period(), source));
  }
  for (std::span rest(all); !rest.empty();) {
    const BlochScope scope(period(), background::bloch_parts(rest.front())->bloch);
    const Index count = background::same_phase(rest);
    restore(rest.first(count), has_medium);
    rest = rest.subspan(count);
  }
  return all;
}

Completion PeriodicLists::completion(const fields::Sources& sources, const fields::Sources& receivers) const {
  Completion lacking{Matrix::Zero(std::ssize(receivers), std::ssize(sources))};
  const background::Charges points(receivers);
  for (Index s = 0; s < std::ssize(sources); ++s) {
    const PointArray& source = array_of(sources[s]);
    Vector induced = Vector::Zero(std::ssize(points.positions));
    background::add_wave_fields(*period(), source.periodic->induced, points.positions, induced);
    for (Index k = 0; k < induced.size(); ++k)
      lacking.data(points.owners[k], s) += points.weights[k] * induced[k];
    for (Index r = 0; r < std::ssize(receivers); ++r) {
      const auto* order = std::get_if<background::Order>(&receivers[r]);
      if (order == nullptr) continue;
      const background::Diffraction one(*period(), source, *order);
      lacking.data(r, s) = one.scale() * one.direct();
      // An efficiency is a share of the incident power, however little an order takes.
      if (source.periodic->power) lacking.least_norm = std::sqrt(std::ssize(sources));
    }
  }
  return lacking;
}

void PeriodicLists::for_groups(const fields::Sources& sources, const fields::Sources& receivers,
                               bool for_derivatives, const std::function<void(const Group&)>& visit) {
  // An order's receiver depends on the side from which a wave comes, and on its power.
  std::map<std::array<double, 2>, std::size_t> numbers;
  std::vector<Group> groups;
  for (Index k = 0; k < std::ssize(sources); ++k) {
    const std::optional<double> angle = background::angle_of(sources[k]);
    const std::array key{bloch_of(sources[k]), angle ? std::copysign(1.0, std::sin(*angle)) : 0};
    if (numbers.try_emplace(key, groups.size()).second) groups.emplace_back();
    groups[numbers[key]].places.push_back(k);
  }
  std::optional<Figures> all;
  for (Group& group : groups) {
    group.sources = converted(chosen(sources, group.places), true);
    period()->tune(background::bloch_parts(group.sources.front())->bloch);
    for (const fields::Source& receiver : receivers) {
      if (const auto* order = std::get_if<background::Order>(&receiver)) {
        const background::Diffraction one(*period(), array_of(group.sources.front()), *order);
        group.receivers.emplace_back(one.receiver(one.scale()));
      } else {
        const BlochScope reversed = BlochScope::reversed(period());
        group.receivers.emplace_back(background::in_period(*period(), receiver));
      }
    }
    if (for_derivatives) {
      const BlochScope reversed = BlochScope::reversed(period());
      restore(group.receivers, true);
    } else {
      group.completion = completion(group.sources, receivers);
    }
    context_.figures = {};
    visit(std::exchange(group, {}));
    if (all)
      all->include(context_.figures);
    else
      all = context_.figures;
  }
  context_.figures = all.value();
}

void PeriodicLists::report() const {
  if (!held_figures_) return;
  Figures& figures = context_.figures;
  Figures held = *held_figures_;
  const double tolerance = context_.settings.tolerance;
  // Their own tolerance was tighter than it had to be.
  if (held.converged) held.shortfall.clear();
  held.tolerance_met = held.converged && held.error_estimate.value_or(0) <= tolerance;
  if (held.converged && !held.tolerance_met)
    held.shortfall =
        text("the tolerance was not met: the amplitude of a grazing order has an error of about ",
             std::setprecision(2), *held.error_estimate);
  held.unknowns = held.refinements = 0;
  figures.include(held);
}

}  // namespace dafmm::solve
