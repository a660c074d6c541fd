// plan -> two meshes -> their systems, Mats and factors, for the edges of shapes. Each is built when first
// needed.
#pragma once

#include "curves/refinement.hpp"
#include "equation/curve_system.hpp"
#include "solve/stages.hpp"

namespace dafmm::solve {

using equation::CurveSystem;

struct ShapeFields;

/// The equation on one mesh.
struct Level {
  std::shared_ptr<const CurveSystem> system;
  Handle<Mat> matrix;
  std::shared_ptr<const direct::Factors> factors;
  std::optional<double> product_error;  ///< With -mat_dafmm_check.
};

/// Results come from the enriched mesh, and the plain one checks them. A medium round the shapes has the
/// finer nodes of its estimator in that check. Every member function that is not const is collective.
class CurveStages {
 public:
  /// Keeps a reference to the context.
  explicit CurveStages(Context& context) : context_(context) {}

  /// Throws InputError where the equation has no good answer.
  const curves::ScenePtr& scene();
  /// Keeps the last plan if it was made for these points. `medium` holds the grid round the shapes, if any.
  void choose_plan(std::vector<Point> points, Stages* medium);
  /// Lowers the error by about `factor`. Returns why not, if it cannot.
  std::string refine(double factor, const curves::Roughness& roughness,
                     const std::vector<double>& leaf_errors);
  void drop_all();
  double bytes() const;

  const curves::Plan& plan() const { return plan_; }
  Stages* medium() const { return medium_; }
  /// That a solve on the plain mesh must reach.
  double residual() const;
  /// With factors if there are options.
  const Level& rich(const std::optional<direct::FactorOptions>& options);
  const Level& plain(Index solves);
  bool holds(Mat matrix) const { return matrix != nullptr && matrix == rich_.matrix; }

  iteration::Experience experience;
  std::shared_ptr<const ShapeFields> kept_fields;  ///< On the present levels.

 private:
  struct SceneKey {
    Same<shapes::Arrangement> shapes;
    Complex kappa;
    Surroundings surroundings;
    std::vector<Point> marks;

    bool operator==(const SceneKey&) const = default;
  };

  double accuracy(double share) const;
  void build(Level& level, curves::Plan plan, bool is_check, double accuracy);
  void drop_levels();

  Context& context_;
  Cached<SceneKey, curves::ScenePtr> scene_;
  curves::Plan plan_;
  std::vector<Point> points_;
  std::vector<Point> marks_;  ///< Those on edges.
  Stages* medium_ = nullptr;
  Same<Mesh> grid_{nullptr};  ///< On which the levels stand.
  double tightening_ = 1;     ///< Of products and residuals, which refinement has asked for.
  Level rich_;
  Level plain_;
};

}  // namespace dafmm::solve
