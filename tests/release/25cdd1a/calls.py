"""A user's program, written for release 25cdd1a. It must keep running as it is.

Its values are checked against the series for a disc, against identities, and against that release's own data.
"""
import importlib.util
import warnings
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from scipy.sparse.linalg import LinearOperator
from scipy.special import h1vp, hankel1, jv, jvp

import dafmm

SQUARE = (-0.5, 0.5, -0.5, 0.5)
SOURCES = np.array([[-0.8, 0.1], [0.2, -0.9]])
RECEIVERS = np.array([[0.9, 0.3], [0.0, 1.1], [-0.7, -0.7]])
PIXELS = np.pad([[0.3, 0.1 + 0.05j, 0.2], [0.1, 0.4, 0.25]], 1)
BROAD = {"grid_feature_size": 0.05}


def check(computed, exact, tol):
    assert np.shape(computed) == np.shape(exact), (np.shape(computed), np.shape(exact))
    error = np.linalg.norm(np.subtract(computed, exact)) / np.linalg.norm(exact)
    assert error <= tol, error


def raises(kind, call):
    try:
        call()
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


def gaussian(x, y):
    return 1.5 * np.exp(-160 * (x**2 + y**2))


def disc(inside, outside=0):
    return lambda x, y: np.where(np.hypot(x, y) < 0.3, inside, outside)


def disc_far_field(kappa, q, density, degrees):
    n, outer, inner = np.arange(-12, 13), 0.3 * kappa, 0.3 * kappa * np.sqrt(1 + q)
    slope = np.sqrt(1 + q) / density * jvp(n, inner) / jv(n, inner)
    terms = (slope * jv(n, outer) - jvp(n, outer)) / (h1vp(n, outer) - slope * hankel1(n, outer))
    return np.sqrt(2 / (1j * np.pi * kappa)) * np.exp(1j * np.outer(np.radians(degrees), n)) @ terms


def discs():
    degrees = [0, 70, 180]
    for density, settings in ((1, {}), (1.5, {"polarization": "te"}), (2, {"density": disc(2, 1)})):
        solution = dafmm.solve(disc(0.5), kappa=4, tol=2e-2, options=BROAD, **settings)
        check(solution.far_field(degrees), [disc_far_field(4, 0.5, density, degrees)], 2e-2)


def fields():
    phases = []
    solution = dafmm.solve(gaussian, SQUARE, 6, 1e-4, sources=dafmm.PlaneWaves([0, 90]),
                           options="-grid_feature_size 0.05", comm=MPI.COMM_WORLD,
                           progress=lambda event, phase, message: phases.append(event))
    assert isinstance(solution, dafmm.Solution) and len(solution) == 2 and {"begin", "end"} <= set(phases)
    check(solution.incident(RECEIVERS), np.exp(6j * RECEIVERS.T), 1e-12)
    check(solution.total(points=RECEIVERS) - solution.scattered(RECEIVERS), np.exp(6j * RECEIVERS.T), 1e-12)
    assert solution.total(np.zeros((4, 3, 2))).shape == (2, 4, 3)

    scattering, absorption = sections = solution.cross_sections()
    assert isinstance(sections, dafmm.CrossSections) and sections.scattering is scattering
    ahead = np.diag(solution.far_field(degrees=[0, 90]))
    check(scattering + absorption, np.sqrt(8 * np.pi / 6) * (np.exp(-0.25j * np.pi) * ahead).imag, 1e-3)

    figures = solution.figures
    assert isinstance(figures, dafmm.Figures) and solution.error_estimate == figures.error_estimate <= 1e-4
    assert figures.tolerance_met and figures.converged and figures.shortfall == ""
    assert figures.unknowns > 0 and figures.iterations > 0 and figures.refinements >= 0
    assert {"grid", "operator", "preconditioner", "solve", "estimate"} <= figures.seconds.keys()

    axes = Figure().subplots()
    assert solution.plot(1, field="scattered", part="abs", window=(1, 2, 1, 1.1), ax=axes) is axes
    check(axes.images[0].get_extent(), (1, 2, 1, 1.1), 1e-12)


def every_kind_of_source():
    with h5py.File(Path(__file__).with_name("frequencies.h5")) as file:
        stored = file["data"][()]
    sources = [[[0.8, 0]], dafmm.PlaneWaves(degrees=45), dafmm.Beam(focus=(0, 0), degrees=90, waist=2),
               dafmm.PointArray([[-0.8, -0.1], [-0.8, 0.1]], weights=[0.5, 0.3 + 0.4j])]
    receivers = [np.array([[0, 0.9]]), dafmm.FarFields(30),
                 dafmm.PointArray([[0.1, -0.8], [0.2, -0.8]], [1, -2j])]
    with dafmm.Solver(gaussian, wavelength=4, background_index=2, tol=1e-3, options=BROAD) as solver:
        check(solver.data(sources, receivers), stored[0], 1.1e-3)
        solver.update(kappa=1.5 * np.pi, tol=1e-4)
        assert (solver.domain, solver.kappa, solver.tol) == (SQUARE, 1.5 * np.pi, 1e-4)
        check(solver.data(sources=sources, receivers=receivers), stored[1], 1.1e-4)
        wave = solver.data(lambda kappa, x, y: np.exp(1j * kappa * (x + y) / np.sqrt(2)), receivers)
        check(wave, stored[1, 1:2], 1e-3)
    raises(ValueError, lambda: solver.solve(SOURCES))


def derivatives():
    step = np.pad([[1, -0.5, 0.3], [0.2, 0.7, -1]], 1)
    density = 1 + PIXELS.real
    for wrt, start, settings in (("q", PIXELS, {"interp": "cubic"}),
                                 ("density", density, {"density": density})):
        solver = dafmm.Solver(PIXELS, SQUARE, 3 + 0.1j, 1e-3, **settings)
        jacobian = solver.jacobian(SOURCES, RECEIVERS, wrt=wrt)
        assert isinstance(jacobian, LinearOperator) and jacobian.shape == (6, PIXELS.size)
        change = jacobian @ step.ravel()
        check(np.vdot(step, jacobian.H @ change), np.vdot(change, change), 1e-2)
        ends = []
        for sign in (1, -1):
            solver.update(**{wrt: start + sign * 0.05 * step})
            ends.append(solver.data(SOURCES, RECEIVERS))
        check(change, (ends[0] - ends[1]).ravel() / 0.1, 5e-2)
        solver.close()


def petsc_objects():
    solver = dafmm.Solver(PIXELS, domain=SQUARE, kappa=3, tol=1e-3, max_refinements=0, skip_estimate=True,
                          memory_limit=2, progress=False, options={"ksp_rtol": 1e-8})
    assert np.isnan(solver.solve(SOURCES).error_estimate)
    assert solver.pc.getType() == solver.ksp.getPC().getType()
    x, b = solver.mat.createVecs()
    x.set(1)
    solver.mat.mult(x, b)
    solver.ksp.solve(b, x)
    check(x.array, np.ones(solver.figures.unknowns), 1e-6)


def failures():
    raises(ValueError, lambda: dafmm.Solver(PIXELS, kappa=3))
    raises(TypeError, lambda: dafmm.Solver(PIXELS, SQUARE, "3"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = dafmm.solve(PIXELS, SQUARE, 3, 1e-4, options="-pc_type none -ksp_max_it 1")
    assert dafmm.AccuracyWarning in [warning.category for warning in caught]
    assert not solution.figures.converged and solution.figures.shortfall


def pytorch():
    import torch
    from dafmm.torch import data

    solver = dafmm.Solver(np.zeros(PIXELS.shape), SQUARE, 3, 1e-4)
    q = torch.tensor(PIXELS.real, requires_grad=True)
    data(solver, q, SOURCES, RECEIVERS).abs().square().sum().backward()
    gradient = 2 * (solver.jacobian(SOURCES, RECEIVERS).H @ solver.data(SOURCES, RECEIVERS).ravel()).real
    check(q.grad.numpy(), gradient.reshape(PIXELS.shape), 1e-3)


warnings.simplefilter("error", dafmm.AccuracyWarning)
assert isinstance(dafmm.__version__, str)
discs()
fields()
every_kind_of_source()
derivatives()
petsc_objects()
failures()
if importlib.util.find_spec("torch"):
    pytorch()
print("Every call works.")
