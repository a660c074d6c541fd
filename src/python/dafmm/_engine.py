"""The library's solver, which a Solver and its Jacobians take turns to load with their problems."""
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from . import _arguments, _core, _process, _start
from ._dispersion import Dispersed, Loss
from ._figures import Figures, Warner, figures_of
from ._medium import Function, Medium, Pixels
from ._options import Options
from ._progress import Monitor, Progress
from ._shape_medium import ShapeMedium
from ._surroundings import Surroundings
from ._team import ALONE, Team
from ._units import Quantity, Wavenumbers


@dataclass(frozen=True)
class Problem:
    """What can change in a solver's life. Without a medium, the shapes are alone, and may move the domain."""

    domain: _arguments.Rectangle
    medium: Medium | Dispersed | None
    kappa: Wavenumbers
    tol: float
    density: Medium | Dispersed | None
    surroundings: Surroundings
    loss: Loss | None
    shapes: ShapeMedium

    @property
    def parameter(self) -> str:
        """What derivatives are by, unless they are by the density."""
        return "shapes" if self.medium is None else self.medium.quantity.name

    @property
    def is_dispersive(self) -> bool:
        return (isinstance(self.medium, Dispersed) or isinstance(self.density, Dispersed)
                or self.shapes.is_dispersive)


# The contrast, the density and the shapes, at one wavenumber.
Media = tuple[Medium | None, Medium | None, ShapeMedium]


class _Dispersion:
    """Gives the library a problem's media at each wavenumber, and keeps the functions that it borrows."""

    def __init__(self, problem: Problem) -> None:
        self._given, self._loss = (problem.medium, problem.density), problem.loss
        self._shapes = problem.shapes
        self._functions: list[Function] = []
        self.is_needed = problem.is_dispersive
        shape = (1, 1) if problem.loss is None else problem.loss.values.shape
        self._stand_in = Pixels(np.zeros(shape), Quantity("q"), 0)

    def serves(self, problem: Problem) -> bool:
        return (self._given[0] is problem.medium and self._given[1] is problem.density
                and self._loss is problem.loss and self._shapes is problem.shapes)

    def media(self, kappa: Wavenumbers) -> Media:
        medium, density = self._given
        if kappa is None or isinstance(kappa, tuple):
            return (self._stand_in if isinstance(medium, Dispersed) else medium,
                    None if isinstance(density, Dispersed) else density, self._shapes)
        return (medium.at(kappa) if isinstance(medium, Dispersed) else medium,
                density.at(kappa) if isinstance(density, Dispersed) else density, self._shapes.at(kappa))

    def __call__(self, kappa: complex) -> Callable[[_core.Solver], None]:
        medium, density, shapes = self.media(kappa)
        self._functions += [one for one in (medium, density) if isinstance(one, Function)]

        def load(member: _core.Solver) -> None:
            for part in (medium, density, shapes if shapes.is_dispersive else None):
                if part is not None:
                    part.load(member)

        return load


@dataclass(frozen=True)
class Settings:
    """What cannot. The first two only serve to make the library's solver."""

    first_domain: _arguments.Rectangle
    first_kappa: float
    polarization: int
    estimate: bool
    max_refinements: int
    memory_limit: float
    options: dict[str, str | None]
    progress: Progress
    far_field_only: bool
    pixel_curves: bool


class Engine:
    """All public methods but close() are collective, and belong within _process.turn().

    It takes nothing from the library before its first use. So copying is not collective, and unpickling
    cannot fail, which would hang a pool of workers."""

    def __init__(self, team: Team, settings: Settings) -> None:
        self.team, self._settings = team, settings
        self.figures: Figures | None = None
        self._warner = Warner()
        self._monitor = Monitor(settings.progress, team.rank, self._warner.warn)
        self._forget()
        self._is_open = self._is_closed = False
        self._user: threading.Thread | None = None
        # The library borrows these.
        self._callbacks = self._monitor.hear, self._monitor.poll

    def _forget(self) -> None:
        """What the library's solver is loaded with."""
        self._medium: Medium | None = None
        self._density: Medium | None = None
        self._shapes: ShapeMedium | None = None
        self._surroundings: Surroundings | None = None
        self._loss: Loss | None = None
        self._dispersion: _Dispersion | None = None
        self._chosen: tuple[Wavenumbers, Media] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _engine_alone, (self._settings,)

    def __copy__(self) -> "Engine":
        return Engine(self.team, self._settings)

    def __deepcopy__(self, memo: object) -> "Engine":
        return self.__copy__()

    def open(self, domain: _arguments.Rectangle | None = None) -> None:
        _start.start()
        team, settings = self.team, self._settings
        self._domain = domain or settings.first_domain
        options = self._options = Options(team, settings.options)
        with team.together():
            core = self._core = _core.Solver(team.fortran_handle, settings.first_kappa, self._domain)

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
                core.set_pixel_curves(settings.pixel_curves)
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
            self._forget()

    def _require_idle(self) -> None:
        if self._user is threading.current_thread():
            raise RuntimeError("a callback must not use the solver that calls it")
        if self._user is not None:
            # Threads take turns, so that one was left behind by a fork, with the library's solver half way.
            self._is_open, self._user = False, None
            self._forget()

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
        if problem.medium is None and any(self.team.gather(problem.domain != self._domain)):
            # The library's solver is bound to its domain.
            self._is_open = False
            self._release()
            self._forget()
            self.open(problem.domain)
        medium, density, shapes = self._media(problem)
        with self._step():
            core = self._core
            with _arguments.naming(kappa_from):
                if isinstance(problem.kappa, tuple):
                    core.set_band(problem.kappa)
                else:
                    unused = self._settings.first_kappa
                    core.set_wavenumber(unused if problem.kappa is None else problem.kappa)
            core.set_tolerance(problem.tol)
            if problem.surroundings is not self._surroundings:
                if self._surroundings is None or self._surroundings.periodic != problem.surroundings.periodic:
                    # The former shapes might cross the edges of a cell that is none any more.
                    core.set_shapes([], np.empty(0))
                    self._shapes = None
                self._surroundings = None
                problem.surroundings.load(core)
                self._surroundings = problem.surroundings
            if self._loss is not None and problem.loss is not self._loss:
                core.remove_attenuation()
                self._loss = None
            if medium is not None and medium is not self._medium:
                self._medium = None
                medium.load(core)
                self._medium = medium
            if density is not self._density:
                if density is None:
                    core.remove_density()
                else:
                    density.load(core)
                self._density = density
            if shapes is not self._shapes:
                shapes.load(core)
                self._shapes = shapes
            if problem.loss is not None and self._loss is None:
                problem.loss.load(core)
                self._loss = problem.loss

    def _media(self, problem: Problem) -> Media:
        """Those at the problem's own wavenumber. The library asks for the others."""
        if self._dispersion is None or not self._dispersion.serves(problem):
            new = _Dispersion(problem)
            if new.is_needed or (self._dispersion is not None and self._dispersion.is_needed):
                with self._step():
                    self._core.set_dispersion(new if new.is_needed else None)
            self._dispersion, self._chosen = new, None
        if self._chosen is None or self._chosen[0] != problem.kappa:
            with self.team.together(communicates=False):
                media = self._dispersion.media(problem.kappa)
            self._chosen = problem.kappa, media
        return self._chosen[1]

    @contextmanager
    def working(self, problem: Problem, solves: bool = True,
                checkpoint: bytes = b"") -> Iterator[_core.Solver]:
        """Surrounds one call of the library's solver."""
        self.load(problem)
        self._monitor.start()
        with self._step():
            self._core.set_checkpoint(checkpoint)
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
