"""The library's solver, which a Solver and its Jacobians take turns to load with their problems."""
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from . import _arguments, _core, _process, _start
from ._figures import Figures, Warner, figures_of
from ._medium import Medium
from ._options import Options
from ._progress import Monitor, Progress
from ._surroundings import Surroundings
from ._team import ALONE, Team


@dataclass(frozen=True)
class Problem:
    """What can change in a solver's life."""

    medium: Medium
    kappa: complex
    tol: float
    density: Medium | None
    surroundings: Surroundings


@dataclass(frozen=True)
class Settings:
    """What cannot. `first_kappa` only serves to make the library's solver."""

    domain: tuple[float, ...]
    first_kappa: float
    polarization: int
    estimate: bool
    max_refinements: int
    memory_limit: float
    options: dict[str, str | None]
    progress: Progress
    far_field_only: bool = False


class Engine:
    """All public methods but close() are collective, and belong within _process.turn().

    It takes nothing from the library before its first use. So copying is not collective, and unpickling
    cannot fail, which would hang a pool of workers."""

    def __init__(self, team: Team, settings: Settings) -> None:
        self.team, self._settings = team, settings
        self.figures: Figures | None = None
        self._warner = Warner()
        self._monitor = Monitor(settings.progress, team.rank, self._warner.warn)
        self._medium: Medium | None = None
        self._density: Medium | None = None
        self._surroundings: Surroundings | None = None
        self._is_open = self._is_closed = False
        self._user: threading.Thread | None = None
        # The library borrows these.
        self._callbacks = self._monitor.hear, self._monitor.poll

    def __reduce__(self) -> tuple[object, ...]:
        return _engine_alone, (self._settings,)

    def __copy__(self) -> "Engine":
        return Engine(self.team, self._settings)

    def __deepcopy__(self, memo: object) -> "Engine":
        return self.__copy__()

    def open(self) -> None:
        _start.start()
        team, settings = self.team, self._settings
        options = self._options = Options(team, settings.options)
        with team.together():
            core = self._core = _core.Solver(team.fortran_handle, settings.first_kappa, settings.domain)

            def destroy() -> None:
                core.destroy()
                options.remove()
                _core.return_free_pages()

            self._release = team.own(self, destroy)
        try:
            with self._step():
                options.insert()
            with self._step():
                core.set_refinement(settings.estimate, settings.max_refinements)
                core.set_far_field_only(settings.far_field_only)
                core.set_memory_limit(settings.memory_limit)
                core.set_polarization(settings.polarization)
                core.set_callbacks(*self._callbacks)
                core.read_options(options.prefix)
                options.refuse_unread()
        except BaseException:
            self._release()
            raise
        self._is_open = True

    def close(self) -> None:
        with _process.turn():
            self._require_idle()
            self._is_closed = True
            if self._is_open:
                self._release()
            self._medium = self._density = None

    def _require_idle(self) -> None:
        if self._user is threading.current_thread():
            raise RuntimeError("a callback must not use the solver that calls it")
        if self._user is not None:
            # Threads take turns, so that one was left behind by a fork, with the library's solver half way.
            self._is_open = False
            self._user = self._medium = self._density = self._surroundings = None

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Surrounds the checks of a call's arguments, which come before all else."""
        # Before any communication, since the other ranks need not be in the callback.
        self._require_idle()
        if not self._is_open:
            with self._unless_closed():
                pass
            self.open()
        with self._unless_closed():
            yield

    @contextmanager
    def _unless_closed(self) -> Iterator[None]:
        with self.team.together(communicates=False):
            if self._is_closed:
                raise ValueError("the solver is closed")
            yield

    @contextmanager
    def _step(self) -> Iterator[None]:
        with self.team.together():
            try:
                self._user = threading.current_thread()
                yield
            except ValueError as error:
                if self._options.prefix in str(error):
                    raise ValueError(str(error).replace(self._options.prefix, "")) from None
                raise
            finally:
                self._user = None

    def load(self, problem: Problem, kappa_from: str = "kappa") -> None:
        """The library keeps its grid and factors if nothing has changed. A bad kappa names `kappa_from`."""
        with self._step():
            with _arguments.naming(kappa_from):
                self._core.set_wavenumber(problem.kappa)
            self._core.set_tolerance(problem.tol)
            if problem.surroundings is not self._surroundings:
                self._surroundings = None
                problem.surroundings.load(self._core)
                self._surroundings = problem.surroundings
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


def _engine_alone(settings: Settings) -> Engine:
    return Engine(ALONE, settings)
