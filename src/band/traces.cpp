#include "band/traces.hpp"

#include <iomanip>

#include "band/synthesis.hpp"
#include "parallel/memory.hpp"
#include "parallel/record.hpp"
#include "tuning/band.hpp"
#include "tuning/data.hpp"

namespace dafmm::band {
namespace {

/// Norms of the data of one frequency, without the wavelet.
struct Sizes {
  double incident = 0;
  double scattered = 0;
  double total = 0;
  double heard = 0;  ///< The scattered part, without the missing pairs.
};

/// Of the traces, as roots of integrals over time.
struct Errors {
  double wrap = 0;
  double cut = 0;
  double solves = 0;

  double all() const { return std::hypot(wrap, cut, solves); }
};

/// How long before time zero anything may happen.
double lead_time(const Pulse& pulse, const fields::Sources& sources, const fields::Sources& receivers,
                 const Rectangle& domain) {
  const Rectangle all = bounds_of(fields::singular_points(receivers), domain);
  double way = 0;
  for (const fields::Source& source : sources) {
    if (const std::optional<double> angle = background::angle_of(source)) {
      const Point unit = direction(*angle);
      way = std::max(way, -std::min(unit.x * all.xmin, unit.x * all.xmax) -
                              std::min(unit.y * all.ymin, unit.y * all.ymax));
    }
  }
  return std::max(0.0, way / pulse.speed - pulse.wavelet.start());
}

/// The spectra of all traces at one damping, to an accuracy that can be raised.
class Spectra {
 public:
  Spectra(Band& band, const fields::Sources& sources, const fields::Sources& receivers, const Pulse& pulse,
          double tolerance, double nepers, solve::Figures& figures)
      : band_(band), sources_(sources), receivers_(receivers), pulse_(pulse), figures_(figures) {
    synthesis_.period = tuning::periods_per_duration * pulse.duration() +
                        lead_time(pulse, sources, receivers, band.solver().material().domain());
    synthesis_.damping = nepers / synthesis_.period;
    const double count = pulse.wavelet.band(tolerance * tuning::cut_share) / synthesis_.spacing();
    if (count > tuning::most_trace_frequencies)
      throw InputError(text("these traces would take ", std::round(count), " frequencies, and the limit is ",
                            tuning::most_trace_frequencies,
                            "; shorten the duration, or narrow the wavelet's band"));
    // Damping changes the wavelet's spectrum, and a second round may need more of it.
    const double highest = pulse.wavelet.band(0);
    weights_.resize(
        static_cast<Index>(std::ceil(std::min(highest / synthesis_.spacing(), 4 * (count + nepers)))));
    for (Index k = 0; k < weights_.size(); ++k) weights_[k] = pulse.wavelet.spectrum(synthesis_.frequency(k));
    forecast();
  }

  /// Of the traces.
  double size() const { return size_; }
  /// In place of the forecast.
  void expect(double size) { size_ = size; }
  Errors errors() const {
    const Eigen::ArrayXd solves = weights_.head(solved()).array().abs() * errors_;
    return {std::exp(-synthesis_.damping * synthesis_.period) * late_size_,
            gain() * expected(&Sizes::total).tail(weights_.size() - solved()).norm(),
            gain() * solves.matrix().norm()};
  }

  /// Solves what this relative error of the traces calls for. False if there is nothing.
  bool reach(double tolerance, const char* phase) {
    const RealVector allowed = plan(tolerance * size_ / gain());
    const RealVector scattered = expected(&Sizes::scattered);
    std::vector<Index> chosen;
    std::vector<Job> jobs;
    for (Index k = 0; k < allowed.size(); ++k) {
      // In steps, so that rounding does not change the name of a checkpoint's record.
      const double share =
          std::min(tuning::roughest_frequency, scattered[k] > 0 ? allowed[k] / scattered[k] : 1);
      const double own = std::max(std::exp2(std::floor(4 * std::log2(share)) / 4), 1e-13);
      if (k < solved() && (std::abs(weights_[k]) * errors_[k] <= allowed[k] || own >= tolerances_[k]))
        continue;
      chosen.push_back(k);
      jobs.push_back({kappa_of(synthesis_.frequency(k)), own});
    }
    if (jobs.empty()) return false;
    make_room(allowed.size());
    solve(phase, jobs,
          [&](Index job, const Sizes& sizes, const Matrix& total, const solve::Figures& figures) {
            const Index k = chosen[job];
            sizes_[k] = sizes;
            tolerances_[k] = jobs[job].tolerance;
            errors_[k] = sizes.scattered * figures.error_estimate.value_or(jobs[job].tolerance);
            values_.col(k) = weights_[k] * total.reshaped();
          });
    figures_.frequencies = solved();
    measure();
    return true;
  }

  void write(Eigen::Ref<RealMatrix> traces) const {
    together([&] { synthesis_.signals(values_, 0, pulse_.time_step, traces); });
    for (const Index pair : missing_) traces.col(pair).setConstant(NAN);
  }

 private:
  using Take = std::function<void(Index job, const Sizes&, const Matrix& total, const solve::Figures&)>;

  Index solved() const { return std::ssize(sizes_); }
  Wavenumber kappa_of(Complex frequency) const { return Wavenumber(frequency / pulse_.speed); }
  void together(const std::function<void()>& work) const {
    solve::Solver& solver = band_.solver();
    solver.occupy([&](solve::Figures&) { solver.comm().together(work); });
  }

  /// From errors of the spectra to those of the traces. Errors may lie as late as the signal does.
  double gain() const {
    const double damped = expected(&Sizes::total).norm();
    return std::max(tuning::late_error_gain * synthesis_.noise_gain(pulse_.duration()) * synthesis_.unit(),
                    damped > 0 ? size_ / damped : 0);
  }

  /// By frequency, with the wavelet. Those that are not solved are like the highest that are, or else like
  /// the pilot, whose scattered part grows until it matches the rest.
  RealVector expected(double Sizes::*part) const {
    double last = 0;
    for (Index k = solved() * 7 / 8; k < solved(); ++k) last = std::max(last, sizes_[k].*part);
    return RealVector::NullaryExpr(weights_.size(), [&](Index k) {
      if (solved() > 0) return std::abs(weights_[k]) * (k < solved() ? sizes_[k].*part : last);
      const double growth = std::max(1.0, synthesis_.frequency(k).real() / pulse_.wavelet.peak());
      return std::abs(weights_[k]) * std::min(growth * pilot_.*part, std::max(pilot_.*part, pilot_.total));
    });
  }

  /// The errors that the frequencies may have, up to the last that is needed. Costly ones get more.
  RealVector plan(double budget) const {
    const RealVector totals = expected(&Sizes::total);
    Index count = totals.size();
    for (double left = std::pow(tuning::cut_share * budget, 2); count > std::max<Index>(1, solved());
         --count) {
      if ((left -= totals[count - 1] * totals[count - 1]) < 0) break;
    }
    const double half_width = grid::root_square(band_.solver().material().domain()).half_width;
    const RealVector shares = RealVector::NullaryExpr(count, [&](Index k) {
      return std::sqrt(tuning::frequency_cost(kappa_of(synthesis_.frequency(k)) * half_width, 1));
    });
    return tuning::spectrum_share * budget * shares.normalized();
  }

  void make_room(Index count) {
    const solve::Solver& solver = band_.solver();
    const Index pairs = std::ssize(sources_) * std::ssize(receivers_);
    check_memory(
        text("keeping ", count, " frequencies and ", pulse_.samples, " samples of ", pairs, " traces"),
        (tuning::data_copies * sizeof(Complex) * count + sizeof(double) * pulse_.samples) * pairs *
            solver.comm().size(),
        usable_memory(solver.comm(), solver.settings().memory_limit));
    together([&] { values_.conservativeResize(pairs, count); });
    sizes_.resize(count);
    tolerances_.resize(count);
    errors_.conservativeResize(count);
  }

  void solve(const char* phase, const std::vector<Job>& jobs, const Take& take) {
    const auto work = [&](solve::Solver& member, Index) {
      Matrix total = member.incident_data(sources_, receivers_);
      std::vector<Index> missing;
      for (Index pair = 0; pair < total.size(); ++pair) {
        if (std::isnan(total(pair).real())) missing.push_back(pair);
      }
      if (std::ssize(missing) == total.size())
        throw InputError("every receiver sits on its source, so there are no traces");
      Matrix scattered = member.data(sources_, receivers_);
      for (const Index pair : missing) total(pair) = 0;
      Sizes sizes{total.stableNorm(), scattered.stableNorm()};
      for (const Index pair : missing) scattered(pair) = 0;
      total += scattered;
      sizes.heard = scattered.stableNorm();
      sizes.total = total.stableNorm();
      return Record()(sizes, missing, total).take();
    };
    const auto unpack = [&](Index job, std::string_view result, const solve::Figures& figures) {
      Sizes sizes;
      Matrix total;
      Record{result}(sizes, missing_, total);
      take(job, sizes, total, figures);
      figures_.include(figures);
    };
    band_.run(
        {phase, jobs, band_.subject_of("traces", sources_, receivers_), false, true, work, unpack, &warned_});
  }

  /// The wavelet's peak frequency stands for all. Hardly damped, it shows what arrives late.
  void forecast() {
    const double peak = pulse_.wavelet.peak();
    const double faint = tuning::faint_damping * synthesis_.damping;
    std::array<Sizes, 2> found;
    solve("pilot",
          {{kappa_of({peak, synthesis_.damping}), tuning::roughest_frequency},
           {kappa_of({peak, faint}), tuning::roughest_frequency}},
          [&](Index job, const Sizes& sizes, const Matrix&, const solve::Figures&) { found[job] = sizes; });
    pilot_ = found[0];
    const double direct = found[1].incident * pulse_.wavelet.norm();
    late_size_ = ever_size_ =
        std::max(direct, found[1].heard * pulse_.wavelet.norm() * std::exp(faint * synthesis_.period));
    const double damped = synthesis_.unit() * expected(&Sizes::total).norm();
    const double lateness =
        pilot_.incident > 0 ? direct / (pilot_.incident * synthesis_.unit() * weights_.norm()) : 1;
    size_ = damped * std::min(lateness, std::exp(synthesis_.damping * pulse_.duration()));
  }

  /// What wraps round is no larger than what follows the traces, or than all that ever arrives.
  void measure() {
    std::array<double, 2> norms{};
    together([&] {
      for (const int k : {0, 1})
        norms[k] = synthesis_.norm(values_, k * pulse_.duration(), (k + 1) * pulse_.duration());
    });
    // Processors may round differently.
    band_.solver().comm().broadcast(norms.data(), norms.size(), 0);
    size_ = norms[0];
    late_size_ = std::max(norms[1], ever_size_);
  }

  Band& band_;
  const fields::Sources& sources_;
  const fields::Sources& receivers_;
  const Pulse& pulse_;
  solve::Figures& figures_;
  Synthesis synthesis_;
  Vector weights_;  ///< The wavelet's spectrum.
  Sizes pilot_;
  double size_ = 0;
  double ever_size_ = 0;  ///< Of the waves, whenever they arrive.
  double late_size_ = 0;
  std::vector<Index> missing_;
  std::set<std::string> warned_;
  /// These have an entry or a column for each frequency that is solved.
  std::vector<Sizes> sizes_;
  std::vector<double> tolerances_;
  Eigen::ArrayXd errors_;
  Matrix values_;
};

}  // namespace

void find_traces(Band& band, const fields::Sources& sources, const fields::Sources& receivers,
                 const Pulse& pulse, Eigen::Ref<RealMatrix> traces) {
  const solve::Settings& settings = band.solver().settings();
  const double of_wavelet = tuning::wavelet_noise_gain * pulse.wavelet.noise();
  const double tolerance = std::max(settings.tolerance, of_wavelet);
  double nepers = -std::log(tuning::wrap_share * tolerance);
  solve::Figures figures{.converged = true};
  std::optional<Spectra> spectra;
  spectra.emplace(band, sources, receivers, pulse, tolerance, nepers, figures);
  // An echo that is far stronger than the traces needs more damping.
  const auto damp_enough = [&] {
    const double size = spectra->size();
    const double excess = spectra->errors().wrap / (tuning::wrap_share * tolerance * size);
    if (!(excess > tuning::wrap_slack)) return false;
    nepers += std::log(std::min(excess, tuning::steepest_trace_round));
    spectra.emplace(band, sources, receivers, pulse, tolerance, nepers, figures).expect(size);
    return true;
  };
  damp_enough();
  const double least_size = spectra->size() / std::pow(tuning::steepest_trace_round, 2);
  std::string obstacle = "its frequencies could be solved no better";
  double error = HUGE_VAL;
  bool is_new = true;
  for (int round = 1; spectra->reach(tolerance, is_new ? "frequencies" : "tighter"); ++round) {
    const double all = spectra->errors().all();
    error = all == 0 ? 0 : all / spectra->size();
    if (error <= tolerance || !figures.converged || !settings.refines()) break;
    if (error > tuning::steepest_trace_round * tolerance || spectra->size() < least_size) {
      obstacle = "next to nothing arrives within the duration";
      break;
    }
    if (round == tuning::most_trace_rounds) break;
    is_new = damp_enough();
  }
  spectra->write(traces);

  if (error <= tolerance) obstacle = "the wavelet's samples are too noisy or cut off too sharply for more";
  if (!settings.refines()) obstacle = text("max_refinements is ", settings.max_refinements);
  figures.error_estimate = settings.estimates ? std::optional(error) : std::nullopt;
  figures.tolerance_met = figures.converged && settings.estimates && error <= settings.tolerance;
  if (figures.converged) {
    figures.shortfall = figures.tolerance_met || !settings.estimates
                            ? ""
                            : text("the tolerance was not met: the error of the traces is about ",
                                   std::setprecision(2), error, ", and ", obstacle);
  }
  band.solver().occupy([&](solve::Figures& own) { own = figures; });
}

}  // namespace dafmm::band
