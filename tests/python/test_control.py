"""Options, progress, warnings, interruptions and threads."""
import gc
import itertools
import os
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from petsc4py import PETSc

import dafmm
from problems import BROAD, RECEIVERS, SOURCES, bump, error, image, pixel_solver


def test_options_reach_one_solver_and_leave_with_it():
    before = PETSc.Options().getAll()
    chosen, plain = pixel_solver(options="-ksp_type bcgs -grid_order 7"), pixel_solver()
    assert (chosen.ksp.getType(), plain.ksp.getType()) == ("bcgs", "gmres")
    assert chosen.solve(SOURCES).figures.unknowns % 49 == 0
    assert len(PETSc.Options().getAll()) == len(before) + 2
    del chosen
    with pytest.raises(ValueError):
        pixel_solver(options={"ksp_view": True, "nonsense": 1})
    assert PETSc.Options().getAll() == before


@pytest.mark.parallel
def test_petsc4py_solves_with_the_matrix_and_steers_the_solver(comm):
    solver = pixel_solver(tol=1e-4, comm=comm)
    mat, ksp = solver.mat, solver.ksp
    assert ksp.getPC() == solver.pc and mat.comm.size == comm.size
    x, b = mat.createVecs()
    b.set(1)
    ksp.solve(b, x)
    assert (mat * x - b).norm() <= 1e-4 * b.norm()

    ksp.setTolerances(max_it=1)
    solver.pc.setType("none")
    with pytest.warns(dafmm.AccuracyWarning, match="converge"):
        assert not solver.solve(SOURCES).figures.converged
    solver.close()
    assert (mat * x - b).norm() <= 1e-4 * b.norm()


def test_an_exception_in_a_petsc4py_monitor_comes_back():
    solver = pixel_solver()
    solver.ksp.setMonitor(lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solver.solve(SOURCES)


@pytest.mark.parallel
@pytest.mark.parametrize("progress, patience, prints",
                         [(None, 1e9, False), (None, 0, True), (True, 1e9, True), (False, 0, False)])
def test_progress_is_printed_for_long_work_on_the_first_rank(progress, patience, prints, comm, capfd,
                                                             monkeypatch):
    monkeypatch.setattr("dafmm._progress._PATIENCE", patience)
    pixel_solver(progress=progress, comm=comm).solve(SOURCES)
    output, errors = capfd.readouterr()
    assert output == ""
    assert "dafmm: grid" in errors if prints and comm.rank == 0 else errors == ""


def test_the_same_pixels_again_build_nothing():
    events = []
    solver = pixel_solver(progress=lambda event, phase, message: events.append((event, phase)))
    solver.solve(SOURCES)
    assert events[:2] == [("begin", "grid"), ("end", "grid")] and ("update", "solve") in events
    events.clear()
    solver.update(image())
    solver.solve(SOURCES)
    assert ("begin", "solve") in events and ("begin", "grid") not in events


def test_warnings_name_the_callers_line_and_do_not_flood():
    solver = pixel_solver(image() + 1, 1e-4, options={"ksp_max_it": 1, "pc_type": "none"})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for step in range(6):
            solver.update(image() + 1 + step / 10)
            solver.solve(SOURCES[:1])
    assert [one.category for one in caught] == [dafmm.AccuracyWarning, UserWarning, dafmm.AccuracyWarning]
    assert "cut off" in str(caught[1].message) and {one.filename for one in caught} == {__file__}
    with pytest.raises(dafmm.AccuracyWarning, match="again"):
        solver.solve(SOURCES[:1])


def test_long_work_warns_before_it_ends(monkeypatch):
    monkeypatch.setattr("dafmm._progress._PATIENCE", 0)
    solver = pixel_solver(image() + 1, progress=lambda *event: solver._engine._monitor.poll())
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="cut off"):
        warnings.simplefilter("error")
        solver.solve(SOURCES)
    assert not hasattr(solver, "figures")


@pytest.mark.parallel
def test_a_nan_during_a_refinement_is_an_error(comm):
    phases = []

    def q(x, y):
        is_broken = "finer grid" in phases and comm.rank == comm.size - 1
        return np.where(np.hypot(x, y) < 0.3, np.nan if is_broken else 11, 0)

    solver = dafmm.Solver(q, kappa=6, tol=5e-2, comm=comm, options=BROAD,
                          progress=lambda event, phase, message: phases.append(phase))
    with pytest.raises(ValueError, match="not finite"):
        solver.solve(SOURCES)


def test_options_that_override_the_tolerance_do_not_hide_a_miss():
    with pytest.warns(dafmm.AccuracyWarning, match="exceeds"):
        dafmm.solve(bump, kappa=20, tol=1e-8, options={"grid_tol": 1e-2})
    assert np.isnan(dafmm.solve(bump, kappa=5, tol=1e-2, skip_estimate=True).error_estimate)


class Mistake(Exception):
    pass


def make_mistake():
    raise Mistake("of the caller's")


@pytest.mark.parallel
@pytest.mark.parametrize("place", ["q", "field", "progress"])
@pytest.mark.parametrize("trouble, kind", [(make_mistake, Mistake),
                                           (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt)])
def test_trouble_on_one_rank_raises_on_all_and_the_solver_recovers(place, trouble, kind, comm):
    pending = [place] if comm.rank == comm.size - 1 else []

    def passing(name, result):
        if name in pending:
            pending.clear()
            trouble()
        return result

    solver = dafmm.Solver(lambda x, y: passing("q", bump(x, y)), kappa=10, tol=1e-4, comm=comm, options=BROAD,
                          progress=lambda event, phase, message: passing(event == "update" and "progress", 0))
    sources = [lambda kappa, x, y: passing("field", np.exp(1j * kappa * x))]
    with pytest.raises(kind):
        solver.solve(sources)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    expected = dafmm.solve(bump, kappa=10, tol=1e-6, options=BROAD).far_field([0, 90])
    assert error(solver.solve(sources).far_field([0, 90]), expected) <= 1e-4


def test_ctrl_c_stops_a_phase_from_within(monkeypatch):
    events = []
    solver = dafmm.Solver(bump, kappa=120, tol=1e-4, options={"pc_hodlr_tol": 1e-8},
                          progress=lambda event, phase, message: events.append((event, phase)))

    def poll(original=dafmm._process.poll):
        if events[-1:] == [("begin", "preconditioner")]:
            signal.raise_signal(signal.SIGINT)
        original()

    monkeypatch.setattr("dafmm._process.poll", poll)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(SOURCES)
    assert events[-1] == ("begin", "preconditioner")


def test_ctrl_c_at_any_line_of_the_package_leaves_the_solver_usable():
    solver = pixel_solver(tol=1e-2, kappa=2)
    expected = solver.data(SOURCES, RECEIVERS)
    # Python ignores an interrupt in a finaliser, such as that of an earlier solver.
    gc.collect()
    # A notebook keeps the last traceback, and with it whatever was left half done.
    kept = []

    def press_after(lines):
        countdown = itertools.count(lines, -1)

        def trace(frame, event, argument):
            if frame.f_globals["__name__"].startswith(("dafmm", "contextlib")) and next(countdown) == 0:
                os.kill(os.getpid(), signal.SIGINT)
            return trace

        return trace

    for lines in itertools.count(0, 7):
        try:
            sys.settrace(press_after(lines))
            solver.data(SOURCES, RECEIVERS)
            break
        except KeyboardInterrupt as interruption:
            kept.append(interruption)
        finally:
            sys.settrace(None)
    assert len(kept) > 20
    assert error(solver.data(SOURCES, RECEIVERS), expected) <= 1e-2
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(dafmm._process.LOCK.acquire, blocking=False).result()
        pool.submit(dafmm._process.LOCK.release).result()


def test_a_callback_may_use_another_solver_but_not_its_own():
    outer = dafmm.solve(bump, kappa=3, tol=1e-4)
    inner = dafmm.solve(bump, kappa=3, tol=1e-3, sources=lambda _, x, y: outer.incident(np.c_[x, y])[0])
    assert error(inner.far_field([0, 90]), outer.far_field([0, 90])) <= 1e-3
    for misuse in lambda: solver.update(image()), lambda: solver.close():
        solver = pixel_solver(progress=lambda *event: misuse())
        with pytest.raises(RuntimeError, match="callback"):
            solver.solve(SOURCES)


def test_threads_take_turns():
    shared = pixel_solver()

    def work(step):
        return (shared if step % 2 else pixel_solver()).data(SOURCES, RECEIVERS)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(work, range(16)))
    assert max(error(result, results[0]) for result in results) <= 1e-3
