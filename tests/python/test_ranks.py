"""What only several ranks can get wrong."""
import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

from dafmm import Wall
from problems import RECEIVERS, SOURCES, error, image, pixel_solver

pytestmark = [pytest.mark.parallel, pytest.mark.skipif(MPI.COMM_WORLD.size == 1, reason="on one rank")]


def test_groups_of_ranks_solve_their_own_problems(comm):
    group = comm.Split(comm.rank // 2)
    q = (1 + comm.rank // 2) * image()
    solver = pixel_solver(q, comm=group)
    group.Free()
    assert error(solver.data(SOURCES, RECEIVERS), pixel_solver(q, 1e-5).data(SOURCES, RECEIVERS)) <= 1e-3
    with pytest.raises(ValueError, match="holds this rank"):
        pixel_solver(comm=MPI.COMM_NULL)


def test_bad_or_differing_input_on_one_rank_raises_on_all(comm):
    def on_last(bad, good):
        return bad if comm.rank == comm.size - 1 else good

    solver = pixel_solver(comm=comm)
    solution, jacobian = solver.solve(SOURCES), solver.jacobian(SOURCES, RECEIVERS)
    for call, words in [
        (lambda: pixel_solver(on_last(np.ones(3), image()), comm=comm), "2D"),
        (lambda: pixel_solver(kappa=on_last(2, 3), comm=comm), "same on every rank"),
        (lambda: pixel_solver(options=on_last("-ksp_view", ""), comm=comm), "same on every rank"),
        (lambda: solver.update(on_last(image().T, image())), "keep the shape"),
        (lambda: solver.update(on_last(2, 1) * image()), "same on every rank"),
        (lambda: solver.update(layers=on_last([Wall(2, "soft")], [])), "same on every rank"),
        (lambda: solver.update(layers=[Wall(2, on_last("rigid", "hard"))]), "kind of a wall"),
        (lambda: solver.update(continued=on_last(["xmin"], [])), "same on every rank"),
        (lambda: solver.data(SOURCES, on_last([], RECEIVERS)), "empty"),
        (lambda: jacobian @ np.full(32, on_last(np.nan, 1)), "finite"),
        (lambda: solution.total(on_last([1, 2, 3], [1, 2])), "shape"),
        (lambda: solution.total(on_last(SOURCES, -SOURCES)), "same on every rank"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    assert error(solver.data(SOURCES, RECEIVERS), pixel_solver(tol=1e-5).data(SOURCES, RECEIVERS)) <= 1e-3


def test_a_solver_is_freed_once_all_ranks_have_dropped_it(comm):
    solver = pixel_solver(comm=comm, options={"ksp_max_it": 1234})
    solution = solver.solve(SOURCES)
    for rank in range(comm.size):
        assert "1234" in PETSc.Options().getAll().values()
        if comm.rank == rank:
            del solver
        solution.total(RECEIVERS)
    assert "1234" not in PETSc.Options().getAll().values()
