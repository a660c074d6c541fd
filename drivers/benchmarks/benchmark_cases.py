"""The benchmark's problems, each as options of dafmm-scatter and as input to the FFT solver."""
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
    name: str
    medium: str  # As options.
    q: Contrast
    kappa: float
    half: float = 0.5  # Of the FFT solver's square.
    tolerance: float = 1e-6
    waves: int = 1
    series: Callable[[], Series] | None = None

    def options(self) -> list[object]:
        return [*self.medium.split(), "-kappa", self.kappa, "-tol", self.tolerance, "-incident_count",
                self.waves, "-far_field", DIRECTIONS]

    def exact_far_field(self) -> Array:
        """Of the first wave: from a series, or else from the FFT solver on a grid good to about 1e-10."""
        if self.series:
            series = self.series()
            return np.array([series.far_field(360 * j / DIRECTIONS) for j in range(DIRECTIONS)])
        return FftSolver(self.q, self.kappa, self.half, 384, True).solve(0, 1e-11, DIRECTIONS)


SPECK = "-contrast_expr 1.5*exp(-160*r^2)+1000*exp(-r^2/2.5e-7)"
CASES = [
    Case("Gaussian", "-contrast gaussian", gaussian, 40),
    Case("cavity", "-contrast cavity", cavity, 60),
    Case("twenty Gaussians", "-contrast multi_gaussian", multi_gaussian, 70, half=1.5),
    Case("Gaussian", "-contrast gaussian", gaussian, 300),
    Case("lens", "-contrast lens", lens, 300),
    Case("negated lens", "-contrast lens -contrast_scale -1", lambda x, y: -lens(x, y), 300),
    Case("lens", "-contrast lens", lens, 120),
    Case("lens, 64 waves", "-contrast lens", lens, 120, waves=64),
    Case("speck", SPECK, speck, 40, series=lambda: Series(lambda r: speck(r, 0), 40, 0.5)),
    Case("disc", "-contrast disc", disc, 40, tolerance=1e-5, series=lambda: Series(1, 40, 0.3)),
    Case("disc, band-limited", "-contrast disc", band_limited_disc, 40, tolerance=1e-5,
         series=lambda: Series(1, 40, 0.3)),
]
