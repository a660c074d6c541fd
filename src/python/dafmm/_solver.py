"""The solver as its users see it."""
import copy
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _core, _options, _petsc4py, _process, _progress, _start
from ._arguments import Complexes, Reals
from ._dispersion import Attenuation, Dispersed, Dispersive, loss_of
from ._engine import Engine, Problem, Settings
from ._figures import Figures, warn_at_caller
from ._medium import INTERPOLATIONS, Contrast, Medium, Pixels, medium_of
from ._progress import Progress
from ._shape_medium import ShapeMedium
from ._shapes import ShapeList, Shapes
from ._solution import FIELDS, Solution
from ._sources import PlaneWaves, Port, SourceList, Sources
from ._surroundings import Layers, Surroundings
from ._team import team_of
from ._units import DENSITY, Background, Quantity
from ._wavelet import pulse_of

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# In the order of DafmmPolarization.
POLARIZATIONS = ("tm", "te")
_WHICH_FIELD = "; go by the field along the axis: write 'tm' for Ez, and 'te' for Hz"


Folder = str | os.PathLike[str] | None


class Solver:
    """Solves laplace(u) + kappa^2 (1 + q) u = 0 in the plane, and keeps what it builds for later solves.

    q: the contrast. Either a 2D array of pixels that fill the domain, with row 0 at ymin, which is copied; or
        a function of arrays x and y; or a Dispersive, which gives either for each frequency.
    shapes: a list of Circle, Ellipse and Polygon, or of dicts as in the JSON of -shapes. Each replaces the
        medium and earlier shapes. Without q they are the whole medium.
    quantity: what the argument q holds, here and in update(): the contrast 'q'; an 'index' n, which gives
        (n / background_index)^2 - 1; or a 'speed' c, which gives (background_speed / c)^2 - 1.
    domain: (xmin, xmax, ymin, ymax), outside which q = 0. For a function, the default is [-0.5, 0.5]^2.
        For shapes alone it is their bounding box, which follows them in update().
    kappa: the background's wavenumber. Or give `wavelength`, for kappa = 2 pi background_index / wavelength.
        Either has a positive imaginary part if the background absorbs. Or give `frequency`, for
        kappa = 2 pi frequency / background_speed. A list is a band, whose frequencies are dealt to groups of
        ranks; results then gain a first axis. A solver for traces needs only `background_speed`.
    attenuation: an Attenuation, which adds a loss that follows a power law.
    polarization: 'tm', where u is E_z, or 'te', where u is H_z and div(grad(u) / (1 + q)) + kappa^2 u = 0.
    density: of an acoustic medium, over the background's, given as q is. Then u is the pressure, and
        density div(grad(u) / density) + kappa^2 (1 + q) u = 0.
    layers: a list of Layer and Wall, below and above the domain, whose own layer is the background.
    continued: those of 'xmin', 'xmax', 'ymin' and 'ymax' beyond which the medium keeps the value of the
        domain's nearest point for ever. A solution then has no far field, and is known only near the domain
        and the sources, and in `window`.
    periodic: 'x' if the medium repeats along x, with the domain's width as its period. Shapes may then cross
        xmin and xmax, and a solution has orders in place of a far field.
    bloch_phase: in degrees. With a period, a point source repeats too, and each copy has this phase over the
        one to its left. Plane waves bring their own.
    window: (xmin, xmax, ymin, ymax), where fields are wanted. Pictures show it by default.
    tol: the relative error that results may have. A miss gives an AccuracyWarning.
    interp: what lies between the pixels' centres: 'nearest', 'linear' or 'cubic'.
    pixel_curves: whether the edges of 'nearest' pixels may be treated as polygons, in TE or with a density.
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

    def __init__(self, q: Contrast | Dispersive | None = None, domain: ArrayLike | None = None,
                 kappa: ArrayLike | None = None, tol: float = 1e-6, *, interp: str = "linear",
                 wavelength: ArrayLike | None = None, background_index: complex = 1, polarization: str = "tm",
                 density: Contrast | Dispersive | None = None,
                 max_refinements: int = 5, skip_estimate: bool = False, far_field_only: bool = False,
                 memory_limit: float | None = None, comm: Any = None, options: _options.Given = None,
                 progress: Progress = None, quantity: str = "q", frequency: ArrayLike | None = None,
                 background_speed: float | None = None, layers: Layers = (), continued: Iterable[str] = (),
                 window: ArrayLike | None = None, attenuation: Attenuation | None = None,
                 shapes: ShapeList = (), pixel_curves: bool = True, periodic: str | None = None,
                 bloch_phase: float | None = None) -> None:
        with _process.turn():
            _start.start()
            team = team_of(comm)
            with team.together(communicates=False):
                self._interpolation = _arguments.choice(interp, "interp", INTERPOLATIONS)
                background = self._background = Background(background_index, background_speed)
                kind = _arguments.choice(polarization, "polarization", POLARIZATIONS, _WHICH_FIELD)
                held, drawn = background.quantity(quantity), ShapeMedium(shapes, background)
                if q is None and (density is not None or not drawn.shapes):
                    raise TypeError("a solver needs the medium q, unless shapes are the whole medium")
                medium = None if q is None else self._medium(q, held)
                rho = None if density is None else self._medium(density, DENSITY)
                if domain is None and any(isinstance(one, Pixels | Dispersed) for one in (medium, rho)):
                    raise ValueError("pixels need domain=(xmin, xmax, ymin, ymax), their outer edges")
                self._is_tight = q is None and domain is None
                box = (drawn.bounds() if self._is_tight else
                       _arguments.rectangle((-0.5, 0.5) * 2 if domain is None else domain, "domain"))
                around = Surroundings().changed(background, layers, continued, window, periodic, bloch_phase)
                if around.periodic and self._is_tight:
                    warn_at_caller(f"the period is {box[1] - box[0]:g}, the width of the shapes' bounding "
                                   "box; give a domain for another", UserWarning)
                self._problem = Problem(box, medium, background.wavenumbers(kappa, wavelength, frequency),
                                        _arguments.number(tol, "tol"), rho, around,
                                        None if attenuation is None else loss_of(attenuation, background),
                                        drawn)
                refinements = _arguments.whole(max_refinements, "max_refinements", 0, 1000)
                gigabytes = 0 if memory_limit is None else _arguments.positive(memory_limit, "memory_limit")
                width = box[1] - box[0]
                first = (1 / width if width > 0 else 1) if self.kappa is None else np.abs(self.kappa).max()
                settings = Settings(box, float(first), kind, not skip_estimate, refinements,
                                    1e9 * gigabytes, _options.parse(options), _progress.checked(progress),
                                    bool(far_field_only), bool(pixel_curves))
            self._engine = Engine(team, settings)
            try:
                self._engine.open()
                self._engine.load(self._problem, "kappa" if wavelength is None else "background_index")
            except BaseException:
                self.close()
                raise

    def _medium(self, given: Contrast | Dispersive, quantity: Quantity,
                old: object = None) -> Medium | Dispersed:
        if isinstance(given, Dispersive):
            return Dispersed(given, quantity, self._interpolation, self._background)
        return medium_of(given, quantity, self._interpolation, old)

    def __repr__(self) -> str:
        medium = self._problem.medium
        kind = "{} x {} pixels".format(*medium.values.shape) if isinstance(medium, Pixels) else "a function"
        if self.shapes:
            kind = f"{len(self.shapes)} shape(s)" + ("" if medium is None else f" in {kind}")
        kappa = self._problem.kappa
        waves = ("traces" if kappa is None else f"{len(kappa)} wavenumbers" if isinstance(kappa, tuple)
                 else f"kappa = {kappa:g}")
        return f"<dafmm.Solver for {kind} on {self.domain}, {waves}, tol = {self.tol:g}>"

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
    def domain(self) -> _arguments.Rectangle:
        return self._problem.domain

    @property
    def shapes(self) -> Shapes:
        return self._problem.shapes.shapes

    @property
    def kappa(self) -> Any:
        """A number, an array for a band, or None if there is none."""
        kappa = self._problem.kappa
        return np.array(kappa) if isinstance(kappa, tuple) else kappa

    @property
    def tol(self) -> float:
        return self._problem.tol

    @property
    def figures(self) -> Figures:
        """Of the last solve, matrix of data or product with a Jacobian."""
        if self._engine.figures is None:
            raise AttributeError("there are no figures before the first solve")
        return self._engine.figures

    def update(self, q: Contrast | Dispersive | None = None, *, density: Contrast | Dispersive | None = None,
               kappa: ArrayLike | None = None, wavelength: ArrayLike | None = None,
               frequency: ArrayLike | None = None, tol: float | None = None, layers: Layers | None = None,
               continued: Iterable[str] | None = None, window: ArrayLike | None = None,
               attenuation: Attenuation | None = None, shapes: ShapeList | None = None,
               periodic: str | None = None, bloch_phase: float | None = None) -> None:
        """Changes what is given, or on an error nothing. New pixels must have the shape of the old ones.
        `layers`, `continued` and `shapes` replace all the old ones, so an empty list removes them. An empty
        `periodic` removes the period, and its Bloch phase."""
        engine = self._engine
        with _process.turn():
            old = new = self._problem
            with engine.checking():
                waves = kappa, wavelength, frequency
                beyond = layers, continued, window, periodic, bloch_phase
                if all(given is None for given in (q, density, tol, attenuation, shapes, *waves, *beyond)):
                    raise ValueError("update() needs q, density, kappa, wavelength, frequency, tol, layers, "
                                     "continued, periodic, bloch_phase, window, attenuation or shapes")
                if old.medium is None and (q is not None or density is not None):
                    raise ValueError("this solver has shapes alone: give shapes=, or make one with a medium")
                new = replace(new, surroundings=old.surroundings.changed(self._background, *beyond))
                if shapes is not None:
                    drawn = ShapeMedium(shapes, self._background)
                    if old.medium is None and not drawn.shapes:
                        raise ValueError("shapes must not be empty, since they are the whole medium")
                    new = replace(new, shapes=drawn)
                if self._is_tight and (shapes is not None or periodic is not None):
                    box = new.shapes.bounds()
                    # A period that followed the shapes would falsify their derivatives.
                    xmin, xmax = (old.domain if new.surroundings.periodic else box)[:2]
                    new = replace(new, domain=(xmin, xmax, *box[2:]))
                if q is not None and old.medium is not None:
                    new = replace(new, medium=self._medium(q, old.medium.quantity, old.medium))
                if density is not None:
                    new = replace(new, density=self._medium(density, DENSITY, old.density))
                if attenuation is not None:
                    new = replace(new, loss=loss_of(attenuation, self._background))
                if any(given is not None for given in waves):
                    new = replace(new, kappa=self._background.wavenumbers(*waves))
                if tol is not None:
                    new = replace(new, tol=_arguments.number(tol, "tol"))
            # An optimiser sets the same pixels for the data and again for their Jacobian.
            if all(engine.team.gather(q is None or new.medium is None or new.medium.equals(old.medium))):
                new = replace(new, medium=old.medium)
            if all(engine.team.gather(new.density is None or new.density.equals(old.density))):
                new = replace(new, density=old.density)
            if all(engine.team.gather(shapes is None or new.shapes.equals(old.shapes))):
                new = replace(new, shapes=old.shapes)
            if all(engine.team.gather(new.surroundings == old.surroundings)):
                new = replace(new, surroundings=old.surroundings)
            engine.load(new)
            self._problem = new

    def solve(self, sources: Sources) -> Any:
        """The Solution for the sources: an (M, 2) array of points, PlaneWaves, a PointArray, a Beam, a Port,
        a function of kappa and arrays x and y, or a list of these. Among layers, a function must give their
        reflections too. A band gives a list of solutions, which share the figures of all."""
        engine, problem = self._engine, self._problem
        with _process.turn():
            with engine.checking():
                incident = SourceList(sources, "sources", self._wavenumbers())
            is_band = isinstance(problem.kappa, tuple)
            with engine.working(problem) as core:
                parts = core.solve_band(incident.core) if is_band else [core.solve(incident.core)]
                solutions = [Solution(engine.team, part, incident, self.domain, kappa, problem.surroundings,
                                      self.shapes, self._is_tight)
                             for part, kappa in zip(parts, np.atleast_1d(self.kappa).tolist())]
            for solution in solutions:
                solution.figures = self.figures
                if problem.surroundings.periodic:
                    solution._find_orders()
        return solutions if is_band else solutions[0]

    def _wavenumbers(self) -> complex | tuple[complex, ...]:
        if self._problem.kappa is None:
            raise ValueError("only traces need no frequency: give the wavenumber with one of frequency, "
                             "kappa and wavelength")
        return self._problem.kappa

    def _lists(self, sources: Sources, receivers: Sources) -> tuple[SourceList, SourceList]:
        kappa = self._wavenumbers()
        return SourceList(sources, "sources", kappa), SourceList(receivers, "receivers", kappa)

    def data(self, sources: Sources, receivers: Sources, *, field: str = "scattered",
             checkpoint: Folder = None) -> Complexes:
        """The 'scattered', 'total' or 'incident' field of M sources at R receivers, as (M, R), or (F, M, R)
        for a band. Receivers are of the same kinds as sources, FarFields or an Order. `tol` bounds the error
        of each whole matrix, relative to the scattered one. An entry with a Port or an Order is the whole
        amplitude, with no incident part.

        For the other two fields, one of each pair must be a point or a PointArray, and a pair that shares a
        point is missing: it holds NaN. The incident field takes no solve.

        checkpoint: a folder in which a band stores each frequency as it is done. The same call finds them
            there after an interruption. Remove it yourself."""
        engine = self._engine
        with _process.turn():
            with engine.checking():
                _arguments.choice(field, "field", FIELDS)
                rows, columns = self._lists(sources, receivers)
                folder = os.fsencode(checkpoint or "")
                # The incident part is first, so that it is refused before the work.
                parts = {part: np.empty((*np.shape(self.kappa), rows.count, columns.count), np.complex128)
                         for part in ("incident", "scattered") if field in (part, "total")}
            for part, values in parts.items():
                with engine.working(self._problem, part == "scattered", folder) as core:
                    measure = core.data if part == "scattered" else core.incident_data
                    measure(rows.core, columns.core, values)
        return parts["incident"] + parts["scattered"] if field == "total" else parts[field]

    def traces(self, sources: Sources, receivers: Sources, wavelet: str | ArrayLike, duration: float,
               time_step: float, *, checkpoint: Folder = None) -> Reals:
        """The total field in time, as (M, R, round(duration / time_step)), from time 0. `tol` bounds the
        relative error of the whole array, and decides the frequencies. A missing pair holds NaN.

        wavelet: multiplies each source. 'ricker:F' has its peak at the frequency F, and is delayed by
            1.5 / F. An array holds its values from time 0 at `time_step`, or rows of a time and a value.
        checkpoint: as for data().

        Both lists take points, and arrays with real weights. Without layers, PlaneWaves may be sources."""
        engine = self._engine
        with _process.turn():
            with engine.checking():
                pulse = pulse_of(wavelet, duration, time_step, self._background.speed_for("traces"))
                rows, columns = SourceList(sources, "sources", None), SourceList(receivers, "receivers", None)
                folder = os.fsencode(checkpoint or "")
                values = np.empty((rows.count, columns.count, pulse.samples))
            problem = self._problem
            if problem.is_dispersive:
                # What it is at the solver's own frequency plays no part.
                problem = replace(problem, kappa=None)
            with engine.working(problem, checkpoint=folder) as core:
                core.traces(rows.core, columns.core, *pulse, values)
        return values

    def scattering_matrix(self, ports: Sequence[Port]) -> Complexes:
        """S[i, j] is the amplitude that leaves by port j when unit power enters by port i, and |S[i, j]|^2
        its power. It is data(ports, ports), so its derivative is jacobian(ports, ports)."""
        with _process.turn():
            with self._engine.checking():
                if not isinstance(ports, Sequence) or not all(isinstance(port, Port) for port in ports):
                    raise TypeError("ports must be a list of Port; data() takes other sources and receivers")
                if not ports:
                    raise ValueError("ports must not be empty")
            return self.data(list(ports), list(ports))

    def jacobian(self, sources: Sources, receivers: Sources, wrt: str = "q") -> "LinearOperator":
        """The derivative of data(sources, receivers).ravel() with respect to the pixels as they were given,
        as (M * R, pixels), or (F * M * R, pixels) for a band. It is the same for the total field.

        wrt: the solver's `quantity`, so 'speed' if its pixels are speeds, at a fixed density; or 'density',
            at a fixed contrast. A pixel at a continued side includes what continues from it. Those at the
            side of a Port in either list are held fixed, and must not be cubic.
            Or 'shapes', if those are the whole medium: the columns are then those of `self.shapes.values`.
            The geometry is real, so its gradient is the real part of the adjoint's product.

        It belongs to the present inputs, whatever updates follow."""
        with _process.turn(), self._engine.checking():
            # SciPy takes longer to import than a small problem does to solve.
            with _process.unforked():
                from ._jacobian import jacobian_operator
            return jacobian_operator(self._engine, self._problem, wrt, *self._lists(sources, receivers))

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
                if isinstance(self._wavenumbers(), tuple):
                    raise ValueError(f"the {kind} belongs to one wavenumber, and the solver has a band of "
                                     "them; set `options` instead")
                constructor = _petsc4py.constructor(kind)
            with self._engine.working(self._problem, solves=False) as core:
                return get(core, constructor)


def solve(q: Contrast | Dispersive | None = None, domain: ArrayLike | None = None,
          kappa: ArrayLike | None = None, tol: float = 1e-6, *, sources: Sources = PlaneWaves(0),
          **settings: Any) -> Any:
    """Solves once, by default for a plane wave along x. The other arguments are those of Solver."""
    with Solver(q, domain, kappa, tol, **settings) as solver:
        return solver.solve(sources)
