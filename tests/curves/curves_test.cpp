#include "support/curves.hpp"
#include "support/catch.hpp"

#include "curves/corners.hpp"
#include "curves/curve_kernel.hpp"
#include "support/reference.hpp"

namespace dafmm::curves {

TEST_CASE("Corners have the exponents of the textbooks") {
  const auto exponent = [](const std::vector<std::pair<double, Complex>>& parts) {
    std::vector<Sector> sectors;
    sectors.reserve(parts.size());
    for (const auto& [opening, a] : parts) sectors.push_back({.opening = opening, .a = a});
    return least_exponent(sectors);
  };
  for (const double ratio : {12.0, 0.01, -10.0, -0.2}) {
    const double expected = 2 / pi * std::acos(std::abs((ratio - 1) / (ratio + 1)) / 2);
    CHECK(exponent({{pi / 2, ratio}, {1.5 * pi, 1}}) == Approx(expected).epsilon(1e-5));
  }
  CHECK(exponent({{pi / 2, -2}, {1.5 * pi, 1}}) < 1e-6);
  CHECK(exponent({{pi / 2, 30}, {pi / 2, 1}, {pi / 2, 30}, {pi / 2, 1}}) ==
        Approx(4 / pi * std::atan(1 / std::sqrt(30.0))).epsilon(1e-5));
}

TEST_CASE("A zone's identity gives a wave within it and nothing outside, however near the edge",
          "[parallel]") {
  const Complex contrast = GENERATE(Complex(3), Complex(-9, 2), Complex(1, -0.3));
  const int far_points = GENERATE(10, 20000);
  const shapes::Filling filling{shapes::Filling::material, contrast};
  const MeshPtr mesh =
      test::mesh_of(test::scene_of({{shapes::Shape::ellipse, {0, 0, 0.5, 0.2, 0.4}, filling},
                                    {shapes::Shape::polygon, {0.2, -0.3, 0.8, 0, 0.3, 0.1}, {}}},
                                   5),
                    1e-10);
  const Wavenumber kappa = mesh->scene->zones[1].kappa;
  const Point along = direction(0.7);
  const auto wave = [&](Point point) { return std::exp(Complex(0, dot(along, point)) * kappa.value()); };

  std::vector<Point> points;
  points.reserve(far_points);
  const std::uint64_t seed = mesh->comm.rank();
  for (int k = 0; k < far_points; ++k)
    points.push_back({2 * uniform(seed, 2 * Index{k}) - 1, uniform(seed, 2 * k + 1) - 0.5});
  for (const shapes::Edge& edge : mesh->scene->arrangement->edges()) {
    for (const double gap : {-1e-9, 1e-9, -1e-4, 1e-4})
      points.push_back(edge.curve.at(0.3) + gap * edge.curve.normal(0.3));
  }
  Potential potential(*mesh, 1, false, {points}, mesh->comm.sum(std::ssize(points)), 1e-11);
  Matrix strengths(2 * potential.nodes().size(), 1);
  for (Index k = 0; 2 * k < strengths.rows(); ++k) {
    const Index node = potential.nodes()[k];
    const Complex dipole = mesh->strengths(node, 1)[1] * wave(mesh->poles[node].position);
    strengths(2 * k) = -Complex(0, dot(along, mesh->poles[node].normal)) * kappa.value() * dipole;
    strengths(2 * k + 1) = dipole;
  }
  const Matrix expected = Matrix::NullaryExpr(std::ssize(points), 1, [&](Index k, Index) {
    return mesh->scene->arrangement->zone_at(points[k]) == 1 ? wave(points[k]) : 0;
  });
  CHECK(test::relative_error(potential.fields(strengths), expected) < 1e-8);

  const Matrix charges = test::random_matrix(std::ssize(points), 1, seed);
  const Complex forwards = mesh->comm.sum(charges.cwiseProduct(potential.fields(strengths)).sum());
  CHECK(std::abs(potential.at_nodes(charges).cwiseProduct(strengths).sum() - forwards) <
        1e-9 * std::abs(forwards));
}

TEST_CASE("The remainder of layers completes the field of a point in any slab") {
  const std::vector<background::Layer> layers{{-0.2, background::Layer::material, {-20, 2}},
                                              {0, background::Layer::material, 1.1},
                                              {1, background::Layer::material, 3}};
  const Rectangle domain{0, 1, 0, 1};
  const background::Background background(6, layers, domain, true);
  const background::Stack& stack = *background.stack();
  const std::vector<Point> points{{0.3, 0.02}, {2, 0.9}, {0.25, -0.1}, {-1, 1.4}, {0.2, 0.5}};
  const std::vector<Pole> source{{{0.2, 0.05}, direction(1)}};
  std::vector<Pole> targets;
  targets.reserve(points.size());
  for (const Point point : points) targets.push_back({point});
  const Matrix rest =
      Remainder(stack, domain, points, 1e-10).outwards(source, Matrix::Identity(2, 2), targets);

  constexpr double step = 1e-5;
  const Point shift = step * source[0].normal;
  const background::Sources exact{
      background::PointSource{source[0].position},
      background::PointArray{{source[0].position + shift, source[0].position - shift},
                             {0.5 / step, -0.5 / step}}};
  Matrix fields = rest(Eigen::seqN(0, points.size(), 2), Eigen::indexing::all);
  for (Index k = 0; k < fields.rows(); ++k) {
    for (const background::Image& image : stack.images(points[k]))
      fields.row(k) += image.weight * pole_values(6, {&image.position, 1}, source);
  }
  CHECK(test::relative_error(fields, background.incident_fields(exact, points)) < 1e-7);
}

TEST_CASE("The fast product on curves has the matrix's entries", "[parallel]") {
  const auto layers = GENERATE(std::vector<background::Layer>(),
                               std::vector<background::Layer>{{0, background::Layer::material, 1.1}});
  const MeshPtr mesh = test::mesh_of(test::scene_of(test::crowd(), 5, layers), 1e-4);
  CurveKernel kernel(mesh, std::nullopt, 1e-8);
  REQUIRE_THAT(kernel.description(), has_text("with 1 of the zones in a fast product"));
  const Matrix x = test::random_matrix(mesh->size(), 2, 1);
  Matrix y(mesh->local_size(), 2);
  kernel.apply(x.middleRows(mesh->first_unknown(), y.rows()), y, false);

  std::vector<Index> columns(mesh->size());
  std::iota(columns.begin(), columns.end(), 0);
  std::vector<Index> rows;
  for (Index row = 0; row < mesh->size(); row += 17) rows.push_back(row);
  CHECK(test::relative_error(mesh->gathered(y)(rows, Eigen::indexing::all),
                             kernel.curve_entries().block(rows, columns) * x) < 1e-7);
}

}  // namespace dafmm::curves
