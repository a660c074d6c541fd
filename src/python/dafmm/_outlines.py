"""The visible edges of shapes, and the obstacles among them, for pictures."""
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.path import Path

from ._arguments import Reals, Rectangle
from ._shapes import Circle, Polygon, Shape, Shapes

# Of one straight edge or one ellipse.
_MOST_STEPS = 4000


def _outline(shape: Shape, step: float) -> Reals:
    """A closed line, in steps that are short enough to hide a part of it."""
    if isinstance(shape, Polygon):
        vertices = np.asarray(shape.vertices) @ [1, 1j]
        corners = np.append(vertices, vertices[0])
        counts = np.clip(np.ceil(np.abs(np.diff(corners)) / step), 1, _MOST_STEPS).astype(int)
        line = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), corners)
    else:
        a, b, degrees = ((shape.radius, shape.radius, 0.0) if isinstance(shape, Circle)
                         else (shape.a, shape.b, shape.degrees))
        t = np.linspace(0, 2 * np.pi, int(np.clip(2 * np.pi * max(a, b) / step, 17, _MOST_STEPS)))
        axis = np.exp(1j * np.radians(degrees))
        line = shape.x + 1j * shape.y + axis * (a * np.cos(t) + 1j * b * np.sin(t))
    return np.column_stack([line.real, line.imag])


def _topmost(points: Reals, outlines: list[Reals]) -> Any:
    """The number of the last outline around each point, or -1."""
    order = np.argsort(points[:, 0])
    x, top = points[order, 0], np.full(len(points), -1)
    for number, outline in enumerate(outlines):
        low, high = outline.min(0), outline.max(0)
        near = order[slice(*np.searchsorted(x, [low[0], high[0]]))]
        near = near[(points[near, 1] >= low[1]) & (points[near, 1] <= high[1])]
        top[near[Path(outline).contains_points(points[near])]] = number
    return top


def _copies(outline: Reals, period: float, extent: Rectangle) -> list[Reals]:
    """Those that reach the picture."""
    first = np.ceil((extent[0] - outline[:, 0].max()) / period)
    last = np.floor((extent[1] - outline[:, 0].min()) / period)
    return [outline + [k * period, 0] for k in np.arange(first, last + 1)]


def draw_shapes(ax: Axes, shapes: Shapes, raster: Reals, extent: Rectangle, period: float) -> None:
    """`raster` holds the centres of the picture's pixels. The shapes repeat, unless the period is 0."""
    listed, pixel = list(shapes), (extent[1] - extent[0]) / raster.shape[1]
    # The edges in narrower cells would hide the field.
    if 0 < period < 4 * pixel:
        return
    outlines = [_outline(shape, pixel) for shape in listed]
    copies = [_copies(outline, period, extent) if period else [outline] for outline in outlines]
    outlines = [outline for group in copies for outline in group]
    if not outlines:
        return
    # The shape of each outline, and last that of none.
    numbers = np.append(np.repeat(np.arange(len(copies)), list(map(len, copies))), -1)
    is_wall = np.array([shape.wall is not None for shape in listed] + [False])[numbers]
    if is_wall.any():
        is_hidden = is_wall[_topmost(raster.reshape(-1, 2), outlines)].reshape(raster.shape[:2])
        ax.imshow(np.where(is_hidden, 0, np.nan), origin="lower", extent=extent, cmap=ListedColormap(["0.7"]))
    # NaN breaks a line.
    points = np.concatenate([part for outline in outlines for part in (outline, [[np.nan] * 2])])
    owners = np.repeat(numbers[:-1], [len(outline) + 1 for outline in outlines])
    is_covered = numbers[_topmost(points, outlines)] > owners
    if period:
        # Copies that meet are one body, and there is no edge where that lies all round.
        steps = 1e-3 * pixel * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        is_covered |= np.all([numbers[_topmost(points + step, outlines)] >= owners for step in steps], 0)
    points[is_covered] = np.nan
    ax.plot(*points.T, color="0.4", linewidth=1, scalex=False, scaley=False)
