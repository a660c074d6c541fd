"""Families of random problems, each with an answer that shares no code with dafmm."""
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import erfc, erfcinv, h1vp, hankel1, jn_zeros, jv, jvp

from . import cell_outlines, cell_problems, cell_sweeps, scene_problems, shape_scenes
from .corner_problems import corner_data, corner_fields, resonant_block
from .fft_baseline import Array, FftSolver
from .problem import DIRECTIONS, PROBES, Draw, Problem, SurveyProblem, written
from .series import Core, Series
from .shape import Shape

# Each further digit of a jump takes about three times the unknowns, so those get looser tolerances.
SMOOTH = (1e-3, 1e-6, 1e-9)
LARGE = (1e-3, 1e-5, 1e-7)
JUMP = (1e-3, 1e-4, 1e-5)
HARD_JUMP = (1e-2, 1e-3, 1e-4)
FLUX_JUMP = (3e-2, 1e-2, 1e-3)
CONDUCTOR = (3e-2, 1e-2, 3e-3)


def radial(draw: Draw, formula: str, scale: complex, series: Series, tolerances: tuple[float, ...],
           extent: float, more_radii: tuple[float, ...] = ()) -> Problem:
    """The probes are spread evenly over the disc r < extent."""
    radii = np.r_[extent * np.sqrt(draw.generator.random(PROBES)), more_radii]
    angles = 2 * np.pi * draw.generator.random(len(radii))
    x, y = radii * np.cos(angles), radii * np.sin(angles)
    options: list[object] = ["-contrast_expr", formula, "-kappa", written(series.kappa)]
    if scale != 1:
        options += ["-contrast_scale", written(scale)]
    if series.source is not None:
        options += ["-point_source", f"{series.source},0"]
    incident = series.incident(x, y)
    total = np.array([series.total(*point) for point in zip(x, y)])
    far_field = np.array([series.far_field(360 * j / DIRECTIONS) for j in range(DIRECTIONS)])
    # The series gives the total field, whose rounding limits the digits of a faint scattered field.
    known = 10 ** np.ceil(np.log10(1e-14 * abs(incident).max() / abs(total - incident).max()))
    tolerances = tuple(max(tolerance, float(known)) for tolerance in tolerances)
    return Problem(options, tolerances, np.c_[x, y], incident, total - incident, far_field)


def disc(draw: Draw, q: complex, kappa: complex, tolerances: tuple[float, ...] = JUMP,
         source: float | None = None, radius: float | None = None) -> Problem:
    radius = radius or draw.uniform(0.15, 0.3)
    return radial(draw, f"r<{radius}?1:0", q, Series(q, kappa, radius, source), tolerances, radius)


def bump(draw: Draw, height: complex, kappa: complex, tolerances: tuple[float, ...] = SMOOTH,
         source: float | None = None) -> Problem:
    decay = draw.uniform(150, 400)
    series = Series(lambda r: height * np.exp(-decay * r * r), kappa, 0.5, source)
    return radial(draw, f"exp(-{decay:g}*r^2)", height, series, tolerances, 2 / np.sqrt(decay))


def with_flux(problem: Problem, formula: str, density: float | None) -> Problem:
    """TE, or a density that rises to `density` where the formula is 1."""
    more = ["-polarization", "te"] if density is None else ["-density_expr", f"1{density - 1:+}*({formula})"]
    return replace(problem, options=[*problem.options, *more])


def flux_bump(draw: Draw, height: complex, kappa: complex, density: float | None = None) -> Problem:
    decay, rise = draw.uniform(150, 400), height if density is None else density - 1
    formula = f"exp(-{decay:g}*r^2)"
    series = Series(lambda r: height * np.exp(-decay * r * r), kappa, 0.5,
                    density=lambda r: 1 + rise * np.exp(-decay * r * r))
    return with_flux(radial(draw, formula, height, series, SMOOTH, 2 / np.sqrt(decay)), formula, density)


def core_in_a_bump(draw: Draw) -> Problem:
    """A circle replaces the middle of a Gaussian, which may have a flux of its own."""
    density = draw.in_turn(None, 1, draw.logarithmic(0.3, 4), 1, 1)
    te, decay, height = density is None, draw.uniform(100, 300), draw.uniform(-0.7, 2)
    rise, formula = height if density is None else density - 1, f"exp(-{decay:g}*r^2)"
    shape = Shape("circle", (0, 0, draw.uniform(0.02, 0.12)), **shape_scenes.any_filling(draw, te))
    series = Series(lambda r: height * np.exp(-decay * r * r), draw.uniform(5, 40), 0.5,
                    draw.choice(None, None, draw.uniform(0.8, 2)),
                    lambda r: 1 + rise * np.exp(-decay * r * r),
                    Core(shape.numbers[2], shape.q, 1 + shape.q if te else shape.density, shape.wall))
    problem = radial(draw, formula, height, series, (1e-3, 1e-5, 1e-4), 2 / np.sqrt(decay),
                     (0.999 * shape.numbers[2], 1.001 * shape.numbers[2]))
    problem = replace(problem, options=[*problem.options, "-shapes", (shape,)])
    return problem if density == 1 else with_flux(problem, formula, density)


def flux_disc(draw: Draw, q: complex, kappa: float, density: float | None = None) -> Problem:
    """The probes keep off the edge, where -tol bounds only an average."""
    radius = draw.uniform(0.15, 0.3)
    formula = f"r<{radius}?1:0"
    series = Series(q, kappa, radius, density=1 + q if density is None else density)
    problem = radial(draw, formula, q, series, FLUX_JUMP, radius - 0.02, (radius + 0.02, 1.5 * radius))
    return with_flux(problem, formula, density)


def disc_data(draw: Draw, q: float, kappa: float, polarization: str = "tm",
              density: float | None = None) -> SurveyProblem:
    """One wave and a ring of receivers. The grid for these is far coarser than that for the field."""
    radius, distance = draw.uniform(0.15, 0.3), draw.uniform(0.4, 2)
    formula = f"r<{radius}?1:0"
    series = Series(q, kappa, radius, density=1 + q if polarization == "te" else density or 1)
    angles = 2 * np.pi * draw.generator.random(DIRECTIONS)
    x, y = distance * np.cos(angles), distance * np.sin(angles)
    options: list[object] = ["-contrast_expr", formula, "-contrast_scale", q, "-kappa", kappa,
                             "-polarization", polarization, "-receivers", np.c_[x, y]]
    if density is not None:
        options += ["-density_expr", f"1{density - 1:+}*({formula})"]
    scattered = np.array([series.total(*point) for point in zip(x, y)]) - series.incident(x, y)
    has_flux = polarization == "te" or density is not None
    return SurveyProblem(options, (3e-2, 1e-2, 3e-3) if has_flux else HARD_JUMP, scattered[None, :])


def bump_data(draw: Draw, height: complex, kappa: float) -> SurveyProblem:
    """Enough waves for factors in double precision. By symmetry each one's data are the first's, turned."""
    count, decay, distance = 96, draw.uniform(150, 400), draw.uniform(0.05, 1)
    series = Series(lambda r: height * np.exp(-decay * r * r), kappa, 0.5)
    angles = 2 * np.pi * np.arange(count) / count
    x, y = distance * np.cos(angles + 0.1), distance * np.sin(angles + 0.1)
    options: list[object] = ["-contrast_expr", f"exp(-{decay:g}*r^2)", "-contrast_scale", written(height),
                             "-kappa", kappa, "-receivers", np.c_[x, y],
                             "-incident_angles", ",".join(map(str, 360 * np.arange(count) / count))]
    first = np.array([series.total(*point) for point in zip(x, y)]) - series.incident(x, y)
    return SurveyProblem(options, (1e-5, 1e-7, 1e-8), np.array([np.roll(first, k) for k in range(count)]))


def flux_resonance(draw: Draw, is_smooth: bool) -> Problem:
    """A rod of high contrast on or beside one of its first resonances. The field inside is far stronger than
    the incident one, which its error is still held to."""
    q, radius = draw.logarithmic(8, 80 if is_smooth else 20), draw.uniform(0.2, 0.3)
    density = draw.logarithmic(8, 40 if is_smooth else 20) if draw.generator.random() < 0.3 else None
    rise, steepness = q if density is None else density - 1, draw.uniform(25, 50)
    order = int(draw.generator.integers(0, 4 if q < 20 else 2))

    def series(kappa: float) -> Series:
        if not is_smooth:
            return Series(q, kappa, radius, density=1 + rise)
        return Series(lambda r: q / 2 * erfc(steepness * (r - radius)), kappa, 0.5,
                      density=lambda r: 1 + rise / 2 * erfc(steepness * (r - radius)))

    # The rod's edge is nearly a soft wall to the wave inside. A smooth edge lies further out.
    edge = radius + is_smooth * erfcinv(8 / rise) / steepness
    guess = jn_zeros(order, 1)[0] / (edge * np.sqrt(1 + q))
    peak = minimize_scalar(lambda kappa: 1 / abs(series(kappa).outside[order]), method="bounded",
                           bounds=(0.8 * guess, 1.15 * guess), options={"xatol": 1e-3 * guess}).x
    kappa = float(f"{peak * (1 + draw.uniform(-1, 1) ** 3 / 30):.5g}")
    # On a sharp edge's narrowest resonances, a digit takes millions of unknowns.
    while not is_smooth and max(abs(series(kappa).total(r, 0)) for r in np.linspace(0, radius, 9)) > 15:
        kappa = float(f"{1.002 * kappa:.5g}")
    formula = f"erfc({steepness}*(r-{radius}))/2" if is_smooth else f"r<{radius}?1:0"
    tolerances = (1e-1, 1e-2, 1e-4) if is_smooth else (2e-1, 1e-1, 5e-2)
    return with_flux(radial(draw, formula, q, series(kappa), tolerances, radius - 0.02), formula, density)


def conductor(draw: Draw) -> Problem:
    """The field is of interest only outside."""
    q, radius = 1j * draw.logarithmic(1e3, 1e6), draw.uniform(0.05, 0.2)
    series = Series(q, draw.uniform(3, 15), radius)
    outside = tuple(radius * np.linspace(1, 2, 9))
    return radial(draw, f"r<{radius}?1:0", q, series, CONDUCTOR, radius, outside)


def speck(draw: Draw) -> Problem:
    """A bump with a second one in it, one to three thousandths of the domain wide."""
    height, variance = draw.logarithmic(100, 3000), draw.logarithmic(2.5e-7, 2e-6)
    series = Series(lambda r: np.exp(-160 * r * r) + height * np.exp(-r * r / variance),
                    draw.uniform(10, 30), 0.5)
    return radial(draw, f"exp(-160*r^2)+{height:g}*exp(-r^2/{variance})", 1, series, LARGE, 0.16,
                  tuple(np.sqrt(variance) * np.array([0.3, 1, 3])))


def weak_and_wide(draw: Draw) -> Problem:
    """A faint plateau that fills the domain, so that the errors of very many leaves add up."""
    height = draw.logarithmic(1e-3, 0.05) * draw.generator.choice([-1, 1])
    radius, power = draw.uniform(0.25, 0.3), int(draw.generator.choice([6, 8]))
    series = Series(lambda r: height * np.exp(-((r / radius) ** power)), draw.uniform(200, 650), 0.5)
    return radial(draw, f"exp(-(r/{radius})^{power})", height, series, LARGE, radius)


def cone(draw: Draw) -> Problem:
    """Continuous, with a tip and a kink."""
    height, radius = draw.uniform(-0.8, 3), draw.uniform(0.15, 0.4)
    series = Series(lambda r: height * (1 - r / radius), draw.uniform(5, 50), radius)
    return radial(draw, f"max(0,1-r/{radius})", height, series, (1e-3, 1e-5, 1e-6), radius)


def ring(draw: Draw) -> Problem:
    """A smooth waveguide that closes on itself, and so has many resonances."""
    height, decay = draw.uniform(1, 6), draw.uniform(600, 2000)
    series = Series(lambda r: height * np.exp(-decay * (r - 0.25) ** 2), draw.uniform(20, 80), 0.5)
    return radial(draw, f"exp(-{decay:g}*(r-0.25)^2)", height, series, LARGE, 0.3)


def resonance(draw: Draw) -> Problem:
    """A disc of index 2, at the first whispering-gallery resonance of some order."""
    order, radius = int(draw.generator.integers(6, 12)), 0.3
    sizes = np.linspace(order / 2, order / 2 + 2, 200001)
    mismatch = 2 * jvp(order, 2 * sizes) - jv(order, 2 * sizes) * h1vp(order, sizes) / hankel1(order, sizes)
    return disc(draw, 3, round(float(sizes[np.argmin(abs(mismatch))]) / radius, 5), HARD_JUMP, radius=radius)


def huge_contrast(draw: Draw) -> Problem:
    """The wave is a million domains long or more, but about as long as the bump inside it."""
    kappa = draw.logarithmic(1e-9, 1e-6)
    return bump(draw, float(f"{draw.logarithmic(30, 1000) / kappa**2:.3g}"), kappa, LARGE)


def blobs(draw: Draw, height: float, kappa: float, tolerances: tuple[float, ...]) -> Problem:
    """Three elliptical bumps of either sign under an oblique wave, answered by the FFT solver."""
    bumps = [(draw.uniform(-height / 2, height), draw.uniform(-0.15, 0.15), draw.uniform(-0.15, 0.15),
              draw.uniform(250, 600), draw.uniform(250, 600)) for _ in range(3)]
    degrees = draw.uniform(0, 360)
    formula = "0" + "".join(f"{h:+}*exp(-{c:g}*(x{-a:+})^2-{d:g}*(y{-b:+})^2)" for h, a, b, c, d in bumps)
    options: list[object] = ["-contrast_expr", formula, "-kappa", kappa, "-incident_angles", degrees]

    def q(x: Array, y: Array) -> Array:
        return sum(h * np.exp(-c * (x - a) ** 2 - d * (y - b) ** 2) for h, a, b, c, d in bumps)

    # The probes lie on a lattice that is part of every grid, where q is at least 2% of its largest value.
    line = np.arange(64) / 64 - 0.5
    sizes = abs(q(line[:, None], line))
    nodes = draw.generator.permutation(np.argwhere(sizes > 0.02 * sizes.max()))[:PROBES]
    probes = line[nodes]
    incident = np.exp(1j * kappa * probes @ [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    coarser = None
    for step in range(2 + int(kappa / 150), 13):
        solver = FftSolver(q, kappa, 0.5, 64 * step, True)
        field = solver.field(degrees, 1e-4 * min(tolerances))
        problem = Problem(options, tolerances, probes, incident, field[tuple(step * nodes.T)] - incident,
                          solver.far_field(field, DIRECTIONS))
        if coarser and problem.distance(coarser) < 0.03 * min(tolerances):
            return problem
        coarser = problem
    raise ArithmeticError(f"the FFT solver's grids do not agree on {options}")


FAMILIES: dict[str, Callable[[Draw], Problem | SurveyProblem]] = {
    "bump": lambda d: bump(d, d.uniform(-0.9, 3), d.uniform(5, 50)),
    "strong_bump": lambda d: bump(d, d.logarithmic(10, 100), d.uniform(5, 25)),
    "lossy_bump": lambda d: bump(d, complex(d.uniform(-3, 3), d.logarithmic(0.1, 5)), d.uniform(5, 40)),
    "speck": speck,
    "disc": lambda d: disc(d, d.uniform(-0.8, 2), d.uniform(5, 50)),
    "strong_disc": lambda d: disc(d, d.uniform(8, 16), d.uniform(3, 15), HARD_JUMP),
    "metal_disc": lambda d: disc(d, complex(-d.logarithmic(5, 50), d.uniform(0.3, 3)), d.uniform(5, 20),
                                 HARD_JUMP),
    "resonance": resonance,
    "source_by_bump": lambda d: bump(d, d.uniform(0.5, 3), d.uniform(10, 30), LARGE, d.uniform(0.7, 2)),
    "source_by_disc": lambda d: disc(d, d.uniform(0.5, 2), d.uniform(10, 30), JUMP, d.uniform(0.45, 0.6)),
    "long_wave": lambda d: disc(d, d.uniform(1, 10), d.logarithmic(1e-3, 1)),
    "huge_contrast": huge_contrast,
    "blobs": lambda d: blobs(d, 2, d.uniform(10, 80), SMOOTH),
    "short_wave": lambda d: blobs(d, 0.5, d.uniform(150, 400), LARGE),
    "weak_and_wide": weak_and_wide,
    "long_wave_bump": lambda d: bump(d, d.logarithmic(0.1, 100), d.logarithmic(1e-3, 3)),
    "cone": cone,
    "ring": ring,
    "te_bump": lambda d: flux_bump(d, complex(d.uniform(-0.7, 6), d.uniform(0, 0.5)), d.uniform(5, 40)),
    "density_bump": lambda d: flux_bump(d, d.uniform(-0.7, 2), d.uniform(5, 40), d.logarithmic(0.2, 8)),
    "te_disc": lambda d: flux_disc(d, d.logarithmic(0.3, 10), d.uniform(3, 15)),
    "density_disc": lambda d: flux_disc(d, d.uniform(-0.8, 1), d.uniform(3, 25), d.logarithmic(0.3, 5)),
    "disc_data": lambda d: disc_data(d, d.logarithmic(0.3, 10), d.uniform(3, 25)),
    "bump_data": lambda d: bump_data(d, complex(d.uniform(-0.9, 4), d.in_turn(0, 0.3)), d.uniform(5, 60)),
    "te_disc_data": lambda d: disc_data(d, d.logarithmic(0.3, 10), d.uniform(3, 15), "te"),
    "density_disc_data": lambda d: disc_data(d, d.uniform(-0.8, 1), d.uniform(3, 25),
                                             density=d.logarithmic(0.3, 5)),
    "flux_resonance": lambda d: flux_resonance(d, False),
    "smooth_resonance": lambda d: flux_resonance(d, True),
    "resonant_block": resonant_block,
    "pixel_corners": lambda d: corner_fields(d, True),
    "formula_corners": lambda d: corner_fields(d, False),
    "pixel_corner_data": lambda d: corner_data(d, True),
    "formula_corner_data": lambda d: corner_data(d, False),
    "lossy_background": lambda d: bump(d, d.uniform(-0.9, 3), complex(d.uniform(5, 50), d.uniform(0.1, 6))),
    "conductor": conductor,
    "walls": scene_problems.walls,
    "layers": scene_problems.layers,
    "flux_layers": scene_problems.flux_layers,
    "metal_layers": scene_problems.metal_layers,
    "continued": scene_problems.continued,
    "layer_data": scene_problems.layer_data,
    "continued_data": scene_problems.continued_data,
    "rods": shape_scenes.rods,
    "extreme_rods": shape_scenes.extreme_rods,
    "obstacles": shape_scenes.obstacles,
    "narrow_gaps": shape_scenes.narrow_gaps,
    "rod_data": shape_scenes.rod_data,
    "outlines": shape_scenes.outline_fields,
    "outline_data": shape_scenes.outline_data,
    "junctions": shape_scenes.junctions,
    "shapes_in_layers": shape_scenes.shapes_in_layers,
    "shapes_in_a_medium": lambda d: d.in_turn(shape_scenes.shapes_in_bumps, *3 * [core_in_a_bump])(d),
    "junction_data": shape_scenes.junction_data,
    "pixel_shapes": shape_scenes.pixel_shapes,
    "gratings": cell_problems.gratings,
    "flux_gratings": cell_problems.flux_gratings,
    "pixel_gratings": cell_problems.pixel_gratings,
    "block_gratings": cell_problems.block_gratings,
    "outline_gratings": cell_outlines.outline_gratings,
    "bloch_points": cell_problems.bloch_points,
    "anomalies": cell_problems.anomalies,
    "grazing": cell_problems.grazing,
    "narrow_cells": cell_problems.narrow_cells,
    "wide_cells": cell_problems.wide_cells,
    "sweeps": cell_sweeps.sweeps,
    "grating_data": cell_problems.grating_data,
}


def draw_problem(family: str, number: int, seed: int) -> Problem | SurveyProblem:
    """It does not depend on which other problems are drawn."""
    return FAMILIES[family](Draw(seed, f"{family} {number}", number))
