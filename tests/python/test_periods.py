"""Periodic media, their orders, and the derivatives of those."""
import copy
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import dafmm
from dafmm import Layer, Order, PlaneWaves, Polygon
from gratings import lamellar, rectangle, row_of_points
from problems import error

PERIOD, HEIGHT, GLASS = 1.2, 0.3, 1.5
CELL = (0, PERIOD, 0, HEIGHT)
PIXELS = np.array([[2, 0, 1 + 0.3j, 0.5]])
RIDGES = [(0.3, 0.5, 2 + 0.3j), (0.9, 1.35, 1.25)]
KEYS = [("reflected", 0), ("transmitted", -1), ("transmitted", 1)]
ORDERS = [Order(*key) for key in KEYS]
WAVE = PlaneWaves(-70)


def polygons(ridges):
    return [Polygon(rectangle(left, right, HEIGHT), q) for left, right, q in ridges]


def ridges_of(pixels):
    return [(k * PERIOD / 4, (k + 1) * PERIOD / 4, q) for k, q in enumerate(pixels.ravel())]


def grating(q=None, tol=1e-4, wavelength=1, **more):
    medium = {"shapes": polygons(RIDGES)} if q is None else {"q": q, "interp": "nearest"}
    return dafmm.Solver(domain=CELL, tol=tol, wavelength=wavelength, periodic="x",
                        layers=[Layer(0, index=GLASS)], **medium, **more)


def exact(ridges=RIDGES, degrees=-70, wavelength=1):
    return lamellar(ridges, PERIOD, HEIGHT, 2 * np.pi / wavelength, degrees, GLASS)


def efficiencies(ridges, **more):
    waves = exact(ridges, **more)
    return np.array([waves[key].efficiency if key in waves else 0 for key in KEYS])


def assert_orders(solution, source, waves):
    orders = solution.orders
    keys = list(zip(orders.side, orders.order))
    assert [key for key in keys if key in waves] == list(waves)
    expected = np.array([waves.get(key, (np.nan, 0, 0)) for key in keys]).T
    for found, wanted in zip((orders.degrees, orders.amplitude, orders.efficiency), expected):
        np.testing.assert_allclose(found[source], wanted, atol=2e-4)
    assert solution.absorbed[source] == pytest.approx(1 - expected[2].real.sum(), abs=2e-4)


@pytest.mark.parallel
@pytest.mark.parametrize("q, ridges", [(None, RIDGES), (PIXELS, ridges_of(PIXELS))], ids=["shapes", "pixels"])
def test_the_orders_of_several_angles_share_their_columns(q, ridges, comm):
    angles = [-30, -90, -125]
    solver = grating(q, comm=comm)
    solution = solver.solve(PlaneWaves(angles))
    shares = np.array([efficiencies(ridges, degrees=degrees) for degrees in angles])
    assert abs(solver.data(PlaneWaves(angles), ORDERS))**2 == pytest.approx(shares, abs=2e-4)
    solver.close()
    # Reading them is not collective.
    if comm.rank == 0:
        for source, degrees in enumerate(angles):
            assert_orders(solution, source, exact(ridges, degrees))
        assert solution.orders.efficiency_of(*KEYS[2]) == pytest.approx(shares[:, 2], abs=2e-4)
        assert not solution.orders.efficiency_of("reflected", 9).any()
    assert np.isnan(solution.cross_sections()).all()


@pytest.mark.parallel
def test_a_band_has_orders_for_each_wavelength(comm):
    wavelengths = [0.9, 1.4, 2.5]
    solver = grating(wavelength=wavelengths, comm=comm)
    for solution, wavelength in zip(solver.solve(WAVE), wavelengths):
        assert_orders(solution, 0, exact(wavelength=wavelength))
    shares = np.array([[efficiencies(RIDGES, wavelength=wavelength)] for wavelength in wavelengths])
    assert abs(solver.data(WAVE, ORDERS))**2 == pytest.approx(shares, abs=2e-4)


def test_a_checkpoint_tells_orders_and_phases_apart(tmp_path):
    solver, source = grating(wavelength=[1, 2], tol=1e-2, bloch_phase=0), [[0.1, 0.8]]
    for phase, order in (0, ORDERS[0]), (50, ORDERS[0]), (50, ORDERS[1]):
        solver.update(bloch_phase=phase)
        assert error(solver.data(source, order, checkpoint=tmp_path), solver.data(source, order)) < 1e-2


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_point_sources_take_the_phase_that_was_last_given(duplicate):
    source, points = np.array([[0.5, 0.1]]), [(0.1, -0.6), (-7.3, 1.2)]
    solver = dafmm.Solver(0 * PIXELS, CELL, 6, 1e-5, periodic="x", bloch_phase=10)
    solver.update(bloch_phase=-400)
    solution = duplicate(solver).solve([source, WAVE])
    assert error(solution.total(points)[0], row_of_points(6, PERIOD, -400, source, points)) < 1e-5
    orders = duplicate(solution.orders)
    assert list(orders.order[(orders.side == "reflected") & np.isfinite(orders.degrees[0])]) == [0, 1, 2]
    np.testing.assert_allclose(orders.efficiency_of("transmitted", 0), [np.nan, 1], atol=1e-5)
    np.testing.assert_allclose(solution.absorbed, [np.nan, 0], atol=1e-5)
    assert repr(duplicate(ORDERS[1])) == "dafmm.Order('transmitted', -1)"


def test_a_period_comes_and_goes():
    rod = [dafmm.Circle(0.5, 0.15, 0.1, 2)]
    solver = dafmm.Solver(shapes=rod, domain=CELL, wavelength=1, tol=1e-4)
    alone = solver.solve(WAVE)
    assert not hasattr(alone, "orders") and not hasattr(alone, "absorbed")
    solver.update(periodic="x", shapes=polygons(RIDGES), layers=[Layer(0, index=GLASS)], bloch_phase=5)
    with pytest.raises(ValueError, match="shapes"):
        solver.update(periodic="")
    assert_orders(solver.solve(WAVE), 0, exact())
    solver.update(periodic="", shapes=rod, layers=[])
    assert error(solver.solve(WAVE).far_field([0, 90]), alone.far_field([0, 90])) < 1e-4


def test_a_period_from_the_shapes_does_not_follow_them():
    with pytest.warns(UserWarning, match="the period is 1.05"):
        solver = dafmm.Solver(shapes=polygons(RIDGES), kappa=1, periodic="x")
    solver.update(shapes=[dafmm.Circle(0, 1, 0.25, 1)])
    assert solver.domain == pytest.approx((0.3, 1.35, 0.75, 1.25))


@pytest.mark.parallel
def test_the_gradient_of_an_efficiency_by_shapes(comm):
    solver = grating(tol=1e-5, comm=comm)
    gradient = 2 * (solver.jacobian(WAVE, ORDERS[1], "shapes").H @ solver.data(WAVE, ORDERS[1]).ravel()).real
    step = np.array([(1, -2, 3), (0.5, 2, -1)])
    direction = dafmm.Shapes(polygons(RIDGES + step)).values - solver.shapes.values
    ahead, behind = (efficiencies([(left.real, right.real, q) for left, right, q in RIDGES + size * step])[1]
                     for size in (1e-5, -1e-5))
    assert gradient @ direction.real == pytest.approx((ahead - behind) / 2e-5, rel=2e-3)


def test_torch_differentiates_efficiencies_by_pixels():
    torch = pytest.importorskip("torch")
    pytest.importorskip("dafmm.torch")
    q, weights = torch.tensor(PIXELS.real, requires_grad=True), np.array([1, -2, 0.5])
    shares = dafmm.torch.data(grating(PIXELS), q, WAVE, ORDERS).abs().square()
    (shares * torch.tensor(weights)).sum().backward()
    ahead, behind = (np.array([efficiencies(ridges_of(PIXELS.real + size * step)) for step in np.eye(4)])
                     for size in (1e-5, -1e-5))
    assert error(q.grad.numpy()[0], (ahead - behind) @ weights / 2e-5) < 2e-3


def test_a_misfit_takes_orders_and_points():
    waves, receivers = PlaneWaves([-70, -100]), [*ORDERS, [[2.5, 0.8]]]
    measured = grating(PIXELS).data(waves, receivers, field="total")
    assert abs(measured[0, :3])**2 == pytest.approx(efficiencies(ridges_of(PIXELS)), abs=2e-4)
    misfit = dafmm.Misfit(grating(PIXELS - 0.3), waves, receivers, measured)
    assert misfit.relative(PIXELS) < 2e-4
    x, step = misfit.start, 0.01 * np.array([1, -1, 2, 0.5])
    difference = (misfit.value(x + step) - misfit.value(x - step)) / 2
    assert misfit.gradient(x) @ step == pytest.approx(difference, rel=1e-2)


def test_plots_of_orders():
    orders = grating().solve(PlaneWaves([-70, -110, -90])).orders
    line = {one.get_label(): one for one in orders.plot(ax=Figure().subplots()).lines}["transmitted -1"]
    shares = [efficiencies(RIDGES, degrees=degrees)[1] for degrees in (-110, -90, -70)]
    np.testing.assert_allclose(line.get_data(), [(-110, -90, -70), shares], atol=2e-4)
    bars = orders.plot(0, ax=Figure().subplots()).patches
    np.testing.assert_allclose([(round(bar.get_center()[0]), bar.get_height()) for bar in bars],
                               [(order, wave.efficiency) for (_, order), wave in exact().items()], atol=2e-4)


def test_a_plot_repeats_the_outlines_and_joins_copies_that_meet():
    shapes = [Polygon(rectangle(0, PERIOD, 0.1), 1), dafmm.Circle(PERIOD, 0.22, 0.05, 1)]
    solution = dafmm.solve(shapes=shapes, domain=CELL, wavelength=1, tol=1e-2, periodic="x", sources=WAVE)
    ax = solution.plot(ax=Figure().subplots())
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((-PERIOD, 2 * PERIOD, -1, HEIGHT + 1))
    x, y = ax.lines[0].get_data()
    assert set(np.round(x[y > 0.15] / PERIOD)) == {-1, 0, 1, 2}
    assert not np.any((abs(y - 0.05) < 0.04) & (x > -PERIOD) & (x < 2 * PERIOD))


@pytest.mark.parametrize("call, message", [
    (lambda solver: solver.update(periodic="y"), "periodic must be 'x'"),
    (lambda solver: solver.update(periodic=True), "periodic must be 'x'"),
    (lambda solver: solver.update(periodic="", bloch_phase=0), "bloch_phase needs periodic"),
    (lambda solver: solver.update(bloch_phase=np.nan), "bloch_phase must be finite"),
    (lambda solver: solver.update(continued="xmin") or solver.solve(WAVE), "period"),
    (lambda solver: solver.solve([[0, 1]]), "(?i)bloch.phase"),
    (lambda solver: solver.solve(ORDERS), "order"),
    (lambda solver: solver.solve(WAVE).far_field(0), "orders"),
    (lambda solver: solver.data(WAVE, dafmm.FarFields(0)), "orders"),
    (lambda solver: solver.update(periodic="") or solver.data(WAVE, ORDERS), "period"),
    (lambda solver: Order("up", 0), "side must be one of"),
    (lambda solver: Order("reflected", 0.5), "order must be a whole number"),
])
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(grating(PIXELS, 1e-2))
