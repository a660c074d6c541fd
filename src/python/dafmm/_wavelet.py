"""A wavelet and the sampling of traces, as the library takes them."""
from typing import NamedTuple

import numpy as np

from . import _arguments
from ._arguments import Reals


class Pulse(NamedTuple):
    """A DafmmPulse."""

    speed: float
    time_step: float
    samples: int
    ricker: float
    times: Reals
    values: Reals

    def sampled(self) -> tuple[Reals, Reals]:
        """The wavelet's even times, and its values."""
        if len(self.times) > 0:
            steps = np.diff(self.times)
            if len(steps) == 0 or not np.ptp(steps) < 2e-3 * steps.mean():
                raise ValueError("the wavelet needs two or more times, which must not be uneven")
            return np.linspace(self.times[0], self.times[-1], len(self.times)), self.values
        times = np.linspace(0, 3 / _arguments.positive(self.ricker, "Ricker's frequency"), 1024)
        p = (np.pi * (self.ricker * times - 1.5))**2
        return times, (1 - 2 * p) * np.exp(-p)


def pulse_of(wavelet: object, duration: object, time_step: object, speed: float) -> Pulse:
    step = _arguments.positive(time_step, "time_step")
    samples = round(min(_arguments.positive(duration, "duration") / step, 2**31 - 1))
    if isinstance(wavelet, str):
        kind, _, peak = wavelet.partition(":")
        try:
            return Pulse(speed, step, samples, float(peak if kind == "ricker" else ""), *np.empty((2, 0)))
        except ValueError:
            raise ValueError(f"wavelet must be 'ricker:F', with its peak frequency, or an array, "
                             f"not {wavelet!r}") from None
    table = _arguments.reals(wavelet, "wavelet")
    if table.ndim == 1:
        table = np.column_stack([step * np.arange(len(table)), table])
    if table.ndim != 2 or table.shape[1] != 2 or table.size == 0:
        raise ValueError(f"wavelet must hold values, or rows of a time and a value, but has the shape "
                         f"{table.shape}")
    return Pulse(speed, step, samples, 0, *table.T.copy())
