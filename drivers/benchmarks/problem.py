"""A random problem with its answer, and the errors that -tol is about."""
import zlib
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .fft_baseline import Array
from .runner import Report

Choice = TypeVar("Choice")

DIRECTIONS = 24
PROBES = 60
# No tolerance is below this many times the difference of the answers on two meshes.
TRUSTED = 5


def values(entries: list[Report], key: str) -> Array:
    return np.array([complex(*entry[key]) for entry in entries])


@dataclass(frozen=True)
class Problem:
    options: list[object]  # An array or a tuple of shapes among them stands for a file that holds it.
    tolerances: tuple[float, ...]
    probes: Array  # Points, a row each.
    incident: Array  # At the probes, as is...
    scattered: Array  # ...this.
    far_field: Array  # NaN in a direction that is not checked, and empty if there is none.
    in_medium: int | None = None  # So many of the first probes lie in the medium, or else all.

    def errors(self, scattered: Array, far_field: Array) -> tuple[float, float]:
        """The two errors that -tol is about: of the field in the medium, and of the far field."""
        scale = min(np.sqrt(np.mean(abs(self.incident[:self.in_medium]) ** 2)),
                    abs(self.scattered[:self.in_medium]).max())
        far = np.nanmax(abs(self.far_field)) if len(self.far_field) else 1
        return (float(abs(scattered - self.scattered).max() / scale),
                float(abs(far_field - self.far_field)[~np.isnan(self.far_field)].max(initial=0) / far))

    def report_error(self, report: Report) -> float:
        [solution] = report["solutions"]
        return float(np.max(self.errors(values(solution["probes"], "scattered"),
                                        values(solution.get("far_field", []), "value"))))

    def distance(self, other: "Problem") -> float:
        return max(self.errors(other.scattered, other.far_field))


@dataclass(frozen=True)
class SurveyProblem:
    options: list[object]
    tolerances: tuple[float, ...]
    data: Array

    def error(self, data: Array) -> float:
        return float(np.linalg.norm(data - self.data) / np.linalg.norm(self.data))

    def distance(self, other: "SurveyProblem") -> float:
        return self.error(other.data)


class Draw:
    """Random parameters of three digits, so that a command line states them exactly."""

    def __init__(self, seed: int, name: str, number: int = 0) -> None:
        self.number = number
        self.generator = np.random.default_rng([seed, zlib.crc32(name.encode())])

    def uniform(self, low: float, high: float) -> float:
        return float(f"{self.generator.uniform(low, high):.3g}")

    def logarithmic(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.generator.random():.3g}")

    def chance(self, probability: float) -> bool:
        return bool(self.generator.random() < probability)

    def choice(self, *choices: Choice) -> Choice:
        return choices[int(self.generator.integers(len(choices)))]

    def in_turn(self, *choices: Choice) -> Choice:
        """By the problem's number, so that a few problems meet them all."""
        return choices[self.number % len(choices)]


def trusted(tolerances: tuple[float, ...], doubt: float) -> tuple[float, ...]:
    return tuple(max(tolerance, float(f"{TRUSTED * doubt:.1g}")) for tolerance in tolerances)


def written(number: complex) -> str:
    return f"{number.real}" + (f"{number.imag:+}i" if number.imag else "")
