"""Pictures of a field, and of diffraction orders."""
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import Complexes, Reals, Rectangle
from ._orders import Orders
from ._sources import ORDER_SIDES
from ._surroundings import Surroundings

try:
    from matplotlib.axes import Axes
    from matplotlib.patches import Rectangle as Patch
    from matplotlib.ticker import MaxNLocator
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


def _axes(given: Axes | None) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot
    return pyplot.subplots(layout="compressed")[1]


def draw(values: Complexes, extent: tuple[float, ...], field: str, part: str, ax: Axes | None) -> Axes:
    ax = _axes(ax)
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


def draw_orders(orders: Orders, source: int, ax: Axes | None) -> Axes:
    """A bar for each order that travels. A point source has amplitudes in place of efficiencies."""
    ax = _axes(ax)
    is_wave = np.isfinite(orders.incident_degrees[source])
    heights = orders.efficiency[source] if is_wave else np.abs(orders.amplitude[source])
    for side, offset in zip(ORDER_SIDES, (-0.2, 0.2)):
        shown = (orders.side == side) & np.isfinite(orders.degrees[source])
        if shown.any():
            ax.bar(orders.order[shown] + offset, heights[shown], 0.4, label=side)
            ax.legend()
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="order", ylabel="efficiency" if is_wave else "|amplitude|")
    return ax


def draw_efficiencies(orders: Orders, ax: Axes | None) -> Axes:
    """A line for each order, against the angles of the plane waves. Only the strongest have names."""
    ax = _axes(ax)
    # NaN is sorted to the end.
    waves = np.argsort(orders.incident_degrees)[:np.isfinite(orders.incident_degrees).sum()]
    shares = orders.efficiency[waves]
    for rank, k in enumerate(np.argsort(-shares.max(0), kind="stable")):
        style: dict[str, object] = ({"label": f"{orders.side[k]} {orders.order[k]}"} if rank < 8
                                    else {"color": "0.7", "linewidth": 0.7, "zorder": 1})
        ax.plot(orders.incident_degrees[waves], shares[:, k], **style)
    if shares.size:
        ax.legend()
    ax.set(xlabel="direction of the plane wave, in degrees", ylabel="efficiency", ylim=(0, None))
    return ax
