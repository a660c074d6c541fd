"""Fields of shapes where the panels are hardest pressed: by sources, by media, and by very short waves."""
import numpy as np
import pytest
from scipy.special import h1vp, hankel1, jv, jvp
from series import Core, Series

import dafmm
from dafmm import Circle, Polygon
from problems import error

FAR = np.array([[2, 2], [-1, 2.5]])
WEDGE = [(0, 0), (1, 0), (1, 0.3)]
GLASS = {"polarization": "te", "layers": [dafmm.Layer(0, q=1.1)]}


@pytest.mark.parametrize("shapes, settings, point", [
    pytest.param([Polygon(WEDGE, wall="hard")], {}, (0, 0), marks=pytest.mark.parallel),
    ([Circle(0, 0, 0.5, wall="hard")], {}, (0.3, 0.4)),
    ([Circle(0, 0, 0.5, q=2, density=3)], {}, (0.5, 0)),
    ([Polygon(WEDGE, q=4)], GLASS, (0.5, 0)),
    ([Polygon(WEDGE, q=1, density=2)], {"layers": [dafmm.Wall(0, "hard")]}, (1, 0)),
])
def test_a_source_on_an_edge_gives_what_a_receiver_there_measures(comm, shapes, settings, point):
    def total(tol, sources, receivers):
        solver = dafmm.Solver(shapes=shapes, kappa=5, tol=tol, comm=comm, **settings)
        solution = solver.solve(np.array(sources, float))
        assert solver.figures.tolerance_met
        return solution.total(np.array(receivers, float)).ravel()

    assert error(total(1e-4, [point], FAR), total(1e-7, FAR, [point])) < 1e-4


def test_a_source_on_a_soft_edge_sends_nothing():
    shapes = [Polygon([(0, 0), (1, 0), (1, 1), (0, 1)], q=0.5), Circle(0.5, 0.5, 0.2, wall="soft")]
    solver = dafmm.Solver(shapes=shapes, kappa=5, tol=1e-4)
    assert abs(solver.solve([[0.7, 0.5]]).total(FAR)).max() < 1e-12
    assert solver.figures.tolerance_met


@pytest.mark.parametrize("kappa, q", [(1.61, 29321), (0.38, 15771), (8.12, 525)])
def test_a_rod_of_a_very_high_index(kappa, q):
    m, inner = np.arange(-30, 31), kappa * np.sqrt(1 + q)
    slope = inner / kappa * jvp(m, inner) / jv(m, inner)
    outgoing = -(jvp(m, kappa) - slope * jv(m, kappa)) / (h1vp(m, kappa) - slope * hankel1(m, kappa))
    z = (FAR @ [1, 1j])[:, None]
    exact = (1j**m * outgoing * hankel1(m, kappa * abs(z)) * (z / abs(z))**m).sum(1)
    solver = dafmm.Solver(shapes=[Circle(0, 0, 1, q=q)], kappa=kappa, tol=3e-2)
    assert error(solver.data(dafmm.PlaneWaves([0]), FAR).ravel(), exact) < 3e-2


def test_a_covered_shape_plays_no_part():
    shapes = [Circle(0, 0, 0.2, q=-1), Circle(0, 0, 0.5, q=0)]
    solver = dafmm.Solver(shapes=shapes, kappa=5, polarization="te")
    assert abs(solver.data(dafmm.PlaneWaves([0]), FAR)).max() < 1e-12
    assert solver.figures.tolerance_met


def test_attenuation_damps_a_shape_as_it_does_the_same_pixel():
    settings = {"frequency": 1.3, "background_speed": 1, "attenuation": dafmm.Attenuation(1, decibels=5),
                "tol": 1e-5}
    square = dafmm.Solver(shapes=[Polygon([(0, 0), (1, 0), (1, 1), (0, 1)], q=1)], **settings)
    pixel = dafmm.Solver(np.ones((1, 1)), (0, 1, 0, 1), **settings)
    wave = dafmm.PlaneWaves([20])
    assert error(square.data(wave, FAR), pixel.data(wave, FAR)) < 2e-5
    by_q = square.jacobian(wave, FAR, "shapes") @ (square.shapes.names == "material")
    assert error(by_q, pixel.jacobian(wave, FAR) @ np.ones(1)) < 2e-5


def hill(r):
    return (1.5 + 0.4j) * np.exp(-80 * r * r)


def on_a_hill(core, te, tol=1e-4, **more):
    def sample(x, y):
        return hill(np.hypot(x, y))

    filling = {"wall": core.wall} if core.wall else {"q": core.q}
    physics = {"polarization": "te"} if te else {"density": lambda x, y: 1 + sample(x, y).real}
    return dafmm.Solver(sample, (-0.5, 0.5, -0.5, 0.5), 8, tol, shapes=[Circle(0, 0, core.radius, **filling)],
                        **physics, **more)


@pytest.mark.parametrize("core, te", [pytest.param(Core(0.08, 11, 12), True, marks=pytest.mark.parallel),
                                      (Core(0.1, wall="hard"), True), (Core(0.1, wall="soft"), False),
                                      (Core(0.06, 2), False)])
def test_a_smooth_flux_leaves_a_shape_its_curves(comm, core, te):
    solver = on_a_hill(core, te, comm=comm)
    series = Series(hill, 8, 0.5, density=lambda r: 1 + (hill(r) if te else hill(r).real), core=core)
    points = [(0.11, 0), (-0.05, 0.15), (0.3, -0.3), (2, 1)]
    fields = solver.solve(dafmm.PlaneWaves(0)).total(points)[0]
    assert solver.figures.panels > 0
    assert error(fields, [series.total(*point) for point in points]) < 1e-4


def test_a_source_within_a_smooth_flux_is_reciprocal():
    solver, inner = on_a_hill(Core(0.08, 3), True, 1e-3), np.array([[0.12, 0.03], [0.02, 0]])
    assert error(solver.solve(inner).total(FAR), solver.solve(FAR).total(inner).T) < 1e-3


def test_an_obstacle_in_a_flux_with_jumps_is_refused():
    with pytest.raises(ValueError, match="obstacle, which cannot be combined with a contrast in TE"):
        dafmm.solve(lambda x, y: 1.0 * (np.hypot(x, y) < 0.4), (-0.5, 0.5, -0.5, 0.5), 8, polarization="te",
                    shapes=[Circle(0, 0, 0.1, wall="hard")])


def test_a_flux_round_curves_is_that_of_a_grid():
    """The loss has a centre of its own, so the gradient of a has two directions."""
    def medium(x, y):
        return 1.2 * np.exp(-120 * (x * x + y * y)) + 0.6j * np.exp(-150 * ((x - 0.05)**2 + y * y))

    faint, bare = (dafmm.Solver(medium, (-0.5, 0.5, -0.5, 0.5), 9, tol, shapes=shapes, polarization="te")
                   for shapes, tol in (([Circle(0.4, 0.4, 0.02, q=1e-7)], 1e-3), ([], 1e-5)))
    sources = np.array([[0.07, -0.06], [0.9, 0.2]])
    assert error(faint.data(sources, FAR), bare.data(sources, FAR)) < 1e-3
    assert faint.figures.panels > 0 == bare.figures.panels
