"""The diffraction orders of a solution."""
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _process
from ._arguments import Complexes, Reals
from ._sources import ORDER_SIDES, Order

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A DafmmOrder.
Row = tuple[int, int, float, complex, float]


@dataclass(frozen=True, eq=False)
class Orders:
    """The K orders in which some of M sources leave a periodic medium without loss: the reflected ones
    ascending, and then the transmitted ones. Where one does not travel, its angle is NaN, and the rest 0."""

    side: NDArray[np.str_]
    """(K,), 'reflected' or 'transmitted'."""
    order: NDArray[np.int64]
    """(K,)"""
    degrees: Reals
    """(M, K), the direction of travel."""
    amplitude: Complexes
    """(M, K), of the unit plane wave in that direction, within the total field."""
    efficiency: Reals
    """(M, K), the share of the incident power. NaN for a source that is no plane wave."""
    incident_degrees: Reals
    """(M,), the direction of each source, or NaN if it is no plane wave."""

    def efficiency_of(self, side: str, order: int) -> Reals:
        """(M,), also of an order that travels for no source."""
        wanted = Order(side, order)
        found = self.efficiency[:, (self.side == wanted.side) & (self.order == wanted.order)].sum(1)
        return np.where(np.isnan(self.incident_degrees), np.nan, found)

    def plot(self, source: int | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draws the orders of one source as bars with Matplotlib, into `ax` or else a new figure. By default
        that is the first, but several plane waves give their efficiencies against the angle instead."""
        with _process.unforked():
            from . import _plot
        count = len(self.incident_degrees)
        if source is None and np.isfinite(self.incident_degrees).sum() > 1:
            return _plot.draw_efficiencies(self, ax)
        return _plot.draw_orders(self, _arguments.whole(source or 0, "source", -count, count - 1), ax)


def orders_of(lists: Sequence[Sequence[Row]], incident_degrees: Reals) -> Orders:
    """From the library's list for each source."""
    keys = sorted({row[:2] for rows in lists for row in rows})
    columns, shape = {key: k for k, key in enumerate(keys)}, (len(lists), len(keys))
    angle, amplitude, efficiency = np.full(shape, np.nan), np.zeros(shape, np.complex128), np.zeros(shape)
    efficiency[np.isnan(incident_degrees)] = np.nan
    for source, rows in enumerate(lists):
        for row in rows:
            entry = source, columns[row[:2]]
            angle[entry], amplitude[entry], efficiency[entry] = row[2:]
    sides, numbers = np.array(keys, np.int64).reshape(-1, 2).T
    return Orders(np.array(ORDER_SIDES)[sides], numbers, np.degrees(angle), amplitude, efficiency,
                  incident_degrees)
