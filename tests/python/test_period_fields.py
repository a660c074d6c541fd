"""Fields and derivatives with a period, against flat layers, symmetries and differences."""
import numpy as np
import pytest

import dafmm
from dafmm import Circle, Layer, Order, PlaneWaves, Polygon, Wall
from gratings import lamellar, rectangle, row_in_layers

TOLERANCE = 1e-6
KAPPA = 2 * np.pi
GLASS = [Layer(0, index=1.5)]
ORDERS = [Order("reflected", 0), Order("transmitted", -1), Order("transmitted", 0), Order("reflected", 7)]
BLAZE = [(0.2, 0), (1.5, 0), (1.5, 0.5), (0.2, 0.2)]


def solver_for(comm, q=None, domain=(0, 1.3, 0, 0.5), tol=TOLERANCE, **settings):
    return dafmm.Solver(q, domain, wavelength=1, tol=tol, periodic="x", comm=comm, **settings)


def assert_near(values, truth, tolerance=TOLERANCE):
    assert np.abs(np.ravel(values) - np.ravel(truth)).max() <= tolerance * np.abs(truth).max()


# What lies below the film, and the heights and indices from below with it.
BENEATH = {"air": ([], [0], [1]), "glass": (GLASS, [0], [1.5]), "hard": ([Wall(0, "hard")], [0], [1]),
           "far wall": ([Wall(-2, "soft")], [-2, 0], [1, 1]),
           "guide": ([Layer(-0.1, index=2.5), Layer(-0.4, index=1.2)], [-0.4, -0.1, 0], [1.2, 2.5, 1])}


@pytest.mark.parallel
@pytest.mark.parametrize("medium", ["pixels", "shape", "te shape"])
@pytest.mark.parametrize("beneath", BENEATH)
def test_a_film_is_a_layer_for_rows_of_points(comm, medium, beneath):
    layers, heights, indices = BENEATH[beneath]
    floor = {"hard": "hard", "far wall": "soft"}.get(beneath)
    film = {"q": [[2.24]]} if medium == "pixels" else {"shapes": [Polygon(rectangle(0.3, 1.3, 0.5), q=2.24)]}
    solver = solver_for(comm, domain=(0, 1, 0, 0.5), layers=layers, tol=1e-5,
                        polarization="te" if medium == "te shape" else "tm", **film)
    sources = [(2.98, 0.25), (-0.4, 0.7), (0.3, 2)] + [(0.5, -0.25)] * (beneath != "hard")
    points = [(0.01, 0.05), (7.3, 0.45), (-1.2, 0.9), (0.6, 4)] + [(0.2, -0.6)] * (beneath != "hard")
    # The second phase is beside an anomaly of the air.
    for phase in (50, 1e-7):
        solver.update(bloch_phase=phase)
        truth = np.array([row_in_layers(KAPPA, 1, phase, [*heights, 0.5], [*indices, 1.8, 1], source, points,
                                        medium == "te shape", floor) for source in sources])
        assert_near(solver.solve(sources).total(points), truth, 1e-5)
        scattered = solver.data(sources, points)
        whole = scattered + solver.data(sources, points, field="incident")
        assert np.linalg.norm(whole - truth) <= 1e-5 * np.linalg.norm(scattered)


def test_an_order_that_matches_a_guided_wave_of_the_bare_layers():
    from scipy.optimize import brentq

    def mismatch(kx):
        inside = np.sqrt(4 * KAPPA**2 - kx**2)
        return inside * np.tan(0.1 * inside) - np.sqrt(kx**2 - KAPPA**2)

    phase = np.degrees(brentq(mismatch, 1.01 * KAPPA, 1.99 * KAPPA, xtol=1e-14))
    source, points = (0.3, 0.9), [(0.1, 0.2), (3.5, -0.1), (0.4, -1)]
    truth = row_in_layers(KAPPA, 1, phase, [-0.2, 0, 0.5], [1, 2, 1.3, 1], source, points)
    for film in ({"q": [[0.69]]}, {"shapes": [Polygon(rectangle(0, 1, 0.5), q=0.69)]}):
        solver = solver_for(None, domain=(0, 1, 0, 0.5), layers=[Layer(0, index=2), Layer(-0.2, index=1)],
                            bloch_phase=phase, **film)
        assert_near(solver.solve([source]).total(points), truth)


@pytest.mark.parallel
@pytest.mark.parametrize("degrees", [-90, -90 + 1e-7, -0.01], ids=["on an anomaly", "beside it", "grazing"])
def test_orders_that_graze(comm, degrees):
    truth = lamellar([(0.5, 1, 0.5)], 2, 0.5, KAPPA, degrees, harmonics=300)
    for medium in ({"q": [[0, 0.5, 0, 0]], "interp": "nearest"},
                   {"shapes": [Polygon(rectangle(0.5, 1, 0.5), q=0.5)]}):
        solution = solver_for(comm, domain=(0, 2, 0, 0.5), **medium).solve(PlaneWaves(degrees))
        assert abs(solution.absorbed[0]) <= TOLERANCE
        for (side, order), wave in truth.items():
            assert abs(solution.orders.efficiency_of(side, order)[0] - wave.efficiency) <= 2 * TOLERANCE


@pytest.mark.parametrize("interp", ["linear", "cubic"])
@pytest.mark.parametrize("physics", ["tm", "te", "density"])
def test_rolling_the_pixels_moves_the_field(random, interp, physics):
    q, density = random.uniform(0, 1, (3, 6)), random.uniform(1, 1.5, (3, 6))
    points = random.uniform(-2, 2, (5, 2))

    def field(steps):
        solver = solver_for(None, np.roll(q, steps, 1), (0, 1.2, 0, 0.6), 1e-3, interp=interp, layers=GLASS,
                            polarization="te" if physics == "te" else "tm",
                            density=np.roll(density, steps, 1) if physics == "density" else None)
        moved = solver.solve(PlaneWaves(-60)).total(points + (0.2 * steps, 0))
        return moved * np.exp(-0.1j * KAPPA * steps)

    assert_near(field(2), field(0), 2e-3)


@pytest.mark.parametrize("shape", [
    lambda x: Polygon(np.add(BLAZE, (x, 0)), q=3), lambda x: Circle(x, 0.25, 0.25, q=-9 + 1j),
    lambda x: dafmm.Ellipse(x, 0.25, 0.8, 0.2, 0, q=2), lambda x: dafmm.Ellipse(x, 0.2, 0.649, 0.1, 0, q=5),
    lambda x: Polygon(np.add(BLAZE, (x, 0)), wall="hard")], ids=["blaze", "wire", "chain", "gap", "mirror"])
def test_two_periods_in_a_moved_cell_are_the_same_grating(shape):
    points = [(0.1, 0.3), (5.3, 2.5), (-0.8, -0.6), (0.45, 0.55)]
    cells = {(0, 1.3, 0, 0.5): [shape(0)], (-7, -4.4, 0, 0.5): [shape(0), shape(1.3)]}
    one, two = (solver_for(None, None, domain, 1e-4, shapes=shapes, polarization="te").solve(PlaneWaves(-60))
                for domain, shapes in cells.items())
    assert_near(two.total(points), one.total(points), 2e-4)
    assert abs(two.absorbed[0] - one.absorbed[0]) <= 2e-4


@pytest.mark.parametrize("polarization, layers", [pytest.param("te", [], marks=pytest.mark.parallel),
                                                  ("tm", GLASS)], ids=["te", "tm"])
def test_shapes_in_a_medium_conserve_energy_and_are_reciprocal(comm, polarization, layers):
    solver = solver_for(comm, lambda x, y: (0.6 + 0.3 * np.sin(2 * np.pi * x)) * np.exp(-40 * (y - 0.6)**2),
                        (0, 1, 0, 1.2), 1e-3, shapes=[Circle(0.05, 0.6, 0.15, wall="soft")], layers=layers,
                        polarization=polarization, bloch_phase=70)
    assert abs(solver.solve(PlaneWaves(-55)).absorbed[0]) <= 1e-3
    assert solver.figures.panels > 0
    forth = solver.data([(0.3, 1.4)], [(2.6, -0.2)])
    solver.update(bloch_phase=-70)
    assert_near(solver.data([(2.6, -0.2)], [(0.3, 1.4)]), forth, 2e-3)


@pytest.mark.parallel
@pytest.mark.parametrize("medium", [
    {"q": [[0, 0.5, 0, 0]], "interp": "nearest"}, {"shapes": [Polygon(rectangle(0.25, 0.5, 0.5), q=0.5)]}],
    ids=["pixels", "shape"])
def test_every_angle_of_a_sweep_through_an_anomaly(comm, medium):
    angles = np.arange(-93, -80, 0.5)
    orders = solver_for(comm, domain=(0, 1, 0, 0.5), tol=1e-5, **medium).solve(PlaneWaves(angles)).orders
    for k, degrees in enumerate(angles):
        for (side, order), wave in lamellar([(0.25, 0.5, 0.5)], 1, 0.5, KAPPA, degrees).items():
            assert abs(orders.efficiency_of(side, order)[k] - wave.efficiency) <= 2e-5


def test_a_method_that_needs_the_transpose():
    q = [[0, 1, 0.5, 0], [1, 1, 0, 0.2]]
    usual, other = (solver_for(None, q, (0, 1.2, 0, 0.6), 1e-4, layers=GLASS, options=options)
                    .solve(PlaneWaves(-60)) for options in (None, "-ksp_type bicg"))
    assert_near(other.orders.amplitude, usual.orders.amplitude, 2e-4)
    assert other.figures.iterations <= 2 * usual.figures.iterations + 2


def check_products(jacobian, data_after, step, tolerance, random):
    near, far = (data_after(size * step) - data_after(-size * step) for size in (1, 2))
    difference = np.ravel(8 * near - far) / 12
    forward = jacobian @ step.ravel()
    assert np.linalg.norm(forward - difference) <= tolerance * np.linalg.norm(difference)
    weights = random.normal(size=forward.size) + 1j * random.normal(size=forward.size)
    assert abs(np.vdot(jacobian.H @ weights, step) - np.vdot(weights, forward)) <= (
        tolerance * np.linalg.norm(weights) * np.linalg.norm(forward))


# The last angle lies on an anomaly.
SOURCES = [PlaneWaves([-60, 100, -np.degrees(np.arccos(1 - 1 / 1.3))]), np.array([(1.7, 0.8)])]
RECEIVERS = [*ORDERS, np.array([(-0.4, 0.9), (0.3, -0.3)])]


@pytest.mark.parallel
@pytest.mark.parametrize("settings", [{"interp": "cubic"}, {"layers": GLASS, "polarization": "te"}],
                         ids=["tm", "te"])
def test_derivatives_by_pixels(comm, random, settings):
    q = random.uniform(0, 0.5, (2, 5))
    domain = (0, 1.3, 0, 0.52)
    tolerance = 1e-2 if "layers" in settings else 1e-4
    solver, exact = (solver_for(comm, q, domain, tol, bloch_phase=30, **settings)
                     for tol in (tolerance, tolerance / 1000))

    def data_after(step):
        exact.update(q=q + step)
        return exact.data(SOURCES, RECEIVERS)

    check_products(solver.jacobian(SOURCES, RECEIVERS), data_after, 2e-3 * random.normal(size=q.shape),
                   tolerance, random)


@pytest.mark.parametrize("name", ["film", pytest.param("chain", marks=pytest.mark.parallel), "rod"])
def test_derivatives_by_shapes(comm, random, name):
    shapes = {"film": [Polygon([(0, 0.05), (1.6, 0.1), (1.5, 0.3), (0.7, 0.45), (0.1, 0.2)], q=1.5)],
              "chain": [dafmm.Ellipse(0, 0.25, 0.8, 0.2, 5, q=1, density=2)],
              "rod": [Circle(1.25, 0.25, 0.2, q=4)]}[name]
    settings = {"shapes": shapes, "bloch_phase": 30, "polarization": "tm" if name == "chain" else "te"}
    solver, exact = (solver_for(comm, tol=tol, **settings) for tol in (1e-4, 1e-7))
    scene, sources = solver.shapes, {"film": PlaneWaves(-60), "chain": SOURCES[1], "rod": SOURCES}[name]

    def data_after(step):
        exact.update(shapes=scene.with_values(scene.values + step))
        return exact.data(sources, RECEIVERS)

    step = 5e-4 * random.normal(size=scene.values.size) * ((scene.names != "density") | (name == "chain"))
    step[np.isin(scene.names, ["material", "density"])] *= 10
    check_products(solver.jacobian(sources, RECEIVERS, "shapes"), data_after, step, 1e-4, random)
