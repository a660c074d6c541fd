// The solver behind the public API: medium + kappa + tolerance -> solve(sources) -> solution.
#pragma once

#include "solve/composition.hpp"
#include "solve/field_goal.hpp"

namespace dafmm::solve {

struct Lists;
struct Completion;
class PeriodicLists;

/// Lives on between solves, and keeps what they build. Every member function that is not const is collective.
/// While a solve is under way, its callbacks may only read.
class Solver {
 public:
  Solver(const Communicator& comm, Wavenumber kappa);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;

  const Communicator& comm() const { return context_.comm; }
  const Settings& settings() const { return context_.settings; }
  const Figures& figures() const { return context_.figures; }
  /// Throws during a solve.
  void require_idle() const;

  /// The prefix is fixed once the KSP exists. Another tolerance, kappa or surroundings drop the grid.
  void configure(const Settings& settings);
  void set_medium(media::MediumPtr medium);
  /// rho - 1, or null.
  void set_density(media::MediumPtr density);
  void set_polarization(media::Polarization polarization);
  /// This and the next may be null.
  void set_attenuation(std::shared_ptr<const media::Attenuation> attenuation);
  void set_shapes(shapes::ArrangementPtr shapes);
  void set_monitor(Monitor monitor);
  /// See InterruptScope.
  void set_interrupt(std::function<void()> question);
  /// With any shapes on top. Throws if there is none.
  const media::Material& material() const;
  const media::Medium& medium() const { return material().contrast(); }
  const Ingredients& ingredients() const { return ingredients_; }

  /// These serve solvers that work for another, each at its own frequency.
  ///
  /// Takes these settings, and the other's medium and surroundings if they have changed. Returns whether so.
  bool follow(const Solver& other, Settings settings);
  /// Runs `work` as if it were a solve, in which it may set the figures.
  void occupy(const std::function<void(Figures&)>& work);
  Progress& progress() { return context_.progress; }
  const std::function<void()>& interrupt() const { return interrupt_; }
  bool has_lacked_memory() const { return context_.has_lacked_memory; }
  double memory_limit() const { return context_.memory_limit(); }
  /// About what it keeps, over all ranks, and how to free all of that but the grids.
  double bytes() const { return model_.bytes(); }
  void release() {
    model_.drop_all();
    for_held_orders_.reset();
  }

  Solution solve(const fields::Sources& sources);
  void solve(const fields::Sources& sources, const BlockSink& sink);

  /// Entry (r, s) is the scattered field of sources[s] at receivers[r], on every rank. If either is a
  /// port or an order, it is all that is measured, but for the wave that a port sends straight out.
  Matrix data(const fields::Sources& sources, const fields::Sources& receivers);
  /// What those lack of the total field. It is nan where a receiver sits on a source.
  Matrix incident_data(const fields::Sources& sources, const fields::Sources& receivers);

  /// The derivative of those data in the direction of a change of the medium's parameters.
  Matrix jacobian(const fields::Sources& sources, const fields::Sources& receivers, const Matrix& change);
  /// The adjoint of that map.
  Matrix jacobian_adjoint(const fields::Sources& sources, const fields::Sources& receivers,
                          const Matrix& data);
  /// Of the medium's parameters, in rows and columns. Throws InputError if it has none.
  std::array<Index, 2> parameter_shape() const;

  /// The largest of the paper's E(x) between the nodes, for a solution on the present grid.
  double error_function(const Solution& solution, Index source);
  /// E(x) at this rank's points.
  RealVector error_function(const Solution& solution, Index source, std::span<const Point> points);

  KSP ksp() { return krylov().ksp(); }
  PC preconditioner();
  /// The Mat that the KSP holds, and the stages of a grid that it holds. They are built if it holds none.
  Mat matrix();
  Stages& prepared();

 private:
  iteration::Krylov& krylov();
  void set_material(Ingredients ingredients, const Settings& settings);
  template <class Value>
  void set_ingredient(Value Ingredients::*which, Value value);
  /// Whether the curves take the unknowns of a solution or of data.
  bool uses_curves();
  /// Keeps the figures of the last solve.
  void prepare(const std::function<void()>& work);
  /// Of the medium's pixels by those that were given. Empty if they are the same.
  Matrix slopes() const;
  /// Throws InputError for one that cannot be in these surroundings, or is too large or small in the medium
  /// to be computed with. `role` names the list.
  void check_sources(const fields::Sources& sources, const char* role) const;
  void require_error_function() const;
  /// Leaves the solver usable if `work` throws.
  void run(const std::function<void()>& work);
  /// Calls `work` with the lists, the completion of their data, and the places of their sources: once, or
  /// with a period for each Bloch wavenumber.
  void run_survey(const fields::Sources& sources, const fields::Sources& receivers, bool for_derivatives,
                  const std::function<void(const Lists&, const Completion&, std::span<const Index>)>& work);
  Matrix data_of(const Lists& lists, const Completion& completion);
  PeriodicLists periodic_lists();
  /// The Mat's.
  void use_bloch_phase();

  Context context_;
  std::function<void()> interrupt_;
  Ingredients ingredients_;
  Composition composition_;
  std::optional<std::pair<Ingredients, Surroundings>> followed_;
  Model model_;
  std::unique_ptr<Solver> for_held_orders_;  ///< Those need a tighter tolerance.
  bool busy_ = false;
};

}  // namespace dafmm::solve
