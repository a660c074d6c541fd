"""The race's problems, each as options of dafmm-scatter and as input to the FFT solver."""
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft as fft
from scipy.special import erfc, j1

from .fft_baseline import Array, Contrast, FftSolver
from .series import Series

DIRECTIONS = 12
BUMP_CENTRES = [
    (-1.172, -0.361), (-0.861, 0.072), (-1.145, 0.355), (-0.857, 1.143), (-0.620, -1.120),
    (-0.457, -0.457), (-0.483, 0.365), (-0.635, 0.802), (0.109, -0.394), (-0.032, -0.032),
    (-0.177, 0.323), (0.034, 1.034), (0.370, -1.130), (0.591, 0.014), (0.401, 0.401),
    (0.667, 1.167), (1.103, -0.345), (0.828, -0.172), (0.873, 0.373), (1.095, 1.095),
]


def gaussian(x: Array, y: Array) -> Array:
    return 1.5 * np.exp(-160 * (x * x + y * y))


def multi_gaussian(x: Array, y: Array) -> Array:
    return sum(1.5 * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.0013) for a, b in BUMP_CENTRES)


def cavity(x: Array, y: Array) -> Array:
    return (1 - np.sin(0.5 * np.arctan2(y, x)) ** 500) * np.exp(-2000 * (0.1 - x * x - y * y) ** 2)


def lens(x: Array, y: Array) -> Array:
    return 4 * (y - 0.1) * erfc(25 * (np.hypot(x, y) - 0.3))


def disc(x: Array, y: Array) -> Array:
    return 1.0 * (x * x + y * y < 0.09)


def band_limited_disc(x: Array, y: Array) -> Array:
    """From the disc's exact Fourier coefficients, which most shapes do not offer."""
    n = len(x)
    frequencies = 2 * np.pi * fft.fftfreq(n, 1 / n)
    s = np.maximum(np.hypot(frequencies[:, None], frequencies[None, :]), 1e-30)
    return fft.fftshift(fft.ifft2(0.6 * np.pi * j1(0.3 * s) / s).real) * n * n


def speck(x: Array, y: Array) -> Array:
    """A Gaussian with a speck in it, a thousandth of the domain across."""
    return gaussian(x, y) + 1000 * np.exp(-(x * x + y * y) / 2.5e-7)


@dataclass(frozen=True)
class Case:
    builtin: str | None  # The medium as options, by its name...
    formula: str  # ...and as a formula.
    q: Contrast
    kappa: float
    half: float = 0.5  # Of the FFT solver's square.
    tolerance: float = 1e-6
    waves: int = 1
    series: Callable[[], Series] | None = None
    answer_grid: int = 384

    def options(self, as_formula: bool = False) -> list[object]:
        medium = self.formula if as_formula or not self.builtin else self.builtin
        return [*medium.split(), "-kappa", self.kappa, "-tol", self.tolerance, "-incident_count", self.waves,
                "-far_field", DIRECTIONS]

    def angles(self) -> Array:
        return 360 * np.arange(self.waves) / self.waves

    def exact_far_fields(self) -> Array:
        """A row for each wave: from a series, or else from the FFT solver on a fine grid."""
        if self.series:
            series, directions = self.series(), 360 * np.arange(DIRECTIONS) / DIRECTIONS
            return np.array([[series.far_field(to - angle) for to in directions] for angle in self.angles()])
        solver = FftSolver(self.q, self.kappa, self.half, self.answer_grid, True)
        return np.array([solver.solve(angle, 1e-10, DIRECTIONS) for angle in self.angles()])


def far_field_error(values: Array, exact: Array) -> float:
    """The largest error of a wave's far field over its largest value, for the worst wave."""
    return float((abs(values - exact).max(axis=1) / abs(exact).max(axis=1)).max())


WIDE = " -domain -1.5,1.5,-1.5,1.5"
GAUSSIAN = "-contrast gaussian", "-contrast_expr 1.5*exp(-160*r^2)"
CAVITY = "-contrast cavity", "-contrast_expr (1-sin(theta/2)^500)*exp(-2000*(0.1-r^2)^2)" + WIDE
BUMPS = "-contrast multi_gaussian", "-contrast_expr " + "+".join(
    f"1.5*exp(-((x{-a:+})^2+(y{-b:+})^2)/0.0013)" for a, b in BUMP_CENTRES) + WIDE
LENS = "-contrast lens", "-contrast_expr 4*(y-0.1)*erfc(25*(r-0.3))"
NEGATED_LENS = "-contrast lens -contrast_scale -1", "-contrast_expr 4*(0.1-y)*erfc(25*(r-0.3))"
SPECK = None, "-contrast_expr 1.5*exp(-160*r^2)+1000*exp(-r^2/2.5e-7)"
DISC = "-contrast disc", "-contrast_expr r<0.3?1:0"
CASES = {
    "gaussian_40": Case(*GAUSSIAN, gaussian, 40, answer_grid=192),
    "cavity_60": Case(*CAVITY, cavity, 60, answer_grid=256),
    "multi_gaussian_70": Case(*BUMPS, multi_gaussian, 70, half=1.5),
    "gaussian_300": Case(*GAUSSIAN, gaussian, 300),
    "lens_120": Case(*LENS, lens, 120, answer_grid=192),
    "lens_120_64_waves": Case(*LENS, lens, 120, waves=64, answer_grid=192),
    "lens_300": Case(*LENS, lens, 300),
    "lens_300_negated": Case(*NEGATED_LENS, lambda x, y: -lens(x, y), 300),
    "speck_40": Case(*SPECK, speck, 40, series=lambda: Series(lambda r: speck(r, 0), 40, 0.5)),
    "disc_40": Case(*DISC, disc, 40, tolerance=1e-5, series=lambda: Series(1, 40, 0.3)),
    "disc_40_fourier": Case(*DISC, band_limited_disc, 40, tolerance=1e-5, series=lambda: Series(1, 40, 0.3)),
}
