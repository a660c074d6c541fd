// The scattering problem on the coarse space, solved directly.
#pragma once

#include "coarse/channel_reflection.hpp"
#include "coarse/channel_tables.hpp"
#include "dense/symmetric_panels.hpp"
#include "direct/cell_deal.hpp"
#include "direct/phase_follower.hpp"
#include "direct/short_echoes.hpp"
#include "hodlr/hodlr.hpp"

namespace dafmm::direct {

struct CoarseOptions {
  hodlr::Options top;
  double channel_tolerance = 0;
  bool serves_data = false;
  /// If not zero, it serves direct_fields() too, and every level's channels are known in this many modes.
  int field_modes = 0;
  /// If not zero, boxes where a flux is rough get the channels that data of this tolerance need.
  double flux_tolerance = 0;
  bool keeps_short = false;  ///< Whether the nodes keep ShortEchoes alone. For single precision.
};

/// A cluster, in the terms of CoarseSolver. Its inner values are the modes of a cell or the channels of its
/// children, and its outer ones its own channels. Both lie in one work vector, which starts with the modes
/// and ends with the top clusters' channels.
template <class Scalar>
struct CoarseNode {
  SymmetricPanels<Scalar> echo;        ///< H.
  MatrixOf<Scalar> from_outer;         ///< K.
  std::optional<ShortEchoes> rounded;  ///< In place of both.
  Index inner = 0;
  Index outer = 0;
  tree::BoxId box;
  int cell = -1;                ///< Its place among the cells, if it is one.
  std::vector<int> children;    ///< Earlier nodes.
  int parent = -1;              ///< None for a top cluster.
  MatrixOf<Scalar> scattering;  ///< T. Kept only for data.

  Index inner_size() const { return rounded ? rounded->from_outer().rows() : from_outer.rows(); }
  Index outer_size() const { return rounded ? rounded->from_outer().cols() : from_outer.cols(); }
};

/// With Q the map from a field to its density and V the Galerkin matrix, this applies the symmetric V (I - Q
/// V)^-1: the field that sources make in the medium.
///
/// The lower levels of the HODLR tree have nested bases. Each cluster is condensed to the matrix T that takes
/// the channels which come in to those which go out. If T holds its children's on the diagonal, V couples
/// them, and W gives its channels in theirs, then
///
///     K = (I - V T)^-1 W,   H = (I - V T)^-1 V,   and its own T is W^T T K.
///
/// A cell is the same with its modes for children and Q for T. HODLR gives the same H for all top clusters
/// together, across the ranks. Only that knows of walls, layers and periods, and is made again when
/// a period's phase has moved on.
template <class Scalar>
class CoarseSolver {
 public:
  using Table = MatrixOf<Scalar>;
  using Node = CoarseNode<Scalar>;
  using Channels = coarse::ChannelTables<Scalar>;

  /// Collective.
  CoarseSolver(const std::shared_ptr<const grid::Grid>& grid, const CoarseSpace& space,
               const grid::Strength& strength, const CoarseOptions& options);

  /// Collective. Overwrites the moments of sources with the coefficients of their fields.
  /// The map is symmetric but for the rounding of its factors, which `transpose` reverses too.
  void solve(Matrix& coefficients, bool transpose) const;

  const hodlr::Statistics& statistics() const { return statistics_; }

  /// The parts, for direct_data() and direct_fields().
  const std::vector<Node>& nodes() const { return nodes_; }
  const std::vector<int>& tops() const { return tops_; }
  /// The number of channels of this rank's top clusters, and the first of one of them among those.
  Index top_channels() const { return scales_.size(); }
  Index first_channel(const Node& top) const { return top.outer - (work_size_ - top_channels()); }
  /// Collective. Overwrites what the top clusters alone send out with what then comes into them.
  void echo_tops(Eigen::Ref<Table> channels) const;
  const typename Channels::Sampling& sampling(int level) const { return samplings_.at(level); }
  /// Kept only for fields, and for data among layers. They make their tables when those are first needed.
  Channels& channels() const { return *channels_; }
  /// Null in open space.
  coarse::ChannelReflection<Scalar>* reflection() const { return reflection_.get(); }

 private:
  using Real = typename Scalar::value_type;
  static constexpr bool is_single = std::is_same_v<Scalar, SingleComplex>;

  double nested_bytes() const;
  /// Returns T. `block_of` gives Q.
  Table condense(Channels& bases, const ClusterPlan& plan, int cluster, const HeldCells& held,
                 const std::function<Table(int cell)>& block_of);
  hodlr::Problem top_problem(const ClusterPlan& plan, std::vector<Table> scattering, double least_strength);
  void factor_tops(hodlr::Problem problem) const;

  std::shared_ptr<const grid::Grid> grid_;
  bool serves_data_;
  bool keeps_short_;
  std::unique_ptr<CellDeal> deal_;  ///< Null if every cell is factored where its leaves are.
  std::unique_ptr<Channels> channels_;
  std::unique_ptr<coarse::ChannelReflection<Scalar>> reflection_;
  std::vector<int> tops_;
  std::map<int, typename Channels::Sampling> samplings_;  ///< By level, for data.
  std::vector<Node> nodes_;                               ///< By cluster.
  Index work_size_ = 0;
  RealVector scales_;  ///< s, with J = s^-1 T s^-1 of size one, for the top clusters' channels.
  hodlr::Options top_options_;
  mutable std::unique_ptr<hodlr::Factorisation> factors_;
  /// These two are kept with a period.
  hodlr::Problem top_problem_;
  mutable std::optional<PhaseFollower> follower_;
  hodlr::Statistics statistics_;
};

}  // namespace dafmm::direct
