"""Fields and data against series and integrals that share no code with the solver."""
import numpy as np
import pytest
from scipy.special import hankel1

import dafmm
from problems import BROAD, DOMAIN, KAPPA, RECEIVERS, SOURCES, bump, error, image, pixel_solver, ring
from series import Series

POINTS = np.array([[0, 0], [0.1, -0.05], [-0.2, 0.12], [0.45, 0.3], [2, -1]])


def turned(points, degrees):
    """In the frame of a source that lies along x."""
    z = (points @ [1, 1j]) * np.exp(-1j * np.radians(degrees))
    return zip(z.real, z.imag)


@pytest.mark.parallel
def test_a_lossy_disc_matches_its_series(comm):
    q, tol, directions, angles = 1 + 0.2j, 1e-3, [0, 405], np.arange(0, 360, 10)
    series = Series(q, 12, 0.3)
    solution = dafmm.solve(lambda x, y: q * (np.hypot(x, y) < 0.3), kappa=12, tol=tol, comm=comm,
                           sources=dafmm.PlaneWaves(directions), options=BROAD)
    total = np.array([[series.total(*p) for p in turned(POINTS, a)] for a in directions])
    incident = np.array([[series.incident(*p) for p in turned(POINTS, a)] for a in directions])
    far = np.array([[series.far_field(b - a) for b in angles] for a in directions])
    assert np.abs(solution.total(POINTS) - total).max() <= tol
    assert np.abs(solution.scattered(POINTS) - (total - incident)).max() <= tol
    assert error(solution.incident(POINTS), incident) < 1e-13
    assert np.abs(solution.far_field(angles) - far).max() <= tol * np.abs(far).max()
    assert 0 < solution.error_estimate <= tol and solution.figures.tolerance_met

    scattering = 2 * np.pi * np.mean(np.abs(far[0]) ** 2)
    extinction = -np.sqrt(8 * np.pi / 12) * (np.exp(0.25j * np.pi) * far[0, 0]).real
    assert solution.cross_sections().scattering == pytest.approx([scattering] * 2, rel=2 * tol)
    assert solution.cross_sections().absorption == pytest.approx([extinction - scattering] * 2, rel=2 * tol)


@pytest.mark.parallel
def test_data_match_the_series_at_each_frequency_and_tolerance(comm):
    solver = dafmm.Solver(lambda x, y: np.hypot(x, y) < 0.3, kappa=1, comm=comm, options=BROAD)
    for kappa, tol in (10, 1e-2), (14, 1e-3):
        solver.update(kappa=kappa, tol=tol)
        series = Series(1, kappa, 0.3, source=1)
        exact = [[series.total(*p) - series.incident(*p) for p in turned(RECEIVERS, a)]
                 + [series.far_field(70 - a)] for a in np.degrees(np.angle(SOURCES @ [1, 1j]))]
        assert error(solver.data(SOURCES, [RECEIVERS, dafmm.FarFields(70)]), np.array(exact)) <= tol
        assert (solver.kappa, solver.tol) == (kappa, tol) and solver.figures.error_estimate <= tol


def test_row_zero_lies_at_ymin():
    q = np.zeros((8, 10))
    q[1, 6] = 1e-7
    solution = dafmm.solve(q, DOMAIN, KAPPA, 1e-5, interp="nearest")
    # So weak a pixel scatters the Fourier transform of a square.
    angles = np.radians([20, 60, 200])
    kx, ky = KAPPA * (1 - np.cos(angles)), -KAPPA * np.sin(angles)
    transform = np.exp(1j * (0.15 * kx - 0.25 * ky)) * 4 * np.sin(0.05 * kx) * np.sin(0.05 * ky) / (kx * ky)
    born = 1e-7 * KAPPA**2 * np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * KAPPA) * transform
    assert error(solution.far_field(np.degrees(angles))[0], born) <= 1e-5


def test_each_kind_of_source_in_a_list():
    weights = np.array([1, -2j, 0.5])
    sources = [dafmm.PlaneWaves(90), SOURCES, dafmm.PointArray(SOURCES, weights),
               [lambda kappa, x, y: np.exp(1j * kappa * y), dafmm.Beam((0.1, -0.05), 90, 1e3)]]
    solution = dafmm.solve(bump, kappa=KAPPA, tol=1e-4, sources=sources)
    assert len(solution) == 7
    green = 0.25j * hankel1(0, KAPPA * np.linalg.norm(SOURCES[:, None] - POINTS, axis=2))
    assert error(solution.incident(POINTS)[1:4], green) < 1e-12
    u = solution.total(POINTS)
    assert error(u[4], weights @ u[1:4]) <= 1e-4
    assert error(u[5], u[0]) <= 1e-4
    assert error(u[6], u[0] * np.exp(0.05j * KAPPA)) <= 1e-4
    assert np.isnan(solution.cross_sections().scattering).tolist() == [False] + 6 * [True]


def test_a_wavelength_is_that_in_vacuum():
    solver = dafmm.Solver(bump, wavelength=0.5, background_index=1.5)
    assert solver.kappa == pytest.approx(6 * np.pi)
    solver.update(wavelength=1)
    assert solver.kappa == pytest.approx(3 * np.pi)


@pytest.mark.parallel
def test_a_solution_outlives_its_medium_and_its_solver(comm):
    with pixel_solver(comm=comm) as solver:
        solution = solver.solve(ring(2))
        before = solution.total(POINTS)
        solver.update(2 * image())
        assert error(solver.solve(ring(2)).total(POINTS), before) > 0.01
    assert error(solution.total(POINTS), before) < 1e-13
    with pytest.raises(ValueError, match="closed"):
        solver.data(SOURCES, RECEIVERS)


def test_a_plot_shows_the_field_where_it_is(tmp_path):
    from matplotlib.figure import Figure
    solution = dafmm.solve(bump, kappa=KAPPA, tol=1e-3, sources=dafmm.PlaneWaves([0, 70]))
    ax = Figure().subplots()
    assert solution.plot(-1, field="scattered", part="abs", window=(0, 2, -0.1, 0.4), ax=ax) is ax
    picture, = ax.images
    assert picture.origin == "lower" and list(picture.get_extent()) == [0, 2, -0.1, 0.4]
    assert picture.get_array().shape == (100, 400)
    assert picture.get_array()[0, -1] == pytest.approx(abs(solution.scattered([1.9975, -0.0975])[1, 0]), 1e-3)
    ax.figure.savefig(tmp_path / "field.png")
