// A solver at many frequencies, which are dealt to groups of its ranks.
#pragma once

#include <map>
#include <set>

#include "band/checkpoint.hpp"
#include "solve/solver.hpp"

namespace dafmm::band {

/// One frequency of a sweep.
struct Job {
  Wavenumber kappa;
  double tolerance = 0;
};

struct Sweep {
  const char* phase = "frequencies";
  std::vector<Job> jobs{};
  /// All that the work depends on beyond its solver. Without it, nothing goes to the checkpoint.
  std::optional<std::string> subject{};
  bool keeps_solvers = false;  ///< For the next sweep of the same jobs, as far as memory allows.
  bool damps = false;          ///< Whether the imaginary parts are ours, and no property of the background.
  /// Runs on the ranks of one group, and must fail on all of them or on none. The first one's result counts.
  std::function<std::string(solve::Solver& member, Index job)> work{};
  /// Gets each job's result on every rank, in order. It must not communicate.
  std::function<void(Index job, std::string_view result, const solve::Figures&)> take{};
  std::set<std::string>* warned = nullptr;  ///< What earlier sweeps of the same call have warned of.
};

/// The solver is the model of a member for each frequency. Every member function that is not const is
/// collective, and needs an idle solver.
class Band {
 public:
  /// Sets what depends on the frequency, on a member.
  using Dispersion = std::function<void(solve::Solver& member)>;

  /// Keeps a reference to the solver.
  explicit Band(solve::Solver& solver) : solver_(solver) {}

  solve::Solver& solver() const { return solver_; }
  /// Empty if the solver works at its own wavenumber.
  const std::vector<Wavenumber>& kappas() const { return kappas_; }
  void set_kappas(std::vector<Wavenumber> kappas);
  bool is_dispersive() const { return dispersion_ != nullptr; }
  void set_dispersion(Dispersion dispersion);
  void set_checkpoint(Checkpoint checkpoint) { checkpoint_ = std::move(checkpoint); }
  /// For a sweep's subject. Throws InputError if the checkpoint could not tell them from others.
  std::string subject_of(const char* kind, const fields::Sources& sources,
                         const fields::Sources& receivers) const;

  /// Those of kappas(), at the solver's tolerance.
  std::vector<Job> jobs() const;
  /// Leaves the figures of all jobs together with the solver, and tells its monitor of their warnings.
  void run(const Sweep& sweep);

 private:
  friend class Round;

  solve::Solver& solver_;
  std::vector<Wavenumber> kappas_;
  Dispersion dispersion_;
  Checkpoint checkpoint_;
  /// These two are kept between sweeps of the same jobs.
  std::optional<Communicator> group_;
  std::map<Index, std::unique_ptr<solve::Solver>> members_;
  std::vector<int> last_deal_;  ///< The owners for which the ranks were split.
};

}  // namespace dafmm::band
