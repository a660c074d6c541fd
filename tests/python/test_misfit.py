"""The misfit as optimisers use it, and recordings in SEG-Y."""
import warnings

import numpy as np
import pytest
import segyio
from scipy.optimize import minimize

import dafmm
from problems import DOMAIN, complex_normal, error, ring
from pulses import ricker

SPEED, FREQUENCIES = 1500, [1200, 1900]
SOURCES, RECEIVERS = ring(4), ring(7, 1.2)
TRUTH = SPEED + np.array([[60.0, -40, 20], [-70, 30, 90]])
START = np.full(TRUTH.shape, 1520.0)
pytestmark = pytest.mark.filterwarnings("ignore:.* is cut off")


def solver_for(speeds, tol=1e-4, frequency=FREQUENCIES, **more):
    return dafmm.Solver(speeds, DOMAIN, tol=tol, quantity="speed", frequency=frequency,
                        background_speed=SPEED, **more)


@pytest.fixture(scope="module")
def measured():
    return solver_for(TRUTH).data(SOURCES, RECEIVERS, field="total")


@pytest.mark.parametrize("wrt, wavelet", [("speed", None), ("slowness", "estimate"), ("index", "per_source"),
                                          (("q", "density"), [2, 1j])])
def test_the_gradient_and_the_gauss_newton_product(wrt, wavelet, measured, random):
    solver = solver_for(START, 1e-6)
    if "density" in wrt:
        solver.update(density=1 + 0.1 * random.random((1, 2)), tol=1e-3)
    weights, data = random.random(measured.shape[1:]), measured.copy()
    data[:, 1, 2] = np.nan
    misfit = dafmm.Misfit(solver, SOURCES, RECEIVERS, data, weights=weights, wavelet=wavelet, wrt=wrt)
    x = misfit.start
    step = 2e-3 * np.abs(x).max() * random.normal(size=x.size)
    slope = (misfit.value(x + step) - misfit.value(x - step)) / 2
    gradient = misfit(x)[1]
    assert abs(gradient @ step - slope) < 3e-3 * np.linalg.norm(gradient) * np.linalg.norm(step)

    # Where the fit is perfect, Gauss and Newton's matrix is the Hessian.
    exact = solver.data(SOURCES, RECEIVERS, field="total") * (1 if wavelet is None else [[[2]], [[1j]]])
    misfit = dafmm.Misfit(solver, SOURCES, RECEIVERS, exact, weights=weights, wavelet=wavelet, wrt=wrt,
                          scale=1)
    assert error(misfit.hessp(x, step), (misfit.gradient(x + step) - misfit.gradient(x - step)) / 2) < 1e-2


@pytest.mark.parallel
def test_scipy_finds_the_speeds_and_the_wavelet(comm, measured):
    factors = np.array([2 - 1j, 0.5j])
    data = np.ma.masked_array(factors[:, None, None] * measured, [np.eye(4, 7)] * 2)
    misfit = dafmm.Misfit(solver_for(START, comm=comm), SOURCES, RECEIVERS, data, wavelet="estimate")
    found = minimize(misfit, START.ravel(), jac=True, method="L-BFGS-B", bounds=[(1300, 1700)] * 6,
                     options={"maxiter": 12}).x
    assert np.abs(found - TRUTH.ravel()).max() < 2
    assert error(misfit.wavelet(found), factors) < 1e-3


def test_newton_and_pytorch_take_it(measured):
    misfit = dafmm.Misfit(solver_for(START), SOURCES, RECEIVERS, measured)
    found = minimize(misfit, START.ravel(), jac=True, hessp=misfit.hessp, method="Newton-CG",
                     options={"maxiter": 5}).x
    assert misfit.relative(found) < 0.05 * misfit.relative(START)
    torch = pytest.importorskip("torch")
    x = torch.tensor(START, requires_grad=True)
    loss = 3 * misfit(x)
    loss.backward()
    assert loss.item() == pytest.approx(3 * misfit.value(START))
    assert error(x.grad.numpy(), 3 * misfit.gradient(START)) < 1e-12


@pytest.mark.filterwarnings("ignore:a receiver sits")
def test_traces_fit_their_own_medium():
    step, receivers = 1e-4, np.vstack([RECEIVERS, SOURCES[:1]])
    solver = solver_for(TRUTH, 1e-3, np.add(FREQUENCIES, 300j))
    traces = solver.traces(SOURCES, receivers, "ricker:1200", 50 * step, step)
    for wavelet in ("estimate", "ricker:1200", ricker(1200, step * np.arange(50))):
        misfit = dafmm.Misfit(solver, SOURCES, receivers, traces=traces, time_step=step, wavelet=wavelet)
        assert misfit.relative(TRUTH) < 1e-3 < 0.2 * misfit.relative(START)


def test_the_medium_of_an_inversion_may_reach_the_edge(measured):
    misfit = dafmm.Misfit(solver_for(np.full(TRUTH.shape, 1500.0), 1e-2), SOURCES, RECEIVERS, measured)
    first = misfit(misfit.start)[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert misfit(TRUTH.ravel())[0] < 0.1 * first


def test_refusals(measured):
    solver = solver_for(START)
    for given, words in [
        (dict(data=measured[0]), r"shape \(4, 7\), but 4 sources and 7 receivers need \(2, 4, 7\)"),
        (dict(traces=np.ones((7, 4, 9)), time_step=1e-4), r"need \(4, 7, samples\)"),
        (dict(traces=np.ones((4, 7, 9)), time_step=1e-3), "too long for the frequency 1900"),
        (dict(traces=np.ones((4, 7, 9))), "time_step"),
        (dict(data=measured, weights=[1, 2]), "do not fit"),
        (dict(data=measured, wavelet=[1, 2, 3]), "wavelet"),
        (dict(data=measured, wrt="density"), "pixels"),
        (dict(data=np.nan * measured), "all zero, missing"),
    ]:
        with pytest.raises(ValueError, match=words):
            dafmm.Misfit(solver, SOURCES, RECEIVERS, **given)


def test_segy_keeps_traces_and_geometry(tmp_path, random):
    path = tmp_path / "shots.segy"
    traces = complex_normal(random, 4, 7, 5).real.astype("f4").astype(float)
    traces[2, 3] = np.nan
    dafmm.write_segy(path, traces, 1000 * SOURCES, 1000 * RECEIVERS, 0.004)
    back = dafmm.read_segy(path)
    np.testing.assert_array_equal(back.traces, traces)
    np.testing.assert_allclose(np.vstack(back[1:3]), 1000 * np.vstack([SOURCES, RECEIVERS]), atol=1e-4)
    assert back.time_step == 0.004
    np.testing.assert_array_equal(dafmm.read_segy_model(path), np.nan_to_num(traces).reshape(28, 5).T)
    whole = path.read_bytes()
    for length in (10, 3650, len(whole) - 7, len(whole) - 260):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            dafmm.read_segy(path)
    with pytest.raises(ValueError, match="4 sources and 7 receivers"):
        dafmm.write_segy(path, traces[1:], SOURCES, RECEIVERS, 0.004)


def test_a_moving_spread_leaves_missing_pairs(tmp_path):
    path = str(tmp_path / "line.sgy")
    segyio.tools.from_array2D(path, np.arange(18, dtype="f4").reshape(6, 3), dt=2000)
    field = segyio.TraceField
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        # The line runs across the map, with 5 m for each step.
        for k, (shot, place) in enumerate([(0, 1), (0, 2), (1, 2), (1, 3)]):
            file.header[k].update({field.FieldRecord: shot, field.SourceGroupScalar: -10,
                                   field.SourceX: 30 * shot, field.SourceY: 40 * shot, field.SourceDepth: 7,
                                   field.GroupX: 30 * place, field.GroupY: 40 * place})
        # A sweep, and a dead trace with no place.
        for k, code in (4, 6), (5, 2):
            file.header[k].update({field.TraceIdentificationCode: code})
    found = dafmm.read_segy(path)
    np.testing.assert_allclose(found.sources, [[0, 7], [5, 7]], atol=1e-12)
    np.testing.assert_allclose(found.receivers, [[5, 0], [10, 0], [15, 0]], atol=1e-12)
    np.testing.assert_array_equal(found.traces[..., 0], [[0, 3, np.nan], [np.nan, 6, 9]])
