#include "coarse/channel_spectra.hpp"

#include "background/point_tiles.hpp"
#include "parallel/interrupt.hpp"
#include "volume/wave_means.hpp"

namespace dafmm::coarse {

RealVector channel_signs(const Channels& channels, int level, int reflections) {
  const std::vector<int>& parities = channels.parities(level);
  return RealVector::NullaryExpr(std::ssize(parities),
                                 [&](Index j) { return reflection_sign(parities[j], reflections); });
}

ChannelSpectra channel_spectra(const grid::Grid& grid, const Channels& channels, const Vector& along,
                               const Vector& across) {
  const int finest = channels.finest();
  const fmm::NodeLattice nodes = channels.finest_basis().lattice();
  const double half_width = grid.tree->half_width(finest);
  ChannelSpectra spectra;
  spectra[finest] = times_real(volume::node_means(nodes, volume::wave_means(nodes, half_width * along),
                                                  volume::wave_means(nodes, half_width * across)),
                               channels.finest_charges());
  for (int level = finest - 1; level >= channels.coarsest(); --level) {
    poll_interrupt();
    const Matrix& child = spectra[level + 1];
    const Vector right = background::phase_factors(along, grid.tree->half_width(level));
    const Vector up = background::phase_factors(across, grid.tree->half_width(level));
    Matrix& own = spectra[level] = Matrix(along.size(), channels.parities(level).size());
    // A channel is its part in the upper right child, with three mirror images that give it its parity.
    for (int parity = 0; parity < 4; ++parity) {
      Matrix mirrored(child.rows(), child.cols());
      for (Index i = 0; i < child.cols(); ++i) {
        const int both = parity ^ channels.parities(level + 1)[i];
        mirrored.col(i) = child.col(i).array() * (right.array() + double{reflection_sign(both, 1)}) *
                          (up.array() + double{reflection_sign(both, 2)});
      }
      std::vector<Index> members;
      for (Index j = 0; j < own.cols(); ++j) {
        if (channels.parities(level)[j] == parity) members.push_back(j);
      }
      own(Eigen::indexing::all, members) =
          times_real(mirrored, channels.in_child(level, 3)(Eigen::indexing::all, members));
    }
  }
  return spectra;
}

}  // namespace dafmm::coarse
