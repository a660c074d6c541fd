"""The library's solver, which a Solver and its Jacobians take turns to load with their problems."""
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from . import _core, _process
from ._figures import Figures, Warner, figures_of
from ._medium import Medium
from ._options import Options
from ._progress import Monitor
from ._team import Team


@dataclass(frozen=True)
class Problem:
    """What can change in a solver's life."""

    medium: Medium
    kappa: complex
    tol: float
    density: Medium | None = None


class Engine:
    """All methods but close() are collective, and belong within _process.turn()."""

    def __init__(self, team: Team, domain: tuple[float, ...], kappa: float, options: Options,
                 monitor: Monitor) -> None:
        self.team = team
        self.figures: Figures | None = None
        self._options, self._monitor, self._warner = options, monitor, Warner()
        self._medium: Medium | None = None
        self._density: Medium | None = None
        self._busy = False
        # The library borrows these.
        self._callbacks = monitor.hear, monitor.poll
        with team.together():
            core = self._core = _core.Solver(team.fortran_handle, kappa, domain)

            def destroy() -> None:
                core.destroy()
                options.remove()
                _core.return_free_pages()

            self._release = team.own(self, destroy)

    def configure(self, estimate: bool, max_refinements: int, memory_limit: float, polarization: int) -> None:
        with self._step():
            self._options.insert()
        with self._step():
            self._core.set_refinement(estimate, max_refinements)
            self._core.set_memory_limit(memory_limit)
            self._core.set_polarization(polarization)
            self._core.set_callbacks(*self._callbacks)
            self._core.read_options(self._options.prefix)
            self._options.refuse_unread()

    def close(self) -> None:
        with _process.turn():
            self._require_idle()
            self._release()
            self._medium = self._density = None

    def _require_idle(self) -> None:
        if self._busy:
            raise RuntimeError("a callback must not use the solver that calls it")

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Surrounds the checks of a call's arguments, which come before all else."""
        # Before any communication, since the other ranks need not be in the callback.
        self._require_idle()
        with self.team.together(communicates=False):
            if not self._release.alive:
                raise ValueError("the solver is closed")
            yield

    @contextmanager
    def _step(self) -> Iterator[None]:
        with self.team.together():
            try:
                self._busy = True
                yield
            except ValueError as error:
                if self._options.prefix in str(error):
                    raise ValueError(str(error).replace(self._options.prefix, "")) from None
                raise
            finally:
                self._busy = False

    def load(self, problem: Problem) -> None:
        """The library keeps its grid and factors if nothing has changed."""
        with self._step():
            self._core.set_wavenumber(problem.kappa)
            self._core.set_tolerance(problem.tol)
            if problem.medium is not self._medium:
                self._medium = None
                problem.medium.load(self._core)
                self._medium = problem.medium
            if problem.density is not self._density:
                if problem.density is None:
                    self._core.remove_density()
                else:
                    problem.density.load(self._core)
                self._density = problem.density

    @contextmanager
    def working(self, problem: Problem, solves: bool = True) -> Iterator[_core.Solver]:
        """Surrounds one call of the library's solver."""
        self.load(problem)
        self._monitor.start()
        with self._step():
            yield self._core
        shortfall = ""
        if solves:
            self.figures = figures_of(self._core, problem.tol)
            shortfall = self.figures.shortfall
        # A filter may turn a warning into an error, and on one rank alone.
        with self.team.together(communicates=False):
            self._warner.warn(self._monitor.warnings, shortfall)
