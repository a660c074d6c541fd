"""The solver as its users see it."""
import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core, _options, _petsc4py, _process, _progress, _start
from ._arguments import Complexes
from ._engine import Engine, Problem, Settings
from ._figures import Figures
from ._medium import INTERPOLATIONS, Contrast, Pixels, medium_of
from ._progress import Progress
from ._solution import Solution
from ._sources import PlaneWaves, SourceList, Sources
from ._team import team_of

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# In the order of DafmmPolarization and of DafmmDerivative.
POLARIZATIONS = ("tm", "te")
DERIVATIVES = ("q", "density")
_WHICH_FIELD = "; go by the field along the axis: write 'tm' for Ez, and 'te' for Hz"


class Solver:
    """Solves laplace(u) + kappa^2 (1 + q) u = 0 in the plane, and keeps what it builds for later solves.

    q: the contrast. Either a 2D array of pixels that fill the domain, with row 0 at ymin, which is copied; or
        a function of arrays x and y.
    domain: (xmin, xmax, ymin, ymax), outside which q = 0. For a function, the default is [-0.5, 0.5]^2.
    kappa: the background's wavenumber. Or give `wavelength`, for kappa = 2 pi background_index / wavelength.
        Either has a positive imaginary part if the background absorbs.
    polarization: 'tm', where u is E_z, or 'te', where u is H_z and div(grad(u) / (1 + q)) + kappa^2 u = 0.
    density: of an acoustic medium, over the background's, given as q is. Then u is the pressure, and
        density div(grad(u) / density) + kappa^2 (1 + q) u = 0.
    tol: the relative error that results may have. A miss gives an AccuracyWarning.
    interp: what lies between the pixels' centres: 'nearest', 'linear' or 'cubic'.
    max_refinements: how many finer grids to try when the estimated error exceeds `tol`.
    skip_estimate: neither estimates the error nor refines.
    far_field_only: `tol` bounds only a solution's far field, which is cheaper. Near fields get fewer digits.
    memory_limit: in GB over all ranks; larger problems are refused. The default is the machine's.
    comm: an mpi4py communicator, whose ranks all make the same calls and all get whole arrays. By default
        the solver belongs to this process alone.
    options: PETSc's and the library's, for this solver alone, as {'ksp_rtol': 1e-8} or '-ksp_rtol 1e-8'.
    progress: None prints the phases of long work on standard error, True of all work, and False of none.
        A function is called with the event ('begin', 'update' or 'end'), the phase and a message.

    A copy is a new solver with the present inputs. So is a pickle, but without `comm`.
    """

    def __init__(self, q: Contrast, domain: ArrayLike | None = None, kappa: complex | None = None,
                 tol: float = 1e-6, *, interp: str = "linear", wavelength: float | None = None,
                 background_index: complex = 1, polarization: str = "tm", density: Contrast | None = None,
                 max_refinements: int = 5, skip_estimate: bool = False, far_field_only: bool = False,
                 memory_limit: float | None = None, comm: Any = None, options: _options.Given = None,
                 progress: Progress = None) -> None:
        with _process.turn():
            _start.start()
            team = team_of(comm)
            with team.together(communicates=False):
                self._interpolation = _arguments.choice(interp, "interp", INTERPOLATIONS)
                self._background_index = _arguments.lossy(background_index, "background_index")
                _arguments.positive(self._background_index.real, "the real part of background_index")
                kind = _arguments.choice(polarization, "polarization", POLARIZATIONS, _WHICH_FIELD)
                medium = medium_of(q, "q", self._interpolation)
                rho = None if density is None else medium_of(density, "density", self._interpolation)
                if domain is None and (isinstance(medium, Pixels) or isinstance(rho, Pixels)):
                    raise ValueError("pixels need domain=(xmin, xmax, ymin, ymax), their outer edges")
                self._domain = _arguments.rectangle((-0.5, 0.5) * 2 if domain is None else domain, "domain")
                self._problem = Problem(medium, self._wavenumber(kappa, wavelength),
                                        _arguments.number(tol, "tol"), rho)
                refinements = _arguments.whole(max_refinements, "max_refinements", 0, 1000)
                gigabytes = 0 if memory_limit is None else _arguments.positive(memory_limit, "memory_limit")
                settings = Settings(self._domain, abs(self.kappa), kind, not skip_estimate, refinements,
                                    1e9 * gigabytes, _options.parse(options), _progress.checked(progress),
                                    bool(far_field_only))
            self._engine = Engine(team, settings)
            try:
                self._engine.open()
                self._engine.load(self._problem, "background_index" if kappa is None else "kappa")
            except BaseException:
                self.close()
                raise

    def _wavenumber(self, kappa: complex | None, wavelength: float | None) -> complex:
        if (kappa is None) == (wavelength is None):
            raise ValueError("give the wavenumber with one of kappa and wavelength")
        if kappa is not None:
            if self._background_index.imag:
                raise ValueError("a complex background_index needs wavelength; or give a complex kappa alone")
            return _arguments.lossy(kappa, "kappa")
        return 2 * math.pi * self._background_index / _arguments.positive(wavelength, "wavelength")

    def __repr__(self) -> str:
        medium = self._problem.medium
        kind = "{} x {} pixels".format(*medium.values.shape) if isinstance(medium, Pixels) else "a function"
        return f"<dafmm.Solver for {kind} on {self._domain}, kappa = {self.kappa:g}, tol = {self.tol:g}>"

    def __copy__(self) -> "Solver":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _engine=copy.copy(self._engine))
        return twin

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Frees the solver without waiting for its last reference. Its Jacobians end with it, and its
        solutions stay valid."""
        self._engine.close()

    @property
    def domain(self) -> tuple[float, float, float, float]:
        return self._domain

    @property
    def kappa(self) -> complex:
        return self._problem.kappa

    @property
    def tol(self) -> float:
        return self._problem.tol

    @property
    def figures(self) -> Figures:
        """Of the last solve, matrix of data or product with a Jacobian."""
        if self._engine.figures is None:
            raise AttributeError("there are no figures before the first solve")
        return self._engine.figures

    def update(self, q: Contrast | None = None, *, density: Contrast | None = None,
               kappa: complex | None = None, wavelength: float | None = None,
               tol: float | None = None) -> None:
        """Changes what is given, or on an error nothing. New pixels must have the shape of the old ones."""
        engine = self._engine
        with _process.turn():
            old = new = self._problem
            with engine.checking():
                if all(given is None for given in (q, density, kappa, wavelength, tol)):
                    raise ValueError("update() needs q, density, kappa, wavelength or tol")
                if q is not None:
                    new = replace(new, medium=medium_of(q, "q", self._interpolation, old.medium))
                if density is not None:
                    given = medium_of(density, "density", self._interpolation, old.density)
                    new = replace(new, density=given)
                if kappa is not None or wavelength is not None:
                    new = replace(new, kappa=self._wavenumber(kappa, wavelength))
                if tol is not None:
                    new = replace(new, tol=_arguments.number(tol, "tol"))
            # An optimiser sets the same pixels for the data and again for their Jacobian.
            if all(engine.team.gather(q is None or new.medium.equals(old.medium))):
                new = replace(new, medium=old.medium)
            if all(engine.team.gather(new.density is None or new.density.equals(old.density))):
                new = replace(new, density=old.density)
            engine.load(new)
            self._problem = new

    def solve(self, sources: Sources) -> Solution:
        """The fields of the sources: an (M, 2) array of points, PlaneWaves, a PointArray, a Beam, a function
        of kappa and arrays x and y, or a list of these."""
        engine = self._engine
        with _process.turn():
            with engine.checking():
                incident = SourceList(sources, "sources", self.kappa)
            with engine.working(self._problem) as core:
                solution = Solution(engine.team, core.solve(incident.core), incident, self.domain, self.kappa)
            solution.figures = self.figures
        return solution

    def _lists(self, sources: Sources, receivers: Sources) -> tuple[SourceList, SourceList]:
        return SourceList(sources, "sources", self.kappa), SourceList(receivers, "receivers", self.kappa)

    def data(self, sources: Sources, receivers: Sources) -> Complexes:
        """The scattered field of M sources at R receivers, as (M, R). `tol` bounds the relative error of the
        whole matrix. Receivers are of the same kinds as sources, or FarFields."""
        engine = self._engine
        with _process.turn():
            with engine.checking():
                rows, columns = self._lists(sources, receivers)
                data = np.empty((rows.count, columns.count), np.complex128)
            with engine.working(self._problem) as core:
                core.data(rows.core, columns.core, data)
        return data

    def jacobian(self, sources: Sources, receivers: Sources, wrt: str = "q") -> "LinearOperator":
        """The derivative of data(sources, receivers).ravel() with respect to q.ravel(), as (M * R, q.size).
        With wrt='density' it is that with respect to the density's pixels, at a fixed q.

        It belongs to the present medium, kappa and tol, whatever updates follow."""
        with _process.turn(), self._engine.checking():
            # SciPy takes longer to import than a small problem does to solve.
            with _process.unforked():
                from ._jacobian import jacobian_operator
            derivative = _arguments.choice(wrt, "wrt", DERIVATIVES)
            medium = (self._problem.medium, self._problem.density)[derivative]
            if not isinstance(medium, Pixels):
                found = "and the solver has none" if medium is None else "not as a function"
                raise ValueError(f"a Jacobian needs {wrt} as pixels, {found}")
            return jacobian_operator(self._engine, self._problem, derivative, medium.values.shape,
                                     *self._lists(sources, receivers))

    @property
    def mat(self) -> Any:
        """I - kappa^2 diag(q) V on the present grid, which is built if need be, as a petsc4py Mat."""
        return self._lend("Mat", _core.Solver.mat)

    @property
    def ksp(self) -> Any:
        """The petsc4py KSP. What is set on it holds for later solves."""
        return self._lend("KSP", _core.Solver.ksp)

    @property
    def pc(self) -> Any:
        """The petsc4py PC of that KSP."""
        return self._lend("PC", _core.Solver.pc)

    def _lend(self, kind: str, get: Callable[[_core.Solver, object], Any]) -> Any:
        with _process.turn():
            with self._engine.checking():
                constructor = _petsc4py.constructor(kind)
            with self._engine.working(self._problem, solves=False) as core:
                return get(core, constructor)


def solve(q: Contrast, domain: ArrayLike | None = None, kappa: complex | None = None, tol: float = 1e-6, *,
          sources: Sources = PlaneWaves(0), **settings: Any) -> Solution:
    """Solves once, by default for a plane wave along x. The other arguments are those of Solver."""
    with Solver(q, domain, kappa, tol, **settings) as solver:
        return solver.solve(sources)
