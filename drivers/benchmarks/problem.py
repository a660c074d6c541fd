"""A random problem with its answer, and the errors that -tol is about."""
import zlib
from dataclasses import dataclass

import numpy as np

from .fft_baseline import Array

DIRECTIONS = 24
PROBES = 60


@dataclass(frozen=True)
class Problem:
    options: list[object]  # An array among them stands for a file that holds it.
    tolerances: tuple[float, ...]
    probes: Array  # Points in the medium, a row each.
    incident: Array  # At the probes, as is...
    scattered: Array  # ...this.
    far_field: Array

    def errors(self, scattered: Array, far_field: Array) -> tuple[float, float]:
        """The two errors that -tol is about: of the field in the medium, and of the far field."""
        scale = min(np.sqrt(np.mean(abs(self.incident) ** 2)), abs(self.scattered).max())
        return (float(abs(scattered - self.scattered).max() / scale),
                float(abs(far_field - self.far_field).max() / abs(self.far_field).max()))


@dataclass(frozen=True)
class SurveyProblem:
    options: list[object]
    tolerances: tuple[float, ...]
    data: Array

    def error(self, data: Array) -> float:
        return float(np.linalg.norm(data - self.data) / np.linalg.norm(self.data))


class Draw:
    """Random parameters of three digits, so that a command line states them exactly."""

    def __init__(self, seed: int, name: str) -> None:
        self.generator = np.random.default_rng([seed, zlib.crc32(name.encode())])

    def uniform(self, low: float, high: float) -> float:
        return float(f"{self.generator.uniform(low, high):.3g}")

    def logarithmic(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.generator.random():.3g}")


def written(number: complex) -> str:
    return f"{number.real}" + (f"{number.imag:+}i" if number.imag else "")
