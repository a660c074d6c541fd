#include "volume/remainders.hpp"

#include "background/plane_waves.hpp"
#include "background/point_fields.hpp"
#include "background/point_tiles.hpp"
#include "dense/product.hpp"
#include "parallel/interrupt.hpp"
#include "tuning/layers.hpp"
#include "volume/reflection.hpp"

namespace dafmm::volume {
namespace {

/// Plane waves and beams on the leaves. Does not communicate.
struct GridWaves {
  GridWaves(const grid::Grid& grid, std::span<const background::Source> sources, double accuracy)
      : terms(*grid.background.stack(), sources, extent_of(*grid.tree), accuracy),
        boxes(grid, terms.along, terms.across, tuning::spectral_share * accuracy / cancellation()) {
    terms.amplitudes.array().colwise() *= background::phase_factors(terms.along, boxes.centre()).array();
  }

  /// Near a critical angle, the two waves of a slab are far larger than their sum.
  double cancellation() const {
    double most = 1;
    for (Index m = 0; m < terms.along.size(); ++m)
      most = std::max(most, terms.amplitudes.row(m).cwiseAbs().maxCoeff() /
                                std::max(std::abs(terms.amplitudes.row(m).sum()), 1e-100));
    return most;
  }

  background::PlaneTerms terms;
  BoxSpectra boxes;
};

bool has_point_remainders(const grid::Grid& grid) {
  return has_reflection(grid) && !grid.background.stack()->is_mirror();
}

void add_charge_remainders(const grid::Grid& grid, const background::Charges& charges, const Matrix& weights,
                           double accuracy, MatrixView fields) {
  const GridSpectrum parts(grid, charges.positions, accuracy);
  const background::Spectrum& spectrum = parts.spectrum;
  const Index band = spectrum.band();
  grid.comm.together([&] {
    std::vector<Matrix> waves(weights.cols(), Matrix::Zero(band, 2));
    std::vector<Columns::State> tails(weights.cols(), parts.tail ? parts.tail->nothing() : Columns::State());
    Matrix sent;
    for (std::size_t k = 0; k < charges.positions.size(); ++k) {
      poll_interrupt();
      const Point source = charges.positions[k];
      if (k == 0 || source.y != charges.positions[k - 1].y) sent = spectrum.remainder_from(source.y);
      const Matrix in_band =
          background::phase_factors(spectrum.along().head(band), parts.band->centre() - source.x)
              .asDiagonal() *
          sent.topRows(band);
      const Columns::Probe probe = parts.tail ? parts.tail->probe(source.x) : Columns::Probe();
      for (Index j = 0; j < weights.cols(); ++j) {
        const Complex weight = charges.weights[k] * weights(charges.owners[k], j);
        if (weight == 0.0) continue;
        waves[j] += weight * in_band;
        if (parts.tail)
          parts.tail->add_source(
              probe, weight * sent(Eigen::seqN(band, parts.tail->terms()), spectrum.stack().faces()),
              tails[j]);
      }
    }
    for (Index j = 0; j < weights.cols(); ++j) {
      parts.band->scatter(waves[j], fields.col(j));
      if (parts.tail) parts.tail->scatter(parts.tail->means_of(std::move(tails[j])), fields.col(j));
    }
  });
}

/// What one density sends into a spectrum.
struct Sent {
  Matrix band;
  Columns::State tail;
};

void add_tile(const GridSpectrum& parts, std::span<const Sent> sent, const background::PointTile& tile,
              MatrixView values) {
  const background::Spectrum& spectrum = parts.spectrum;
  const std::vector<int>& faces = spectrum.stack().faces();
  const Index band = spectrum.band();
  const Index terms = parts.tail ? parts.tail->terms() : 0;
  const Index rows = band + terms * std::ssize(faces);
  Matrix along(rows, tile.x.size());
  along.topRows(band) = background::phase_factors(-spectrum.along().head(band), tile.x, parts.band->centre());
  Matrix across(rows, tile.y.size());
  std::vector<Matrix> waves;
  for (const double y : tile.y) {
    const Matrix all = spectrum.remainder_from(y);
    across.col(std::ssize(waves)).tail(rows - band) = Matrix(all(Eigen::seqN(band, terms), faces)).reshaped();
    waves.emplace_back(all.topRows(band));
  }
  std::vector<Columns::Probe> probes;
  for (std::size_t i = 0; i < tile.x.size() && parts.tail; ++i)
    probes.push_back(parts.tail->probe(tile.x[i]));
  for (Index v = 0; v < values.cols(); ++v) {
    poll_interrupt();
    for (Index j = 0; j < across.cols(); ++j)
      across.col(j).head(band) = waves[j].cwiseProduct(sent[v].band).rowwise().sum();
    for (Index i = 0; i < std::ssize(probes); ++i)
      along.col(i).tail(rows - band) = parts.tail->value_at(probes[i], sent[v].tail).reshaped();
    tile.add_sums(along, across, values.col(v));
  }
}

/// The near copies of some points, which is all that the tail needs of a period. Each is owned by its point.
background::Charges near_copies(const grid::Grid& grid, std::span<const Point> points) {
  background::Charges copies(background::Sources{});
  for (Index k = 0; k < std::ssize(points); ++k) {
    for (const background::Image& copy : grid.background.copies(points[k])) {
      copies.positions.push_back(copy.position);
      copies.weights.push_back(grid.background.phase(copy));
      copies.owners.push_back(k);
    }
  }
  return copies;
}

bool is_periodic(const grid::Grid& grid) { return grid.background.period() && grid.size() > 0; }

/// Collective.
LeafMoments moments_for(const grid::Grid& grid, std::span<const Point> points, double accuracy) {
  const Rectangle& cell = grid.background.period()->cell();
  const Rectangle all = bounds_of(points, cell);
  background::Stage stage = stage_of(grid, true);
  stage.region = stage.region.joined(cell);
  return {grid, stage, grid.comm.max(all.ymin < cell.ymin || all.ymax > cell.ymax ? 1 : 0) > 0, accuracy};
}

/// `strengths` has a row for each of the sources' points.
void add_smooth_parts(const grid::Grid& grid, std::span<const background::Source> sources,
                      const Matrix& weights, std::span<const Point> points, const Matrix& strengths,
                      double accuracy, MatrixView fields) {
  const LeafMoments moments = moments_for(grid, points, accuracy);
  grid.comm.together([&] {
    std::vector<Matrix> sums = moments.part().from_points(points, strengths);
    for (Index k = 0; k < std::ssize(sources); ++k) {
      if (waves_of(sources[k]).empty()) continue;
      const Matrix own = moments.part().field_of(waves_of(sources[k]));
      for (Index j = 0; j < weights.cols(); ++j) sums[j] += weights(k, j) * own;
    }
    for (Index j = 0; j < weights.cols(); ++j) moments.scatter(sums[j], fields.col(j));
  });
}

void add_measured_waves(const grid::Grid& grid, std::span<const background::Source> receivers,
                        ConstMatrixView densities, double accuracy, MatrixView data) {
  const RealVector weights = grid.charges();
  if (grid.background.period()) {
    const LeafMoments moments(grid, stage_of(grid, true), false, accuracy);
    std::vector<Matrix> sent;
    for (Index j = 0; j < densities.cols(); ++j)
      sent.push_back(moments.gather(densities.col(j).cwiseProduct(weights)));
    for (Index k = 0; k < std::ssize(receivers); ++k) {
      for (Index j = 0; j < densities.cols(); ++j)
        data(k, j) += moments.part().integral_of(waves_of(receivers[k]), sent[j]);
    }
    return;
  }
  const GridWaves waves(grid, receivers, accuracy);
  for (Index j = 0; j < densities.cols() && !waves.terms.owners.empty(); ++j) {
    const Matrix sums =
        waves.boxes.gather(densities.col(j).cwiseProduct(weights)).cwiseProduct(waves.terms.amplitudes);
    for (Index m = 0; m < sums.rows(); ++m) data(waves.terms.owners[m], j) += sums.row(m).sum();
  }
}

void add_spectrum_at(const grid::Grid& grid, std::span<const Point> points, ConstMatrixView densities,
                     double accuracy, MatrixView values) {
  if (grid.comm.sum(std::ssize(points)) == 0) return;
  const GridSpectrum parts(grid, points, accuracy);
  const std::vector<background::PointTile> tiles = background::point_tiles(points, parts.spectrum.size());
  const RealVector weights = grid.charges();
  // It bounds the memory of the tails.
  constexpr Index columns_at_once = 16;
  for (Index first = 0; first < densities.cols(); first += columns_at_once) {
    std::vector<Sent> sent(std::min(columns_at_once, densities.cols() - first));
    for (Index v = 0; v < std::ssize(sent); ++v) {
      const Vector charges = densities.col(first + v).cwiseProduct(weights);
      sent[v].band = parts.band->gather(charges);
      grid.comm.reduce_in_place(sent[v].band.data(), sent[v].band.size());
      if (!parts.tail) continue;
      Matrix summed = parts.tail->gather(charges);
      grid.comm.reduce_in_place(summed.data(), summed.size());
      sent[v].tail = parts.tail->spread(std::move(summed));
    }
    grid.comm.together([&] {
      for (const background::PointTile& tile : tiles)
        add_tile(parts, sent, tile, values.middleCols(first, std::ssize(sent)));
    });
  }
}

}  // namespace

void add_remainders(const grid::Grid& grid, std::span<const background::Source> sources,
                    const Matrix& weights, double accuracy, MatrixView fields) {
  if (grid.background.is_open() || grid.size() == 0) return;
  const background::Charges charges(sources);
  const Matrix strengths =
      Eigen::Map<const Vector>(charges.weights.data(), std::ssize(charges.weights)).asDiagonal() *
      weights(charges.owners, Eigen::indexing::all);
  if (grid.background.period()) {
    add_smooth_parts(grid, sources, weights, charges.positions, strengths, accuracy, fields);
  } else {
    grid.comm.together([&] {
      const GridWaves waves(grid, sources, accuracy);
      for (Index j = 0; j < weights.cols(); ++j)
        waves.boxes.scatter(Vector(weights(waves.terms.owners, j)).asDiagonal() * waves.terms.amplitudes,
                            fields.col(j));
    });
  }
  const background::Charges copies = near_copies(grid, charges.positions);
  if (has_point_remainders(grid) && !copies.positions.empty())
    add_charge_remainders(grid, copies, strengths, accuracy, fields);
}

void add_measured_remainders(const grid::Grid& grid, std::span<const background::Source> receivers,
                             ConstMatrixView densities, double accuracy, MatrixView data) {
  if (grid.background.is_open() || grid.size() == 0) return;
  grid.comm.together([&] { add_measured_waves(grid, receivers, densities, accuracy, data); });
  const background::Charges charges(receivers);
  const Index first = std::ssize(charges.positions) * grid.comm.rank() / grid.comm.size();
  const Index end = std::ssize(charges.positions) * (grid.comm.rank() + 1) / grid.comm.size();
  Matrix values = Matrix::Zero(end - first, densities.cols());
  add_remainders_at(grid, std::span(charges.positions).subspan(first, end - first), densities, accuracy,
                    values);
  for (Index k = first; k < end; ++k)
    data.row(charges.owners[k]) += charges.weights[k] * values.row(k - first);
}

void add_remainders_at(const grid::Grid& grid, std::span<const Point> points, ConstMatrixView densities,
                       double accuracy, MatrixView values) {
  if (is_periodic(grid) && grid.comm.sum(std::ssize(points)) > 0) {
    const LeafMoments moments = moments_for(grid, points, accuracy);
    const RealVector weights = grid.charges();
    std::vector<Matrix> sent;
    for (Index v = 0; v < densities.cols(); ++v) {
      Matrix& own = sent.emplace_back(moments.gather(densities.col(v).cwiseProduct(weights)));
      grid.comm.reduce_in_place(own.data(), own.size());
    }
    grid.comm.together([&] { values += moments.part().at_points(points, sent); });
  }
  if (!has_point_remainders(grid)) return;
  if (!grid.background.period()) return add_spectrum_at(grid, points, densities, accuracy, values);
  const background::Charges copies = near_copies(grid, points);
  Matrix at_copies = Matrix::Zero(std::ssize(copies.positions), values.cols());
  add_spectrum_at(grid, copies.positions, densities, accuracy, at_copies);
  for (Index k = 0; k < at_copies.rows(); ++k)
    values.row(copies.owners[k]) += std::conj(copies.weights[k]) * at_copies.row(k);
}

}  // namespace dafmm::volume
