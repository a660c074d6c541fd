"""TE, densities and backgrounds that absorb: data, derivatives and singular fields."""
import numpy as np
import pytest
from scipy.special import hankel1

import dafmm
from problems import DOMAIN, RECEIVERS, SOURCES, complex_normal, error, image, pixel_solver, ring

pytestmark = [pytest.mark.parallel, pytest.mark.filterwarnings("ignore:.* is cut off")]

DENSITY = 1 + 3 * image().real[::-1]
EQUATIONS = {"te": {"polarization": "te"}, "density": {"density": DENSITY}}


@pytest.mark.parametrize(
    "equation, wrt, kappa", [("te", "q", 5), ("density", "q", 5), ("density", "density", 5 + 1j)]
)
def test_derivatives_match_differences(comm, random, equation, wrt, kappa):
    tol, step, settings = 1e-3, 0.01, EQUATIONS[equation]
    solver = pixel_solver(tol=tol, kappa=kappa, comm=comm, **settings)
    jacobian = solver.jacobian(SOURCES, RECEIVERS, wrt=wrt)
    change, weights = complex_normal(random, 4, 8), complex_normal(random, 12)
    product = jacobian @ change.ravel()
    assert solver.figures.tolerance_met

    exact = pixel_solver(tol=1e-6, kappa=kappa, comm=comm, **settings)
    data = []
    for sign in 1, -1:
        exact.update(**{wrt: (image() if wrt == "q" else DENSITY) + sign * step / 2 * change})
        data.append(exact.data(SOURCES, RECEIVERS).ravel())
    assert error(product, (data[0] - data[1]) / step) <= tol
    assert np.vdot(jacobian.H @ weights, change.ravel()) == pytest.approx(np.vdot(weights, product), rel=tol)


def test_few_sources_and_many_receivers_have_the_same_derivative(comm, random):
    solver = pixel_solver(kappa=5, comm=comm, density=DENSITY)
    change, weights, receivers = complex_normal(random, 32), complex_normal(random, 8), ring(8, 1.2)
    whole = solver.jacobian(SOURCES, receivers, wrt="density")
    product, gradient = whole @ change, whole.H @ np.r_[weights, np.zeros(16)]
    one = solver.jacobian(SOURCES[:1], receivers, wrt="density")
    assert error(one @ change, product[:8]) <= 2e-3
    assert error(one.H @ weights, gradient) <= 2e-3


@pytest.mark.parametrize(
    "settings, kappa", [(EQUATIONS["te"], 12), (EQUATIONS["density"], 12 + 2j), ({}, 12 + 2j)]
)
def test_direct_data_are_reciprocal_and_match_the_fields(comm, settings, kappa):
    inside = np.array([[0.02, 0.03], [-0.2, 0.1]])
    first, second = np.r_[ring(5, 0.7), inside], np.r_[ring(6, 0.9), inside + 0.05]
    solver = pixel_solver(tol=3e-3, kappa=kappa, comm=comm, options="-ksp_type preonly", **settings)
    data = solver.data(first, second)
    assert solver.figures.iterations == 0
    assert error(solver.data(second, first).T, data) <= 3e-3
    fields = pixel_solver(tol=1e-4, kappa=kappa, comm=comm, **settings).solve(first)
    assert error(data, fields.scattered(second)) <= 3e-3


def test_a_point_source_in_a_dense_medium_is_as_much_stronger(comm):
    solver = dafmm.Solver(np.zeros((1, 1)), DOMAIN, 4, 1e-4, density=np.full((1, 1), 2.5), comm=comm)
    near, nearer = solver.solve([[0.1, 0.05]]).total([[0.1, 0.052], [0.1, 0.051]])[0]
    # The smooth part changes by about a thousandth between the two.
    assert abs(nearer - near - 2.5 * np.log(2) / (2 * np.pi)) <= 3e-3
    with pytest.warns(UserWarning) as caught:
        solver.update(tol=0.5)
        assert np.isfinite(solver.data([[0.1, 0.05]], [[0.1, 0.05]])).all()
    assert any("infinite" in str(warning.message) for warning in caught)


def test_corners_converge_wherever_they_lie_in_the_leaves(comm):
    points, waves = [[0.1, 0.05], [0.6, 0.1], [-0.1, -0.45]], dafmm.PlaneWaves(20)
    square = np.full((1, 1), 3.0)
    settings = {"sources": waves, "polarization": "te", "comm": comm}
    aligned = dafmm.solve(square, (-0.3, 0.3, -0.3, 0.3), 6, 1e-6, **settings)
    # Pixels of 0.6 by 0.2 have no square lattice, so the edges cut through leaves.
    padded = np.pad(np.tile(square, (3, 1)), 1)
    cut = dafmm.solve(padded, (-0.9, 0.9, -0.5, 0.5), 6, 3e-3, interp="nearest", **settings)
    assert abs(cut.total(points) - aligned.total(points)).max() <= 3e-3


def test_complex_wavenumbers_give_the_hankel_function(random):
    solver = dafmm.Solver(np.zeros((1, 1)), DOMAIN, 1)
    radii = 10 ** random.uniform(-6, 2.5, 400)
    for angle in [1e-9, *random.uniform(0, np.pi / 2, 5), np.pi / 2 - 1e-9]:
        kappa = np.exp(1j * angle)
        solver.update(kappa=kappa)
        solution = solver.solve([[[0, 0]], lambda told, x, y: told])
        green, told = solution.incident(np.c_[radii, 0 * radii])
        np.testing.assert_allclose(green, 0.25j * hankel1(0, kappa * radii), rtol=1e-12)
        assert np.all(told == kappa)


def test_a_source_in_a_conductor_gets_a_grid_of_its_own():
    solver = dafmm.Solver(np.full((1, 1), 2e3j), (-0.25, 0.25, -0.25, 0.25), 5, 3e-2)
    assert solver.solve(dafmm.PlaneWaves(0)).total([[0, 0.004]]) == 0
    beside = solver.solve([[0, 0]]).total([[0, 0.004]])
    assert beside == pytest.approx(0.25j * hankel1(0, 0.02 * np.sqrt(1 + 2e3j)), abs=0.02)


def test_a_jacobian_keeps_its_density(comm, random):
    solver = pixel_solver(tol=1e-2, kappa=3, comm=comm)
    change = complex_normal(random, 32)
    plain = solver.jacobian(SOURCES, RECEIVERS)
    before = plain @ change
    solver.update(density=DENSITY)
    assert error(solver.jacobian(SOURCES, RECEIVERS) @ change, before) > 0.1
    assert error(plain @ change, before) <= 2e-2


def test_bad_physics_is_refused_by_name(comm):
    for call, words in [
        (lambda: pixel_solver(kappa=5 - 1j, comm=comm), "gain"),
        (lambda: pixel_solver(background_index=1 + 1j, comm=comm), "needs wavelength"),
        (lambda: pixel_solver(kappa=5j, comm=comm), "positive real part"),
        (lambda: pixel_solver(polarization="TEM", comm=comm), "polarization must be one of"),
        (lambda: pixel_solver(density=DENSITY - 1, comm=comm), "row 0, column 0 .*density must be positive"),
        (lambda: pixel_solver(density=DENSITY, polarization="te", comm=comm), "acoustics"),
        (lambda: pixel_solver(density=DENSITY, comm=comm).update(density=DENSITY.T), "keep the shape"),
        (lambda: pixel_solver(comm=comm).jacobian(SOURCES, RECEIVERS, wrt="density"), "has none"),
        (lambda: pixel_solver(-np.eye(3), polarization="te", comm=comm).solve(SOURCES), "permittivity"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
