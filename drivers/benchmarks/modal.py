"""A lamellar grating by the Fourier modal code nannos.

This runs in the user's own Python, whose NumPy may differ from ours. So only built-in types go in and out.
"""
import time
from typing import NamedTuple

import numpy as np

Efficiencies = dict[tuple[str, int], float]  # By side and order.
FORMULATIONS = "original", "tangent"  # Laurent's rule, and Li's.
SLOW = 0.1  # Seconds. A quicker solve is timed three times.
NUDGE = 1e-12  # Degrees. Exactly on an anomaly, as the glass ridges are, nannos divides by zero.


class Lamellar(NamedTuple):
    """Ridges on a substrate, in air. Lengths are in wavelengths."""

    period: float
    width: float
    depth: float
    permittivity: complex
    substrate: complex  # Its permittivity.
    te: bool


class Settings(NamedTuple):
    formulation: str
    harmonics: int
    samples: int  # Of the permittivity. The ridge must cover a whole number.


def solve(grating: Lamellar, settings: Settings, degrees: float) -> tuple[Efficiencies, float]:
    """Also the seconds, which leave out the import and the sampling."""
    import nannos

    lattice = nannos.Lattice(grating.period, discretization=settings.samples)
    ridges = lattice.ones()
    ridges[:round(settings.samples * grating.width / grating.period)] = grating.permittivity
    start = time.perf_counter()
    layers = [lattice.Layer("air"), lattice.Layer("ridges", grating.depth, ridges),
              lattice.Layer("substrate", epsilon=grating.substrate)]
    wave = nannos.PlaneWave(1, (90 + degrees + NUDGE, 0, 0 if grating.te else 90))
    simulation = nannos.Simulation(layers, wave, settings.harmonics, settings.formulation)
    reflected, transmitted = simulation.diffraction_efficiencies(orders=True)
    seconds = time.perf_counter() - start
    sides = [("reflected", reflected), *[("transmitted", transmitted)] * (not grating.substrate.imag)]
    return {(side, int(number)): float(np.real(share)) for side, shares in sides
            for number, share in zip(simulation.harmonics[0], shares)}, seconds


def difference(first: Efficiencies, second: Efficiencies) -> float:
    """The largest. An order that does not travel may be listed by only one."""
    return float(np.max([abs(first.get(key, 0) - second.get(key, 0)) for key in {*first, *second}]))


def attempts(grating: Lamellar, truths: dict[float, Efficiencies], goal: float,
             budget: float) -> list[tuple[float, float, str]]:
    """The seconds for an angle, the worst error over these angles, and the settings. The harmonics grow until
    the error is within `goal`, or an angle takes `budget` seconds."""
    found: list[tuple[float, float, str]] = []
    harmonics, seconds = 5, 0.0
    while seconds < budget and not any(error <= goal for _, error, _ in found):
        # Once the eigenproblem is the whole cost, only the rule that converges and fine samples can win.
        for formulation in FORMULATIONS if seconds < SLOW else [FORMULATIONS[grating.te]]:
            for samples in [1000, 8000, 64000] if seconds < SLOW else [64000]:
                settings = Settings(formulation, harmonics, samples)
                runs = [[solve(grating, settings, degrees) for degrees in truths]
                        for _ in range(3 if seconds < SLOW and len(truths) == 1 else 1)]
                error = max(difference(shares, truth) for (shares, _), truth in zip(runs[0], truths.values()))
                found.append((min(sum(taken for _, taken in run) for run in runs) / len(truths), error,
                              f"{formulation}, {harmonics}, {samples}"))
        harmonics, seconds = harmonics + 2 * (1 + harmonics // 10), found[-1][0]
    return found
