"""What a gradient adds to the data of an image, and whether the Jacobian keeps its tolerance.

It uses the Python package, on one core.
"""
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

import numpy as np

from . import survey
from .part import Request
from .peer import processor
from .runner import BIN, RunFailed
from .table import Table

Result = TypeVar("Result")

CASES = (*survey.IMAGES, "random")
RANDOM_PROBLEMS = 30
RANDOM_TOLERANCES = (1e-2, 1e-3, 1e-4)
TRUE_TOLERANCE = 1e-5
# Of the medium, between two steps of an optimiser.
STEP = 1.01


def apart(function: Callable[..., Result], *arguments: object) -> Result:
    """In a process of its own, since one that has started MPI cannot launch mpirun."""
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def solver_for(*arguments: Any, **keywords: Any) -> Any:
    sys.path.insert(0, str(BIN.parent / "python"))
    try:
        import dafmm
    except ImportError as error:
        raise RunFailed(f"there is no Python package beside {BIN}: {error}") from None
    warnings.filterwarnings("ignore", "q is cut off|digits of an image are costly")
    return dafmm.Solver(*arguments, progress=False, **keywords)


def noise(random: np.random.Generator, size: int) -> survey.Data:
    return random.standard_normal(size) + 1j * random.standard_normal(size)


def time_steps(case: survey.Survey) -> tuple[object, ...]:
    solver = solver_for(case.q, case.domain, survey.KAPPA, survey.TOLERANCE)
    change = noise(np.random.default_rng(0), case.q.size)
    seconds: list[object] = []
    for _ in range(2):
        start = time.perf_counter()
        data = solver.data(case.sources, case.receivers)
        alone = time.perf_counter() - start
        jacobian = solver.jacobian(case.sources, case.receivers)
        jacobian.H @ data.ravel()
        both = time.perf_counter() - start
        start = time.perf_counter()
        product = jacobian @ change
        further = time.perf_counter() - start
        seconds += [alone, both, f"{both / alone:.1f}"]
        solver.update(STEP * case.q)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    estimate = solver.figures.error_estimate
    solver.update(tol=TRUE_TOLERANCE)
    truth = solver.jacobian(case.sources[case.true_rows()], case.receivers) @ change
    error = survey.distance(product.reshape(data.shape)[case.true_rows()].ravel(), truth)
    return *seconds, further, peak, f"{estimate:.1e}", f"{error:.1e}"


def random_ratios(seed: int, number: int) -> list[float]:
    """The true error of a random gradient, over each tolerance."""
    random = np.random.default_rng([seed, number])
    rows, columns = random.integers(3, 48, 2)
    height = random.uniform(0.4, 1)
    x, y = np.meshgrid(np.linspace(-1, 1, columns), np.linspace(-1, 1, rows))
    shapes = [0 * x, np.exp(-8 * (x**2 + y**2)), 1.0 * (np.hypot(x - 0.2, y) < 0.5),
              survey.texture(random, x.shape, 2) / 3, random.uniform(-0.5, 1, x.shape)]
    q = shapes[number % len(shapes)] * 10**random.uniform(-2, 0.3) * (1 + 0.1j * random.integers(2))
    kappa = 10**random.uniform(0, 1.7)
    interp = str(random.choice(["nearest", "linear", "cubic"]))
    # Some rings lie among the pixels.
    sources, receivers = (survey.ring(int(random.integers(1, 24)), random.choice([0.19, 0.8, 5]))
                          for _ in range(2))
    weights = noise(random, len(sources) * len(receivers))

    def gradient(tolerance: float) -> Any:
        solver = solver_for(q, (-0.5, 0.5, -height / 2, height / 2), kappa, tolerance, interp=interp)
        return solver.jacobian(sources, receivers).H @ weights

    truth = gradient(TRUE_TOLERANCE)
    return [survey.distance(gradient(tolerance), truth) / tolerance for tolerance in RANDOM_TOLERANCES]


def measure(request: Request) -> None:
    if images := [name for name in request.cases if name in survey.IMAGES]:
        table = Table(f"Seconds at tol {survey.TOLERANCE:g}, on {processor()}", "case", "first data",
                      "with gradient", "ratio", "later data", "with gradient", "ratio", "further product",
                      "peak MB", "estimate", "error")
        for name in images:
            table.row(name, *apart(time_steps, survey.IMAGES[name](request.survey_size, request.seed)))
    if "random" in request.cases:
        ratios = np.array([apart(random_ratios, request.seed, number) for number in range(RANDOM_PROBLEMS)])
        table = Table(f"True error of a gradient / tol, with seed {request.seed}", "tol", "runs",
                      "within tol", "median ratio", "worst ratio", "its problem")
        for tolerance, column in zip(RANDOM_TOLERANCES, ratios.T):
            table.row(f"{tolerance:.0e}", len(column), int(np.sum(column <= 1)), f"{np.median(column):.2g}",
                      f"{column.max():.2g}", int(column.argmax()))
