"""Copies and pickles of what holds a handle of the library's."""
import copy
import gc
import pickle

import numpy as np
import pytest

import dafmm
from problems import BROAD, DOMAIN, RECEIVERS, SOURCES, bump, error, image, pixel_solver

pytestmark = pytest.mark.parallel


def through_pickle(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, through_pickle])
def test_a_duplicate_has_the_present_inputs_and_a_life_of_its_own(duplicate, comm):
    solver = dafmm.Solver(image(), DOMAIN, wavelength=9, background_index=1.5, tol=0.1, interp="nearest",
                          polarization="te", options="-ksp_type bcgs", comm=comm)
    solver.update(2 * image(), wavelength=3, tol=1e-2)
    expected = solver.data(SOURCES, RECEIVERS)
    with duplicate(solver) as twin:
        assert (twin.kappa, twin.tol, twin.domain) == (np.pi, 1e-2, DOMAIN)
        assert error(twin.data(SOURCES, RECEIVERS), expected) <= 1e-2
        assert twin.ksp.getType() == "bcgs"
        assert twin.ksp.comm.size == (1 if duplicate is through_pickle else comm.size)
        twin.update(image(), wavelength=1)
        assert twin.kappa == 3 * np.pi
    unused = duplicate(solver)
    unused.close()
    with pytest.raises(ValueError, match="closed"):
        unused.solve(SOURCES)
    assert error(solver.data(SOURCES, RECEIVERS), expected) <= 1e-2


def test_functions_and_sources_are_pickled_too():
    solver = dafmm.Solver(image(), DOMAIN, 3, 1e-2, options=BROAD)
    solver.update(bump)
    sources = [dafmm.PlaneWaves(20), dafmm.PointArray(SOURCES), dafmm.Beam((0, 0), 10, 3)]
    twin, sent = through_pickle((solver, sources))
    assert error(twin.data(sent, RECEIVERS), solver.data(sources, RECEIVERS)) <= 1e-12


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_copies_of_a_solution_and_a_jacobian_outlive_the_originals(duplicate, comm):
    solver = pixel_solver(tol=1e-2, comm=comm)
    solution, jacobian = solver.solve(SOURCES), solver.jacobian(SOURCES, RECEIVERS)
    fields, product = solution.total(RECEIVERS), jacobian @ np.ones(32)
    solution, jacobian = duplicate(solution), duplicate(jacobian)
    del solver
    gc.collect()
    assert error(jacobian @ np.ones(32), product) <= 1e-2
    assert np.array_equal(solution.total(RECEIVERS), fields)
    for result in solution, jacobian:
        with pytest.raises(TypeError, match="cannot be pickled: send .*its Solver"):
            pickle.dumps(result)
