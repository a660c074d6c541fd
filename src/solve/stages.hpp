// mesh -> system -> Mat, estimator and factors, for one purpose. Each is built when it is first needed.
#pragma once

#include "equation/estimator.hpp"
#include "solve/mesh.hpp"

namespace dafmm::solve {

using equation::Estimator;
using equation::System;

struct KeptFields;

/// What solves have taught, for as long as the grid or a refinement of it is kept.
struct Lessons {
  iteration::Experience experience;
  std::optional<double> data_tolerance;  ///< That factors were found to need, to give data.
};

/// The stages are immutable, and each is kept under a key of what it depends on. So a failure leaves nothing
/// half changed. Every member function that is not const is collective.
class Stages {
 public:
  /// Keeps a reference to the context.
  Stages(Context& context, Purpose purpose) : context_(context), purpose_(purpose) {}

  Purpose purpose() const { return purpose_; }
  /// Null until one is chosen.
  const MeshPtr& mesh() const { return mesh_; }
  /// Those for the present mesh and medium, or null.
  const direct::Factors* kept_factors() const;
  /// About what all that is kept takes, over all ranks.
  double bytes() const;

  /// Keeps the last mesh if it suits the request.
  void choose_mesh(const Request& request);
  void start_afresh(const Request& request);
  /// Moves to a finer mesh once its system stands. Returns why not, if it is too large.
  std::string refine(const grid::Demand& demand);
  /// The same for a new mesh, whose absorbers reflect less by this factor.
  std::string thicken(const Request& request, double factor);
  /// Frees all that depends on the medium. The grid and its potentials may suit the next.
  void drop_medium();
  void drop_factors() { factors_ = {}; }
  /// Frees all but the mesh.
  void drop_all();

  const std::shared_ptr<const System>& system() { return system_on(mesh_); }
  Mat matrix();
  /// With whatever the caller has done to it undone.
  Mat restored_matrix();
  const Estimator& estimator();
  const std::shared_ptr<const direct::Factors>& factors(direct::FactorOptions options);

  Lessons lessons;
  std::shared_ptr<KeptFields> kept_fields;  ///< They hold their own key.

 private:
  struct FactorKey {
    Same<Mesh> mesh;
    direct::FactorOptions options;

    bool operator==(const FactorKey&) const = default;
  };

  const std::shared_ptr<const System>& system_on(const MeshPtr& mesh);
  void drop_users_of_system();
  void move_to(MeshPtr mesh);

  Context& context_;
  Purpose purpose_;
  MeshPtr mesh_;
  Cached<Same<Mesh>, std::shared_ptr<const System>> system_;
  Cached<Same<System>, Handle<Mat>> matrix_;
  Cached<Same<grid::Grid>, std::shared_ptr<kernel::Kernel>> finer_potential_;
  Cached<Same<System>, std::unique_ptr<const Estimator>> estimator_;
  Cached<FactorKey, std::shared_ptr<const direct::Factors>> factors_;
};

}  // namespace dafmm::solve
