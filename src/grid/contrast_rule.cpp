#include "fmm/grid_leaves.hpp"
#include "grid/grid_rules.hpp"
#include "grid/leaf_set.hpp"
#include "numerics/error.hpp"
#include "tuning/grid.hpp"

namespace dafmm::grid {
namespace {

media::Task<Matrix> sample_tensor(const media::Medium& medium, const Square& square,
                                  std::span<const double> nodes) {
  std::vector<Point> points = fmm::tensor_points(nodes, 1);
  for (Point& point : points) point = square.at(point);
  Matrix values(nodes.size(), nodes.size());
  co_await media::request(medium, points, {values.data(), points.size()});
  co_return values;
}

class Sampling final : public RuleState {
 public:
  explicit Sampling(media::Material material) : material_(std::move(material)) {}

  Coefficients coefficients_on(const Grid& grid) const override {
    Vector values(grid.local_size());
    grid.comm.together([&] {
      material_.contrast().sample(grid.nodes(), {values.data(), static_cast<std::size_t>(values.size())});
    });
    return {std::move(values)};
  }
  Discretisation tighten(const Demand&, double) const override {
    throw InputError("the paper's grid rule does not refine");
  }
  std::optional<Discretisation> for_material(const media::Material&) const override { return std::nullopt; }

 private:
  media::Material material_;
};

}  // namespace

Discretisation contrast_rule(const Communicator& comm, const background::Background& background,
                             const media::Material& material, const GridOptions& options) {
  const media::Medium& medium = material.contrast();
  const Wavenumber kappa = background.free_space().kappa;
  const Square root = root_square(medium.domain());
  const int order = options.order.value_or(tuning::papers_order);
  check_size(std::pow(kappa * root.half_width / (2 * pi) * order, 2), options);

  const LeafBasis chebyshev(BasisKind::chebyshev, order);
  std::vector<double> children_nodes;
  for (const double half : {-0.5, 0.5}) {
    for (const double node : chebyshev.nodes()) children_nodes.push_back(half + node / 2);
  }
  const Matrix interpolation = chebyshev.lagrange(children_nodes).cast<Complex>();
  LeafSet<double> leaves(comm, [&](tree::BoxId box) -> media::Task<double> {
    const Square square = tree::square_of(root, box);
    if (kappa * square.half_width > 2 * pi) co_return HUGE_VAL;
    const Matrix own = co_await sample_tensor(medium, square, chebyshev.nodes());
    const Matrix of_children = co_await sample_tensor(medium, square, children_nodes);
    const Matrix interpolant = interpolation * own * interpolation.transpose();
    co_return (interpolant - of_children).cwiseAbs().maxCoeff();
  });

  const auto split_while = [&](const auto& choose) {
    for (std::vector<int> chosen = choose(); !chosen.empty(); chosen = choose()) {
      check_size((leaves.size() + 3.0 * chosen.size()) * order * order, options);
      leaves.split(chosen);
    }
  };
  split_while([&] {
    std::vector<int> unresolved;
    for (int leaf = 0; leaf < leaves.size(); ++leaf) {
      if (leaves.findings[leaf] > options.tolerance && leaves.ids[leaf].level < tree::max_level)
        unresolved.push_back(leaf);
    }
    return unresolved;
  });
  split_while([&] {
    return tree::unbalanced_leaves({root, leaves.ids}, std::vector<bool>(leaves.size(), true));
  });

  const auto grid = std::make_shared<Grid>(
      comm, background, std::make_shared<tree::Quadtree>(root, leaves.ids), LeafBasis(options.basis, order));
  const auto rule = std::make_shared<Sampling>(material);
  return {grid, rule->coefficients_on(*grid), {}, rule};
}

}  // namespace dafmm::grid
