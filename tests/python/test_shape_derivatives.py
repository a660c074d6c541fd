"""The Jacobian by shapes meets the tolerance, against differences of data that are far more accurate."""
import numpy as np
import pytest

import dafmm
from dafmm import Circle, Ellipse, Polygon

TOLERANCE = 1e-5
OUTSIDE = [(1.1, 0.9), (-0.8, 0.5)]
WEDGE = [(0, 0), (0.5, 0.1), (0.1, 0.4)]
STEP = [(0, 0), (0.4, 0), (0.4, 0.15), (0.2, 0.15), (0.15, 0.35), (0, 0.3)]
SCENES = {
    "silicon": ([Polygon(STEP, q=11)], {"polarization": "te"}, OUTSIDE),
    "metal": ([Ellipse(0, 0, 0.3, 0.1, 25, q=-12 + 1j)], {"polarization": "te"}, OUTSIDE),
    "obstacles": ([Polygon(WEDGE, wall="soft"), Polygon(np.add(WEDGE, -0.6), wall="hard")], {}, OUTSIDE),
    "crossing": ([Circle(0, 0.1, 0.25, q=1, density=3), Polygon(WEDGE, q=-0.3, density=0.5)], {}, OUTSIDE),
    "inside": ([Circle(0, 0, 0.5, q=1, density=2)], {}, [(0.1, 0.2), (-0.3, 0.1), OUTSIDE[0]]),
    "on glass": ([Polygon(STEP, q=4)], {"polarization": "te", "layers": [dafmm.Layer(0, q=1.1)]}, OUTSIDE),
}


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.parallel] * (name in ("crossing", "inside"))) for name in SCENES])
def test_products_agree_with_differences(comm, random, name):
    shapes, settings, points = SCENES[name]
    sources = [np.array(points), dafmm.PlaneWaves([-70])]
    receivers = [np.add(points, (0.05, -0.1)), dafmm.FarFields([40, 150])]
    solver = dafmm.Solver(shapes=shapes, wavelength=1, tol=TOLERANCE, comm=comm, **settings)
    exact = dafmm.Solver(shapes=shapes, wavelength=1, tol=1e-8, comm=comm, **settings)
    scene = solver.shapes
    jacobian = solver.jacobian(sources, receivers, "shapes")
    is_free = ~((scene.names == "y") & (scene.values == 0) & ("layers" in settings))
    is_free &= (scene.names != "density") | ("polarization" not in settings)

    def data(values):
        exact.update(shapes=scene.with_values(values))
        return exact.data(sources, receivers).ravel()

    is_material = np.isin(scene.names, ["material", "density"])
    for is_chosen in (is_material, ~is_material):
        step = 5e-4 * random.normal(size=is_free.size) * (0.3 + abs(scene.values)) * is_free * is_chosen
        near, far = (data(scene.values + size * step) - data(scene.values - size * step) for size in (1, 2))
        difference = (8 * near - far) / 12
        assert np.linalg.norm(jacobian @ step - difference) <= TOLERANCE * np.linalg.norm(difference)
