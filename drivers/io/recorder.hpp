// What a run hands to those who keep its fields.
#pragma once

#include "io/problem.hpp"
#include "plot/leaf.hpp"

namespace dafmm::io {

/// Pixels over a window. Row 0 lies at ymin and column 0 at xmin, and each rank holds a run of whole rows.
struct Raster {
  Rectangle window;
  Index width = 0;
  Index height = 0;
  Index first_row = 0;  ///< This rank's rows are first_row .. end_row - 1, possibly none.
  Index end_row = 0;

  Index local_size() const { return (end_row - first_row) * width; }
  /// The centre of a pixel.
  Point point(Index column, Index row) const {
    return {window.xmin + window.width() * (column + 0.5) / width,
            window.ymin + window.height() * (row + 0.5) / height};
  }
};

/// The solver's grid. It has no leaves if the unknowns lie on curves.
struct Leaves {
  Square root;
  std::vector<plot::Leaf> all;  ///< Of all ranks.
  Index first = 0;              ///< This rank's are first .. first + count - 1.
  Index count = 0;
  int order = 0;
  std::string basis;
  bool has_rims = false;
  std::vector<Position> nodes;  ///< This rank's, without the rims, like the next two.
  std::vector<double> weights;
  Vector contrast;
};

/// What all sources share. Values on the raster are this rank's, row after row.
struct Scene {
  const Problem& problem;
  Leaves leaves;
  Raster raster;
  Vector contrast;
  Vector density;  ///< If the problem has one.
};

/// The results for one source.
struct Recording {
  Index number = 0;  ///< Its place in Problem::sources.
  const SourceResult& solution;
  Vector psi;          ///< At this rank's nodes.
  Vector rim_charges;  ///< If the leaves have a rim.
  Vector total;        ///< On the raster, like the next two.
  Vector scattered;
  RealVector error_function;  ///< The paper's E(x). Filled only if the problem asks for it.
  Vector pattern;  ///< u_inf at 360 j / size degrees, finely enough to plot; the same on all ranks. Empty if
                   ///< there is no far field.
};

/// All three calls are collective. Fields arrive in order and are not kept, so memory does not grow with
/// their number. start() is called again if the grid is refined midway, and discards what came before.
/// Pictures alone get only the first source's. Without finish(), nothing may be left behind.
class Recorder {
 public:
  virtual ~Recorder() = default;
  /// The scene stays valid until the next start() or the end of finish().
  virtual void start(const Scene& scene) = 0;
  virtual void record(const Recording& fields) = 0;
  virtual void finish(const Results& results) = 0;
};

}  // namespace dafmm::io
