"""Periods at sharp resonances, with media that scatter nothing or everything, and in cells that move."""
import numpy as np
import pytest

import dafmm
from dafmm import Circle, Order, PlaneWaves, Polygon
from gratings import lamellar, rectangle

KAPPA = 2 * np.pi
SPECULAR = Order("reflected", 0)
POINTS = np.array([(0.1, 0.3), (5.3, 2.5), (-0.8, -0.6)])


def solver_for(q=None, domain=(0, 1, 0, 0.5), tol=1e-4, **settings):
    return dafmm.Solver(q, domain, wavelength=1, tol=tol, periodic="x", **settings)


def film(q, left=0, right=1, height=0.5):
    return Polygon(rectangle(left, right, height), q=q)


def film_reflects(q, height, degrees):
    """Airy's amplitude, at the film's upper face."""
    outside = -KAPPA * np.sin(np.radians(degrees))
    inside = np.sqrt(outside**2 + KAPPA**2 * q + 0j)
    face, there_and_back = (outside - inside) / (outside + inside), np.exp(2j * inside * height)
    return face * (1 - there_and_back) / (1 - face**2 * there_and_back)


@pytest.mark.parametrize("medium, tolerance", [
    ({"q": [[3, 3.1]], "interp": "nearest"}, 1e-2),
    ({"shapes": [film(3, 0, 0.6, 0.3), film(3.1, 0.3, 0.6, 0.3)]}, 1e-3)])
def test_a_guided_resonance_a_thousandth_of_a_degree_wide(medium, tolerance):
    angles = -85.8034 + np.linspace(-0.001, 0.001, 5)
    truth = np.array([lamellar([(0, 0.3, 3), (0.3, 0.6, 3.1)], 0.6, 0.3, KAPPA, angle, harmonics=80)
                      ["reflected", 0].amplitude for angle in angles])
    assert np.abs(truth).max() > 0.9
    solver = solver_for(domain=(0, 0.6, 0, 0.3), tol=tolerance, **medium)
    found = solver.solve(PlaneWaves(angles)).orders.efficiency_of("reflected", 0)
    assert solver.figures.tolerance_met
    assert np.abs(found - np.abs(truth)**2).max() <= 2 * tolerance
    for angle, amplitude in zip(angles[2:4], truth[2:4]):
        solver = solver_for(domain=(0, 0.6, 0, 0.3), tol=tolerance, **medium)
        assert abs(solver.data(PlaneWaves(angle), SPECULAR).item() - amplitude) <= tolerance


@pytest.mark.parallel
@pytest.mark.parametrize("q", [0, 1])
@pytest.mark.parametrize("as_shape", [False, True])
def test_a_film_that_lets_the_grazing_orders_pass(comm, q, as_shape):
    solver = solver_for(comm=comm, **({"shapes": [film(q)]} if as_shape else {"q": [[q]]}))
    reflected = film_reflects(q, 0.5, -90)
    heights = np.array([0.6, 2.2])
    truth = np.exp(-1j * KAPPA * heights) + reflected * np.exp(1j * KAPPA * (heights - 1))
    found = solver.solve(PlaneWaves(-90)).total(np.column_stack([(0.2, 3.7), heights]))
    assert solver.figures.tolerance_met
    assert np.abs(found - truth).max() <= 1e-4
    assert abs(solver.data(PlaneWaves(-90), SPECULAR).item() - reflected) <= 1e-4


def test_a_row_of_points_at_an_anomaly_of_an_empty_cell_is_refused():
    with pytest.raises(ValueError, match="field is not defined"):
        solver_for([[0]], bloch_phase=0).solve([(0.3, 0.8)])


def test_a_film_of_copper():
    solver = solver_for(shapes=[film(1e8j)], tol=1e-6)
    found = solver.solve(PlaneWaves(-60)).orders.efficiency_of("reflected", 0)
    assert abs(found[0] - abs(film_reflects(1e8j, 0.5, -60))**2) <= 2e-6


def test_pixels_far_from_the_origin(random):
    q = random.uniform(0, 1, (2, 5))
    home, away = (solver_for(q, (x, x + 1.3, 0, 0.52)).data(PlaneWaves(-60), SPECULAR) for x in (0, 1300))
    assert np.abs(home - away).max() <= 2e-4


def test_shapes_come_and_go_among_interpolated_pixels(random):
    settings = {"q": random.uniform(0, 1, (2, 5)), "domain": (0, 1.3, 0, 0.52), "tol": 1e-2}
    solver = solver_for(**settings)
    solver.solve(PlaneWaves(-60))
    for shapes in [Circle(0, 0.2, 0.1, q=1)], []:
        solver.update(shapes=shapes)
        kept, fresh = (each.solve(PlaneWaves(-60)).total(POINTS)
                       for each in (solver, solver_for(shapes=shapes, **settings)))
        assert np.abs(kept - fresh).max() <= 2e-2


def test_a_receiver_on_any_copy_of_a_source_is_missing(random):
    solver = solver_for(random.uniform(0, 1, (2, 5)), (0, 1.3, 0, 0.52), 1e-2, bloch_phase=40)
    with pytest.warns(Warning, match="sits on a source"):
        data = solver.data([(1.25, 0.8)], [(1.25, 0.8), (-1.35, 0.8), (1.2, 0.8)], field="total")
    assert np.isnan(data).ravel().tolist() == [True, True, False]


def test_traces_refuse_an_oblique_wave():
    with pytest.raises(ValueError, match="normal incidence only"):
        solver = dafmm.Solver([[1]], (0, 1, 0, 0.5), background_speed=1, periodic="x")
        solver.traces(PlaneWaves(-60), POINTS, "ricker:1", 4, 0.1)


@pytest.mark.parametrize("field", ["scattered", "incident"])
def test_a_plane_wave_is_no_receiver(field):
    with pytest.raises(ValueError, match="cannot be a receiver with a period"):
        solver_for([[1]], bloch_phase=40).data([(0.3, 0.8)], PlaneWaves(-60), field=field)
