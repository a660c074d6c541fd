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
