"""A medium given as a function is called with many points at a time."""
import numpy as np
import pytest

import dafmm
from problems import BROAD, bump, error

pytestmark = pytest.mark.parallel

MOST_CALLS, MOST_POINTS = 3000, 16384
ANGLES = np.arange(0, 360, 45)


class Counted:
    def __init__(self, function):
        self.function, self.sizes = function, []

    def __call__(self, x, y):
        self.sizes.append(x.size)
        return self.function(x, y)


def rods(across):
    pitch = 1 / across
    return lambda x, y: np.hypot((x + 0.5) % pitch - pitch / 2, (y + 0.5) % pitch - pitch / 2) < 0.3 * pitch


def check_calls(counted, most=MOST_CALLS):
    assert len(counted.sizes) <= most
    assert max(counted.sizes) <= MOST_POINTS


def test_25_rods_take_few_calls(comm):
    q = Counted(lambda x, y: 2 * rods(5)(x, y))
    dafmm.solve(q, kappa=12, tol=1e-2, comm=comm)
    check_calls(q)


def test_te_takes_few_calls(comm):
    q = Counted(lambda x, y: 2 * rods(2)(x, y))
    dafmm.solve(q, kappa=6, tol=2e-2, polarization="te", comm=comm, options=BROAD)
    check_calls(q)


def test_a_density_takes_few_calls(comm):
    q, density = Counted(rods(2)), Counted(lambda x, y: 1 + rods(2)(x, y))
    dafmm.solve(q, kappa=6, tol=2e-2, density=density, comm=comm, options=BROAD)
    check_calls(q)
    check_calls(density)


@pytest.mark.parametrize("rule", ["solution", "contrast"])
def test_a_smooth_medium_takes_a_few_calls_for_each_level(rule, comm):
    q = Counted(bump)
    dafmm.solve(q, kappa=20, tol=1e-4, comm=comm, options={**BROAD, "grid_rule": rule})
    check_calls(q, 40)


def test_an_error_amid_the_search_for_jumps_on_one_rank_raises_on_all(comm):
    def failing(x, y):
        if comm.rank == comm.size - 1 and len(q.sizes) == 60:
            raise KeyError("halfway")
        return rods(2)(x, y)

    q = Counted(failing)
    solver = dafmm.Solver(q, kappa=6, tol=1e-2, comm=comm, options=BROAD)
    wave = dafmm.PlaneWaves(0)
    with pytest.raises(KeyError, match="halfway"):
        solver.solve(wave)
    expected = dafmm.solve(rods(2), kappa=6, tol=1e-2, comm=comm, options=BROAD).far_field(ANGLES)
    assert error(solver.solve(wave).far_field(ANGLES), expected) <= 1e-10
