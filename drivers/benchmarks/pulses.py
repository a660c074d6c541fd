"""True traces: series for circular rods, taken to the time domain by a long FFT."""
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp


def ricker(peak: float, times: Any) -> Any:
    p = (np.pi * peak * (times - 1.5 / peak))**2
    return (1 - 2 * p) * np.exp(-p)


def in_time(data: Callable[[complex], Any], wavelet: Callable[[Any], Any], samples: int, step: float) -> Any:
    """`data` takes an angular frequency. What wraps round is damped to 1e-10, and the wavelet must be
    resolved by half of the step."""
    count = 8 * samples
    times = step / 2 * np.arange(count)
    damping = 23 / (count * step / 2)
    spectrum = np.fft.rfft(wavelet(times) * np.exp(-damping * times)).conj()
    needed = np.flatnonzero(np.abs(spectrum) > 1e-9 * np.abs(spectrum).max())[-1] + 1
    omega = 2 * np.pi * np.fft.rfftfreq(count, step / 2)[:needed] + 1j * damping
    values = np.stack([data(one) for one in omega], -1) * spectrum[:needed]
    return (np.fft.irfft(values.conj(), count) * np.exp(damping * times))[..., :2 * samples:2]


def field_of_rods(centres: Sequence[complex], radius: float, index: complex, kappa: complex, sources: Any,
                  receivers: Any, density: float = 1) -> Any:
    """The total field of unit point sources among like rods, with all points as complex numbers."""
    size = kappa * radius
    n = np.arange(-(top := int(abs(size) + 4 * abs(size)**(1 / 3) + 12)), top + 1)

    def outgoing(m: Any, z: Any) -> Any:
        return hankel1(m, kappa * abs(z)) * np.exp(1j * m * np.angle(z))

    slope = index / density * jvp(n, index * size) / jv(n, index * size)
    response = (slope * jv(n, size) - jvp(n, size)) / (h1vp(n, size) - slope * hankel1(n, size))
    # Scaled, since high orders would span more than a double does.
    root = np.tile(np.sqrt(response), len(centres))[:, None]
    between = np.block([[outgoing(n - n[:, None], to - start) if to != start else np.zeros((n.size, n.size))
                         for start in centres] for to in centres])
    arriving = np.vstack([0.25j * outgoing(-n[:, None], centre - sources) for centre in centres])
    leaving = root * np.linalg.solve(np.eye(len(between)) - root * between * root.T, root * arriving)
    scattered = leaving.T @ np.vstack([outgoing(n[:, None], receivers - centre) for centre in centres])
    return scattered + 0.25j * hankel1(0, kappa * abs(sources[:, None] - receivers))
