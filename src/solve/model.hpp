// What lives on between solves: the medium, its grid, the Mat, the KSP with its factors, and the estimator.
#pragma once

#include "equation/estimator.hpp"
#include "equation/sensitivity.hpp"
#include "solve/kept_fields.hpp"
#include "solve/progress.hpp"

namespace dafmm::solve {

using equation::Estimator;
using equation::Parameter;
using equation::System;
using equation::SystemOptions;
using iteration::Krylov;

struct Settings {
  Wavenumber kappa = 0;
  std::string prefix{};
  double tolerance = 1e-6;
  bool estimates = true;
  int max_refinements = 5;
  std::optional<double> memory_limit{};       ///< Bytes over all ranks; what is free if not given.
  Parameter parameter = Parameter::contrast;  ///< Of derivatives.

  bool refines() const { return estimates && max_refinements > 0; }
};

/// The cost and accuracy of a solve. The same on every rank.
struct Figures {
  Index unknowns = 0;
  int leaves = 0;
  int order = 0;
  int refinements = 0;
  int iterations = 0;  ///< The most for one source.
  bool converged = false;
  std::optional<double> error_estimate;  ///< Relative; the largest over the sources.
  bool tolerance_met = false;
  std::string shortfall;  ///< Empty if there is none, or if the caller's options override the tolerance.
  std::optional<double> product_error;
  Seconds seconds;
};

/// Builds each part when it is first needed. Every member function is collective. After a failure, the next
/// prepare() starts afresh.
class Model {
 public:
  /// Keeps references to all but the communicator.
  Model(Communicator comm, const Settings& settings, Progress& progress, Figures& figures)
      : comm_(std::move(comm)), settings_(settings), progress_(progress), figures_(figures) {}

  const Communicator& comm() const { return comm_; }
  const std::optional<media::Material>& material() const { return material_; }
  /// The grid and V are kept, until the next prepare() finds whether they suit it.
  void set_material(media::Material material);
  /// Drops the grid and all that was built on it.
  void forget();

  bool has_krylov() const { return krylov_.has_value(); }
  Krylov& krylov();

  /// Makes sure of a grid that suits the sources, its Mat and its preconditioner. It needs a medium, and
  /// Krylov::start() comes first.
  void prepare(const fields::Sources& sources);
  /// The same for the data of a survey, but without the preconditioner, which depends on how they will be
  /// solved. A grid that was not made for these points is kept if `keeps`, unless one of them may lie beside
  /// an edge of q or of its changes. Returns whether the grid was made for these sources and receivers.
  bool prepare_for_data(const fields::Sources& sources, const fields::Sources& receivers, bool keeps);
  /// From now on, grids for data serve their derivatives too, if the medium has parameters.
  void want_derivatives() { wants_derivatives_ = true; }
  void set_up_preconditioner();
  /// Moves to a finer grid. `fields` are scattered fields, and are carried over. Returns why not, if that
  /// grid is too large, and then keeps the present one.
  std::string refine(const grid::Demand& demand, Matrix& fields);

  /// Whether there is a Mat, and it is the KSP's operator.
  bool ready() const { return ready_; }
  /// These are null before prepare().
  const std::shared_ptr<const System>& system() const { return system_; }
  Mat matrix() const { return matrix_; }
  const SystemOptions& options() const { return options_; }
  Estimator& estimator();

  /// Of the present factors, if they serve data.
  std::optional<double>& data_tolerance() { return data_tolerance_; }
  /// What such factors start from: the tolerance, or less if an earlier medium on this grid needed that.
  double first_data_tolerance() const { return earlier_data_tolerance_.value_or(settings_.tolerance); }
  /// Dropped with the medium or the grid.
  std::optional<KeptFields>& kept_fields() { return kept_fields_; }

  /// False if the caller's options fix the grid, or loosen the product beyond the tolerance.
  bool follows_tolerance() const;
  /// The same after an iteration, which the caller may also have stopped at a looser residual.
  bool tolerance_binds(double residual);
  double memory() const { return options_.grid.memory; }
  /// Throws InputError if `what` needs more bytes than the solver may take.
  void check_fit(const std::string& what, double bytes) const;

 private:
  /// What the last medium leaves to the next.
  struct Bequest {
    std::shared_ptr<grid::RuleState> rule;
    std::shared_ptr<const System> system;
    std::shared_ptr<kernel::Kernel> fine_kernel;
  };

  bool covers_domain() const { return wants_derivatives_ && material_->pixels() != nullptr; }
  /// Puts a new medium on the last one's grid, if that is of the right kind and suits it.
  void inherit(bool right_kind);
  void read_memory_limit();
  /// The same on a grid that is kept.
  void follow_memory_limit();
  /// Undoes what the caller has done to the Mat.
  void restore_matrix();
  bool suits(const std::vector<Point>& singular_points, double reach) const;
  void check_fit(const grid::Discretisation& discretisation);
  void warn_if_cut_off(const grid::Discretisation& discretisation) const;
  void warn_if_slow(const grid::Discretisation& discretisation) const;
  void drop_system(bool for_finer_grid);
  /// For pixels: what a looser tolerance would take, if that fits and is far less than so many unknowns.
  std::string cheaper_digits(double unknowns) const;
  void reuse();
  void start_afresh(Index solves, std::vector<Point> singular_points, std::optional<double> data_entries);
  /// With the V of `before`, if that is given.
  void build(grid::Discretisation discretisation, const System* before = nullptr);

  Communicator comm_;
  const Settings& settings_;
  Progress& progress_;
  Figures& figures_;
  std::optional<media::Material> material_;
  SystemOptions options_;
  SystemOptions read_options_;  ///< As they were read for this grid.
  std::shared_ptr<grid::RuleState> rule_;
  bool intact_ = false;  ///< Whether the rule, the system and the Mat are there and belong together.
  bool ready_ = false;
  bool limited_ = false;  ///< Whether the memory limit in `options_` is the caller's.
  std::shared_ptr<const System> system_;
  Handle<Mat> matrix_;
  std::optional<Krylov> krylov_;
  std::optional<Estimator> estimator_;
  std::shared_ptr<kernel::Kernel> fine_kernel_;  ///< For the next estimator, if it is inherited.
  std::optional<double> data_tolerance_;
  std::optional<double> earlier_data_tolerance_;
  std::optional<KeptFields> kept_fields_;
  std::optional<Bequest> bequest_;
  bool wants_derivatives_ = false;
};

}  // namespace dafmm::solve
