#include "curves/pole_sum.hpp"

#include "fmm/point_leaves.hpp"
#include "parallel/interrupt.hpp"

namespace dafmm::curves {
namespace {

/// Of one leaf.
struct Members {
  Targets targets() const { return directions.empty() ? Targets{points} : Targets{points, directions}; }

  std::vector<Pole> poles;
  std::vector<Point> points;
  std::vector<Point> directions;
};

/// The cloud's first points are the poles, and any others are targets. Those measure values if they have no
/// directions.
class PoleLeaves final : public fmm::Leaves {
 public:
  PoleLeaves(const Communicator& comm, const fmm::PointCloud& cloud, std::span<const Pole> poles,
             std::span<const Point> directions, Wavenumber kappa, bool is_symmetric)
      : comm_(comm),
        cloud_(cloud),
        all_(comm, cloud.layout, cloud.sources, kappa),
        poles_(poles),
        directions_(directions),
        kappa_(kappa),
        is_symmetric_(is_symmetric) {}

  bool congruent() const override { return false; }
  bool symmetric() const override { return is_symmetric_; }
  Index inputs(int box) const override {
    const fmm::Sources& members = cloud_.sources.at(box);
    return 2 * std::count_if(members.begin(), members.end(),
                             [&](const fmm::Source& one) { return is_pole(one); });
  }
  Index outputs(int box) const override {
    return is_symmetric_ ? inputs(box) : all_.inputs(box) - inputs(box) / 2;
  }
  std::vector<Point> targets(int box) const override { return parted(box, all_.targets(box)).points; }
  Matrix measure(int box, const FreeSpace& green, std::span<const Point> points) const override {
    if (directions_.empty()) return Leaves::measure(box, green, points);
    std::vector<Pole> charges(points.size());
    std::transform(points.begin(), points.end(), charges.begin(), [](Point point) { return Pole{point}; });
    return pole_fields(kappa_, parted(box, all_.targets(box)).targets(), charges)(
        Eigen::indexing::all, Eigen::seqN(0, points.size(), 2));
  }
  Matrix field(int box, std::span<const Point> points) const override {
    return pole_values(kappa_, points, parted(box, all_.targets(box)).poles);
  }

  std::vector<Block> near(std::span<const tree::Pair> pairs, double /*tolerance*/) const override {
    const auto members = [&](int box) {
      return parted(box, fmm::positions_of<fmm::Source>(cloud_.sources.at(box)));
    };
    std::vector<Block> blocks;
    comm_.together([&] {
      for (const tree::Pair pair : pairs) {
        poll_interrupt();
        const Members own = members(pair.target);
        const std::vector<Pole> sources = members(pair.source).poles;
        Matrix block = is_symmetric_ ? pole_matrix(kappa_, own.poles, sources)
                                     : pole_fields(kappa_, own.targets(), sources);
        blocks.push_back(cloud_.layout.part == fmm::Part::whole ? Block(std::move(block))
                                                                : Block(RealMatrix(block.real())));
      }
    });
    return blocks;
  }

 private:
  bool is_pole(const fmm::Source& source) const { return source.index < std::ssize(poles_); }

  Members parted(int box, const std::vector<Point>& places) const {
    Members all;
    const fmm::Sources& members = cloud_.sources.at(box);
    for (std::size_t k = 0; k < members.size(); ++k) {
      if (is_pole(members[k])) {
        all.poles.emplace_back(poles_[members[k].index]).position = places[k];
      } else {
        all.points.push_back(places[k]);
        if (!directions_.empty()) all.directions.push_back(directions_[members[k].index - poles_.size()]);
      }
    }
    return all;
  }

  const Communicator& comm_;
  const fmm::PointCloud& cloud_;
  fmm::PointLeaves all_;
  std::span<const Pole> poles_;
  std::span<const Point> directions_;
  Wavenumber kappa_;
  bool is_symmetric_;
};

}  // namespace

PoleSum::PoleSum(const Communicator& comm, Wavenumber kappa, std::span<const Pole> poles,
                 const std::optional<Targets>& targets, double tolerance)
    : comm_(comm), pole_rows_(2 * std::ssize(poles)) {
  std::vector<Point> own = comm.rank() == 0 ? fmm::positions_of(poles) : std::vector<Point>();
  std::vector<Point> directions;
  if (targets) {
    own.insert(own.end(), targets->points.begin(), targets->points.end());
    points_ = std::ssize(targets->points);
    if (targets->directions)
      directions = comm.concatenate(std::vector(targets->directions->begin(), targets->directions->end()));
  }
  fmm::PointCloud cloud = fmm::make_point_cloud(comm, kappa, own, {tolerance, {}});
  fmm::fetch_ghost_sources(comm, cloud.layout, cloud.sources);
  for (int leaf = cloud.layout.leaves.first; leaf < cloud.layout.leaves.end; ++leaf) {
    for (const fmm::Source& source : cloud.sources.at(cloud.layout.tree->leaf_box(leaf))) {
      if (source.index < std::ssize(poles))
        inputs_.insert(inputs_.end(), {2 * source.index, 2 * source.index + 1});
    }
  }
  if (targets) exchange_ = fmm::permutation_of(comm, cloud, *points_, std::ssize(poles));
  const PoleLeaves leaves(comm, cloud, poles, directions, kappa, !targets);
  product_.emplace(comm, cloud.layout, fmm::SharedOperators(comm, cloud.layout, leaves, kappa, tolerance));
}

Matrix PoleSum::summed(const Matrix& own) const {
  Matrix all = Matrix::Zero(pole_rows_, own.cols());
  all(inputs_, Eigen::indexing::all) = own;
  comm_.reduce_in_place(all.data(), all.size());
  return all;
}

Matrix PoleSum::fields(const Matrix& strengths) {
  const Index before = points_.value_or(0);
  Matrix both = Matrix::Zero(before + product_->outputs(), strengths.cols());
  product_->apply(Matrix(strengths(inputs_, Eigen::indexing::all)), both.bottomRows(product_->outputs()));
  if (!points_) return summed(both);
  exchange_.begin(Flow::to_owners, both);
  exchange_.end(Flow::to_owners, both);
  return both.topRows(before);
}

Matrix PoleSum::at_poles(const Matrix& charges) {
  Matrix both = Matrix::Zero(charges.rows() + product_->outputs(), charges.cols());
  both.topRows(charges.rows()) = charges;
  exchange_.begin(Flow::to_ghosts, both);
  exchange_.end(Flow::to_ghosts, both);
  Matrix own(product_->inputs(), charges.cols());
  product_->apply(both.bottomRows(product_->outputs()), own, true);
  return summed(own);
}

}  // namespace dafmm::curves
