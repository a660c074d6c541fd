"""What a solve found out about itself, and the warnings that follow from it."""
import inspect
import re
import warnings
from dataclasses import dataclass

from . import _core


class AccuracyWarning(RuntimeWarning):
    """A result may be less accurate than `tol`."""


@dataclass(frozen=True)
class Figures:
    """Of one solve, matrix of data or product with a Jacobian."""

    error_estimate: float
    """Relative; NaN if none was made."""
    tolerance_met: bool
    converged: bool
    shortfall: str
    """Why the result falls short, or nothing."""
    unknowns: int
    refinements: int
    iterations: int
    """The most for one source; 0 if data were solved directly."""
    seconds: dict[str, float]
    """The wall time of each phase."""
    frequencies: int = 1
    """Of a band, or that traces took. Their times are summed, and the rest is that of the worst."""
    panels: int = 0
    """On the edges of shapes or pixels; 0 if all unknowns lie in a volume."""


def figures_of(solver: _core.Solver, tol: float) -> Figures:
    values = solver.figures()
    estimate, converged, shortfall = values["error_estimate"], bool(values["converged"]), solver.shortfall()
    # The library says nothing if options override the tolerance.
    if not shortfall and not converged:
        shortfall = "the solve did not converge"
    if not shortfall and estimate > tol:
        shortfall = f"the estimated error, {estimate:.2g}, exceeds the tolerance of {tol:g}"
    seconds = {phase: values[phase] for phase in ("grid", "operator", "preconditioner", "solve", "estimate")}
    return Figures(estimate, bool(values["tolerance_met"]), converged, shortfall, int(values["unknowns"]),
                   int(values["refinements"]), int(values["iterations"]), seconds, int(values["frequencies"]),
                   int(values["panels"]))


def warn_at_caller(message: str, category: type[Warning]) -> None:
    level, frame = 1, inspect.currentframe()
    between = "dafmm", "scipy", "contextlib", "functools"
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in between:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


class Warner:
    """Warns for one solver. Python shows a text once for each line of code, but in an inversion the numbers
    in it change at every step."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def _is_new(self, message: str) -> bool:
        wording = re.sub(r"\d[\d.e+-]*", "", message)
        new = wording not in self._seen
        self._seen.add(wording)
        return new

    def warn(self, remarks: list[str], shortfall: str = "") -> None:
        if shortfall:
            again = "the tolerance was missed again; the solver's figures.shortfall says why"
            warn_at_caller(shortfall if self._is_new(shortfall) else again, AccuracyWarning)
        for remark in filter(self._is_new, remarks):
            warn_at_caller(remark, UserWarning)
