"""Pictures of a field."""
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import Complexes, Reals

try:
    from matplotlib.axes import Axes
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
