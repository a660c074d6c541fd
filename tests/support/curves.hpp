// Meshes on a few shapes.
#pragma once

#include <petscsys.h>

#include "curves/forecast.hpp"

namespace dafmm::test {

inline curves::ScenePtr scene_of(std::vector<shapes::Shape> all, Wavenumber kappa,
                                 std::span<const background::Layer> layers = {}) {
  const Rectangle domain = shapes::checked_bounds(all);
  return std::make_shared<curves::Scene>(std::make_shared<shapes::Arrangement>(std::move(all), domain),
                                         background::Background(kappa, layers, domain, true), true);
}

inline curves::MeshPtr mesh_of(const curves::ScenePtr& scene, double tolerance) {
  return std::make_shared<curves::Mesh>(Communicator(PETSC_COMM_WORLD), scene,
                                        curves::forecast(*scene, {}, tolerance, HUGE_VAL));
}

/// Enough for the fast product. The triangle rests on y = 0.
inline std::vector<shapes::Shape> crowd() {
  using shapes::Filling;
  std::vector<shapes::Shape> all{
      {shapes::Shape::polygon, {-0.6, 0, -0.2, 0, -0.3, 0.5}, {Filling::material, 5}}};
  const std::array<Filling, 3> fillings{
      {{Filling::material, 8}, {Filling::hard_wall}, {Filling::material, {-12, 1}}}};
  for (int row = 0; row < 5; ++row) {
    for (int k = 0; k < 6; ++k)
      all.push_back({shapes::Shape::circle, {0.5 * k, 0.2 + 0.5 * row, 0.15}, fillings[(k + row) % 3]});
  }
  return all;
}

}  // namespace dafmm::test
