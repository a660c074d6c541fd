"""Pictures of a field."""
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import Complexes, Reals, Rectangle
from ._surroundings import Surroundings

try:
    from matplotlib.axes import Axes
    from matplotlib.patches import Rectangle as Patch
except ImportError as error:
    raise ImportError("plot() needs Matplotlib: install python3-matplotlib, or dafmm[plot]") from error

PARTS: dict[str, tuple[Callable[[Complexes], Any], str]] = {
    "real": (np.real, "Re {}"), "imag": (np.imag, "Im {}"), "abs": (np.abs, "|{}|")}
_SYMBOLS = {"total": "$u$", "scattered": r"$u_\mathrm{scat}$", "incident": r"$u_\mathrm{inc}$"}


def raster(extent: tuple[float, ...], kappa: float) -> Reals:
    """The centres of square pixels, ten to a wavelength within what a screen shows."""
    xmin, xmax, ymin, ymax = extent
    if not (0 < xmax - xmin < np.inf and 0 < ymax - ymin < np.inf):
        raise ValueError(f"window must be finite, with xmin < xmax and ymin < ymax, not {extent}")
    longer = max(xmax - xmin, ymax - ymin)
    spacing = longer / np.clip(10 * kappa * longer / (2 * np.pi), 400, 2048)

    def centres(low: float, high: float) -> Reals:
        return np.linspace(low, high, 2 * max(1, round((high - low) / spacing)) + 1)[1::2]

    return np.stack(np.meshgrid(centres(xmin, xmax), centres(ymin, ymax)), axis=-1)


def draw(values: Complexes, extent: tuple[float, ...], field: str, part: str, ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot
        ax = pyplot.subplots(layout="compressed")[1]
    take, label = PARTS[part]
    shown = take(values)
    # The few pixels at a point source or a focus would otherwise wash out the rest.
    top = np.quantile(np.abs(shown), 0.999) or 1
    bottom, colours = (0, "magma") if part == "abs" else (-top, "RdBu_r")
    image = ax.imshow(shown, origin="lower", extent=extent, cmap=colours, vmin=bottom, vmax=top)
    ax.set(xlabel="$x$", ylabel="$y$")
    ax.figure.colorbar(image, ax=ax, label=label.format(_SYMBOLS[field]))
    return ax


def draw_layers(ax: Axes, surroundings: Surroundings, domain: Rectangle, extent: Rectangle) -> None:
    """A line for each interface, and a shade over what lies behind a wall."""
    xmin, xmax, ymin, ymax = extent
    for y, wall, _, _ in surroundings.interfaces:
        if ymin <= y <= ymax:
            ax.plot([xmin, xmax], [y, y], color="0.4", linewidth=1, scalex=False, scaley=False)
        low, high = (ymin, min(y, ymax)) if y < (domain[2] + domain[3]) / 2 else (max(y, ymin), ymax)
        if wall and low < high:
            ax.add_artist(Patch((xmin, low), xmax - xmin, high - low, facecolor="0.7"))
