"""Random tiles that meet at corners, in TE or with a density. The field's gradient is infinite there."""
from dataclasses import replace

import numpy as np

from .fft_baseline import Array
from .problem import DIRECTIONS, PROBES, Draw, Problem, SurveyProblem, trusted
from .tile_solver import Field, Tiles, TileSolver, far_receiver, plane_wave, point_source

# The orders and levels of two meshes. On deeper ones, rounding takes more than the corners give.
MESHES = ((5, 7), (6, 8))
# Nearer to a jump, -tol bounds only an average.
CLEARANCE = 0.02


def described(x: Array, y: Array, q: Array, density: Array | None, kappa: float,
              as_pixels: bool) -> tuple[Tiles, list[object]]:
    """TE if there is no density. Pixels need even lines, and a formula lies in the unit square."""
    def formula(values: Array, outside: float) -> str:
        return f"{outside}" + "".join(
            f"{value - outside:+.9g}*(x>{x[j]}&&x<={x[j + 1]}&&y>{y[i]}&&y<={y[i + 1]})"
            for (i, j), value in np.ndenumerate(values) if value != outside)

    options: list[object] = ["-kappa", kappa]
    if as_pixels:
        options += ["-contrast_file", q, "-contrast_interp", "nearest", "-domain",
                    f"{x[0]},{x[-1]},{y[0]},{y[-1]}"]
    else:
        options += ["-contrast_expr", formula(q, 0)]
    if density is None:
        return Tiles(x, y, 1 / (1 + q), np.ones(q.shape), kappa), [*options, "-polarization", "te"]
    options += ["-density_file", density] if as_pixels else ["-density_expr", formula(density, 1)]
    return Tiles(x, y, 1 / density, (1 + q) / density, kappa), options


def board(draw: Draw, as_pixels: bool) -> tuple[Tiles, list[object]]:
    """Two materials, as a checkerboard or at random. Half of the images have oblong pixels, and a formula's
    lines lie anywhere, so that the corners need not be those of leaves."""
    rows, columns = draw.generator.integers(2, 4, 2)
    filled = np.add.outer(np.arange(rows), np.arange(columns)) % 2
    if draw.generator.random() < 0.5:
        filled = draw.generator.permutation(filled.ravel()).reshape(rows, columns)
    if as_pixels:
        height = 1 if draw.generator.random() < 0.5 else draw.uniform(0.5, 1)
        side = 1 / max(rows, columns)
        x, y = side * (np.arange(columns + 1) - columns / 2), height * side * (np.arange(rows + 1) - rows / 2)
    else:
        x, y = (np.round(np.linspace(-0.4, 0.4, lines) + draw.generator.uniform(-0.06, 0.06, lines), 3)
                for lines in (columns + 1, rows + 1))
    contrast = draw.logarithmic(3, 30)
    if draw.generator.random() < 0.5:
        return described(x, y, (contrast - 1) * filled, None, draw.uniform(2, 16 / contrast**0.5), as_pixels)
    density = np.where(filled, contrast if draw.generator.random() < 0.7 else round(1 / contrast, 4), 1.0)
    return described(x, y, draw.uniform(-0.7, 1) * filled, density, draw.uniform(1, 8), as_pixels)


def fields(draw: Draw, tiles: Tiles, options: list[object], degrees: float,
           tolerances: tuple[float, ...]) -> Problem:
    points = np.c_[draw.generator.uniform(tiles.x[0], tiles.x[-1], 20 * PROBES),
                   draw.generator.uniform(tiles.y[0], tiles.y[-1], 20 * PROBES)]
    gaps = np.c_[abs(points[:, :1] - tiles.x), abs(points[:, 1:] - tiles.y)].min(1)
    place = np.searchsorted(tiles.y, points[:, 1]) - 1, np.searchsorted(tiles.x, points[:, 0]) - 1
    probes = points[(gaps > CLEARANCE) & (tiles.a[place] != 1)][:PROBES]
    wave = plane_wave(tiles.kappa, degrees)
    directions = [far_receiver(tiles.kappa, 360 * j / DIRECTIONS) for j in range(DIRECTIONS)]
    rough, fine = (Problem([*options, "-incident_angles", degrees], tolerances, probes, wave(*probes.T),
                           solver.scattered(wave, probes), solver.data([wave], directions)[0])
                   for solver in (TileSolver(tiles, *mesh) for mesh in MESHES))
    return replace(fine, tolerances=trusted(tolerances, fine.distance(rough)))


def data(tiles: Tiles, options: list[object], sources: Array, receivers: Array,
         tolerances: tuple[float, ...]) -> SurveyProblem:
    def points(ring: Array) -> list[Field]:
        return [point_source(tiles.kappa, point) for point in ring]

    rough, fine = (TileSolver(tiles, *mesh).data(points(sources), points(receivers)) for mesh in MESHES)
    problem = SurveyProblem([*options, "-sources", sources, "-receivers", receivers], tolerances, fine)
    return replace(problem, tolerances=trusted(tolerances, problem.error(rough)))


def ring(radius: float, count: int) -> Array:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def corner_fields(draw: Draw, as_pixels: bool) -> Problem:
    return fields(draw, *board(draw, as_pixels), draw.uniform(0, 360), (5e-2, 2e-2, 5e-3))


def corner_data(draw: Draw, as_pixels: bool) -> SurveyProblem:
    """A few sources are iterated for, and many are solved directly."""
    tiles, options = board(draw, as_pixels)
    count = int(draw.generator.choice([3, 24]))
    # Leaves follow square pixels. Edges that cut through leaves make digits far dearer.
    is_square = as_pixels and np.isclose(tiles.x[1] - tiles.x[0], tiles.y[1] - tiles.y[0])
    return data(tiles, options, ring(draw.uniform(0.8, 1.2), count), ring(draw.uniform(0.8, 2), 24),
                (2e-2, 5e-3, 1e-3) if is_square else (5e-2, 2e-2, 1e-2))


def resonant_block(draw: Draw) -> Problem:
    """Equal pixels of high contrast in TE, near the block's first or second resonance."""
    q, height = draw.logarithmic(15, 100), 1 if draw.generator.random() < 0.5 else draw.uniform(0.5, 1)
    inside = np.pi * np.hypot(draw.generator.integers(1, 3), 1 / height) * draw.uniform(0.96, 1.02)
    lines = np.array([-0.5, 0.5])
    tiles, options = described(lines, height * lines, np.full((1, 1), q), None,
                               round(inside / (1 + q) ** 0.5, 4), True)
    return fields(draw, tiles, options, draw.uniform(0, 360), (1e-1, 2e-2, 2e-3))
