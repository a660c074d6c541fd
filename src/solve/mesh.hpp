// The first stage of a solve: a grid with the medium on it. All functions that take a context are collective.
#pragma once

#include "equation/system.hpp"
#include "solve/cached.hpp"
#include "solve/context.hpp"

namespace dafmm::solve {

/// What the tolerance bounds. Each needs a different grid.
enum class Purpose { fields, far_fields, data, derivatives };

/// What a goal asks of the stages.
struct Request {
  Purpose purpose = Purpose::fields;
  Index sources = 1;
  Index receivers = 1;
  std::vector<Point> points{};     ///< Where their fields are singular.
  std::vector<Rectangle> lines{};  ///< Of ports.
  bool only_points = false;        ///< Whether nothing else sends or listens.
  std::string subject{};           ///< Of a survey, for views.

  Index longest_run = sources;  ///< Of sources that can be solved for together.

  bool is_survey() const { return purpose == Purpose::data || purpose == Purpose::derivatives; }
};

struct Mesh {
  /// What a mesh depends on, beside its medium and its points.
  struct Key {
    Complex kappa;
    double tolerance = 0;
    Surroundings surroundings;
    bool is_te = false;            ///< Which decides what layers reflect.
    equation::SystemOptions read;  ///< Before a request added to them.
    Rectangle cell;                ///< With a period it moves with the pixels and the shapes.

    bool operator==(const Key&) const = default;
  };

  /// False if the caller's options fix the grid, or loosen the product beyond the tolerance.
  bool follows_tolerance() const;
  /// Whether it was made for all those points that lie within `reach` half-widths of a leaf's centre.
  bool resolves(std::span<const Point> points, double reach) const;

  Key key;
  Same<media::Material> material;
  equation::SystemOptions options;
  double excess = 1;  ///< See Listening.
  /// With its sides continued.
  std::shared_ptr<const media::Material> filling{};
  std::shared_ptr<const grid::RuleState> rule{};
  std::shared_ptr<const grid::Discretisation> parts{};
};

using MeshPtr = std::shared_ptr<const Mesh>;

/// From the forecasts alone.
MeshPtr first_mesh(Context& context, Purpose purpose, const Request& request, double excess = 1);

/// `last` if it suits the request, or its grid with the present medium if that does. Otherwise null.
MeshPtr kept_mesh(Context& context, MeshPtr last, const Request& request);

/// Throws TooLarge if it would not fit.
MeshPtr finer_mesh(const Context& context, const Mesh& mesh, const grid::Demand& demand);

/// For so many sources: a preconditioner, or a direct solver if the caller allows no iteration.
direct::FactorOptions factor_options(const Context& context, Index sources);

}  // namespace dafmm::solve
